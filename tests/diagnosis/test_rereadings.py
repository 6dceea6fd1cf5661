"""Mistakes in a log that only the estimator can see are named, with the change that mends them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc.diagnosis.rereadings.rereading import assigned
from cvxloc.mission.tracks import UNANCHORED
from experiments.trials import faults, mistakes


def first_warning(mission, **settings):
    return cvxloc.localize(mission, **settings).warnings[0]


def test_swapped_anchors_with_ranges_only_are_named_with_their_mirror_pair():
    warning = first_warning(mistakes.swapped_anchors(0))
    assert warning.code == "anchor_mismatch"
    assert set(re.findall(r"A\d and A\d", warning.message)) == {"A2 and A3", "A1 and A4"}


@pytest.mark.parametrize(("time", "way"), [(50, (0.8, 0.6)), (30, (-3, 0))])
def test_a_moved_anchor_is_named_with_its_time_and_distance(time, way):
    warning = first_warning(mistakes.anchor_moved(0, time, way))
    assert warning.code == "anchor_mismatch"
    assert warning.message.startswith(f"From t = {time}, the sightings of A3 ")
    distance = float(re.search(r"about (\S+) m", warning.message)[1])
    assert distance == pytest.approx(np.hypot(*way), rel=0.15)


@pytest.mark.parametrize(("table", "lag"), [("velocities", 18), ("anchors", -7), ("sightings", 4)])
def test_the_advice_on_a_lagging_clock_mends_the_log(table, lag, tmp_path):
    clean = faults.clean_sea(0) if table == "velocities" else cvxloc.simulate(steps=90)
    late = assigned(clean, table, time=getattr(clean, table)["time"] + lag)
    warning = first_warning(late)
    assert warning.code == "clock_lag"
    cvxloc.write_log(late, tmp_path)
    advice = re.search(r"Put (.+) under \[time_offset\]", warning.message)[1]
    with (tmp_path / "mission.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n[time_offset]\n{advice}\n")
    mended = getattr(cvxloc.read_log(tmp_path), table)
    np.testing.assert_allclose(np.unique(mended["time"]), np.unique(getattr(clean, table)["time"]))


def test_a_lag_is_found_when_both_tables_begin_and_end_together():
    mission = cvxloc.simulate(steps=150)
    rows = mission.velocities.assign(time=mission.velocities["time"] - 6).query("time >= 1")
    sightings = mission.sightings.query("time <= 143")
    warning = first_warning(replace(mission, velocities=rows, sightings=sightings))
    assert float(re.search(r"velocities = (\S+)", warning.message)[1]) == pytest.approx(6, abs=1)


def test_a_turned_compass_on_a_circle_is_no_lag():
    assert first_warning(faults.dvl_heading_offset(0)).code == "calibrated"


@pytest.mark.parametrize(
    ("factor", "name", "settings"),
    [(1000, "range_mm", {}), (100, "range_cm", {"plain": True}), (1e-3, "range_km", {})],
)
def test_ranges_in_another_unit_are_named(factor, name, settings):
    warning = first_warning(mistakes.ranges_in_mm(0, factor), **settings)
    assert warning.code == "wrong_unit"
    assert name in warning.message


def test_milliseconds_are_named_but_a_tag_that_is_rarely_heard_is_not():
    warning = first_warning(mistakes.time_in_ms(0))
    assert (warning.code, "time_ms" in warning.message) == ("wrong_unit", True)
    still = cvxloc.simulate_tracks({"tag": [(3, 2)] * 16}, faults.ROOM, step=200, bearings=0)
    assert "wrong_unit" not in [w.code for w in cvxloc.localize(still, step=50).warnings]


@pytest.mark.parametrize("time", [0, 50])
def test_the_zeros_of_a_dead_radio_are_no_data(time):
    mission = mistakes.zeros_from_dead_anchor(0, time)
    tracks = cvxloc.localize(mission)
    assert cvxloc.score(tracks, mission.truth).mean_error < 0.07
    assert tracks.noise["range_sigma"] == pytest.approx(0.05, rel=0.25)
    assert [warning.code for warning in tracks.warnings] == ["bad_range"]
    assert f"{81 - time} ranges of exactly 0 to A3" in tracks.warnings[0].message


@pytest.mark.parametrize("settings", [{}, {"plain": True}, {"refine": False}])
def test_a_long_silence_takes_no_work_and_changes_no_estimate(settings):
    mission = cvxloc.simulate_tracks({"tag": [(3, 2)] * 12}, faults.ROOM)
    rows = mission.sightings

    def with_silence(seconds):
        late = rows.assign(time=rows["time"] + seconds * (rows["time"] > 5))
        return cvxloc.localize(
            cvxloc.read_frames(sightings=late, anchors=mission.anchors), **settings
        )

    short, long = with_silence(40), with_silence(100_000)
    np.testing.assert_allclose(long.positions[-3:], short.positions[-3:], atol=0.05)
    assert (long.status[30:-6] == UNANCHORED).all()
    assert (long.effort["seconds"] > 0).sum() < 50
    pd.testing.assert_series_equal(long.effort["time"], pd.Series(long.times, name="time"))


def test_velocities_in_the_bodys_axes_are_not_blamed_on_the_bearings():
    mission = faults.body_frame_velocity_usbl(0)
    tables = {name: getattr(mission, name) for name in ("sightings", "anchors", "velocities")}
    (warning,) = cvxloc.localize(cvxloc.read_frames(**tables)).warnings
    assert (warning.code, "forward" in warning.message) == ("body_axes", True)
