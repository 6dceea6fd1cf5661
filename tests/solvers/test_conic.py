"""The reference is checked without any of our other solvers."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cvxloc.problem import limits
from cvxloc.problem.errors import InputError, SolverError
from cvxloc.problem.terms import ANCHOR, FIX, LINK
from cvxloc.solvers.conic import ConicModel, solve_conic
from cvxloc.testing import PROBLEMS, problem
from tests.solvers.problems import horizon_of, random_horizon, term

UNIQUE = [name for name in PROBLEMS if name != "outside_hull"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_optimality_conditions_hold_with_the_duals(name):
    horizon = problem(name)
    terms, model = horizon.terms, ConicModel(horizon)
    solution = model.solve()
    assert solution.status == "optimal"
    assert model.problem.value == pytest.approx(solution.cost, abs=1e-6)

    forces = terms.weight * terms.differences(model.x.value)
    for variable, cone in model.cones.items():
        rows, y = model.rows[variable], getattr(model, variable).value
        forces[rows] -= terms.weight[rows] * y
        height, normal = cone.dual_value
        assert (np.linalg.norm(y, axis=1) <= terms.radius[rows] + 1e-7).all()
        assert (np.linalg.norm(normal, axis=1) <= height + 1e-7).all()
        work = -(normal * y).sum(axis=1)
        np.testing.assert_allclose(height * terms.radius[rows], work, rtol=1e-7, atol=1e-6)
        np.testing.assert_allclose(forces[rows] + terms.pull[rows], -normal, atol=1e-5)
    np.testing.assert_allclose(terms.incidence(horizon.node_count).T @ forces, 0, atol=1e-5)


@pytest.mark.parametrize("name", UNIQUE)
def test_a_second_conic_solver_agrees(name):
    horizon = problem(name)
    first, second = solve_conic(horizon), solve_conic(horizon, backend="scs")
    assert second.converged
    assert np.linalg.norm(first.positions - second.positions, axis=1).max() < 2e-5


def test_one_range_and_bearing_place_the_agent_exactly():
    sighting = term(ANCHOR, 0, offset=[1, 2], radius=5, direction=[0.6, 0.8], sigma=0.5, kappa=1e3)
    np.testing.assert_allclose(solve_conic(horizon_of([sighting])).positions, [[4, 6]], atol=2e-5)


def test_fixes_meet_at_their_weighted_mean_axis_by_axis():
    terms = [term(FIX, 0, offset=[0, 0, 0]), term(FIX, 0, offset=[5, 5, 5], sigma=[0.5, 1, np.inf])]
    np.testing.assert_allclose(solve_conic(horizon_of(terms)).positions, [[4, 2.5, 0]], atol=2e-5)


def test_a_range_too_short_shares_its_stretch_with_the_fixes():
    """Three equal springs in a row, 6 m too short between them."""
    ends = [term(FIX, 0, offset=[0, 0]), term(FIX, 1, offset=[6, 8])]
    solution = solve_conic(horizon_of([*ends, term(LINK, 0, 1, offset=[0, 0], radius=4)], agents=2))
    np.testing.assert_allclose(solution.positions, [[1.2, 1.6], [4.8, 6.4]], atol=2e-5)
    assert solution.cost == pytest.approx(3 * 2**2 / 2)


def test_inside_its_ball_a_bearing_pulls_with_the_constant_force_kappa_over_d():
    sighting = term(ANCHOR, 0, offset=[0, 0], radius=10, direction=[0, 1], kappa=20)
    solution = solve_conic(horizon_of([sighting, term(FIX, 0, offset=[1, 1], sigma=0.5)]))
    np.testing.assert_allclose(solution.positions, [[1, 1 + 0.25 * 20 / 10]], atol=2e-5)


def test_utm_coordinates_cost_no_accuracy():
    near, far = solve_conic(problem("lawnmower")), solve_conic(problem("utm"))
    np.testing.assert_allclose(far.positions - [5e5, 6e6], near.positions, atol=1e-6, rtol=0)


def test_the_matrix_form_has_the_same_optimum():
    horizon = problem("static")
    form, solution = horizon.matrix_form(), solve_conic(horizon)
    z = cp.Variable(len(form.b))
    cost = cp.quad_form(z, cp.psd_wrap(form.M)) / 2 - form.b @ z + form.constant
    balls = [cp.norm(z[ball]) <= d for ball, d in zip(form.balls, form.radii, strict=True)]
    assert cp.Problem(cp.Minimize(cost), balls).solve("CLARABEL") == pytest.approx(
        solution.cost, 1e-3
    )
    np.testing.assert_allclose(z.value[form.blocks["x"]], solution.positions.ravel(), atol=5e-3)


@pytest.mark.parametrize("seed", range(8))
def test_weights_eight_decades_apart_are_solved(seed):
    solution = solve_conic(random_horizon(seed, 4, 3, p=3, bearings=0.3, speed=0, decades=4))
    assert solution.status == "optimal"


def test_users_can_add_constraints_and_costs():
    model = ConicModel(horizon_of([term(FIX, 0, offset=[3, -2], sigma=0.5)]))
    assert (model.y, model.w, model.s) == (None, None, None)
    model.constraints.append(shore := model.position("a0")[:, 1] >= 0)
    model.objective += 2 * cp.sum_squares(model.x[:, 0])
    np.testing.assert_allclose(model.solve().positions, [[1.5, 0]], atol=2e-5)
    assert shore.dual_value == pytest.approx(2 / 0.25, abs=1e-5)

    model.constraints.append(model.x[0, 1] <= -1)
    with pytest.raises(SolverError, match="infeasible"):
        model.solve()


def test_the_variables_have_the_papers_names_and_options_do_not_stick():
    model = ConicModel(problem("lawnmower"))
    assert not model.solve(max_iter=2).converged
    assert model.solve().converged
    assert sorted(variable.name() for variable in model.problem.variables()) == list("swxy")


def test_what_cannot_be_solved_is_refused(monkeypatch):
    horizon = problem("static")
    with pytest.raises(InputError, match="not installed"):
        solve_conic(horizon, backend="abacus")
    with pytest.raises(InputError, match="no agent"):
        ConicModel(horizon).position("nobody")
    with pytest.raises(InputError, match="nothing ties"):
        ConicModel(replace(horizon, agents=(*horizon.agents, "adrift"))).position("adrift")
    monkeypatch.setattr(limits, "MAX_CONIC_TERMS", 4)
    with pytest.raises(InputError, match="--window"):
        solve_conic(horizon)
