import numpy as np
import pytest
from hypothesis import given

from cvxloc.problem import costs
from cvxloc.problem.terms import ANCHOR
from tests.solvers.problems import awkward_horizons, random_horizon, term


def test_the_costs_of_one_term_by_hand():
    one = term(ANCHOR, 0, offset=[0, 0], radius=4, direction=[1, 0], sigma=0.5, kappa=10)
    delta, y = np.array([[3.0, 4.0]]), np.array([[2.0, 3.0]])
    assert costs.likelihood_costs(one, delta) == pytest.approx(1 / 0.5 + 10 * (1 - 3 / 5))
    assert costs.relaxed_costs(one, delta, y) == pytest.approx(2 / 0.5 + 10 - 10 * 2 / 4)
    assert costs.likelihood_costs(one, 0 * delta) == pytest.approx(16 / 0.5)
    assert costs.relaxed_costs(one, np.array([[4.0, 0.0]])) == pytest.approx(0)


def test_projection_onto_balls():
    points = np.array([[3.0, 4], [3, 4], [3, 4], [0, 0]])
    projected = costs.project_onto_balls(points, np.array([10.0, 2.5, 0, 0]))
    np.testing.assert_allclose(projected, [[3, 4], [1.5, 2], [0, 0], [0, 0]])


@given(awkward_horizons())
def test_the_best_auxiliary_beats_all_others_and_the_likelihood(horizon):
    terms, rng = horizon.terms, np.random.default_rng(0)
    differences = terms.radius[:, None] * (terms.direction + rng.normal(size=terms.offset.shape))
    best, lowest = (
        costs.best_auxiliaries(terms, differences),
        costs.relaxed_costs(terms, differences),
    )
    rounding = 1e-10 * (1 + lowest)
    assert (lowest >= -rounding).all()
    assert (lowest <= costs.likelihood_costs(terms, differences) + rounding).all()
    for size in (1, 1e-2):
        nudged = best + size * terms.radius[:, None] * rng.normal(size=best.shape)
        other = costs.project_onto_balls(nudged, terms.radius)
        assert (lowest <= costs.relaxed_costs(terms, differences, other) + rounding).all()


@pytest.mark.parametrize("p", [2, 3])
def test_the_matrix_form_is_the_sum_of_the_terms_at_any_point(p):
    horizon = random_horizon(3, agents=4, instants=5, p=p, bearings=0.5, decades=1)
    terms, form = horizon.terms, horizon.matrix_form()
    z = np.random.default_rng(0).normal(0, 10, len(form.b))
    auxiliaries = np.zeros(terms.offset.shape)
    for kind, name in enumerate("yws"):
        auxiliaries[(terms.kind == kind) & (terms.radius > 0)] = z[form.blocks[name]].reshape(-1, p)
    differences = terms.differences(z[form.blocks["x"]].reshape(-1, p))
    expected = costs.relaxed_costs(terms, differences, auxiliaries).sum()
    assert z @ form.M @ z / 2 - form.b @ z + form.constant == pytest.approx(expected, rel=1e-12)
    assert abs(form.M - form.M.T).max() == 0
