"""The report of a fleet without compasses."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.path import Path

from cvxloc import plot, simulate
from cvxloc.evaluation.pose_ekf import run_pose_ekf
from cvxloc.report.page.render import render_report
from cvxloc.report.statistics import used_levels


def test_the_map_points_each_known_heading_clockwise_from_north():
    tracks = run_pose_ekf(simulate(steps=5, turn_rates=True))
    tracks = replace(tracks, headings=np.tile([120.0, np.nan], (5, 1)))
    lines = plot(tracks, ax=Figure().add_subplot()).lines
    (arrow,) = (a for a in lines if isinstance(a.get_marker(), Path) and len(a.get_xydata()))
    np.testing.assert_allclose(arrow.get_xydata()[0], tracks.positions[-1, 0])
    np.testing.assert_allclose(arrow.get_marker().vertices[0], [np.sqrt(3) / 2, -0.5])


def test_the_page_scores_headings_and_lists_the_sensors_that_there_are():
    mission = simulate(steps=20, turn_rates=True)
    tracks = run_pose_ekf(mission)
    assert "heading error" in render_report(tracks, mission)
    assert "heading error" not in render_report(replace(tracks, headings=None), mission)
    assert used_levels(mission) == ["range_sigma", "bearing_sigma_deg", "speed_sigma"]
    assert "heading_sigma_deg" in used_levels(simulate(steps=3, turn_rates=["auv1"]))
