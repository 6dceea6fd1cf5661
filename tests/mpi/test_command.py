"""`cvxloc solve --mpi` as a user runs it, and how it ends when something goes wrong."""

import json
import signal
import sys

import pytest
from click.testing import CliRunner

from cvxloc.cli.main import commands
from cvxloc.io.logs.folder import write_log
from cvxloc.simulation.simulate import simulate

# Rank 1 meets its end in the third window, while the others wait for its messages.
DOOMED = """
import os, signal
from mpi4py import MPI
from cvxloc.cli.main import main
from cvxloc.windows.tracker import Tracker

advance = Tracker.advance
def doomed(self, timeline, last):
    if last == 2 and MPI.COMM_WORLD.rank == 1:
        {end}
    return advance(self, timeline, last)
Tracker.advance = doomed
main()
"""


@pytest.fixture
def log(tmp_path):
    write_log(simulate("swarm", agents=4, steps=5), tmp_path / "log")
    return tmp_path / "log"


def solve(log, out="out", solver="accelerated"):
    return ["solve", str(log), "-o", str(log.parent / out), "--solver", solver, "--json"]


def test_rank_zero_writes_what_one_process_would(log, start_ranks):
    job = start_ranks(2, "-m", "cvxloc", *solve(log), "--mpi")
    alone = CliRunner().invoke(commands, solve(log, "alone"))
    output, errors = job.communicate(timeout=120)
    assert job.returncode == 0, errors
    assert json.loads(output)["rounds"] == json.loads(alone.stdout)["rounds"]
    written, expected = (log.parent / out / "estimates.csv" for out in ("out", "alone"))
    assert written.read_text("utf-8") == expected.read_text("utf-8")


def test_a_bad_row_gives_one_message(log, start_ranks):
    sightings = log / "sightings.csv"
    lines = sightings.read_text("utf-8").splitlines()
    lines[4] = "soon" + lines[4][lines[4].index(",") :]
    sightings.write_text("\n".join(lines), "utf-8")
    job = start_ranks(3, "-m", "cvxloc", *solve(log), "--mpi")
    output, errors = job.communicate(timeout=60)
    assert (job.returncode, output) == (2, "")
    (message,) = errors.splitlines()
    assert "sightings.csv" in message and "line 5" in message
    assert not (log.parent / "out").exists()


@pytest.mark.parametrize("end", ["os.kill(os.getpid(), signal.SIGKILL)", "1 / 0"])
def test_a_rank_that_dies_ends_the_job(end, log, start_ranks):
    if "SIGKILL" in end and not hasattr(signal, "SIGKILL"):
        pytest.skip("this system has no SIGKILL")
    job = start_ranks(2, "-c", DOOMED.format(end=end), *solve(log), "--mpi")
    output, errors = job.communicate(timeout=60)
    assert job.returncode != 0
    assert ("ZeroDivisionError" if end == "1 / 0" else "signal 9") in output + errors
    assert not (log.parent / "out").exists()


def test_a_central_solver_is_refused(log, start_ranks):
    job = start_ranks(1, "-m", "cvxloc", *solve(log, solver="newton"), "--mpi")
    assert "fista or accelerated" in job.communicate(timeout=60)[1]
    assert job.returncode == 2


def test_without_the_extra_it_says_what_to_install(log, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    result = CliRunner().invoke(commands, [*solve(log), "--mpi"])
    assert result.exit_code == 2
    assert 'pip install ".[mpi]"' in result.stderr
