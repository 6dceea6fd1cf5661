"""Ctrl-C and SIGTERM keep the estimates so far. The signals are real, and sent at a known step."""

import json
import signal
from pathlib import Path

import pandas as pd
import pytest

from cvxloc.cli import console
from cvxloc.estimation import run
from cvxloc.io.logs.folder import write_log
from cvxloc.io.output.results import store_results
from cvxloc.report import folder
from cvxloc.simulation.simulate import simulate
from cvxloc.tracking.localize import localize
from tests.io.logs import contents

MISSION = simulate("lawnmower", steps=8)


@pytest.fixture
def earlier(cvxloc):
    """The files of a complete run in `out`."""
    write_log(MISSION, "log")
    store_results(localize(MISSION, plain=True), "out", {})
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    yield contents(Path("out"))
    signal.signal(signal.SIGINT, handler)


def signal_in_step(monkeypatch, number, step):
    def bar(steps):
        for k in steps:
            if k == step:
                signal.raise_signal(number)
            yield k

    monkeypatch.setattr(console, "progress_bar", lambda _: bar)


def assert_kept(earlier, expected, steps):
    now = contents(Path("out"))
    added = {"estimates.partial.csv", "summary.partial.json", ".cvxloc-partial"}
    assert now.items() > earlier.items() and now.keys() - earlier.keys() == added
    summary = json.loads(now["summary.partial.json"])
    assert (summary["partial"], summary["steps"]) == (True, steps)
    columns = ["time", "x", "y", "sigma_x"]
    kept = pd.read_csv("out/estimates.partial.csv")[columns]
    pd.testing.assert_frame_equal(kept, expected.to_frame()[columns][: 2 * steps], atol=1e-5)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("flags", ["", "--plain", "--window all"])
def test_the_finished_steps_are_kept_beside_earlier_results(
    number, flags, cvxloc, earlier, monkeypatch
):
    handler = signal.getsignal(number)
    signal_in_step(monkeypatch, number, 4)
    result = cvxloc(f"solve log -o out {flags}", status=128 + number)
    assert "estimates.partial.csv" in result.stderr and signal.getsignal(number) is handler
    assert_kept(earlier, localize(MISSION, plain=flags == "--plain"), 5)


@pytest.mark.parametrize("late", [(run, "smooth"), (folder, "render_report")])
def test_a_signal_after_the_last_step_keeps_them_all(late, cvxloc, earlier, monkeypatch):
    expected = localize(MISSION, window=10 if late[1] == "smooth" else "all")
    monkeypatch.setattr(*late, lambda *_: signal.raise_signal(signal.SIGTERM))
    cvxloc("solve log -o out --window all", status=143)
    assert_kept(earlier, expected, 8)


def test_before_any_estimate_nothing_is_written(cvxloc, earlier, monkeypatch):
    signal_in_step(monkeypatch, signal.SIGINT, 0)
    cvxloc("solve log -o out --plain --window all", status=130)
    assert contents(Path("out")) == earlier
