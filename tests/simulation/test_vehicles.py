"""Gyros, body axes, lever arms and surveys, against geometry that is worked out here."""

import numpy as np
import pandas as pd
import pytest

from cvxloc import InputError, Noise, simulate, simulate_tracks
from cvxloc.problem.arrays import wrap_degrees

TIMES = np.arange(60.0)
CIRCLE = 20 * np.column_stack([np.sin(0.05 * TIMES), np.cos(0.05 * TIMES)])  # clockwise, from north
HEADING = 90 + np.degrees(0.05 * TIMES)
BEACON = {"b": (30.0, -5.0)}
TO_BEACON = np.degrees(np.arctan2(*(BEACON["b"] - CIRCLE).T))
GYRO = {"*": {"compass": False}}


def circling(**keywords):
    return simulate_tracks({"a": CIRCLE}, BEACON, **keywords)


def assert_same_angles(found, expected):
    np.testing.assert_allclose(wrap_degrees(np.asarray(found) - np.asarray(expected)), 0, atol=1e-8)


def test_a_circle_has_its_tangent_its_turn_rate_and_bearings_from_the_bow():
    mission = circling(turn_rates=True, exact=True)
    assert_same_angles(mission.truth["heading_deg"], HEADING)
    np.testing.assert_allclose(mission.velocities["turn_rate_deg"], np.degrees(0.05))
    assert_same_angles(mission.sightings["relative_bearing_deg"], TO_BEACON - HEADING)
    assert "bearing_deg" not in mission.sightings and "heading_deg" not in mission.velocities
    assert mission.without_compass == ("a",) and mission.noise.heading_sigma_deg is None


def test_a_gyros_scale_and_drift_are_in_its_rates_and_not_in_its_bearings():
    mission = circling(turn_rates=True, exact=True, turn_scale=1.1, heading_drift_deg=0.2)
    np.testing.assert_allclose(mission.velocities["turn_rate_deg"], np.degrees(0.055) + 0.2)
    assert_same_angles(mission.sightings["relative_bearing_deg"], TO_BEACON - HEADING)


def test_gyro_headings_and_bearings_share_a_random_zero_that_drifts():
    zeros = set()
    for seed in range(3):
        mission = circling(vehicles=GYRO, exact=True, heading_drift_deg=0.1, seed=seed)
        zero = mission.sightings["bearing_deg"][0] - TO_BEACON[0]
        assert_same_angles(mission.sightings["bearing_deg"], TO_BEACON + zero + 0.1 * TIMES)
        halfway = np.convolve(HEADING + zero + 0.1 * TIMES, [0.5, 0.5], "valid")
        assert_same_angles(mission.velocities["heading_deg"], halfway)
        zeros.add(round(zero))
    assert len(zeros) == 3


@pytest.mark.parametrize("step", [0.25, 4.0])
def test_the_random_walk_grows_with_the_root_of_time(step):
    mission = simulate(speed=0, steps=2000, step=step, turn_rates=True, gyro_sigma_deg=0.5)
    turns = step * mission.velocities["turn_rate_deg"]
    assert turns.std() == pytest.approx(0.5 * np.sqrt(step), rel=0.05)


@pytest.mark.parametrize("scenario", ["lawnmower", "helix"])
def test_a_seed_keeps_its_noise_with_gyros(scenario):
    compass = simulate(scenario, seed=4, fading_range=0.2)
    mixed = simulate(scenario, seed=4, fading_range=0.2, turn_rates=["auv2"], anchor_sigma=1.0)
    pd.testing.assert_series_equal(mixed.sightings["range"], compass.sightings["range"])
    pd.testing.assert_series_equal(mixed.velocities["speed"], compass.velocities["speed"])
    rows = mixed.sightings.merge(mixed.truth, how="left", on=["time", "agent"])
    bearings = rows["bearing_deg"].fillna(rows["relative_bearing_deg"] + rows["heading_deg"])
    assert_same_angles(bearings, compass.sightings["bearing_deg"])
    first = mixed.velocities["agent"] == "auv1"
    assert_same_angles(*(m.velocities["heading_deg"][first] for m in (mixed, compass)))
    assert mixed.velocities["heading_deg"][~first].isna().all()
    assert mixed.noise.heading_sigma_deg == {"auv1": compass.noise.heading_sigma_deg}


