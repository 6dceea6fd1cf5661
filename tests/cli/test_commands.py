"""The entry point, demo, simulate and convert."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from cvxloc import simulate
from cvxloc.evaluation import demonstration
from cvxloc.problem.errors import SolverError


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "cvxloc", "--help"]
    result = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", check=True, timeout=60
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported and not imported & {"cvxpy", "matplotlib", "pandas", "scipy"}
    assert all(
        name in result.stdout for name in ("demo", "simulate", "solve", "validate", "convert")
    )


def test_the_demo_compares_both_solvers_and_draws(cvxloc):
    summary = json.loads(cvxloc("demo swarm --json").stdout)
    conic, fista = summary["solvers"]["conic"], summary["solvers"]["fista"]
    assert summary["passed"] and 0 < fista["max_distance_m"] < 1e-3
    assert fista["mean_error_m"] == pytest.approx(conic["mean_error_m"], abs=1e-3)
    assert Path("cvxloc-demo/demo.png").read_bytes().startswith(b"\x89PNG")
    assert "</html>" in Path("cvxloc-demo/report.html").read_text(encoding="utf-8")


def test_the_demo_fails_when_the_solvers_are_too_far_apart(cvxloc, monkeypatch):
    monkeypatch.setattr(demonstration, "simulate", lambda name, steps: simulate(name, steps=2))
    monkeypatch.setattr(demonstration, "TOLERANCE", 1e-12)
    assert "Failed" in cvxloc("demo helix -o out", status=1).stdout


def test_simulate_follows_its_flags(cvxloc):
    for folder, seed in (("one", 1), ("again", 1), ("other", 2)):
        cvxloc(
            f"simulate swarm --agents 7 --steps 3 --speed 0 --bearings 0 --seed {seed} -o {folder}"
        )
    one, again, other = (pd.read_csv(f"{name}/sightings.csv") for name in ("one", "again", "other"))
    assert one.equals(again) and not one.equals(other) and "bearing_deg" not in one
    truth = pd.read_csv("one/truth.csv")
    assert len(truth) == 21 and len(truth.drop_duplicates(["x", "y"])) == 7


def test_a_converted_file_can_be_solved(cvxloc):
    """A robot drives east from (30, 40) among three landmarks."""
    landmarks = {"L0": 0j, "L1": 100 + 0j, "L2": 100j}
    lines = [f"VERTEX_XY {name} {at.real} {at.imag}" for name, at in landmarks.items()]
    lines += [f"VERTEX_SE2 {t} A{t} {30 + t} 40 0" for t in range(3)]
    lines += [f"EDGE_SE2 {t} A{t - 1} A{t} 1 0 0 0.01 0 0 0.01 0 0.001" for t in (1, 2)]
    for name, at in landmarks.items():
        lines += [f"EDGE_RANGE {t} A{t} {name} {abs(30 + t + 40j - at)} 0.25" for t in range(3)]
    Path("drive.pyfg").write_text("\n".join(lines) + "\n", "utf-8")

    result = cvxloc("convert drive.pyfg -o log")
    assert "3 anchors and 9 sightings" in result.stdout and "heading_assumed" in result.stderr
    assert json.loads(cvxloc("solve log -o out --json").stdout)["mean_error_m"] < 0.01


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (SolverError("no optimum"), 1, "no optimum"),
        (MemoryError(), 1, "--window"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failure_while_solving_is_one_message(cvxloc, monkeypatch, error, status, message):
    def fail(*arguments, **keywords):
        raise error

    cvxloc("simulate lap --steps 2 -o log")
    monkeypatch.setattr("cvxloc.tracking.localize.carry_out", fail)
    assert message in cvxloc("solve log -o out", status=status).stderr
    assert not Path("out").exists()
