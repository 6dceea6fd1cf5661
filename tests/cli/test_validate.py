import json

import pytest

KEYS = {"max_distance_m", "max_gap", "rounds", "seconds"}


def test_all_solvers_are_checked_by_default(cvxloc):
    cvxloc("simulate lawnmower --steps 12 -o log")
    summary = json.loads(cvxloc("validate log --every 6 --json").stdout)
    assert (summary["windows"], summary["passed"]) == (2, True)
    assert summary["solvers"].keys() == {"conic", "newton", "fista", "accelerated"}
    for figures in summary["solvers"].values():
        assert figures.keys() >= KEYS and figures["max_distance_m"] < 1e-3


def test_a_solver_that_is_cut_short_fails(cvxloc):
    cvxloc("simulate lawnmower --steps 12 -o log")
    line = "validate log --every 6 --solver newton --solver fista --rounds 20"
    summary = json.loads(cvxloc(line, "--json", status=1).stdout)
    assert not summary["passed"] and summary["solvers"]["fista"]["max_distance_m"] > 1e-3
    verdicts = {row.split()[0]: row for row in cvxloc(line, status=1).stdout.splitlines()}
    assert "FAILED in 2 (2 cut short)" in verdicts["fista"] and "passed" in verdicts["newton"]


def test_costs_are_compared_where_the_optimum_is_not_unique(cvxloc, typed):
    """The boat is at (150, 50), outside the anchors' hull."""
    typed(
        anchors="anchor,x,y/A,0,0/B,100,0/C,100,100/D,0,100",
        sightings="time,agent,target,range/0,boat,A,158.1/0,boat,B,71/0,boat,C,71/0,boat,D,158.1",
    )
    solved, tight = cvxloc("validate log").stdout.split("Relaxation gap")
    assert solved.startswith("Solver gap") and "not unique, so costs were compared" in solved
    assert "In cost only" in tight and "Passed" in tight


def test_the_semidefinite_bound_proves_a_global_optimum(cvxloc, typed):
    """The same boat, with ranges that no position fits exactly. The ball's bound is 0."""
    typed(
        anchors="anchor,x,y/A,0,0/B,100,0/C,100,100/D,0,100",
        sightings="time,agent,target,range/0,boat,A,159/0,boat,B,70.5/0,boat,C,70.5/0,boat,D,159",
    )
    line = "validate log --solver newton"
    assert "likelihood's best? To within" in cvxloc(line).stdout
    assert "likelihood's best? Yes" in cvxloc(line, "--sdp").stdout
    ball, both = (json.loads(cvxloc(line, "--json", *flag).stdout) for flag in ([], ["--sdp"]))
    assert both["global_optimum"]["max_gap"] < 1e-4 < ball["global_optimum"]["max_gap"]
    assert both["max_relaxation_gap"] == pytest.approx(ball["max_relaxation_gap"])


def test_a_solved_relaxation_need_not_be_tight(cvxloc):
    cvxloc("simulate lawnmower --steps 10 --outliers 0.3 -o log")
    stdout = cvxloc("validate log --solver newton --window all").stdout
    assert "tight? Not proven" in stdout and "Passed" in stdout


def test_fista_passes_on_the_five_robots(cvxloc, recordings):
    result = cvxloc("validate --solver fista", recordings / "logs" / "mrclam7")
    assert "The worst of 20 windows" in result.stdout and "tight? Yes" in result.stdout
