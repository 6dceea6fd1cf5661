"""Warnings about heights, sides, unknown headings and the angles of a gyro."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc.diagnosis.diagnose import diagnose
from cvxloc.diagnosis.own_frame import with_north
from cvxloc.evaluation.pose_ekf import run_pose_ekf
from cvxloc.evaluation.score import true_headings, true_positions
from cvxloc.io.formats.convert import convert
from cvxloc.mission.noise import PAPER_LEVELS
from cvxloc.mission.tracks import AMBIGUOUS, EFFORT_COLUMNS, OK, Tracks
from cvxloc.planning.plan import make_plan
from cvxloc.problem.arrays import wrap_degrees
from experiments.trials import faults

GYRO_HEADINGS = {"vehicles": {"*": {"compass": False}}}
MODES = pytest.mark.parametrize("settings", [{}, {"plain": True}])


def messages(tracks):
    return {warning.code: warning.message for warning in tracks.warnings}


def changed(mission, table, **columns):
    return replace(mission, **{table: getattr(mission, table).assign(**columns)})


def stated_heights(message):
    return {name: float(h) for name, h in re.findall(r"(\w+) is about (\S+) m", message)}


@MODES
@pytest.mark.parametrize(("drop", "offset"), [(0.7, 0), (2, 0.4), (20, 0)])
def test_a_height_is_named_with_its_size_and_not_taken_for_an_offset(drop, offset, settings):
    mission = faults.tag_below_anchors_2d(0, drop)
    mission = changed(mission, "sightings", range=mission.sightings["range"] + offset)
    found = messages(cvxloc.localize(mission, **settings))
    assert stated_heights(found["height"]) == pytest.approx({"tag": drop}, rel=0.06)
    assert "[agents.tag]" in found["height"] and "range_bias" not in found


def test_each_agent_has_its_own_height():
    loop = faults.clean_room(0).truth[["x", "y"]].to_numpy()
    mission = cvxloc.simulate_tracks(
        {"low": loop, "level": loop[::-1], "lower": [8, 6] - loop}, faults.ROOM,
        vehicles={"low": {"height": -1.5}, "lower": {"height": -2.5}},
        noise=cvxloc.Noise(range_sigma=0.05), bearings=0,
    )  # fmt: skip
    found = messages(cvxloc.localize(replace(mission, vehicles={})))
    assert stated_heights(found["height"]) == pytest.approx({"low": 1.5, "lower": 2.5}, rel=0.05)
    assert not cvxloc.localize(mission, plain=True).warnings


@MODES
@pytest.mark.parametrize("offsets", [(0.2,) * 4, (1.0,) * 4, (0.2, 0.6, 0.2, 0.8), (0,) * 4])
def test_true_offsets_are_no_height(offsets, settings):
    mission = faults.offset_per_anchor(1, dict(zip(faults.ROOM, offsets, strict=True)))
    assert "height" not in messages(cvxloc.localize(mission, **settings))


def test_the_search_for_a_height_settles_with_a_single_anchor(recordings, monkeypatch):
    monkeypatch.setattr("cvxloc.diagnosis.diagnose._BREAKDOWNS", ())  # which would hide a failure
    assert "height" not in messages(cvxloc.localize(convert(recordings / "pyfg" / "tiers.pyfg")))


def test_a_mirror_image_names_side_only_in_3d():
    message = messages(cvxloc.localize(faults.ceiling_anchors_level(0)))["ambiguous"]
    assert 'side = "below"' in message and "height" in message
    flat = cvxloc.simulate_tracks({"p": [(30, 40)] * 9}, {"a": (0, 0), "b": (50, 0)}, bearings=0)
    assert "side" not in messages(cvxloc.localize(flat))["ambiguous"]


def diagnosed(mission, tracks, calibrate=True, **fields):
    """The warnings for tracks that come from elsewhere than the filter."""
    plan = make_plan(mission, calibrate=calibrate)
    effort = pd.DataFrame(columns=list(EFFORT_COLUMNS)).astype({"converged": bool})
    tracks = replace(tracks, noise=PAPER_LEVELS, effort=effort, **fields)
    return messages(diagnose(mission, plan, tracks))


def perfect(mission):
    times = np.unique(mission.truth["time"])
    shape, p = (len(times), len(mission.agents)), mission.dimension
    blank = Tracks(
        times, mission.agents, np.zeros((*shape, p)), np.zeros((*shape, p, p)), np.full(shape, OK)
    )
    positions, headings = (read(blank, mission.truth) for read in (true_positions, true_headings))
    return replace(blank, positions=positions, headings=headings, heading_sigmas=np.ones(shape))


def unoriented(tracks, instants):
    status, headings = tracks.status.copy(), tracks.headings.copy()
    status[instants, 0], headings[instants, 0] = AMBIGUOUS, np.nan
    return replace(tracks, status=status, headings=headings)


@pytest.mark.parametrize(
    ("spell", "period"),
    [((0, 20), None), ((0, 150), "0 to 149"), ((0, 200), "0 to 199"), ((70, 80), "70 to 79")],
)
def test_an_unknown_heading_warns_unless_it_is_soon_found(spell, period):
    mission = cvxloc.simulate(turn_rates=True)
    found = diagnosed(mission, unoriented(perfect(mission), slice(*spell)))
    if period is None:
        assert not found
    else:
        assert f"heading of auv1 (from t = {period}) is unknown" in found["ambiguous"]
        assert "mirror" not in found["ambiguous"]


@pytest.mark.parametrize("scenario", ["lawnmower", "helix"])
@pytest.mark.parametrize(
    "keywords",
    [{"turn_rates": ["auv1"]}, {"turn_rates": True, "body_velocities": True}, GYRO_HEADINGS],
)
def test_true_headings_turn_a_gyros_angles_into_those_of_a_compass(scenario, keywords):
    mission, compass = (cvxloc.simulate(scenario, exact=True, **k) for k in (keywords, {}))
    turned = with_north(mission, unoriented(perfect(mission), slice(0, 10)))
    for table, name in (("sightings", "bearing_deg"), ("velocities", "heading_deg")):
        rows = getattr(turned, table)
        misses = wrap_degrees(rows[name] - getattr(compass, table)[name])
        # A logged heading is that of the step before, so a turn makes it lag by half a step.
        assert misses.abs().max() < (3.5 if keywords is GYRO_HEADINGS else 1.5)
        assert misses.isna().equals(
            (rows["agent"] == "auv1") & (rows["time"] <= 9 + (name == "heading_deg"))
        )
    assert not diagnosed(mission, perfect(mission), calibrate=False)


@pytest.mark.parametrize("bearings", [0, 1])
@pytest.mark.parametrize("scenario", ["lawnmower", "lap", "swarm"])
def test_clean_gyros_raise_nothing(scenario, bearings):
    mission = cvxloc.simulate(scenario, seed=2, turn_rates=True, bearings=bearings)
    assert not diagnosed(mission, run_pose_ekf(mission))


def test_swapped_anchors_are_found_without_a_compass():
    loop = faults.clean_room(0).truth[["x", "y"]].to_numpy()
    mission = cvxloc.simulate_tracks(
        {"tag": 10 * loop}, {k: 10 * np.array(v) for k, v in faults.ROOM.items()}, turn_rates=True
    )
    swapped = changed(mission, "anchors", anchor=["A2", "A1", "A3", "A4"])
    found = messages(cvxloc.localize(swapped))
    assert "A1 and A2 exchanged" in found["anchor_mismatch"]


@pytest.mark.parametrize(
    ("turns", "bearings", "words"),
    [
        (-1, 1, "with the turn rates as counter-clockwise (rename the column turn_rate_enu_deg)"),
        (1, -1, "with the relative bearings as counter-clockwise (negate them)"),
        (1, np.pi / 180, "with the relative bearings as radians (rename"),
        (-1, -1, "turn_rate_enu_deg) and the relative bearings as counter-clockwise"),
    ],
)
def test_misread_turn_rates_and_relative_bearings_are_named(turns, bearings, words):
    size = {"scenario": "swarm", "agents": 6} if turns == bearings else {}
    mission = cvxloc.simulate(steps=100, turn_rates=True, outliers=0.1, **size)
    mission = changed(mission, "velocities", turn_rate_deg=lambda t: turns * t["turn_rate_deg"])
    mission = changed(
        mission, "sightings", relative_bearing_deg=lambda t: bearings * t["relative_bearing_deg"]
    )
    assert words in diagnosed(mission, run_pose_ekf(mission))["bearing_convention"]


def test_misread_turn_rates_are_named_with_ranges_alone_and_spoilt_estimates():
    mission = cvxloc.simulate(turn_rates=True, bearings=0)
    mission = changed(mission, "velocities", turn_rate_deg=lambda t: np.radians(t["turn_rate_deg"]))
    assert "turn_rate_rad" in diagnosed(mission, run_pose_ekf(mission))["bearing_convention"]


def test_gyro_headings_from_east_are_named():
    mission = cvxloc.simulate(**GYRO_HEADINGS)
    mission = changed(mission, "velocities", heading_deg=lambda t: 90 - t["heading_deg"])
    assert "heading_enu_deg" in diagnosed(mission, perfect(mission))["bearing_convention"]


def test_a_turn_scale_that_is_far_off_is_a_mistake():
    mission = cvxloc.simulate(turn_rates=True)
    for scale, warns in ((1.05, False), (1.5, True)):
        row = {"kind": "turn_scale", "name": "auv1", "value": scale, "sigma": 0.01, "unit": ""}
        found = diagnosed(mission, perfect(mission), calibration=pd.DataFrame([row]))
        assert ("turn rates of auv1 are 1.5 times" in found.get("calibrated", "")) == warns
