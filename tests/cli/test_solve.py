import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

KEYS = {"agents", "steps", "mean_error_m", "rounds", "noise", "outliers", "seconds", "warnings"}
LEVELS = {"range_sigma", "bearing_sigma_deg", "speed_sigma", "heading_sigma_deg"}
ANCHORS = "anchor,x,y/A,0,0/B,100,0/C,0,100"


@pytest.fixture
def no_drawing(monkeypatch):
    """Drawing takes longer than these solves."""
    monkeypatch.setattr("cvxloc.report.folder.render_report", lambda *_: "")
    monkeypatch.setattr("cvxloc.report.folder.tracks_png", lambda *_: b"")


def mean_error(out):
    both = pd.read_csv(f"{out}/estimates.csv").merge(
        pd.read_csv("log/truth.csv"), on=["time", "agent"]
    )
    return np.hypot(both["x_x"] - both["x_y"], both["y_x"] - both["y_y"]).mean()


@pytest.mark.parametrize("solver", ["newton", "conic", "fista", "accelerated"])
def test_every_solver_writes_the_agreed_results(cvxloc, solver):
    cvxloc("simulate lawnmower --steps 6 -o log")
    summary = json.loads(cvxloc(f"solve log -o out --json --tum --solver {solver}").stdout)

    assert summary.keys() >= KEYS and summary["noise"].keys() == LEVELS
    assert summary["noise_sources"] == dict.fromkeys(LEVELS, "stated")
    assert summary == json.loads(Path("out/summary.json").read_text("utf-8"))
    assert (summary["agents"], summary["steps"]) == (["auv1", "auv2"], 6)
    assert (summary["rounds"] is None) == (solver in ("newton", "conic"))
    assert summary["mean_error_m"] == pytest.approx(mean_error("out"), abs=1e-5)
    assert summary["mean_error_m"] < 0.5
    estimates = pd.read_csv("out/estimates.csv")
    headings = ["heading_deg", "sigma_heading_deg"] * (solver in ("newton", "conic"))
    assert list(estimates) == ["time", "agent", "x", "y", "sigma_x", "sigma_y", "status", *headings]
    own = estimates[estimates["agent"] == "auv2"]
    assert np.array_equal(np.loadtxt("out/auv2.tum")[:, :3], own[["time", "x", "y"]])
    assert "auv2" in Path("out/report.html").read_text(encoding="utf-8")


def test_the_summary_says_that_a_distributed_solver_does_not_refine(cvxloc, no_drawing):
    cvxloc("simulate lap --steps 4 -o log")
    result = cvxloc("solve log -o out --solver accelerated --rounds 2 --loss 0.2")
    assert "off with a distributed solver" in result.stdout
    assert "stated noise" in result.stdout
    assert "warning [not_converged]" in result.stderr and "warning" not in result.stdout


def test_the_switches_reach_the_estimator(cvxloc, no_drawing):
    cvxloc("simulate lap --steps 12 -o log")
    plain = json.loads(cvxloc("solve log -o plain --json --plain").stdout)
    cvxloc("solve log -o four --no-memory --no-robust --no-refine --no-tune")
    whole = json.loads(cvxloc("solve log -o all --json --window all --range-sigma 0.4").stdout)
    assert Path("plain/estimates.csv").read_text("utf-8") == Path("four/estimates.csv").read_text(
        "utf-8"
    )
    assert not any(plain["settings"][stage] for stage in ("memory", "robust", "refine", "tune"))
    assert whole["mean_error_m"] < plain["mean_error_m"]
    assert whole["noise"]["range_sigma"] == pytest.approx(0.4)


@pytest.mark.usefixtures("estimates_only")
def test_outliers_are_listed_by_file_and_line_also_beside_the_log(cvxloc, no_drawing):
    cvxloc("simulate lawnmower --steps 12 -o log")
    sightings = pd.read_csv("log/sightings.csv")
    sightings.loc[31, "range"] += 40
    sightings.to_csv("log/sightings.csv", index=False)
    before = {path: path.read_bytes() for path in Path("log").iterdir()}

    for _ in range(2):
        cvxloc("solve log -o log")
    outliers = pd.read_csv("log/outliers.csv")
    assert outliers[["file", "line"]].to_numpy().tolist() == [["sightings.csv", 33]]
    assert before == {path: path.read_bytes() for path in before}


def test_a_typed_log_with_bad_ranges_is_solved_from_the_good_ones(cvxloc, typed):
    rows = "0,boat,A,50/0,boat,B,80.62/0,boat,C,67.08/0,boat,A,-4500/0,boat,B,nan/0,boat,C,inf"
    typed(anchors=ANCHORS, sightings=f"time, agent, target, range/{rows}")
    result = cvxloc("solve log -o out")
    assert "[bad_range]" in result.stderr and "sightings.csv, line 5" in result.stderr
    assert "assumed noise" in result.stdout and "heading" not in result.stdout
    assert pd.read_csv("out/estimates.csv").loc[0, ["x", "y"]].tolist() == pytest.approx(
        [30, 40], abs=0.02
    )


def test_a_slow_log_leads_to_the_step_that_suits_it(cvxloc, typed, no_drawing):
    rows = "0,boat,A,50,216.87/10,boat,A,56.57,225/20,boat,A,64.03,231.34"
    typed(anchors=ANCHORS, sightings=f"time,agent,target,range,bearing_deg/{rows}")
    assert "try --step 10" in cvxloc("solve log -o out").stderr
    assert cvxloc("solve log -o out --step 10").stderr == ""
    filtered = pd.read_csv("out/estimates.csv")
    assert (abs(filtered["x"] - [30, 40, 50]) < filtered["sigma_x"] / 2).all()
    cvxloc("solve log -o out --step 10 --plain")
    assert pd.read_csv("out/estimates.csv")["x"].tolist() == pytest.approx([30, 40, 50], abs=0.02)


def test_agents_without_a_position_are_not_counted_as_localised(cvxloc, typed):
    typed(anchors=ANCHORS, sightings="time,agent,target,range/0,boat,A1,50")
    result = cvxloc("solve log -o out")
    assert result.stdout.startswith("Localised 0 of 2 agents")
    assert "[unknown_target]" in result.stderr and "hint" not in result.stderr
