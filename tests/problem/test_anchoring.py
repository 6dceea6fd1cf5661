import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cvxloc.problem.anchoring import find_anchoring
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MEMORY, MOTION, Terms
from tests.mission import logs
from tests.solvers.problems import term

AGENTS, INSTANTS = 4, 3


def determined(terms):
    """The cells that no null vector of the incidence matrix moves, on any axis."""
    incidence = terms.incidence(AGENTS * INSTANTS).toarray()
    rows = [incidence[terms.weight[:, axis] > 0] for axis in range(3)]
    return np.all([np.diag(np.linalg.pinv(a.T @ a) @ a.T @ a) > 1 - 1e-9 for a in rows], axis=0)


@given(st.integers(0, 10**6))
def test_the_graph_agrees_with_linear_algebra(seed):
    rng, zero = np.random.default_rng(seed), {"offset": [0, 0, 0]}
    parts = [term(FIX, 0, sigma=[np.inf, np.inf, 1], **zero)]
    for cell in range(AGENTS * INSTANTS):
        neighbour = cell - cell % AGENTS + (cell + rng.integers(1, AGENTS)) % AGENTS
        candidates = [
            (0.2, term(LINK, cell, neighbour, **zero)),
            (0.6 * (cell >= AGENTS), term(MOTION, cell, cell - AGENTS, **zero)),
            (0.05, term(ANCHOR, cell, **zero)),
            (0.1, term(MEMORY, cell, **zero)),
            (0.1, term(FIX, cell, sigma=[1, 1, np.inf], **zero)),
            (0.1, term(FIX, cell, sigma=[np.inf, np.inf, 1], **zero)),
        ]
        parts += [candidate for chance, candidate in candidates if rng.random() < chance]
    terms = Terms.join(parts)
    anchoring = find_anchoring(terms, INSTANTS, AGENTS)
    assert (anchoring.held == determined(terms)).all()
    assert (anchoring.coasting == anchoring.held & ~determined(terms[terms.kind != MEMORY])).all()


def test_a_pair_that_sees_only_itself_is_left_out_and_the_rest_are_solved():
    links = [("bend", "buoy"), ("a", "b")]
    log = logs.mission(
        sightings=[logs.sightings(*link, range(5), 3) for link in links],
        depths=[logs.depths("a", range(5))],
        anchors=[logs.buoy(3)],
    )
    horizon = log.horizon()
    assert horizon.unanchored == ("a", "b")
    assert list(horizon.graph()) == ["bend"]
    assert logs.worst_error(horizon) < 1e-6
