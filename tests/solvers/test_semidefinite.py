import re
from dataclasses import replace

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize

from cvxloc import InputError, localize, score, simulate, simulate_tracks, solve
from cvxloc.problem import limits
from cvxloc.problem.terms import ANCHOR, FIX, MEMORY, MOTION, Terms
from cvxloc.solvers.semidefinite_cliques import find_cliques
from cvxloc.solvers.semidefinite_dual import make_feasible
from cvxloc.solvers.semidefinite_model import SemidefiniteModel
from cvxloc.testing import PROBLEMS, problem
from tests.solvers.problems import awkward_horizons, horizon_of, random_horizon, term


def outside(seed=0, steps=10, origin=(0, 0)):
    """Ranges only, with the nearer of two agents 25 m east of a 40 m square of anchors."""
    corners = {"sw": (0, 0), "se": (40, 0), "ne": (40, 40), "nw": (0, 40)}
    track = np.arange(float(steps))[:, None] * [0, 1] + origin
    agents = {"near": track + np.array([65, 15]), "far": track + np.array([75, 15])}
    anchors = {name: np.add(corner, origin) for name, corner in corners.items()}
    return simulate_tracks(agents, anchors, bearings=0, seed=seed)


def assert_ordered(horizon, **options):
    solution = solve(horizon, "sdp", **options)
    low, high = solution.bracket
    assert solve(horizon).bound <= low == solution.bound <= min(solution.cost, high) + 1e-8
    assert high == horizon.likelihood_cost(solution.best_positions)
    return solution


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bound_lies_between_the_balls_and_the_likelihood(name):
    solution = assert_ordered(problem(name))
    assert solution.converged and solution.bound >= solution.ball.cost - 1e-3


@settings(max_examples=12)
@given(awkward_horizons())
def test_so_it_does_on_awkward_windows(horizon):
    assert_ordered(horizon)


def by_the_book(horizon):
    """The relaxation with no shift and no split, and with a dense lift for every axis."""
    terms, n = horizon.terms, horizon.node_count
    rows = np.column_stack([np.zeros(len(terms)), terms.incidence(n).toarray()])
    lifts = [cp.Variable((n + 1, n + 1), PSD=True) for _ in range(horizon.dimension)]

    def squares(offset):
        for axis, lift in enumerate(lifts):
            rows[:, 0] = -offset[:, axis] / 10  # in tens of metres
            yield 100 * cp.sum(cp.multiply(rows.copy() @ lift, rows.copy()), axis=1)

    ranged, d = terms.radius > 0, terms.radius
    cost = sum(w @ s for w, s in zip(terms.weight.T, squares(terms.offset), strict=True)) / 2
    cost -= (terms.weight[:, 0] * d)[ranged] @ cp.sqrt(
        sum(squares(terms.offset - terms.shift))[ranged]
    )
    least = cp.Problem(cp.Minimize(cost), [lift[0, 0] == 1 for lift in lifts]).solve(cp.CLARABEL)
    return least + np.sum(terms.weight[:, 0] * d**2 / 2 + terms.concentration)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("p", [2, 3])
