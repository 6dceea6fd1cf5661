"""The window tracker's tuners."""

from dataclasses import replace

import numpy as np
import pytest

import cvxloc
from cvxloc import InputError, Noise
from cvxloc.mission.noise import FLOORS, PAPER_LEVELS
from tests.tracking.missions import (
    SQUARE,
    drifting,
    edited,
    mean_error,
    scaled_noise,
    unstated,
    with_depths_for_elevations,
    without,
)

pytestmark = pytest.mark.usefixtures("no_rereadings")

SIGHTING_LEVELS = ("range_sigma", "bearing_sigma_deg")


def shares(tracks, names=SIGHTING_LEVELS):
    return np.array([tracks.noise[name] / PAPER_LEVELS[name] for name in names])


@pytest.fixture(scope="module", autouse=True)
def by_windows():
    """Track these small fleets as a large one is tracked, with every stage and no filter."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cvxloc.planning.settings.FILTERED_AGENTS", 0)
        yield


@pytest.fixture(scope="module")
def known():
    missions = [cvxloc.simulate(name, seed=1) for name in ("lawnmower", "lap", "helix")]
    return missions, np.mean([mean_error(cvxloc.localize(m), m, 100) for m in missions])


@pytest.mark.parametrize("factors", [3.0, 1 / 3, (1.5, 0.5, 0.5, 1.5), (0.5, 1.5, 1.5, 0.5)])
def test_wrong_levels_are_learnt_away(known, factors):
    missions, best = known
    runs = [cvxloc.localize(m, initial_noise=scaled_noise(factors)) for m in missions]
    assert (
        np.mean([mean_error(t, m, 100) for t, m in zip(runs, missions, strict=True)]) < 1.04 * best
    )
    for tracks in runs:
        np.testing.assert_allclose(shares(tracks), 1, rtol=0.1)
    np.testing.assert_allclose(np.mean([shares(t, ["speed_sigma"]) for t in runs]), 1, rtol=0.15)


@pytest.mark.parametrize("factor", [3.0, 1 / 3])
def test_the_whole_log_gives_the_levels_too(factor):
    mission = cvxloc.simulate(noise=scaled_noise(factor), outliers=0.1)
    tracks = cvxloc.localize(unstated(mission), window="all")
    np.testing.assert_allclose(shares(tracks), factor, rtol=0.1)


@pytest.mark.parametrize("tuner", ["unbiased", "paper"])
def test_each_link_gets_its_own_level(tuner):
    noise = Noise(range_sigma={("auv1", "auv2"): 1.5, "*": 0.3})
    tracks = cvxloc.localize(unstated(cvxloc.simulate(noise=noise)), tuner=tuner)
    last = tracks.link_noise.query("time == time.max() and agent != target")
    between = last["agent"].isin(tracks.agents) & last["target"].isin(tracks.agents)
    np.testing.assert_allclose(last["sigma"], np.where(between, 1.5, 0.3), rtol=0.25)


def test_the_papers_tuner_waits_and_then_learns_a_little_low():
    mission = cvxloc.simulate(steps=300)
    tracks = cvxloc.localize(mission, tuner="paper", refine=False, initial_noise=scaled_noise(2.0))
    history = tracks.noise_history
    np.testing.assert_allclose(history["range_sigma"][:19], 1.0)
    assert history["range_sigma"][20] < 0.7
    assert (shares(tracks) > 0.8).all()
    assert (shares(tracks) < 1.0).all()


def test_a_stated_level_is_kept():
    mission = replace(cvxloc.simulate(steps=40), noise=Noise(range_sigma=0.9))
    tracks = cvxloc.localize(mission)
    assert tracks.noise["range_sigma"] == pytest.approx(0.9)
    assert tracks.noise["bearing_sigma_deg"] != pytest.approx(PAPER_LEVELS["bearing_sigma_deg"])
    assert cvxloc.localize(unstated(mission), tune=False).noise == pytest.approx(PAPER_LEVELS)


@pytest.mark.parametrize("settings", [{}, {"tuner": "paper"}, {"window": "all"}])
def test_noise_free_data_stop_at_a_floor(settings):
    mission = unstated(cvxloc.simulate(steps=80, exact=True))
    tracks = cvxloc.localize(mission, **settings)
    assert FLOORS[0] * 0.999 <= tracks.noise["range_sigma"] < 0.05
    assert tracks.noise["bearing_sigma_deg"] >= FLOORS[1] * 0.999
    assert mean_error(tracks, mission) < 1e-3
    assert not tracks.warnings


@pytest.mark.parametrize("tuner", ["unbiased", "paper"])
@pytest.mark.parametrize("wild", [33.7, 0.1])
def test_one_wild_range_is_an_outlier_and_not_noise(tuner, wild):
    anchors = {"a": (1.5, 0), "b": (0, 1.5), "c": (-1.5, 0)}
    noise = Noise(range_sigma=0.05, speed_sigma=0.02)
    mission = unstated(cvxloc.simulate_tracks({"tag": np.zeros((90, 2))}, anchors, noise=noise))
    ranges = mission.sightings["range"].copy()
    ranges[180] = wild
    tracks = cvxloc.localize(edited(mission, range=ranges), tuner=tuner)
    assert np.abs(tracks.positions[20:]).max() < 0.15
    assert 182 in tracks.outliers["line"].to_numpy()
    assert tracks.noise["range_sigma"] < 0.08


def test_an_elevation_derived_from_depths_says_nothing_about_bearing_noise():
    anchors = {name: (*place, 0) for name, place in SQUARE.items()}
    mission = cvxloc.simulate_tracks({"auv": drifting((30, 40, -5), 100)}, anchors)
    tracks = cvxloc.localize(unstated(with_depths_for_elevations(mission)))
    np.testing.assert_allclose(shares(tracks), 1, rtol=0.1)


def test_memory_made_under_too_low_a_level_is_not_trusted_for_long():
    anchors = {name: 20 * np.array(place) for name, place in SQUARE.items()}
    ours, best = [], []
    for seed in range(4):
        track, noise = {"auv": drifting((700, 900), 100, (1, 0))}, Noise(range_sigma=5.0)
        mission = cvxloc.simulate_tracks(track, anchors, noise=noise, seed=seed)
        mission = without(mission, lambda rows: rows["time"] % 8 > 0)
        best.append(mean_error(cvxloc.localize(mission), mission, 50))
        ours.append(mean_error(cvxloc.localize(mission, initial_noise=Noise(0.5)), mission, 50))
    assert np.mean(ours) < 1.3 * np.mean(best)


@pytest.mark.parametrize("seed", range(3))
def test_outliers_on_the_only_link_do_not_inflate_its_level(seed):
    track = {"auv": drifting((30, 40), 120)}
    mission = cvxloc.simulate_tracks(track, {"a": (0, 0)}, outliers=0.1, seed=seed)
    np.testing.assert_allclose(shares(cvxloc.localize(unstated(mission))), 1, rtol=0.25)


def test_a_level_that_starts_a_hundred_times_too_low_still_rises():
    tracks = cvxloc.localize(cvxloc.simulate(steps=80), initial_noise=Noise(range_sigma=0.005))
    np.testing.assert_allclose(shares(tracks), 1, rtol=0.15)


def test_a_start_with_reversed_bearings_is_not_learnt_as_noise():
    mission = unstated(cvxloc.simulate_tracks({"p": drifting((30, 40), 60, (1, 0))}, {"a": (0, 0)}))
    rows = mission.sightings
    tracks = cvxloc.localize(
        edited(mission, bearing_deg=rows["bearing_deg"] + 180 * (rows["time"] < 5))
    )
    assert mean_error(tracks, mission, 30) < 2
    assert tracks.noise["bearing_sigma_deg"] < 3


def test_a_slow_vehicle_keeps_its_heading_level():
    tracks = cvxloc.localize(unstated(cvxloc.simulate("lap", steps=60, speed=0.05)))
    assert tracks.noise["heading_sigma_deg"] == pytest.approx(PAPER_LEVELS["heading_sigma_deg"])


def test_these_missions_are_tracked_by_windows():
    assert cvxloc.localize(cvxloc.simulate(steps=2)).settings["estimator"] == "window"


def test_the_unbiased_tuner_is_refused_where_it_would_need_global_knowledge():
    with pytest.raises(InputError, match="central"):
        cvxloc.localize(cvxloc.simulate(steps=2), solver="fista", tuner="unbiased")