@pytest.mark.parametrize("scenario", ["lawnmower", "helix"])
@pytest.mark.parametrize("turn_rates", [False, True])
def test_body_velocities_add_up_to_the_track(scenario, turn_rates):
    mission = simulate(scenario, exact=True, body_velocities=True, turn_rates=turn_rates)
    rows, truth = (table[table["agent"] == "auv1"] for table in (mission.velocities, mission.truth))
    if turn_rates:
        rate = rows["turn_rate_deg"]
        angle = np.radians(truth["heading_deg"].iloc[0] + rate.cumsum() - rate / 2)
    else:
        angle = np.radians(rows["heading_deg"])
    moves = (rows["forward"] + 1j * rows["right"]) * np.exp(1j * angle)
    np.testing.assert_allclose(moves, np.diff(truth["y"] + 1j * truth["x"]), atol=1e-9)
    if scenario == "helix":
        np.testing.assert_allclose(rows["down"], -np.diff(truth["z"]))
    assert "speed" not in rows


def test_a_heading_is_held_at_rest_and_the_compass_reads_it():
    track = [(0, 0), (0, 0), (-1, 0), (-2, 0), (-2, 0), (-2, 0), (-2, 0)]
    noise = Noise(heading_sigma_deg=1e-3)
    mission = simulate_tracks({"a": track}, BEACON, body_velocities=True, noise=noise)
    assert_same_angles(mission.truth["heading_deg"], 270)
    np.testing.assert_allclose(mission.velocities["heading_deg"], 270, atol=0.01)


def test_lever_arms_move_both_ends_of_a_sighting():
    east, north = [(0, 0, 0), (1, 0, 0)], [(9, 0, 0), (9, 1, 0)]
    vehicles = {
        "a": {"sensor": {"forward": 2, "right": 1}},
        "c": {"sensor": {"right": 3, "down": 4}},
    }
    mission = simulate_tracks(
        {"a": east, "c": north}, {"b": (0, 0, 9)}, vehicles=vehicles, exact=True
    )
    # At first the antennas are at (2, −1, 0) and (12, 0, −4).
    np.testing.assert_allclose(mission.sightings["range"][:3] ** 2, [117, 86, 313])
    assert_same_angles(mission.sightings["bearing_deg"][0], np.degrees(np.arctan2(10, 1)))
    assert mission.vehicle("c").sensor == (0, 3, 4)


def test_a_height_in_2d_slants_the_ranges():
    mission = simulate_tracks(
        {"a": (3, 0)}, {"b": (0, 0)}, vehicles={"a": {"height": -4}}, exact=True
    )
    assert mission.sightings["range"].tolist() == [5.0] and mission.dimension == 2


def test_a_fixed_anchor_has_one_survey_error_and_a_moving_one_wanders():
    anchors = {f"b{k}": (0.0, 0.0) for k in range(300)}
    fixed = simulate_tracks({"a": (3, 4)}, anchors, anchor_sigma=2.0).anchors
    assert len(fixed) == 300 and (fixed["sigma"] == 2).all()
    assert fixed[["x", "y"]].to_numpy().std() == pytest.approx(2, rel=0.1)

    logged = simulate(steps=5000, anchor_sigma={"anchor1": 2.0}, anchor_time=5.0).anchors
    error, first = logged["x"] - simulate(steps=5000).anchors["x"], logged["anchor"] == "anchor1"
    assert error[first].std() == pytest.approx(2, rel=0.1)
    assert error[first].autocorr(5) == pytest.approx(np.exp(-1), abs=0.06)
    assert not error[~first].any() and logged["sigma"][~first].isna().all()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"turn_rates": ["b1"]}, "not an agent"),
        ({"body_velocities": 3}, "True, False or names"),
        ({"vehicles": {"z": {"compass": False}}}, "not an agent"),
        ({"vehicles": ["a"]}, "must map"),
        ({"vehicles": {"a": {"height": 2.0}}}, "has a z of 1"),
        ({"vehicles": {"a": {"side": "above"}}}, "its track is not"),
        ({"turn_scale": 1.1}, "without a compass"),
        ({"turn_rates": True, "heading_offset_deg": 3}, "add body_velocities"),
        ({"turn_rates": True, "gyro_sigma_deg": -1}, "gyro_sigma_deg must be"),
        ({"anchor_sigma": {"a": 1.0}}, "not an anchor"),
    ],
)
def test_what_cannot_be_true_is_refused(keywords, words):
    sloping = {"b1": (0, 0, 0), "b2": (8, 0, 4), "b3": (0, 6, 0)}
    simulate_tracks({"a": (4, 1, 1)}, sloping, vehicles={"a": {"height": 1.0, "side": "below"}})
    with pytest.raises(InputError, match=words):
        simulate_tracks({"a": (4, 1, 1)}, sloping, **keywords)
