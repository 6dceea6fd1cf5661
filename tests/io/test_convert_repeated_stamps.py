"""Factor graphs in which successive poses share a stamp."""

import numpy as np
import pytest

from cvxloc.io.formats.convert import convert
from tests.io.logs import codes


def straight_run(stamps, edge_stamps):
    """Pose k is at x = k, and ranges to a landmark 100 m ahead."""
    lines = ["VERTEX_XY L0 100 0"]
    for k, (stamp, edge_stamp) in enumerate(zip(stamps, edge_stamps, strict=True)):
        lines += [f"VERTEX_SE2 {stamp} A{k} {k} 0 0", f"EDGE_RANGE 0 A{k} L0 {100 - k} 1"]
        lines += [f"EDGE_SE2 {edge_stamp} A{k - 1} A{k} 1 0 0 1 0 0 1 0 1"] * (k > 0)
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("stamps", "edge_stamps", "interval"),
    [
        ([0, 1, 1, 1, 4, 5], [0] * 6, 1),
        ([0, 0, 1, 1, 2, 2], [0] * 6, 0.5),
        ([0, 1, 3, 3, 4, 5], range(6), 1),
    ],
)
def test_a_steady_run_stays_steady_and_keeps_every_range(stamps, edge_stamps, interval, tmp_path):
    (tmp_path / "run.pyfg").write_text(straight_run(stamps, edge_stamps), "utf-8")
    mission = convert(tmp_path / "run.pyfg")
    np.testing.assert_allclose(mission.velocities.vx, 1 / interval)
    np.testing.assert_allclose(mission.sightings.time, interval * np.arange(6))
    assert "time_assumed" in codes(mission)


def test_the_tiers_recording_converts(recordings):
    mission = convert(recordings / "pyfg" / "tiers.pyfg", compass=False)
    assert (mission.agents, mission.anchor_names) == (tuple("ABCD"), ("L0",))
    assert len(mission.sightings) > 0.99 * 7789
