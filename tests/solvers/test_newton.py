import numpy as np
import pytest
from hypothesis import given, settings

from cvxloc.evaluation.compare import compare
from cvxloc.io.logs.folder import read_log
from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError
from cvxloc.simulation.simulate import simulate, simulate_tracks
from cvxloc.solvers.conic import solve_conic
from cvxloc.solvers.newton import reduced_hessians, solve_newton
from cvxloc.solvers.registry import SOLVERS, solve
from cvxloc.testing import assert_solves, problem
from tests.mission import logs
from tests.solvers.problems import awkward_horizons, random_horizon


def assert_agrees(horizon):
    solution, reference = solve_newton(horizon), solve_conic(horizon)
    assert solution.converged
    assert compare(solution, reference, tolerance=2e-5).passed
    assert solution.cost <= reference.cost + 1e-9 * len(horizon.terms)


@settings(max_examples=80)
@given(awkward_horizons())
def test_it_agrees_with_the_reference_on_awkward_problems(horizon):
    assert_agrees(horizon)


@pytest.mark.parametrize("bearings", [1.0, 0.3, 0.0])
@pytest.mark.parametrize(("p", "speed", "decades"), [(2, 1, 0), (3, 0, 2), (2, 0.01, 4), (3, 1, 4)])
def test_it_agrees_with_the_reference_where_the_band_is_wide(bearings, p, speed, decades):
    assert_agrees(random_horizon(0, 70, 2, p, bearings, speed, decades))


@pytest.mark.parametrize("seed", range(6))
def test_stiff_ranges_without_bearings_take_few_iterations(seed):
    horizon = random_horizon(seed, agents=6, instants=5, bearings=0.1, decades=4)
    assert solve_newton(horizon).iterations < 90
    assert_agrees(horizon)


@pytest.mark.parametrize("name", ["lawnmower", "ranges_only", "outside_hull", "utm"])
@pytest.mark.parametrize("spread", [0.0, 1e4, np.nan])
def test_the_start_does_not_matter(name, spread):
    start = spread * np.random.default_rng(0).normal(size=(problem(name).node_count, 2))
    assert_solves(lambda horizon: solve_newton(horizon, start), name, tolerance=2e-5)


def test_the_hessian_matches_second_differences_of_the_cost():
    horizon = random_horizon(0, p=3, bearings=0.5)
    rng, terms = np.random.default_rng(0), horizon.terms
    positions = solve_newton(horizon).positions + rng.normal(size=(horizon.node_count, 3))
    for nudge in 1e-3 * rng.normal(size=(3, *positions.shape)):
        before, here, after = (horizon.cost(positions + k * nudge) for k in (-1, 0, 1))
        change = terms.spans(nudge)
        curvature = np.einsum("mi,mij,mj", change, reduced_hessians(terms, positions), change)
        assert before - 2 * here + after == pytest.approx(curvature, rel=1e-5)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_window_with_nothing_anchored_has_an_empty_solution(name):
    log = logs.mission(sightings=[logs.sightings("a", "b", range(3))], anchors=[logs.buoy()])
    solution = solve(log.horizon(), name)
    assert solution.positions.shape == (0, 2)
    assert (solution.status, solution.cost, solution.gap) == ("optimal", 0, 0)
    assert compare(solution, solution).passed


def test_a_solve_cut_short_says_so():
    horizon = simulate(bearings=0.2, steps=10).horizon()
    solution = solve_newton(horizon, max_iterations=1)
    assert (solution.status, solution.iterations) == ("out_of_iterations", 1)


@pytest.mark.parametrize("options", [{"tolerance": 0}, {"max_iterations": 0}, {"rounds": 5}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(problem("static"), "newton", **options)


@pytest.mark.parametrize("name", ["goats14", "goats16", "mrclam7"])
def test_real_windows_and_whole_logs(recordings, name):
    mission = read_log(recordings / "logs" / name)
    robots = name == "mrclam7"
    noise = Noise(0.15, 1.5, 0.02, 2) if robots else Noise(4, None, 0.2, 5)
    timeline = mission.timeline(1 if robots else 4, noise)
    for last in range(20, timeline.steps, timeline.steps // 6):
        assert_agrees(timeline.horizon(last, 10))
    assert_agrees(timeline.horizon(timeline.steps - 1, "all"))


def test_the_reference_does_not_regularise_away_bearings_at_long_range():
    track = np.column_stack([np.arange(10.0), np.zeros(10)])
    agents = {"a": track + np.array([3e4, 0]), "b": track + np.array([0, 3e4])}
    horizon = simulate_tracks(agents, {"o": [0, 0]}, noise=Noise(20, 2, 0.1, 2)).horizon()
    assert solve_conic(horizon).cost == pytest.approx(solve_newton(horizon).cost, abs=1e-7)


@pytest.mark.parametrize("factor", [5.0, 0.2])
def test_outliers_cost_the_reference_no_precision(factor):
    mission = simulate(steps=40, outliers=0.1, outlier_factor=factor)
    for end in range(2, 40, 3):
        reference, newton = (solve(mission.horizon(end), name) for name in ("conic", "newton"))
        assert reference.status == "optimal"
        assert newton.gap < 1e-8
        assert np.linalg.norm(reference.positions - newton.positions, axis=1).max() < 2e-5
