"""Faults that users report, each over ten seeds, and the real recordings with no flags."""

from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest

import cvxloc
from cvxloc.evaluation.score import errors
from cvxloc.io.formats.convert import convert
from cvxloc.mission.tracks import OK
from experiments.trials import faults
from experiments.trials.headings import replay_turned
from tests.tracking.missions import warnings_of

NO_REREADINGS = mock.patch("cvxloc.diagnosis.diagnose._rereading", lambda *_: None)
SOUND = ["clean_sea", "clean_room", "spikes_no_velocity"]


@cache
def runs(name):
    """Ten seeds. Rereadings change no estimate but are slow, so only three look for them,
    and only one where no test reads the warnings."""
    searched = 3 if name in (*SOUND, "speed_in_knots") else 1
    missions = [getattr(faults, name)(seed) for seed in range(10)]
    tracks = [cvxloc.localize(mission) for mission in missions[:searched]]
    with NO_REREADINGS:
        tracks += [cvxloc.localize(mission) for mission in missions[searched:]]
    return list(zip(tracks, missions, strict=True))


def mean(name, figure):
    scores = [cvxloc.score(tracks, mission.truth, skip=20) for tracks, mission in runs(name)]
    return np.mean([getattr(score, figure) for score in scores])


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("clean_sea", 0.488),  # these two are what the window tracker reaches
        ("clean_room", 0.0445),
        ("current", 1.4),
        ("dvl_heading_offset", 1.0),
        ("speed_in_knots", 1.3),
        ("sound_speed", 1.0),
        ("offset_per_anchor", 0.08),
        ("dvl_sentinel", 0.8),
        ("dvl_zeros", 0.8),
        ("round_robin_no_velocity", 0.35),
        ("fast_ranges_no_velocity", 0.045),
    ],
)
def test_the_error_is_small_and_within_the_intervals(name, limit):
    assert mean(name, "mean_error") < limit
    assert mean(name, "coverage") > 0.9
    assert all((tracks.status[20:] == OK).all() for tracks, _ in runs(name))


@pytest.mark.parametrize(
    ("name", "kind", "truth"),
    [
        ("current", "current_east", [faults.CURRENT[0]]),
        ("current", "current_north", [faults.CURRENT[1]]),
        ("dvl_heading_offset", "heading_offset", [faults.HEADING_OFFSET_DEG]),
        ("speed_in_knots", "speed_scale", [faults.KNOTS_PER_METRE_A_SECOND]),
        ("sound_speed", "range_scale", [faults.RANGE_SCALE]),
        ("offset_per_anchor", "range_offset", list(faults.ANCHOR_OFFSETS.values())),
    ],
)
def test_the_cause_is_reported_with_an_honest_sigma(name, kind, truth):
    found = [tracks.calibration.query(f"kind == '{kind}'") for tracks, _ in runs(name)]
    misses = np.array([(rows["value"] - truth) / rows["sigma"] for rows in found])
    assert np.sqrt(np.mean(misses**2)) < 2
    assert max(rows["sigma"].max() for rows in found) < 0.25 * np.abs(truth).max() + 0.01


@pytest.mark.parametrize("name", SOUND)
def test_sound_sensors_raise_no_warning_and_need_no_calibration(name):
    assert not any(tracks.warnings or len(tracks.calibration) for tracks, _ in runs(name))


def test_knots_are_named():
    assert all("knots" in warnings_of(t)["calibrated"] for t, _ in runs("speed_in_knots"))


@pytest.mark.parametrize(("name", "kind"), [("dvl_sentinel", "motion"), ("dvl_zeros", "motion")])
def test_a_sensor_without_lock_is_rejected_for_its_ten_seconds(name, kind):
    assert all((tracks.outliers["kind"] == kind).sum() == 10 for tracks, _ in runs(name))


def test_fixes_that_jump_are_outliers():
    for tracks, _ in runs("fixes_only"):
        assert set(faults.JUMP_TIMES) <= set(tracks.outliers["time"])


def test_without_calibration_nothing_is_found_and_the_error_stays():
    tracks, mission = runs("sound_speed")[0]
    raw = cvxloc.localize(mission, calibrate=False)
    assert raw.calibration.empty
    assert not raw.settings["calibrate"]
    assert errors(raw, mission.truth).mean() > 10 * errors(tracks, mission.truth).mean()


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("labyrinth", 0.15),
        ("cuhk", 0.085),
        ("ntu", 0.14),
        ("hanyang", 0.95),
        ("plaza1", 0.35),
    ],
)
def test_a_recording_with_no_flags(recordings, name, limit):
    mission = cvxloc.read_log(recordings / "logs" / name)
    tracks = cvxloc.localize(mission)
    online = cvxloc.score(tracks, mission.truth, skip=20)
    assert online.mean_error < limit
    assert online.coverage > 0.65
    assert np.nanmedian(np.sqrt(np.einsum("knii->kn", tracks.covariances))) < 3 * online.rms_error
    assert not {"anchor_mismatch", "clock_lag", "wrong_unit"} & {w.code for w in tracks.warnings}
    with NO_REREADINGS:
        smoothed = cvxloc.score(cvxloc.localize(mission, window="all"), mission.truth, skip=20)
    assert smoothed.mean_error < online.mean_error


# Their reference is the vehicle's own navigation, and goats16 moves by a metre with small changes.
@pytest.mark.parametrize(("name", "limit"), [("goats14", 5.5), ("goats16", 8.0)])
def test_a_recording_at_sea(recordings, estimates_only, name, limit):
    mission = cvxloc.read_log(recordings / "logs" / name)
    assert cvxloc.score(cvxloc.localize(mission, step=4), mission.truth, skip=20).mean_error < limit


def test_a_ship_is_found_again_after_six_minutes_of_silence(recordings, estimates_only):
    mission = cvxloc.read_log(recordings / "logs" / "garpos")
    pings = mission.sightings["time"].to_numpy()
    resumed = pings[np.diff(pings).argmax() + 1]
    for window, limit in ((10, 2.5), ("all", 1.5)):
        tracks = cvxloc.localize(mission, window=window)
        near = np.abs(tracks.times[:, None] - pings).min(axis=1) <= 1
        misses = errors(tracks, mission.truth)[:, 0]
        assert np.nanmedian(misses[near]) < limit
        assert np.nanmax(misses[near & (tracks.times > resumed + 60)]) < 15


@pytest.mark.parametrize(("name", "limit"), [("labyrinth_wheels", 0.07), ("woods", 0.035)])
def test_a_recording_without_a_compass(recordings, estimates_only, name, limit):
    mission = cvxloc.read_log(recordings / "logs" / name)
    misses = errors(cvxloc.localize(mission), mission.truth)
    assert np.nanmean(misses[20:]) < limit
    assert np.nanmean(misses[50:]) < limit  # woods stands still until then


@pytest.mark.parametrize("turn_deg", [None, 135.0])
def test_a_mower_whose_gyro_has_any_zero(recordings, turn_deg):
    with NO_REREADINGS:
        assert replay_turned(recordings / "logs" / "plaza1", "", turn_deg)["error_m"] < 0.35


def test_five_robots_from_their_own_odometry(recordings):
    mission = convert(recordings / "MRCLAM_Dataset7", compass=False)
    end = mission.sightings["time"].min() + 240  # the whole would take half a minute
    cut = {
        name: getattr(mission, name).query(f"time < {end}") for name in ("sightings", "velocities")
    }
    with NO_REREADINGS:
        result = cvxloc.score(cvxloc.localize(replace(mission, **cut)), mission.truth, skip=20)
    assert result.mean_error < 0.07
    assert result.coverage > 0.8
