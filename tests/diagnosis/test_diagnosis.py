"""Logs that are wrong or insufficient get the right status and the right warning."""

import re
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc.evaluation.score import errors
from cvxloc.mission.tracks import AMBIGUOUS, COASTING, OK, UNANCHORED
from tests.tracking.missions import (
    SQUARE,
    drifting,
    edited,
    run,
    unstated,
    without,
    without_anchors,
)


@pytest.fixture(scope="module")
def survey():
    """Two agents that wander among four fixed anchors."""
    turn = np.arange(60) / 15
    loop = 15 * np.column_stack([np.cos(turn), np.sin(turn)])
    return cvxloc.simulate_tracks({"p": loop + 40, "q": loop[::-1] + 60}, SQUARE, seed=3)


@pytest.mark.parametrize("scenario", ["lawnmower", "lap", "helix", "swarm"])
@pytest.mark.parametrize("settings", [{}, {"plain": True}, {"window": "all"}])
def test_clean_logs_raise_nothing(scenario, settings):
    agents = 12 if scenario == "swarm" else None
    mission = unstated(cvxloc.simulate(scenario, seed=7, steps=50, agents=agents))
    assert not run(mission, **settings)[2]


@pytest.mark.parametrize("seed", range(3))
def test_noisy_bearings_are_not_blamed_on_the_survey(seed):
    anchors = {name: (*place, 0) for name, place in SQUARE.items()}
    noise = cvxloc.Noise(range_sigma=0.05, bearing_sigma_deg=10.0)
    mission = cvxloc.simulate_tracks({"p": drifting((30, 40, -9))}, anchors, noise=noise, seed=seed)
    assert not run(unstated(without(mission, lambda rows: rows["time"] % 4 > 0)))[2]


def test_sensors_that_start_a_moment_apart_raise_nothing(survey):
    late = 0.3 * (survey.sightings["agent"].eq("q") | survey.sightings["target"].eq("q"))
    tracks, _, warnings = run(edited(survey, time=survey.sightings["time"] + late))
    assert tracks.status[0, 1] == UNANCHORED
    assert not warnings


def test_a_cause_common_to_all_anchors_is_not_blamed_on_each(survey):
    turned = edited(survey, bearing_deg=survey.sightings["bearing_deg"] + 15)
    for calibrate, code in ((False, "poor_fit"), (True, "calibrated")):
        warnings = run(turned, calibrate=calibrate)[2]
        assert list(warnings) == [code]
        assert "magnetic" in warnings[code]


def test_rejected_fixes_and_velocities_are_reported(survey):
    fixes = survey.truth.query("agent == 'p'").eval("x = x + 30").assign(sigma=1.0)
    assert "100% of the fixes of p" in run(replace(survey, fixes=fixes))[2]["poor_fit"]
    fast = edited(survey, "velocities", speed=survey.velocities["speed"] * 3.6)
    assert "velocities of q" in run(fast, refine=False)[2]["poor_fit"]
    assert "km/h" in run(fast)[2]["calibrated"]


def test_a_wrong_unit_is_not_silently_learnt_as_noise(survey):
    knots = edited(unstated(survey), "velocities", speed=survey.velocities["speed"] * 1.944)
    assert "speed_sigma" in run(knots, memory=False)[2]["poor_fit"]
    assert "knots" in run(knots)[2]["calibrated"]


def test_fixes_from_before_the_first_instant_are_counted_and_only_the_last_used(survey):
    times, (x, y) = np.arange(-60.0, 0), survey.truth[["x", "y"]].iloc[0]
    fixes = pd.DataFrame(
        {"time": times, "agent": "p", "x": x + 5 * (times + 1), "y": y, "sigma": 1}
    )
    tracks, _, warnings = run(replace(survey, fixes=fixes))
    assert list(warnings) == ["early_fixes"]
    assert warnings["early_fixes"].startswith("59 fixes")
    assert tracks.residuals.query("kind == 'fix'")["time"].tolist() == [-1]


def test_reversed_bearings_to_one_distant_beacon_are_named():
    mission = cvxloc.simulate_tracks({"p": drifting((900, 900), 60, (1, 0.3))}, {"a": (0, 0)})
    reversed_ = edited(mission, bearing_deg=mission.sightings["bearing_deg"] + 180)
    assert "bearings as reversed" in run(unstated(reversed_))[2]["bearing_convention"]


