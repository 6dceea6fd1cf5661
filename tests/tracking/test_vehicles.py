"""Vehicles without a compass, with antennas off centre, and anchors that are in doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxloc
from cvxloc import Noise, localize, score, simulate, simulate_tracks
from cvxloc.evaluation.pose_ekf import run_pose_ekf
from cvxloc.evaluation.score import errors
from cvxloc.mission.tracks import AMBIGUOUS, OK
from experiments.trials import faults

SQUARE = {"a": (0, 0), "b": (40, 0), "c": (40, 40), "d": (0, 40)}
SECONDS = np.arange(120.0)
# It sets off to the south-west, so that a heading taken to start at north would show.
LOOPS = np.column_stack([20 + 12 * np.cos(SECONDS / 12 + 1), 20 + 8 * np.sin(SECONDS / 6 + 2)])
ARM = {"*": {"sensor": {"forward": 2.0, "right": 1.0}}}


def drive(track=LOOPS, anchors=SQUARE, **options):
    return simulate_tracks({"robot": track}, anchors, **{"turn_rates": True} | options)


def scored(mission, skip=20, **settings):
    return score(localize(mission, **settings), mission.truth, skip=skip)


def codes(tracks):
    return [warning.code for warning in tracks.warnings]


def test_gyros_cost_little_against_a_filter_that_is_told_the_first_poses():
    missions = [simulate("lawnmower", seed=seed, turn_rates=True) for seed in range(4)]
    ours = pd.DataFrame([scored(mission, skip=50) for mission in missions]).mean()
    theirs = pd.DataFrame([score(run_pose_ekf(m), m.truth, skip=50) for m in missions]).mean()
    assert ours.mean_error < 1.1 * theirs.mean_error
    assert ours.heading_error_deg < 1.1 * theirs.heading_error_deg
    assert min(ours.coverage, ours.heading_coverage) > 0.9


@pytest.mark.parametrize(
    "options",
    [
        {"bearings": 0.0},
        {"bearings": 0.0, "track": LOOPS + np.array([60, 0])},
        {"body_velocities": True},
        {"vehicles": ARM},
        {"vehicles": ARM, "bearings": 0.0},
        {"vehicles": ARM, "turn_rates": False, "body_velocities": True},
        {"vehicles": {"*": {"compass": False}}, "turn_rates": False, "bearings": 0.0},
        {"anchors": {"ship": (0, 0)}, "links": [("ship", "robot")]},
    ],
    ids=str,
)
def test_each_build_of_vehicle_is_found_and_followed(options):
    mission = drive(**options)
    tracks = localize(mission)
    result = score(tracks, mission.truth, skip=20)
    assert result.mean_error < 0.45
    assert min(result.coverage, result.heading_coverage) > 0.8
    assert (tracks.status[20:] == OK).all()
    assert codes(tracks) == []


@pytest.mark.parametrize("turn_rates", [True, ["auv2"]])
def test_a_fleet_in_3d_may_mix_compasses_and_gyros(turn_rates):
    result = scored(simulate("helix", steps=60, turn_rates=turn_rates, vehicles=ARM))
    assert result.mean_error < 0.25
    assert result.heading_error_deg < 2


def test_a_gyros_zero_changes_nothing():
    mission = drive(turn_rates=False, vehicles={"*": {"compass": False}})
    turned = replace(
        mission,
        sightings=mission.sightings.assign(bearing_deg=mission.sightings.bearing_deg + 131),
        velocities=mission.velocities.assign(heading_deg=mission.velocities.heading_deg + 131),
    )
    first, second = localize(mission), localize(turned)
    assert_allclose(first.positions, second.positions, atol=0.01)
    assert_allclose(np.cos(np.radians(first.headings - second.headings))[1:], 1, atol=1e-6)


@pytest.mark.parametrize("vehicles", [{}, ARM])
def test_a_vehicle_at_rest_with_ranges_has_a_position_and_no_heading(vehicles):
    mission = drive(np.tile([10, 15.0], (400, 1)), bearings=0.0, vehicles=vehicles)
    tracks = localize(mission)
    result = score(tracks, mission.truth, skip=20)
    assert result.mean_error < (2.6 if vehicles else 0.25)
    assert result.coverage > 0.9
    assert tracks.to_frame()["heading_deg"].isna().all()
    assert (tracks.status[1:] == AMBIGUOUS).all()
    assert "heading of robot" in tracks.warnings[0].message


def test_the_heading_is_found_on_setting_off_and_hindsight_has_it_from_the_start():
    mission = drive(np.vstack([np.tile(LOOPS[0], (100, 1)), LOOPS]), bearings=0.0)
    online, whole = localize(mission), localize(mission, window="all")
    assert np.isnan(online.headings[:100]).all()
    assert (online.status[110:] == OK).all()
    assert score(online, mission.truth, skip=120).heading_error_deg < 2
    assert np.isfinite(whole.headings[1:]).all()
    assert score(whole, mission.truth, skip=1).heading_error_deg < 4
    assert score(whole, mission.truth).mean_error < score(online, mission.truth).mean_error


def test_one_landmark_never_gives_a_false_ok():
    assert (localize(drive(LOOPS[:40], {"post": (0, 0)})).status == AMBIGUOUS).all()


@pytest.mark.parametrize(
    ("fault", "kind", "value"),
    [({"heading_drift_deg": 1.0}, "heading_drift", 1.0), ({"turn_scale": 1.1}, "turn_scale", 1.1)],
)
def test_a_gyros_steady_errors_are_learnt(fault, kind, value):
    found = localize(drive(**fault)).calibration.set_index("kind").loc[kind]
    assert abs(found["value"] - value) < 4 * found["sigma"] < 0.2


def test_a_straight_run_does_not_teach_that_the_gyro_is_all_noise():
    straight = LOOPS[0] + np.outer(np.arange(-300, 0), LOOPS[1] - LOOPS[0]) / 10
    mission = drive(np.vstack([straight, LOOPS]), gyro_sigma_deg=1.0)
    tracks = localize(mission)
    assert "turn_scale" not in set(tracks.calibration["kind"])
    assert errors(tracks, mission.truth)[300:].max() < 1


@pytest.mark.parametrize("bearings", [0.0, 1.0])
@pytest.mark.parametrize("mishap", ["jolt", "silence"])
def test_a_heading_that_is_lost_is_found_again(mishap, bearings):
    mission = drive(bearings=bearings)
    rows = mission.velocities.copy()
    if mishap == "jolt":
        rows.loc[rows["time"] == 50, "turn_rate_deg"] += 140
    else:
        rows = rows[~rows["time"].between(35, 55)]
    result = scored(replace(mission, velocities=rows), skip=80)
    assert result.max_error < 1
    assert result.heading_error_deg < 3


def test_wheels_and_a_gyro_may_log_rows_of_their_own():
    mission = drive(bearings=0.0)
    rows = mission.velocities
    wheels, gyro = rows.drop(columns="turn_rate_deg"), rows.drop(columns="speed")
    apart = pd.concat([wheels, gyro, gyro.assign(time=gyro["time"] - 0.5)])
    tables = {"sightings": mission.sightings, "anchors": mission.anchors, "truth": mission.truth}
    split = cvxloc.read_frames(velocities=apart, noise=mission.noise, **tables)
    assert scored(split).mean_error < 1.15 * scored(mission).mean_error


@pytest.mark.parametrize(
    "options",
    [
        {"turn_rates": True, "vehicles": ARM, "anchor_sigma": 0.3},
        {"turn_rates": ["auv2"], "body_velocities": True},
        {"vehicles": {"auv1": {"compass": False}}},
    ],
    ids=str,
)
def test_live_rows_give_the_estimates_of_the_log(options):
    mission = simulate("lawnmower", steps=30, **options)
    live = cvxloc.Localizer({}, noise=mission.noise, vehicles=mission.vehicles)
    adders = {"anchors": live.add_anchor, "velocities": live.add_velocity}
    frames = []
    for time in np.arange(30.0):
        for name, add in (adders | {"sightings": live.add_sighting}).items():
            for row in getattr(mission, name).query("time == @time").to_dict("records"):
                add(**row)
        frames.append(live.estimate(time))
    expected = localize(mission).to_frame()
    pd.testing.assert_frame_equal(pd.concat(frames, ignore_index=True), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("side", "sign"), [("below", 1), ("above", -1)])
def test_a_side_decides_between_mirror_images(seed, side, sign):
    mission = faults.ceiling_anchors_level(seed, side)
    truth = mission.truth.assign(z=faults.CEILING + sign * (mission.truth["z"] - faults.CEILING))
    tracks = localize(mission)
    assert score(tracks, truth).mean_error < 0.15
    assert (tracks.status == OK).all()
    assert codes(tracks) == []


def test_a_tag_that_nears_its_anchors_plane_comes_back_on_its_own_side():
    height = -3 * np.abs(np.cos(SECONDS / 15))
    anchors = {name: (x / 4, y / 4, 0) for name, (x, y) in SQUARE.items()}
    options = {"bearings": 0.0, "turn_rates": False, "noise": Noise(range_sigma=0.02)}
    track = np.column_stack([LOOPS / 4, height - 0.01])
    mission = drive(track, anchors, vehicles={"*": {"side": "below"}}, **options)
    tracks = localize(replace(mission, velocities=mission.velocities[:0]))
    assert (tracks.positions[..., 2] <= 0).all()
    assert score(tracks, mission.truth).mean_error < 0.2


def test_a_stated_height_is_used_in_2d_and_in_3d():
    flat, tall = faults.tag_below_anchors_2d(0), faults.ceiling_anchors_level(0)
    for mission, height in ((flat, faults.TAG_HEIGHT - faults.CEILING), (tall, faults.TAG_HEIGHT)):
        tables = {name: getattr(mission, name) for name in ("sightings", "anchors", "truth")}
        tracks = localize(cvxloc.read_frames(**tables, vehicles={"tag": {"height": height}}))
        assert score(tracks, mission.truth).mean_error < 0.08
        assert codes(tracks) == []
        assert set(tracks.residuals["kind"]) == {"anchor"}


@pytest.mark.parametrize(
    "build",
    [faults.topside_gnss_wander, lambda seed: drive(seed=seed, anchor_sigma=1.0, bearings=0.0)],
)
@pytest.mark.usefixtures("estimates_only")
def test_the_intervals_include_an_anchors_stated_sigma(build):
    missions = [build(seed) for seed in range(10)]
    unstated = [replace(m, anchors=m.anchors.drop(columns="sigma")) for m in missions[:3]]
    assert np.mean([scored(mission).coverage for mission in missions]) > 0.85
    assert np.mean([scored(mission).coverage for mission in unstated]) < 0.7


def test_a_long_rest_with_exact_zeros_stays_finite():
    mission = drive(np.vstack([LOOPS[:30], np.tile(LOOPS[29], (900, 1))]), turn_rates=False)
    rows = mission.velocities.assign(speed=lambda rows: rows["speed"] * (rows["time"] < 30))
    assert scored(replace(mission, velocities=rows, noise=Noise()), skip=800).max_error < 0.3


def test_what_a_vehicle_at_rest_teaches_is_taken_back_when_it_sets_off():
    """At rest its wheels read 2 cm/s, and its sightings have none of the errors of motion."""
    track, rest = np.vstack([np.tile(LOOPS[0], (300, 1)), LOOPS]), 300
    sharp = {"noise": Noise(0.005, 0.05, 0.002), "gyro_sigma_deg": 0.01, "track": track}
    still, moving = (
        drive(**sharp),
        drive(**sharp, fading_range=0.1, fading_bearing_deg=0.5, fading_time=3),
    )
    sightings = still.sightings.where(still.sightings["time"] < rest, moving.sightings)
    rows = still.velocities
    rows = rows.assign(speed=rows["speed"].where(rows["time"] > rest, 0.02))
    tracks = localize(replace(still, sightings=sightings, velocities=rows, noise=Noise()))
    assert score(tracks, still.truth, skip=rest).mean_error < 0.08
    assert "current_east" not in set(tracks.calibration["kind"])
