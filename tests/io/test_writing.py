"""Logs and results on their way out: complete or absent, and with names that stay text."""

import csv
import errno
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxloc.evaluation.score import score
from cvxloc.io.logs.folder import read_frames, read_log, write_log
from cvxloc.io.output.results import check_destination, store_results
from cvxloc.io.text.names import as_cell, file_stems, from_cell
from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError
from cvxloc.report.folder import write_results
from cvxloc.simulation.simulate import simulate
from tests.io.logs import KINDS, contents, estimate, helix_frames, save

NAMES = ["=1+1", "'=1+1", "@sum", "-2+3", "../a", "<script>x</script>", "$x_1$", "007", "NA",
         "Médusa", 'a "b", c', "#1", "CON", "x" * 300]  # fmt: skip


@pytest.fixture(scope="module")
def tracks():
    return estimate(simulate("lawnmower", steps=6))


@pytest.fixture(scope="module")
def oddly_named():
    sightings = pd.DataFrame(
        {"agent": NAMES, "time": 0, "target": "+b", "range": 5, "bearing_deg": 0}
    )
    anchors = pd.DataFrame({"anchor": ["+b"], "x": 0, "y": 0})
    noise = Noise({(NAMES[10], "+b"): 0.3, NAMES[10]: 0.4, "007": 0.2, "*": 0.1}, 2.0)
    return read_frames(sightings=sightings, anchors=anchors, noise=noise, step=0.25)


def test_a_log_reads_back_as_it_was_written(oddly_named, tmp_path):
    for mission in (read_frames(**helix_frames()), oddly_named):
        write_log(mission, tmp_path)
        copy = read_log(tmp_path)
        assert (copy.step, copy.noise, copy.warnings) == (mission.step, mission.noise, ())
        for kind in KINDS[: 5 if mission.truth is None else 6]:
            pd.testing.assert_frame_equal(getattr(copy, kind), getattr(mission, kind), rtol=1e-13)
    assert copy.truth is None
    assert set(copy.agents) == set(NAMES)


def test_only_a_log_of_our_own_is_replaced_unasked(tmp_path):
    mission = simulate("lap", steps=3)
    real = save(tmp_path / "real", **{"Depths": "time,agent,depth\n", "notes": "mine"})
    edited = tmp_path / "edited"
    write_log(mission, edited)
    (edited / "mission.toml").write_text("step = 2", "utf-8")
    before = contents(tmp_path)
    for folder in (real, edited):
        with pytest.raises(InputError, match="did not write, or that was edited"):
            write_log(mission, folder)
    assert contents(tmp_path) == before
    write_log(mission, real, overwrite=True)
    assert (real / "notes.csv").read_text("utf-8") == "mine"
    assert not (real / "Depths.csv").exists()


def test_names_stay_text_and_nothing_is_written_outside(oddly_named, tmp_path):
    out = tmp_path / "deep" / "out"
    write_results(estimate(oddly_named), out, tum=True)
    assert {path.parent for path in tmp_path.rglob("*") if path.is_file()} == {out}
    assert len(list(out.glob("*.tum"))) == len(NAMES)
    assert (out / "Médusa.tum").exists()
    with (out / "estimates.csv").open(encoding="utf-8", newline="") as file:
        cells = {row["agent"] for row in csv.DictReader(file)}
    assert cells == {f"'{name}" for name in NAMES[:4]} | set(NAMES[4:])
    assert set(json.loads((out / "summary.json").read_bytes())["agents"]) == set(NAMES)


@given(st.lists(st.text("aA./\\:~'=-\n é", max_size=4), unique=True))
def test_any_names_make_distinct_plain_files_and_inert_cells(names):
    stems = file_stems(names)
    assert len({stem.casefold() for stem in stems}) == len(names)
    assert not any(set(stem) & set("/\\:\n") or stem[0] in ".-" for stem in stems)
    for name in names:
        assert from_cell(as_cell(name)) == name
        assert not as_cell(name).startswith(("=", "-"))


def test_the_summary_is_strict_json_and_an_unanchored_row_is_empty(tracks, tmp_path):
    positions = tracks.positions.copy()
    positions[0, 0] = positions[:, 1] = np.nan
    summary = {"error": np.nan, "list": (np.float32("inf"), np.int64(2)), "passed": np.True_}
    store_results(replace(tracks, positions=positions), tmp_path, summary, tum=True)
    written = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert written == {"error": None, "list": [None, 2], "passed": True}
    assert (tmp_path / "estimates.csv").read_text("utf-8").splitlines()[1].split(",")[2:4] == [
        "",
        "",
    ]
    assert [np.loadtxt(path).shape for path in tmp_path.glob("*.tum")] == [(5, 8)]