def test_every_kind_of_term_gives_the_optimum_of_the_plain_formulas(p):
    horizon = random_horizon(5, agents=3, instants=3, p=p, bearings=0.2)
    near = solve(horizon).positions + 1
    depth = term(FIX, 4, offset=near[4], sigma=[np.inf] * (p - 1) + [0.3])
    memory = term(MEMORY, 1, offset=near[1], sigma=np.arange(2.0, 2 + p))
    rest = term(MOTION, 3, 0, offset=np.zeros(p))
    horizon = horizon.with_terms(Terms.join([horizon.terms, depth, memory, rest]))
    terms = horizon.terms
    assert set(terms.kind) == set(range(5))
    solution, expected = solve(horizon, "sdp"), by_the_book(horizon)
    assert solution.bound == pytest.approx(expected, abs=0.02)
    assert solution.bound > solution.ball.cost + 0.5

    # The climb on the dual must not hide a fault of the model, from a poor centre or in one cone.
    for cliques in (find_cliques(horizon), [np.arange(horizon.node_count)]):
        reached = SemidefiniteModel(terms, near, cliques).solve()
        alone = replace(solution, positions=reached.positions, excess=reached.excess)
        assert alone.cost == pytest.approx(solution.bound, abs=1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_the_bracket_holds_the_optimum_of_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    anchors, truth = rng.uniform(-10, 10, (4, 2)), rng.uniform(-25, 25, 2)
    ranges = np.abs(np.linalg.norm(truth - anchors, axis=1) + rng.normal(0, 0.5, 4))
    angle = np.arctan2(*(truth - anchors[0])[::-1]) + rng.normal(0, 0.3)
    kappa = 10.0 * (seed % 2)

    def likelihood(point):
        east, north = (np.subtract.outer(point[k], anchors[:, k]) for k in (0, 1))
        bearing = kappa * (1 - np.cos(np.arctan2(north, east)[..., 0] - angle))
        return bearing + np.sum((np.hypot(east, north) - ranges) ** 2, axis=-1) / (2 * 0.5**2)

    grid = np.mgrid[-50:50:0.25, -50:50:0.25].reshape(2, -1)
    best = optimize.minimize(likelihood, grid[:, likelihood(grid).argmin()]).fun
    terms = [
        term(ANCHOR, 0, offset=anchor, radius=d, sigma=0.5)
        for anchor, d in zip(anchors, ranges, strict=True)
    ]
    if kappa:
        direction = np.array([[np.cos(angle), np.sin(angle)]])
        terms[0] = replace(terms[0], direction=direction, concentration=np.array([kappa]))
    horizon = horizon_of(terms)
    assert assert_ordered(horizon).bracket[1] == pytest.approx(best, abs=1e-5)
    for iterations in (1, 2, 5, 10):
        assert solve(horizon, "sdp", max_iter=iterations).bound <= best + 1e-8
    for spread in (1e-3, 0.1, 3.0):  # whatever the multipliers are
        ratios = np.exp(spread * rng.normal(size=4))
        point = make_feasible(horizon.terms, rng.normal(0, 30, (1, 2)), ratios)
        assert point is None or point.value <= best + 1e-8


@pytest.mark.parametrize("name", ["outside_hull", "few_bearings"])
def test_a_solver_that_is_cut_short_still_gives_a_bound(name):
    horizon = problem(name)
    optimum = solve(horizon, "sdp").cost
    for limit in [{"max_iter": n} for n in (0, 1, 2, 5, 8)] + [{"time_limit": 1e-9}]:
        early = assert_ordered(horizon, **limit)
        assert early.status == "user_limit" and early.bound <= optimum <= early.cost + 1e-3


@pytest.mark.parametrize(("seed", "origin"), [(0, (0, 0)), (1, (0, 0)), (2, (5e5, 6e6))])
def test_ranges_alone_place_a_fleet_outside_the_hull(seed, origin):
    mission = outside(seed, origin=origin)
    solution = solve(mission.horizon(), "sdp")
    assert solution.converged and solution.relaxation_gap < 0.1 * len(solution.horizon.terms)
    assert score(solution, mission.truth).mean_error < 0.5
    assert score(solution.ball, mission.truth).mean_error > 40


def test_a_mission_can_be_tracked_with_it():
    mission = outside(steps=5)
    assert score(localize(mission, solver="sdp", plain=True), mission.truth).mean_error < 1


def test_the_split_changes_no_bound():
    horizon = outside().horizon()
    split, dense = solve(horizon, "sdp"), solve(horizon, "sdp", split=False)
    assert len(find_cliques(horizon)) > 1 and split.bound == pytest.approx(dense.bound, abs=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_cliques_are_those_of_a_chordal_graph_with_every_term(seed):
    horizon = random_horizon(seed, agents=8, instants=6)
    cliques, terms = find_cliques(horizon), horizon.terms
    graph = nx.compose_all(nx.complete_graph(clique.tolist()) for clique in cliques)
    assert nx.is_chordal(graph) and len(graph) == horizon.node_count and len(cliques) > 1
    assert set(map(frozenset, nx.find_cliques(graph))) == set(map(frozenset, cliques))
    assert all(graph.has_edge(a, b) for a, b in zip(terms.head, terms.tail, strict=True) if b >= 0)


def test_a_large_window_is_refused_with_one_that_fits():
    mission = simulate("swarm", agents=100, steps=10)
    with pytest.raises(InputError, match="1,000 nodes") as refusal:
        solve(mission.horizon(), "sdp")
    window = int(re.search(r"--window (\d+)", str(refusal.value))[1])
    assert solve(mission.horizon(window=window), "sdp").converged
    with pytest.raises(InputError):
        solve(mission.horizon(window=window + 1), "sdp")


def test_a_fleet_too_large_for_one_instant_is_told_how_many_fit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEMIDEFINITE_WORK", 5_000)
    with pytest.raises(InputError, match="fewer agents: up to 8 "):
        solve(simulate("swarm", agents=30, steps=2).horizon(), "sdp")
    assert solve(simulate("swarm", agents=8, steps=1).horizon(), "sdp").converged


def test_an_empty_window_and_one_of_fixes_alone():
    fixes = horizon_of([term(FIX, 0, offset=[0, 0]), term(FIX, 0, offset=[2, 0])])
    assert solve(fixes, "sdp").bracket == pytest.approx((1, 1))
    nothing = np.zeros(0, dtype=int)
    empty = replace(fixes, node_instant=nothing, node_agent=nothing, terms=fixes.terms[:0])
    solution = solve(empty, "sdp")
    assert solution.converged and solution.bracket == (0, 0) and solution.positions.shape == (0, 2)


@pytest.mark.parametrize(
    "option", [{"rounds": 5}, {"max_iter": -1}, {"max_iter": "5"}, {"direct_solve_method": "?"}]
)
def test_a_wrong_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(problem("static"), "sdp", **option)
