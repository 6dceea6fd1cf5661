"""Both solvers stop by themselves within a millimetre of the conic reference."""

import numpy as np
import pytest

from cvxloc.evaluation.compare import compare
from cvxloc.io.logs.folder import read_log
from cvxloc.mission.noise import Noise
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from cvxloc.testing import problem
from tests.solvers.distributed.fleets import METHODS, distance, reference
from tests.solvers.problems import random_horizon


def starts(optimum):
    rng, positions = np.random.default_rng(0), optimum.positions
    warm = positions + rng.normal(0, 0.2, positions.shape[1])
    warm[optimum.horizon.node_instant == len(optimum.horizon.times) - 1] = np.nan
    random = positions.mean(axis=0) + rng.normal(0, 50, positions.shape)
    return {"none": None, "zero": 0 * positions, "random": random, "warm": warm}


def assert_reaches(optimum, method, kinds=("none", "zero", "random", "warm")):
    for kind in kinds:
        solution = solve(optimum.horizon, method, start=starts(optimum)[kind])
        assert solution.status == "optimal", kind
        assert distance(solution, optimum) <= 1e-3, kind


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scenario", ["lawnmower", "lap", "helix", "swarm"])
def test_every_scenario_from_every_start(scenario, method):
    assert_reaches(reference(scenario, 8 if scenario == "swarm" else None), method)


@pytest.mark.parametrize("method", METHODS)
def test_utm_coordinates(method):
    assert_reaches(solve(problem("utm"), "conic"), method)


def test_real_windows(recordings):
    noise = Noise(range_sigma=0.15, bearing_sigma_deg=1.5, speed_sigma=0.02, heading_sigma_deg=2)
    timeline = read_log(recordings / "logs" / "mrclam7").timeline(noise=noise)
    for last in (57, 333):
        optimum = solve(timeline.horizon(last, 10), "conic")
        for method in METHODS:
            assert_reaches(optimum, method, ("zero", "random", "warm"))


@pytest.mark.parametrize("shift", [(0.1, 0.0), (0.0, 0.1), (0.0, 0.003)])
def test_a_slow_drift_is_not_taken_for_convergence(shift):
    """A shifted chain is at rest but for its first agent, and creeps back over many rounds."""
    optimum = solve(problem("long_chain"), "newton")
    solution = solve(optimum.horizon, "accelerated", start=optimum.positions + shift)
    assert solution.converged and distance(solution, optimum) <= 5e-4


def test_rounding_does_not_keep_agents_gliding_over_a_flat_optimum_in_utm():
    horizon = random_horizon(79, 8, 1, 3, bearings=0.0, speed=0.0, decades=1, far=5e6)
    solution = solve(horizon, "accelerated")
    assert solution.converged and compare(solution, solve(horizon, "conic"))


@pytest.mark.parametrize("method", METHODS)
def test_the_tolerance_trades_rounds_for_accuracy(method):
    optimum = reference("helix")
    rough, fine = (solve(optimum.horizon, method, tolerance=t) for t in (0.1, 1e-4))
    assert rough.rounds < fine.rounds
    assert distance(rough, optimum) <= 0.1 and distance(fine, optimum) <= 1e-4


@pytest.mark.parametrize(("method", "rounds"), [("fista", 1), ("fista", 40), ("accelerated", 5)])
def test_running_out_of_rounds_is_reported(method, rounds):
    optimum = reference("swarm", 8)
    solution = solve(optimum.horizon, method, rounds=rounds)
    assert (solution.status, solution.rounds) == ("out_of_rounds", rounds)
    assert not solution.converged and not compare(solution, optimum)


@pytest.mark.parametrize("method", METHODS)
def test_the_cost_is_recorded_at_each_iteration(method):
    horizon = reference("lap").horizon
    solution = solve(horizon, method, rounds=12, record=True)
    assert len(solution.costs) == solution.iterations
    assert solution.costs[-1] == solution.cost
    assert solution.costs[-4] == solve(horizon, method, rounds=9).cost


@pytest.mark.parametrize(("scenario", "agents"), [("lawnmower", 2), ("swarm", 20), ("swarm", 100)])
def test_fista_is_not_there_after_many_times_the_rounds_of_accelerated(scenario, agents):
    """Thirty times from a cold start, and eight from the last window moved on by a step."""
    mission = simulate(scenario, agents=agents, steps=11)
    before, optimum = (solve(mission.horizon(end), "newton") for end in (9, 10))
    horizon, truth = optimum.horizon, mission.truth
    step = np.diff(truth[truth["agent"] == "auv1"][["x", "y"]], axis=0)[-1]
    warm = np.vstack([before.positions[agents:], before.positions[-agents:] + step])
    for start, factor in ((None, 30), (warm, 8)):
        fast = solve(horizon, "accelerated", start=start)
        assert fast.converged and distance(fast, optimum) <= 1e-3
        slow = solve(horizon, "fista", start=start, rounds=factor * fast.rounds)
        assert slow.status == "out_of_rounds"
