"""Bad input: one message, exit status 2, and nothing written."""

from pathlib import Path

import pytest

from cvxloc.problem import limits

ANCHORS = "anchor,x,y/A,0,0"
HEADER = "time,agent,target,range"
GOOD = f"{HEADER}/0,boat,A,50/100000,boat,A,51"


def assert_refused(result, *words):
    assert result.stdout == "" and not Path("out").exists()
    *warnings, error = result.stderr.splitlines()  # those of reading come before any work
    assert error.startswith("error: ") and all(line.startswith("warning [") for line in warnings)
    assert all(word in error for word in words), result.stderr


@pytest.mark.parametrize("command", ["solve log -o out", "validate log --json"])
@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (None, ["cannot read log"]),
        ({"anchors": ANCHORS}, ["no sightings.csv"]),
        (
            {"anchors": ANCHORS, "sightings": "time,agent,target/0,boat,A"},
            ["sightings.csv", "range"],
        ),
        (
            {"anchors": ANCHORS, "sightings": f"{GOOD}/2,boat,A,far"},
            ["sightings.csv, line 4", "'far'"],
        ),
        ({"anchors": ANCHORS, "sightings": ""}, ["empty"]),
        ({"anchors": ANCHORS, "sightings": HEADER}, ["empty"]),
        ({"sightings": GOOD}, ["no anchor and no fix"]),
        (
            {"anchors": ANCHORS, "sightings": f"{HEADER},range_sigma/0,boat,A,5,0"},
            ["line 2", "range_sigma"],
        ),
        ({"anchors": ANCHORS, "sightings": f"{HEADER},bearing/0,boat,A,5,0"}, ["bearing_deg"]),
    ],
)
def test_a_bad_log(cvxloc, typed, command, tables, words):
    if tables is not None:
        typed(**tables)
    assert_refused(cvxloc(command, status=2), *words)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("solve log -o out --range-sigma 0", "range_sigma"),
        ("solve log -o out --heading-sigma-deg nan", "heading_sigma_deg"),
        ("solve log -o out --range-sigma 1 --initial-noise range_sigma=2", "choose one"),
        ("solve log -o out --step 0", "step"),
        ("solve log -o out --step 0.001", "--step"),
        ("solve log -o out --rounds 5", "fista"),
        ("solve log -o out --solver fista --rounds 0", "rounds"),
        ("solve log -o out --solver fista --loss 0.1", "accelerated"),
        ("solve log -o log/anchors.csv", "not a folder"),
        ("solve log/sightings.csv -o out", "folder"),
        ("validate log --speed-sigma 0", "speed_sigma"),
        ("validate log --every 0", "every"),
        ("validate log --tolerance -1", "tolerance"),
        ("simulate swarm -o out --agents 1000000", "too many"),
        ("simulate lap -o out --outliers 2", "outliers"),
        ("simulate lap -o log", "--overwrite"),
        ("convert log --no-compass -o out", "MRCLAM"),
        ("demo -o log/anchors.csv", "not a folder"),
    ],
)
def test_a_bad_argument(cvxloc, typed, line, word):
    typed(anchors=ANCHORS, sightings=GOOD)
    assert_refused(cvxloc(line, status=2), word)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("solve log", "--out"),
        ("solve log -o out --window 0", "--window"),
        ("solve log -o out --solver simplex", "newton"),
        ("solve log -o out --initial-noise range=1", "range_sigma"),
        ("demo square", "lawnmower"),
    ],
)
def test_bad_usage(cvxloc, line, word):
    assert word in cvxloc(line, status=2).stderr


@pytest.mark.parametrize(
    ("limit", "line", "flag"),
    [
        (
            "MAX_CONIC_TERMS",
            "solve log -o out --window all --solver conic --plain",
            "--solver newton",
        ),
        ("MAX_CONIC_TERMS", "validate log --window all", "--window"),
        ("MAX_TERMS", "solve log -o out --window all --plain", "--window"),
        ("MAX_ESTIMATES", "solve log -o out", "--step"),
    ],
)
def test_a_problem_too_large_names_the_flag_that_helps(cvxloc, monkeypatch, limit, line, flag):
    cvxloc("simulate lap --steps 60 -o log")
    monkeypatch.setattr(limits, limit, 100)
    assert_refused(cvxloc(line, status=2), flag)
