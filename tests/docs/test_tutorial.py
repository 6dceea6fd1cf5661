"""The tutorial, followed as a reader follows it: its commands, its edits and its claims."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from cvxloc.cli.main import commands
from tests.docs.manual import FENCE, ROOT, TUTORIAL, read

EXAMPLE = ROOT / "examples" / "cart"
DECIMAL = re.compile(r"\d+\.\d+")


def type_in(block):
    """Run the lines of a `sh` block, and return what the terminal shows."""
    shown = ""
    for line in block.splitlines():
        command, _, file = line.partition(" > ")
        program, *arguments = shlex.split(command)
        if [program, arguments[0]] == ["cp", "-r"]:
            shutil.copytree(ROOT / arguments[1], arguments[2])
            continue
        assert program == "cvxloc"
        result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
        assert result.exit_code == (2 if file else 0), result.output
        if file:
            Path(file).write_text(result.stdout, encoding="utf-8")
        shown += result.stderr if file else result.output
    return shown


def assert_shows(actual, printed):
    """The same words, and about the same numbers. The time that a run takes is free."""
    actual, printed = (re.sub(r"in [\d.]+ s", "", text) for text in (actual, printed))
    assert DECIMAL.sub("#", actual).split() == DECIMAL.sub("#", printed).split()
    found, stated = ([float(n) for n in DECIMAL.findall(text)] for text in (actual, printed))
    assert found == pytest.approx(stated, rel=0.2)


def assert_begins(file, printed):
    lines = Path(file).read_text("utf-8").splitlines()[: len(printed.splitlines())]
    assert_shows("\n".join(lines), printed)


def test_the_tutorial_leads_to_a_track_that_can_be_trusted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cvxloc.cli.console.announce_compilation", lambda: None)
    blocks = (block[3] for block in FENCE.finditer(read(TUTORIAL)))

    type_in(next(blocks))
    assert_begins("cart/tag.csv", next(blocks))
    assert Path("cart/survey.csv").read_text("utf-8") == next(blocks)

    assert type_in(next(blocks)).startswith("error: cart needs a map")
    assert next(blocks) in Path("map.toml").read_text("utf-8")

    Path("map.toml").write_text(next(blocks), "utf-8")
    assert_shows(type_in(next(blocks)), next(blocks))
    assert Path("log/sightings.csv").read_text("utf-8").startswith(next(blocks))

    first = type_in(next(blocks))
    assert_shows(first, next(blocks))
    assert "[anchor_mismatch]" in first and "A2 and A3" in first
    assert "A2 and A3" in Path("first/report.html").read_text(encoding="utf-8")

    Path("cart/survey.csv").write_text(next(blocks), "utf-8")
    second = type_in(next(blocks))
    assert_shows(second, next(blocks))
    assert "warning" not in second
    assert_begins("second/estimates.csv", next(blocks))
    assert next(blocks, None) is None

    truth = pd.read_csv("cart/reference.csv")[["x", "y"]].to_numpy()[::2]
    before, after = (pd.read_csv(f"{run}/estimates.csv") for run in ("first", "second"))
    misses = after[["x", "y"]].to_numpy() - truth
    sigmas = after[["sigma_x", "sigma_y"]].to_numpy()
    assert np.hypot(*(before[["x", "y"]].to_numpy() - truth).T).mean() > 1
    assert np.hypot(*misses.T).mean() == pytest.approx(0.1, abs=0.03)
    assert np.median(np.hypot(*sigmas.T)) == pytest.approx(0.1, abs=0.03)
    assert (np.abs(misses) < 2 * sigmas).mean() > 0.9
    assert (pd.read_csv("second/outliers.csv")["residual_m"] > 2).tolist() == [True, True]
    assert pd.read_csv("second/calibration.csv").empty


def test_the_example_is_what_its_script_makes(tmp_path):
    runpy.run_path(str(ROOT / "examples" / "make_cart.py"))["write_recording"](tmp_path)
    made, shipped = (
        {file.name: file.read_text("utf-8") for file in folder.glob("*.csv")}
        for folder in (tmp_path, EXAMPLE)
    )
    assert made == shipped
