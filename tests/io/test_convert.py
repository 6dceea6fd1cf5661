from dataclasses import replace

import numpy as np
import pytest

from cvxloc.evaluation.score import score
from cvxloc.io.formats.convert import convert
from cvxloc.io.logs.folder import read_log, write_log
from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError
from cvxloc.tracking.localize import localize
from tests.io.logs import codes, rows
from tests.io.sources import circling, factor_graph, mrclam_files

pytestmark = pytest.mark.usefixtures("no_rereadings")

GRAPH = factor_graph(2)[0]
COVARIANCE = "1 0 0 1 0 1"


def converted(folder, text):
    (folder / "dive.pyfg").write_text(text, "utf-8")
    return convert(folder / "dive.pyfg")


@pytest.mark.parametrize("tick", [1, 1e9])
@pytest.mark.parametrize("p", [2, 3])
def test_a_noise_free_graph_gives_its_true_tracks(p, tick, tmp_path):
    text, places = factor_graph(p, tick=tick)
    mission = converted(tmp_path, text)
    write_log(mission, tmp_path / "log")
    tracks = localize(read_log(tmp_path / "log"), window="all", plain=True)
    assert (mission.step, tracks.agents) == (2, ("A", "B"))
    np.testing.assert_allclose(tracks.positions, places, atol=1e-5)
    assert score(tracks, mission.truth).max_error < 1e-5
    assert "first orientation" in mission.warnings[0].message
    assert ("time_assumed" in codes(mission)) == (tick > 1)


def test_the_order_of_lines_and_the_direction_of_an_edge_do_not_matter(tmp_path):
    head = "VERTEX_XY L0 0 0\nVERTEX_SE2 0 A0 0 0 0\nVERTEX_SE2 1 A1 0 0 0\nVERTEX_SE2 2 A2 0 0 0\n"
    second = f"EDGE_SE2 0 A1 A2 3 0 0 {COVARIANCE}\n"
    for first in (f"A0 A1 2 0 {np.pi / 2}", f"A1 A0 0 2 {-np.pi / 2}"):
        mission = converted(tmp_path, f"{second}EDGE_SE2 0 {first} {COVARIANCE}\n{head}")
        assert rows(mission.velocities) == [[0, "A", 2, 0], [1, "A", 2, 0], [2, "A", 0, 3]]


def test_priors_become_fixes_and_surveys(tmp_path):
    priors = "VERTEX_SE2:PRIOR 0 B1 7 8 0 4 0 0 4 0 9\nVERTEX_XY:PRIOR 0 L1 5 6 0.24 0 0.24\n"
    mission = converted(tmp_path, GRAPH + priors)
    assert rows(mission.fixes) == [[2, "B", 7, 8, 2]]
    assert rows(mission.anchors)[1] == [None, "L1", 5, 6]
    expected = np.where(mission.sightings.target == "L1", 0.5, 0.1)
    np.testing.assert_allclose(mission.sightings.range_sigma, expected)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (f"EDGE_SE2 0 A0 A5 1 1 0 {COVARIANCE}\n", "skipped_rows"),
        ("EDGE_RANGE 0 L0 L1 5 0.01\n", "skipped_rows"),
        ("EDGE_GRAVITY 0 A0\n", "skipped_rows"),
        ("EDGE_RANGE 0 A0 L0 nan 0.01\n", "bad_range"),
        ("EDGE_RANGE 0 A0 L0 12", "cut_short"),
    ],
)
def test_lines_that_cannot_be_used_are_counted(line, code, tmp_path):
    mission = converted(tmp_path, GRAPH + line)
    assert rows(mission.sightings) == rows(converted(tmp_path, GRAPH).sightings)
    [message] = [warning.message for warning in mission.warnings if warning.code == code]
    assert f"dive.pyfg, line {GRAPH.count(chr(10)) + 1}" in message


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("EDGE_RANGE 0 A0 L9 1 1", "line 1: no VERTEX line defines 'L9'"),
        ("EDGE_RANGE 0 A0 L0 far 1", "line 1: expected 3 finite numbers"),
        ("EDGE_RANGE 0 A0 L0 1 -1", "line 1: a variance"),
        ("VERTEX_XY L0 1 1", "line 2: 'L0' was defined on line 1"),
        ("VERTEX_XYZ L9 1 1 1", "line 2.*otherwise 3D"),
        ("VERTEX_SE3:QUAT 0 C0 0 0 0 0 0 0 0", "line 1.*quaternion"),
        ("VERTEX_SE2 99 A8 0 0 0", "line 1: no odometry edge leads from A7 to A8"),
        ("VERTEX_SE2 1 A8 0 0 0", "line 1: A8 is no later than A7"),
        (f"VERTEX_SE2 1e12 A8 0 0 0\nEDGE_SE2 0 A7 A8 1 1 0 {COVARIANCE}", "line 2.*times wrong"),
    ],
)
def test_a_broken_graph_is_refused_with_its_line(line, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        converted(tmp_path, f"{line}\n{GRAPH}")


def test_an_mrclam_folder_gives_its_true_track(tmp_path):
    for name, text in mrclam_files().items():
        (tmp_path / name).write_text(text, "utf-8")
    mission = convert(tmp_path)
    tracks = localize(mission, window="all", plain=True)
    true = np.column_stack(circling(tracks.times)[:2])
    np.testing.assert_allclose(tracks.positions[:, 0], true, atol=1e-4)
    assert codes(mission) == ["heading_assumed", "skipped_rows"]
    (tmp_path / "Robot1_Odometry.dat").unlink()
    with pytest.raises(InputError, match=r"has no Robot1_Odometry\.dat"):
        convert(tmp_path)
    with pytest.raises(InputError, match="neither an MRCLAM folder nor"):
        convert(tmp_path / "Barcodes.dat")


@pytest.mark.parametrize(
    ("source", "log", "step", "noise", "tolerance"),
    [
        ("MRCLAM_Dataset7", "mrclam7", 1, Noise(0.15, 1.5, 0.02, 2), 0.005),
        ("pyfg/goats_14.pyfg", "goats14", 4, Noise(4, None, 0.2, 5), 0.5),
    ],
)
def test_a_converted_recording_solves_like_its_log(
    source, log, step, noise, tolerance, recordings, tmp_path
):
    write_log(convert(recordings / source), tmp_path)
    missions = [
        replace(read_log(p), step=step, noise=noise) for p in (tmp_path, recordings / "logs" / log)
    ]
    ours, theirs = (
        score(localize(m, window="all", memory=False), m.truth).mean_error for m in missions
    )
    assert ours == pytest.approx(theirs, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "dimension", "anchors", "sightings"),
    [("goats_16", 2, 4, 572), ("marine", 2, 56, 56), ("single_drone", 3, 1, 1754)],
)
def test_the_other_recordings_convert_whole(name, dimension, anchors, sightings, recordings):
    mission = convert(recordings / "pyfg" / f"{name}.pyfg")
    found = mission.dimension, len(mission.anchors), len(mission.sightings)
    assert found == (dimension, anchors, sightings)
    assert set(codes(mission)) <= {"heading_assumed", "noise_unstated"}
