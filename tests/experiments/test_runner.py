"""The command: where trials run, how it resumes, and what it refuses."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from experiments import __main__ as command
from experiments.harness import store
from experiments.harness.lab import Lab

ROOT = Path(__file__).parents[2]
CHEAP = ("tightness", "--quick", "--trials", "2")


def python(*arguments, cache, launcher=()):
    line = [*launcher, sys.executable, "-m", *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MPIEXEC_TIMEOUT": "240"}
    # Where no bytecode is kept, each process would spend seconds compiling the libraries.
    if environment.pop("PYTHONDONTWRITEBYTECODE", None):
        environment["PYTHONPYCACHEPREFIX"] = str(cache)
    done = subprocess.run(
        line, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL, capture_output=True,
        encoding="utf-8", errors="replace", timeout=300,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def run(monkeypatch, capsys):
    """The command in this process, where `all` is two cheap experiments and the recordings."""
    chosen = {name: command.EXPERIMENTS[name] for name in ("tightness", "effort", "recordings")}
    monkeypatch.setattr(command, "EXPERIMENTS", chosen)
    monkeypatch.setattr(command, "make_executor", lambda *_: ThreadPoolExecutor(1))

    def run(*arguments):
        status, printed = command.main(list(map(str, arguments))), capsys.readouterr()
        counts = re.search(r"(\d+) runs computed and (\d+) reused", printed.out)
        return status, counts and tuple(map(int, counts.groups())), printed.err

    return run


def test_processes_and_mpi_ranks_give_the_same_numbers(tmp_path):
    local = python(
        "experiments", *CHEAP, "--workers", "1", "-o", tmp_path / "local", cache=tmp_path
    )
    assert "20/20" in local.stderr  # the progress bar
    assert "20 runs computed" in local.stdout

    mpiexec = Path(sys.executable).with_name("mpiexec")
    if find_spec("mpi4py") is None or not mpiexec.exists():
        pytest.skip('mpi4py and mpiexec are not installed; run pip install ".[mpi]"')
    ranks = python(
        "mpi4py.futures", "-m", "experiments", *CHEAP, "--mpi", "-o", tmp_path / "ranks",
        cache=tmp_path, launcher=(mpiexec, "-n", "2"),
    )  # fmt: skip
    assert ranks.stdout.count("20 runs computed") == 1
    tables = [
        (tmp_path / where / "tightness.csv").read_text("utf-8") for where in ("local", "ranks")
    ]
    assert tables[0] == tables[1]


def test_an_interrupted_run_resumes_to_the_same_numbers(run, monkeypatch, tmp_path):
    everything, put, stored = ("all", "--quick", "--trials", "1", "-o"), store.Store.put, []

    def put_until_interrupted(self, call, outcome):
        if len(stored) == 11:
            raise KeyboardInterrupt
        stored.append(put(self, call, outcome))

    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "put", put_until_interrupted)
        status, _, message = run(*everything, tmp_path / "cut")
    assert status == 130
    assert "resumes" in message
    assert [path.name for path in (tmp_path / "cut").glob("*.csv")] == ["tightness.csv"]

    status, counts, message = run(*everything, tmp_path / "cut")
    assert (status, counts) == (0, (1, 11))
    assert "recordings: skipped" in message
    assert run(*everything, tmp_path / "whole")[:2] == (0, (12, 0))
    for name in ("tightness.csv", "effort.csv"):
        cut, whole = (pd.read_csv(tmp_path / where / name) for where in ("cut", "whole"))
        assert cut[cut.measure != "cpu_ms"].equals(whole[whole.measure != "cpu_ms"])


def test_other_options_give_what_a_fresh_run_would(run, tmp_path):
    used, fresh = tmp_path / "used", tmp_path / "fresh"
    run(*CHEAP, "-o", used)
    before = (used / "tightness.csv").read_text("utf-8")
    # The quick grid is part of the full one, and only that part of the first trial is shared.
    assert run("tightness", "--trials", "1", "-o", used)[1] == (8, 10)
    assert run("tightness", "--trials", "1", "-o", fresh)[1] == (18, 0)
    assert (
        (used / "tightness.csv").read_text("utf-8")
        == (fresh / "tightness.csv").read_text("utf-8")
        != before
    )


def test_a_trial_is_reused_only_for_the_same_arguments_and_code(monkeypatch, tmp_path):
    def trial(seed, steps):
        return {"value": seed + steps}

    def repeat(steps):
        with ThreadPoolExecutor(1) as executor:
            lab = Lab(executor, store.Store(tmp_path), trials=2)
            values = lab.repeat(trial, {"same label": (steps,)})["same label"]["value"]
            lab.store.close()
        return values.tolist(), lab.computed

    assert repeat(100) == ([100, 101], 2)
    assert repeat(200) == ([200, 201], 2)
    assert repeat(100) == ([100, 101], 0)

    library = tmp_path / "library"
    library.mkdir()
    monkeypatch.setattr(store.cvxloc, "__file__", str(library / "__init__.py"))
    for source, computed in [("one", 2), ("one", 0), ("two", 2)]:
        (library / "solver.py").write_text(source, "utf-8")
        assert repeat(100)[1] == computed


def test_bad_input_gets_a_message(run, tmp_path):
    (tmp_path / "file").write_text("", "utf-8")
    (tmp_path / "logs" / "goats14").mkdir(parents=True)
    (tmp_path / "damaged").mkdir()
    (tmp_path / "damaged" / store.FILE).write_text("not a database " * 100, "utf-8")
    out = ("-o", tmp_path / "out")
    for arguments, cause in [
        (("recordings", *out), "give --recordings"),
        (("all", "--recordings", tmp_path / "damaged", *out), "holds one of the logs"),
        (("recordings", "--recordings", tmp_path / "logs", *out), "goats14"),
        ((*CHEAP, "-o", tmp_path / "file"), "not a folder"),
        ((*CHEAP, "-o", tmp_path / "damaged"), "delete it"),
    ]:
        status, _, message = run(*arguments)
        assert status == 2
        assert cause in message.splitlines()[-1]
    for arguments in [("nothing",), ("all", "--trials", "0"), ("all", "--workers", "two")]:
        with pytest.raises(SystemExit, match="2"):
            run(*arguments)
