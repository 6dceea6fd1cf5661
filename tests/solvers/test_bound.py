import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize

from cvxloc.problem.terms import ANCHOR
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers import bound, linear
from cvxloc.solvers.bound import lower_bound
from cvxloc.solvers.conic import solve_conic
from cvxloc.solvers.newton import solve_newton
from cvxloc.testing import PROBLEMS, problem
from tests.solvers.problems import awkward_horizons, horizon_of, random_horizon, term


def around(positions, *sizes):
    rng = np.random.default_rng(0)
    return [positions + size * rng.normal(size=positions.shape) for size in sizes]


def assert_bounded(horizon):
    reference = solve_conic(horizon)
    for positions in around(reference.positions, 0, 1e-6, 1e-3, 1, 1e3):
        assert lower_bound(horizon, positions) <= reference.cost + 1e-10 * len(horizon.terms)


@settings(max_examples=60)
@given(awkward_horizons())
def test_the_bound_never_exceeds_the_optimum(horizon):
    assert_bounded(horizon)


@pytest.mark.parametrize(("bearings", "decades"), [(1, 0), (0.3, 2), (0, 4), (1, 4)])
def test_nor_does_it_where_the_band_is_wide(bearings, decades):
    assert_bounded(random_horizon(2, agents=70, instants=2, bearings=bearings, decades=decades))


@pytest.mark.parametrize("decades", [0, 4])
def test_conjugate_gradients_give_the_bound_of_the_direct_solve(decades, monkeypatch):
    horizon = random_horizon(1, agents=70, instants=2, decades=decades)
    (positions,) = around(solve_newton(horizon).positions, 1e-8 if decades else 1e-2)
    iterated = lower_bound(horizon, positions)
    monkeypatch.setattr(linear, "WIDE_BAND", 10**6)
    assert 0 < iterated == pytest.approx(lower_bound(horizon, positions), abs=1e-8)


def test_forces_that_are_not_balanced_prove_nothing(monkeypatch):
    horizon = problem("lawnmower")
    (positions,) = around(solve_newton(horizon).positions, 0.01)
    assert lower_bound(horizon, np.nan * positions) == 0 < lower_bound(horizon, positions)
    monkeypatch.setattr(bound, "_PASSES", 1)
    assert lower_bound(horizon, positions) == 0


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bound_certifies_an_optimum(name):
    solution = solve_newton(problem(name))
    assert solution.gap < 1e-6 * len(solution.horizon.terms)


def test_the_certified_gap_stays_near_the_true_one():
    horizon = simulate(steps=10).horizon()
    optimum = solve_conic(horizon)
    for positions in around(optimum.positions, 1e-1, 1e-2, 1e-3):
        cost = horizon.cost(positions)
        assert 1 <= (cost - lower_bound(horizon, positions)) / (cost - optimum.cost) < 1.3


@pytest.mark.parametrize("seed", range(12))
def test_the_bracket_holds_the_global_optimum_of_the_likelihood(seed):
    """One agent in the plane, so a fine grid can be searched. The likelihood is written afresh."""
    rng = np.random.default_rng(seed)
    anchors, truth = rng.uniform(-10, 10, (3, 2)), rng.uniform(-15, 15, 2)
    ranges = np.abs(np.linalg.norm(truth - anchors, axis=1) + rng.normal(0, 0.5, 3))
    angles = np.arctan2(*(truth - anchors).T[::-1]) + rng.normal(0, 0.15, 3)
    kappas = 50.0 * (np.arange(3) < seed % 4)

    def likelihood(point):
        return sum(
            (np.hypot(point[0] - x, point[1] - y) - d) ** 2 / (2 * 0.5**2)
            + kappa * (1 - np.cos(np.arctan2(point[1] - y, point[0] - x) - angle))
            for (x, y), d, angle, kappa in zip(anchors, ranges, angles, kappas, strict=True)
        )

    grid = np.mgrid[-40:40:0.2, -40:40:0.2].reshape(2, -1)
    best = optimize.minimize(likelihood, grid[:, likelihood(grid).argmin()]).fun
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) * (kappas > 0)[:, None]
    terms = [
        term(ANCHOR, 0, offset=anchor, radius=d, direction=u, sigma=0.5, kappa=kappa)
        for anchor, d, u, kappa in zip(anchors, ranges, directions, kappas, strict=True)
    ]
    solution = solve_newton(horizon_of(terms))
    low, high = solution.bracket
    assert high == pytest.approx(likelihood(solution.positions[0]))
    assert low - 1e-7 <= best <= high + 1e-7


def test_solved_is_not_tight():
    solution = solve_newton(problem("outside_hull"))
    assert solution.gap < 1e-5 and solution.relaxation_gap > 100
