"""Logs and results that the first release wrote, by `store.py`, open whole and mean the same."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc.testing import PROBLEMS, problem
from tests.promises.store import SIMULATED, SOLVED, TYPED

STORED = Path(__file__).with_name("stored")
TABLES = ("sightings", "anchors", "velocities", "fixes", "depths", "truth")
NAMES = ("agent", "target", "anchor")


def table(path):
    return pd.read_csv(path, converters=dict.fromkeys(NAMES, lambda name: name.removeprefix("'")))


def assert_holds(new, old, tolerance):
    """Every row and column of the old table is in the new one."""
    pd.testing.assert_frame_equal(
        new[list(old)].reset_index(drop=True), old, check_dtype=False, rtol=0, atol=tolerance
    )


def assert_is_log(mission, folder):
    for name in TABLES:
        rows, file = getattr(mission, name), folder / f"{name}.csv"
        if file.exists():
            assert_holds(rows, table(file), 1e-6)
        else:
            assert rows is None or rows.empty
    assert mission.step == tomllib.loads((folder / "mission.toml").read_text("utf-8"))["step"]


def keys(value, path=""):
    """Of a JSON value, at every depth."""
    items = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys(item, f"{path}/{key}") for key, item in items))


def summary(folder):
    return json.loads((folder / "summary.json").read_bytes())


def assert_keeps_names(new, old):
    assert {path.name for path in old.iterdir()} <= {path.name for path in new.iterdir()}
    assert keys(summary(old)) <= keys(summary(new))
    for file in old.glob("*.csv"):
        assert set(table(file)) <= set(table(new / file.name))


@pytest.mark.parametrize("name", sorted(path.name for path in (STORED / "logs").iterdir()))
def test_a_log_reads_whole_and_is_ours_to_write_again(name, tmp_path):
    old = STORED / "logs" / name
    mission = cvxloc.read_log(old)
    assert_is_log(mission, old)
    assert {warning.code for warning in mission.warnings} <= {"bad_range"}

    cvxloc.write_log(mission, shutil.copytree(old, tmp_path / "log"))
    assert_is_log(cvxloc.read_log(tmp_path / "log"), old)
    was, now = ((f / "mission.toml").read_text("utf-8") for f in (old, tmp_path / "log"))
    assert tomllib.loads(was).items() <= tomllib.loads(now).items()


@pytest.mark.parametrize("name", TYPED)
def test_a_log_in_other_forms_means_the_same(name):
    mission = cvxloc.read_log(STORED / "sources" / name)
    assert_is_log(mission, STORED / "logs" / name)
    codes = json.loads((STORED / "sources" / "warnings.json").read_bytes())[name]
    assert set(codes) <= {warning.code for warning in mission.warnings}


@pytest.mark.parametrize("name", SIMULATED)
def test_a_seed_gives_the_same_log(name, command):
    command(f"simulate {SIMULATED[name]} -o log")
    assert_is_log(cvxloc.read_log("log"), STORED / "logs" / name)


@pytest.mark.parametrize(("source", "name"), [("a.pyfg", "pyfg"), ("mrclam", "mrclam")])
def test_a_conversion_gives_the_same_log(source, name, command):
    assert "heading_assumed" in command("convert -o log", STORED / "sources" / source).err
    assert_is_log(cvxloc.read_log("log"), STORED / "logs" / name)


@pytest.mark.parametrize("name", SOLVED)
def test_plain_gives_the_same_results_and_takes_the_old_for_its_own(name, command, no_pictures):
    old = STORED / "results" / name
    new = shutil.copytree(old, Path("out"))
    command(f"solve -o out {SOLVED[name]}", STORED / "logs" / name)

    assert (new / "tracks.png").read_bytes() == b"new" and not list(new.glob("*kept*"))
    assert_keeps_names(new, old)
    # Clarabel's last digits depend on its release, and the agents stop within a millimetre.
    tolerance = 1e-3 if "--solver" in SOLVED[name] else 1e-5
    for file in old.glob("*.csv"):
        assert_holds(table(new / file.name), table(file), tolerance)
    for file in old.glob("*.tum"):
        np.testing.assert_allclose(np.loadtxt(new / file.name), np.loadtxt(file), 0, tolerance)
    was, now = summary(old), summary(new)
    for key in ("agents", "steps", "outliers", "status"):
        assert now[key] == was[key]
    for key in ("mean_error_m", "noise"):
        assert now[key] == pytest.approx(was[key], abs=tolerance)
    assert was["settings"].items() <= now["settings"].items()
    assert {w["code"] for w in was["warnings"]} <= {w["code"] for w in now["warnings"]}


def test_the_default_keeps_its_names_and_clears_what_is_left_of_the_old(command, no_pictures):
    old = STORED / "results" / "default"
    new = shutil.copytree(old, Path("out"))
    command("solve -o out", STORED / "logs" / "lap")
    assert not [*new.glob("*kept*"), *new.glob("*.tum")]

    command("solve -o out --tum", STORED / "logs" / "lap")
    assert_keeps_names(new, old)
    assert summary(new)["mean_error_m"] < 1.5 * summary(old)["mean_error_m"]
    rejected = ["file", "line", "time", "agent", "target", "kind"]
    assert_holds(table(new / "outliers.csv"), table(old / "outliers.csv")[rejected], 0)


def test_the_test_problems_have_the_optima_of_the_stored_gaps():
    optima = pd.read_csv(STORED / "gaps.csv", index_col="problem")["optimum"]
    assert len(optima) == 12 and set(optima.index) <= set(PROBLEMS)
    for name, optimum in optima.items():
        assert cvxloc.solve(problem(name)).cost == pytest.approx(optimum, abs=1e-5), name
