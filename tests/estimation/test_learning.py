"""The levels that the filter learns, against those that the simulator drew from."""

import numpy as np
import pytest

import cvxloc
from cvxloc import Noise
from cvxloc.mission.noise import PAPER_LEVELS
from tests.tracking.missions import SQUARE, drifting, run, scaled_noise, unstated, without

pytestmark = pytest.mark.usefixtures("no_rereadings")


@pytest.mark.parametrize("factor", [0.2, 3.0])
def test_the_levels_are_learnt(factor):
    """But for the heading's, which cannot be told well from the vehicle's own weaving."""
    noise = scaled_noise(factor)
    tracks = cvxloc.localize(unstated(cvxloc.simulate("lap", steps=300, noise=noise)))
    for name in ("range_sigma", "bearing_sigma_deg", "speed_sigma"):
        assert tracks.noise[name] == pytest.approx(noise.stated()[name], rel=0.15)


def test_a_stated_level_is_kept_and_no_tuning_keeps_the_papers():
    mission = unstated(cvxloc.simulate(steps=60, noise=scaled_noise(0.3)))
    learnt = cvxloc.localize(mission, noise=Noise(range_sigma=0.7)).noise
    assert learnt["range_sigma"] == pytest.approx(0.7)
    assert learnt["bearing_sigma_deg"] < 1
    assert cvxloc.localize(mission, tune=False).noise == pytest.approx(PAPER_LEVELS)


def test_a_level_that_starts_a_hundred_times_too_low_rises():
    tracks = cvxloc.localize(cvxloc.simulate(steps=80), initial_noise=Noise(range_sigma=0.005))
    assert tracks.noise["range_sigma"] == pytest.approx(0.5, rel=0.15)


def test_a_noisy_link_gets_a_level_of_its_own():
    noise = Noise(range_sigma={("p", "a"): 2.0, "*": 0.3})
    mission = cvxloc.simulate_tracks({"p": drifting((30, 40), 200)}, SQUARE, noise=noise)
    levels = cvxloc.localize(unstated(mission)).link_noise.groupby("target")["sigma"].last()
    np.testing.assert_allclose(levels[list(SQUARE)], [2.0, 0.3, 0.3, 0.3], rtol=0.2)


def test_the_intervals_allow_for_errors_that_fade():
    sensors = {"bearings": 0.0, "noise": Noise(0.05), "fading_range": 0.3, "fading_time": 5.0}
    held = []
    for seed in range(4):
        mission = cvxloc.simulate_tracks(
            {"p": drifting((30, 40), 250)}, SQUARE, seed=seed, **sensors
        )
        held.append(cvxloc.score(cvxloc.localize(mission), mission.truth, skip=20).coverage)
    assert 0.88 < np.mean(held) < 0.995


def test_a_drifting_heading_is_found():
    mission = cvxloc.simulate("lap", heading_drift_deg=0.05)
    tracks, error, _ = run(mission)
    drifts = tracks.calibration.query("kind == 'heading_drift'")["value"]
    np.testing.assert_allclose(drifts, [0.05, 0.05], rtol=0.15)
    assert error < 0.25


@pytest.mark.parametrize("seed", [4, 13, 26, 29])
def test_an_early_outlier_does_not_pass_for_a_steady_error(seed):
    tracks, error, _ = run(cvxloc.simulate(seed=seed, steps=60, outliers=0.1, outlier_factor=0.2))
    assert tracks.calibration.empty
    assert error < 0.3


@pytest.mark.parametrize("seed", [1, 2])
def test_a_turn_made_without_velocities_shows_no_error_of_theirs(seed):
    mission = without(cvxloc.simulate(seed=seed), lambda r: r["time"].between(45, 80), "velocities")
    assert "calibrated" not in run(mission)[2]