def test_one_agent_with_a_convention_of_its_own_is_named(survey):
    rows = survey.sightings
    bearings = rows["bearing_deg"].where(rows["agent"] == "p", 90 - rows["bearing_deg"])
    assert "the angles of q " in run(edited(survey, bearing_deg=bearings))[2]["bearing_convention"]


@pytest.mark.parametrize("bias", [0.5, -0.5])
@pytest.mark.parametrize("calibrate", [True, False])
def test_a_range_bias_is_named_with_its_size_and_not_learnt_as_noise(bias, calibrate):
    mission = unstated(cvxloc.simulate(steps=100))
    tracks, _, warnings = run(
        edited(mission, range=mission.sightings["range"] + bias), calibrate=calibrate
    )
    assert ("was not taken out" in warnings["range_bias"]) != calibrate
    size, sense = re.search(r"about ([0-9.]+) m too (\w+)", warnings["range_bias"]).groups()
    doubt = 2 * tracks.calibration["sigma"].max() if calibrate else 0.12
    assert float(size) == pytest.approx(0.5, abs=doubt)
    assert sense == ("long" if bias > 0 else "short")
    assert tracks.noise["range_sigma"] == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize("bearings", [True, False])
def test_swapped_anchors_are_named(survey, bearings):
    places, track = {**SQUARE, "c": (120, 90)}, {"p": drifting((30, 40), 60, (0.5, 0.2))}
    mission = survey if bearings else cvxloc.simulate_tracks(track, places, bearings=0.0)
    names = mission.anchors["anchor"].replace({"a": "b", "b": "a"})
    assert (
        "of a and b exchanged"
        in run(edited(mission, "anchors", anchor=names))[2]["anchor_mismatch"]
    )


def warnings_despite(fit, error, mission):
    with mock.patch(f"cvxloc.diagnosis.rereadings.{fit}", side_effect=error("broken")) as broken:
        found = run(mission, plain=True)[2]
    assert broken.called
    return found


def test_a_rereading_that_breaks_down_leaves_the_others(survey):
    names = survey.anchors["anchor"].replace({"a": "b", "b": "a"})
    swapped = edited(survey, "anchors", anchor=names)
    found = warnings_despite("height.regression", np.linalg.LinAlgError, swapped)
    assert "anchor_mismatch" in found


def test_a_poor_fit_is_reported_even_if_no_window_can_be_refitted(survey):
    wild = np.random.default_rng(0).uniform(0.5, 1.5, len(survey.sightings))
    mission = edited(survey, "sightings", range=survey.sightings["range"] * wild)
    assert "poor_fit" in warnings_despite("excerpt.sample_windows", cvxloc.SolverError, mission)


def test_a_misplaced_anchor_is_named(survey):
    x = survey.anchors["x"] + 8.0 * (survey.anchors["anchor"] == "c")
    assert re.search(r"position of c \(", run(edited(survey, "anchors", x=x))[2]["anchor_mismatch"])


@pytest.mark.parametrize(
    ("misread", "reading"),
    [
        (lambda angle: 90 - angle, "counter-clockwise from east"),
        (lambda angle: angle + 180, "target"),
        (np.radians, "radians"),
    ],
)
def test_a_wrong_bearing_convention_is_named(survey, misread, reading):
    warnings = run(edited(survey, bearing_deg=misread(survey.sightings["bearing_deg"])))[2]
    assert reading in warnings["bearing_convention"]


@pytest.mark.parametrize("bearings", [True, False])
def test_a_wrong_heading_convention_is_named(survey, bearings):
    mission = survey if bearings else edited(unstated(survey), bearing_deg=np.nan)
    headings = 90 - survey.velocities["heading_deg"]
    warnings = run(edited(mission, "velocities", heading_deg=headings), window="all")[2]
    assert "heading_enu_deg" in warnings["bearing_convention"]


@pytest.mark.parametrize("window", [10, "all"])
@pytest.mark.parametrize(
    ("anchors", "place"),
    [
        ({"a": (0, 0), "b": (50, 0), "c": (100, 0)}, (30, 40)),
        ({name: (*place, 0) for name, place in SQUARE.items()}, (30, 40, -25)),
    ],
)
def test_a_mirror_image_is_ambiguous(anchors, place, window):
    mission = cvxloc.simulate_tracks({"auv": drifting(place)}, anchors, bearings=0.0)
    tracks, _, warnings = run(mission, window=window)
    assert (tracks.status == AMBIGUOUS).all()
    assert "auv" in warnings["ambiguous"]
    np.testing.assert_allclose(np.abs(tracks.positions[-1, 0]), np.abs(drifting(place)[-1]), atol=2)


