"""A script on every command, flag, exit status and JSON key of the first release."""

import json
import sys
from pathlib import Path

import pandas as pd
import pytest

import cvxloc

STORED = Path(__file__).with_name("stored")
SUMMARY = {
    "agents", "steps", "mean_error_m", "rounds", "messages", "bytes", "noise", "outliers", "status",
    "seconds", "warnings", "settings", "version",
}  # fmt: skip
NOISE = "--range-sigma 0.4 --bearing-sigma-deg 2 --speed-sigma 0.2 --heading-sigma-deg 3"
LEVELS = {"range_sigma": 0.4, "bearing_sigma_deg": 2, "speed_sigma": 0.2, "heading_sigma_deg": 3}
WARNINGS = """
ambiguous anchor_gap anchor_mismatch bad_range bearing_convention clock_mismatch cut_short
depths_ignored early_fixes empty_file encoding heading_assumed ignored_column large_angle
loose_relaxation missing_direction no_heading no_sightings noise_unstated not_converged not_finite
poor_fit range_bias repeated_rows self_sighting skipped_rows sparse_times time_assumed unanchored
unknown_setting unknown_target wide_area
"""


@pytest.fixture
def solve(command, no_pictures):
    def run(flags):
        return json.loads(command(f"solve log --out out --json {flags}").out)

    command("simulate lawnmower --steps 4 -o log")
    return run


def test_help_and_version(command):
    assert cvxloc.__version__ in command("--version").out
    for name in ("demo", "simulate", "solve", "validate", "convert"):
        assert name in command("--help").out and "Usage" in command(f"{name} --help").out


def test_demo(command, monkeypatch):
    # A private name, only to shorten the mission.
    short = lambda name, **_: cvxloc.simulate(name, steps=2)  # noqa: E731
    monkeypatch.setattr("cvxloc.evaluation.demonstration.simulate", short)
    summary = json.loads(command("demo lap --json").out)
    assert summary.keys() >= SUMMARY | {"windows", "passed", "solvers"}
    assert summary["passed"] and summary["solvers"].keys() >= {"conic", "fista"}
    for name in ("demo.png", "report.html", "estimates.csv", "summary.json"):
        assert Path("cvxloc-demo", name).stat().st_size
    for flag in ("-o", "--out"):
        assert "demo.png" in command(f"demo {flag} cvxloc-demo/demo.png", status=2).err


def test_simulate_and_convert_replace_an_edited_log_only_if_told(command):
    swarm = "swarm --seed 1 --steps 2 --agents 3 --speed 2 --outliers 0.5 --bearings 0.5 --lost 0.1"
    command(f"simulate {swarm} -o log")
    assert len(pd.read_csv("log/truth.csv")) == 6
    for line, source in (("simulate", "helix"), ("convert", STORED / "sources" / "a.pyfg")):
        Path("log/mission.toml").write_text("step = 7\n", "utf-8")
        command(f"{line} -o log", source, status=2)
        command(f"{line} --out log --overwrite", source)
        assert cvxloc.read_log("log").step != 7


def test_solve_and_its_summary(solve):
    summary = solve(f"--window 2 --step 1.5 --tum {NOISE}")
    assert summary.keys() >= SUMMARY
    assert summary == json.loads(Path("out/summary.json").read_bytes())
    assert (summary["agents"], summary["steps"]) == (["auv1", "auv2"], 3)
    assert summary["noise"] == pytest.approx(LEVELS)
    assert summary["status"].keys() >= {"ok", "coasting", "ambiguous", "unanchored"}
    assert summary["rounds"] is summary["messages"] is summary["bytes"] is None
    assert summary["mean_error_m"] < 1 and summary["version"] == cvxloc.__version__
    assert Path("out/auv1.tum").exists()


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--no-memory", {"memory": False, "robust": True}),
        ("--no-robust", {"robust": False, "refine": True}),
        ("--no-refine", {"refine": False, "tune": True}),
        ("--no-tune", {"tune": False, "memory": True}),
        ("--plain", dict.fromkeys(["memory", "robust", "refine", "tune"], False)),
        ("--window all --tuner unbiased --solver newton", {"window": "all", "tuner": "unbiased"}),
        ("--tuner paper --solver conic", {"tuner": "paper", "solver": "conic"}),
        ("--solver fista --rounds 60", {"solver": "fista", "tuner": "paper", "refine": False}),
        ("--solver accelerated --rounds 5 --loss 0.2", {"rounds": 5, "loss": 0.2}),
    ],
)
def test_solve_follows_its_flags(flags, settings, solve):
    summary = solve(flags)
    assert summary["settings"].items() >= settings.items() and summary["mean_error_m"] < 3
    assert all(
        bool(summary[key]) == ("--rounds" in flags) for key in ("rounds", "messages", "bytes")
    )


def test_solve_learns_from_an_initial_level_and_may_write_into_the_log(solve, command):
    command("simulate lawnmower --steps 8 -o log")
    noise = solve("--initial-noise range_sigma=2 --initial-noise speed_sigma=0.3")["noise"]
    assert noise["range_sigma"] not in (0.5, 2) and noise["speed_sigma"] != 0.1
    command("solve log -o log --plain")
    assert Path("log/estimates.csv").exists() and cvxloc.read_log("log").agents


def test_solve_knows_mpi(solve, command, monkeypatch):
    """Real ranks take seconds to start, and `tests/mpi` has them."""
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert "mpi4py" in command("solve log -o out --solver accelerated --mpi", status=2).err


def test_validate(command):
    command("simulate lawnmower --steps 4 -o log")
    flags = f"--solver newton --solver accelerated --every 2 --window 2 --step 1 {NOISE}"
    summary = json.loads(command(f"validate log {flags} --tolerance 0.002 --json").out)
    assert (summary["windows"], summary["passed"], summary["compared_by_cost"]) == (2, True, 0)
    assert summary["max_relaxation_gap"] >= summary["median_relaxation_gap_per_term"] > 0
    assert summary["solvers"].keys() == {"conic", "newton", "accelerated"}
    for figures in summary["solvers"].values():
        assert figures["max_distance_m"] < 0.002
        assert not figures["failed_windows"] and not figures["unconverged_windows"]
        assert figures.keys() >= {"max_gap", "max_certified_gap", "rounds", "seconds"}
    command("validate log --solver fista --rounds 10 --window all", status=1)


def test_bad_input_warnings_and_an_interruption(command, no_pictures, monkeypatch):
    refused = command("solve absent -o out", status=2)
    assert refused.err and not refused.out and not Path("out").exists()

    warned = command("solve --plain --json -o out", STORED / "sources" / "untidy")
    warning = next(w for w in json.loads(warned.out)["warnings"] if w["code"] == "bad_range")
    assert warning["message"] in warned.err

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(pd, "read_csv", interrupt)
    command("solve -o out", STORED / "logs" / "lap", status=130)


def test_no_warning_code_has_gone():
    """Each is provoked where it is tested, but could be renamed there and in the code at once."""
    code = b"".join(path.read_bytes() for path in Path(cvxloc.__file__).parent.rglob("*.py"))
    assert [name for name in WARNINGS.split() if f'"{name}"'.encode() not in code] == []
