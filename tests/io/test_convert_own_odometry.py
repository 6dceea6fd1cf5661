"""Conversions that take no heading from the reference."""

import re

import numpy as np
import pandas as pd
import pytest

from cvxloc.io.formats.convert import convert
from cvxloc.io.logs.folder import read_log, write_log
from cvxloc.problem.arrays import from_compass, wrap_degrees
from tests.io.logs import codes
from tests.io.sources import LANDMARKS, circling, factor_graph, mrclam_files


def from_graph(folder, text):
    (folder / "dive.pyfg").write_text(text, "utf-8")
    write_log(mission := convert(folder / "dive.pyfg", compass=False), folder / "log")
    return read_log(folder / "log"), codes(mission)


def from_mrclam(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    return convert(folder, compass=False)


@pytest.mark.parametrize("p", [2, 3])
def test_integrating_a_graphs_rows_gives_its_poses_and_landmarks(p, tmp_path):
    text, places = factor_graph(p)
    mission, warned = from_graph(tmp_path, text)
    assert mission.without_compass == ("A", "B")
    assert ("tilt_assumed" in warned, "heading_assumed" in warned) == (p == 3, False)
    for robot, name in enumerate("AB"):
        rows = mission.velocities[mission.velocities["agent"] == name][1:]  # each 1 s long
        first = mission.truth[mission.truth["agent"] == name]["heading_deg"].iloc[0]
        heading = first + np.append(0, rows["turn_rate_deg"].cumsum())
        middle, level = (heading[1:] + heading[:-1]) / 2, np.zeros(len(rows))
        moves = sum(
            rows[[axis]].to_numpy() * from_compass(middle + angle, level)
            for axis, angle in (("forward", 0), ("right", 90))
        )
        moves[:, 2] = -rows.get("down", 0)
        track = places[0, robot] + moves.cumsum(axis=0)[1::2, :p]
        np.testing.assert_allclose(track, places[1:, robot], atol=1e-6)

        seen = mission.sightings[mission.sightings["agent"] == name]
        seen = seen.dropna(subset="relative_bearing_deg")
        bearing = seen["relative_bearing_deg"] + heading[::2]
        sights = seen[["range"]].to_numpy() * from_compass(
            bearing, seen.get("elevation_deg", 0 * bearing)
        )
        marks = LANDMARKS[np.arange(8) % 4, :p]
        np.testing.assert_allclose(places[:, robot] + sights[:, :p], marks, atol=1e-5)


def test_a_level_graphs_reference_changes_only_the_truth(tmp_path):
    text = factor_graph(2)[0]
    wrong = re.sub(r"(VERTEX_SE2 \S+ \S+) .*", r"\1 5 6 0.7", text)
    (right, _), (other, _) = from_graph(tmp_path, text), from_graph(tmp_path, wrong)
    for kind in ("sightings", "velocities"):
        pd.testing.assert_frame_equal(getattr(right, kind), getattr(other, kind))
    assert other.truth["heading_deg"].tolist() == pytest.approx([90 - np.degrees(0.7)] * 16)


def test_mrclam_keeps_exact_means_of_its_own_odometry(tmp_path):
    odometry = "100 0.5 0.25\n100.125 0.1 -0.15\n100.35 0 0\n"
    mission = from_mrclam(tmp_path, mrclam_files() | {"Robot1_Odometry.dat": odometry})
    assert mission.velocities["time"].tolist() == [100.1, 100.2, 100.3]
    assert mission.velocities["speed"].tolist() == pytest.approx([0.5, 0.2, 0.1])
    rates = -np.degrees([0.25, -0.05, -0.15])
    np.testing.assert_allclose(mission.velocities["turn_rate_deg"], rates, atol=1e-6)


def test_mrclam_takes_only_its_truth_from_motion_capture(tmp_path):
    files = mrclam_files()
    mission = from_mrclam(tmp_path, files)
    assert "heading_assumed" not in codes(mission)
    x, y, orientation = circling(mission.sightings["time"])
    relative = np.degrees(orientation - np.arctan2(4 - y, 3 - x))
    assert np.abs(wrap_degrees(mission.sightings["relative_bearing_deg"] - relative)).max() < 1e-3
    heading = 90 - np.degrees(circling(mission.truth["time"])[2])
    assert np.abs(wrap_degrees(mission.truth["heading_deg"] - heading)).max() < 1e-3

    other = from_mrclam(tmp_path, files | {"Robot1_Groundtruth.dat": "100 0 0 0\n"})
    for kind in ("sightings", "velocities"):
        pd.testing.assert_frame_equal(getattr(mission, kind), getattr(other, kind))