def test_outside_the_hull_refinement_finds_what_the_relaxation_cannot():
    mission = cvxloc.simulate_tracks({"auv": drifting((150, 50))}, SQUARE, bearings=0.0)
    tracks, error, warnings = run(mission)
    assert error < 0.5
    assert (tracks.status == OK).all()
    assert not warnings
    _, error, warnings = run(mission, plain=True)
    assert error > 50
    assert "auv" in warnings["loose_relaxation"]


def test_one_beacon_is_enough_only_once_a_window_holds_a_turn():
    turn = np.arange(70) / 10
    circle = np.column_stack([60 + 10 * np.cos(turn), 30 + 10 * np.sin(turn)])
    mission = cvxloc.simulate_tracks({"auv": circle}, {"a": (0, 0)}, bearings=0.0)
    tracks, error, warnings = run(mission, window="all")
    assert error < 3 * np.sqrt(np.einsum("knii->kn", tracks.covariances).mean()) < 10
    assert not warnings
    assert (
        cvxloc.localize(without(mission, lambda r: r["time"] > 3)).status[:4] == AMBIGUOUS
    ).all()


def test_jittering_velocity_stamps_never_break_a_track():
    mission = cvxloc.simulate_tracks({"p": drifting((30, 40), 80)}, SQUARE)
    times = np.cumsum(np.random.default_rng(0).choice([0.7, 0.7, 1.4], 79))
    mission = without(edited(mission, "velocities", time=times), lambda rows: rows["time"] > 5)
    assert (cvxloc.localize(mission).status[:, 0] != UNANCHORED).all()


def test_agents_that_see_only_each_other_are_unanchored_and_the_rest_solved():
    tracks = {name: drifting((20 * k, 30)) for k, name in enumerate("pqr", 1)}
    mission = cvxloc.simulate_tracks(tracks, SQUARE, links=[("p", "a"), ("p", "b"), ("q", "r")])
    tracks, _, warnings = run(mission)
    assert (tracks.status == [OK, UNANCHORED, UNANCHORED]).all()
    assert np.isnan(tracks.positions[:, 1:]).all()
    assert errors(tracks, mission.truth)[:, 0].max() < 2
    assert "q (from t = 0 to 29), r (from t = 0 to 29)" in warnings["unanchored"]


def test_an_agent_that_joins_late_and_leaves_early(survey):
    def absent(rows):
        own = rows[[c for c in ("agent", "target") if c in rows]].eq("q").any(axis=1)
        return own & ~rows["time"].between(20, 40)

    tracks, _, warnings = run(without(without(survey, absent), absent, "velocities"))
    assert (tracks.status[:, 0] == OK).all()
    assert (tracks.status[20:41, 1] == OK).all()
    assert (tracks.status[:20, 1] == UNANCHORED).all()
    # Five usual intervals make a gap. Until then the motion model carries it on.
    assert (tracks.status[46:, 1] == UNANCHORED).all()
    assert "q (from t = 0 to 19, from t = 46 to 59)" in warnings["unanchored"]


def test_only_memory_holds_a_coasting_fleet(survey):
    mission = without_anchors(survey, 10, 45)
    tracks = cvxloc.localize(mission)
    assert (tracks.status[20:46] == COASTING).all()
    assert (np.delete(tracks.status, range(20, 46), axis=0) == OK).all()
    assert (np.diff(np.einsum("kii->k", tracks.covariances[12:46:11, 0])) > 0).all()
    assert (cvxloc.localize(mission, memory=False).status[20:46] == UNANCHORED).all()


@pytest.mark.parametrize("settings", [{}, {"plain": True}, {"solver": "accelerated"}])
def test_rest_one_point_and_a_range_of_zero_give_finite_results(settings):
    still = np.full((25, 2), 50.0)
    mission = cvxloc.simulate_tracks({"p": still, "q": still}, SQUARE, exact=True)
    tracks, error, _ = run(replace(mission, noise=cvxloc.Noise()), **settings)
    assert (mission.sightings["range"] == 0).any()
    assert np.isfinite(tracks.covariances).all()
    assert error < 2e-3