def test_stale_results_go_but_files_of_the_user_stay(tracks, tmp_path):
    store_results(tracks, tmp_path, {}, tum=True, extra_files={"report.html": "old"})
    kept = tmp_path / f"{tracks.agents[0]}.tum"
    kept.write_text("edited", "utf-8")
    (tmp_path / "reference.tum").write_text("mine", "utf-8")
    write_results(tracks, tmp_path)
    left = {path.name for path in tmp_path.iterdir() if path.suffix in (".tum", ".html")}
    assert left == {kept.name, "reference.tum"}


def test_results_beside_their_log_replace_none_of_its_files(tracks, tmp_path):
    before = contents(save(tmp_path))
    for _ in range(2):
        write_results(tracks, tmp_path, tum=True, log=tmp_path)
    assert contents(tmp_path).items() > before.items()
    (tmp_path / "noise.csv").write_text("a hydrophone's recording", "utf-8")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"noise\.csv belongs to the log"):
        write_results(tracks, tmp_path, log=tmp_path / ".." / tmp_path.name)
    for name in ("Anchors.csv", "../escape.txt"):
        with pytest.raises(InputError, match="cannot be the name"):
            store_results(tracks, tmp_path, {}, extra_files={name: ""})
    assert contents(tmp_path) == before


def test_a_result_that_the_log_links_to_is_not_replaced(tracks, tmp_path, symlink):
    log, out = save(tmp_path / "log"), tmp_path / "out"
    write_results(tracks, out)
    symlink(log / "truth.csv", out / "estimates.csv")
    with pytest.raises(InputError, match="belongs to the log"):
        check_destination(out, log)


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize("call", [(os, "fsync"), (Path, "replace")])
def test_a_failure_at_any_point_leaves_earlier_results_whole(
    call, failure, hard_links, tracks, tmp_path, monkeypatch
):
    store_results(tracks, tmp_path, {}, extra_files={"report.html": "old"})
    before, real = contents(tmp_path), getattr(*call)
    countdown = 0

    def failing(*arguments):
        nonlocal countdown
        result = real(*arguments)
        if (countdown := countdown - 1) == 0:
            raise failure
        return result

    def no_link(*_, **__):
        raise PermissionError

    monkeypatch.setattr(*call, failing)
    if not hard_links:
        monkeypatch.setattr(os, "link", no_link)
    moved = replace(tracks, positions=tracks.positions + 1)
    for calls in range(1, 50):
        countdown = calls
        try:
            write_results(moved, tmp_path, tum=True)
            break
        except (KeyboardInterrupt, InputError) as error:
            assert error is failure or "No space left" in str(error)
            assert contents(tmp_path) == before
    assert 7 < calls < 49
    assert contents(tmp_path)["estimates.csv"] != before["estimates.csv"]


def test_a_destination_is_checked_without_being_made(tmp_path):
    check_destination(tmp_path / "new" / "out")
    assert contents(tmp_path) == {}
    (tmp_path / "file").touch()
    (tmp_path / "estimates.csv").mkdir()
    with pytest.raises(InputError, match="file is not a folder"):
        check_destination(tmp_path / "file" / "out")
    with pytest.raises(InputError, match="a folder has that name"):
        check_destination(tmp_path)


@pytest.mark.parametrize("scenario", ["lawnmower", "helix"])
def test_evo_loads_the_tum_files_and_finds_our_error(scenario, tmp_path, monkeypatch):
    for home in ("HOME", "USERPROFILE"):  # evo writes its settings there on import
        monkeypatch.setenv(home, str(tmp_path))
    files = pytest.importorskip("evo.tools.file_interface")
    from evo.core import metrics, sync, trajectory

    mission = simulate(scenario, steps=15)
    tracks = estimate(mission)
    write_results(tracks, tmp_path / "out", tum=True)
    for agent, truth in mission.truth.groupby("agent"):
        places = truth.reindex(columns=list("xyz"), fill_value=0.0).to_numpy()
        level = np.tile([1.0, 0, 0, 0], (len(truth), 1))
        reference = trajectory.PoseTrajectory3D(places, level, truth.time.to_numpy())
        estimated = files.read_tum_trajectory_file(tmp_path / "out" / f"{agent}.tum")
        error = metrics.APE(metrics.PoseRelation.translation_part)
        error.process_data(sync.associate_trajectories(reference, estimated))
        ours, theirs = score(tracks, truth), error.get_all_statistics()
        assert ours.count == len(error.error) == 15
        assert theirs["mean"] == pytest.approx(ours.mean_error, abs=1e-6)
        assert theirs["rmse"] == pytest.approx(ours.rms_error, abs=1e-6)
