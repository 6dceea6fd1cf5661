import itertools
import types

import pandas as pd
import pytest

from experiments.benchmarks import __main__ as runner
from experiments.benchmarks.parts import TOTAL, time_parts
from experiments.benchmarks.tables import TABLES
from experiments.benchmarks.timing import interleaved, summarise


@pytest.fixture(autouse=True)
def no_collecting(monkeypatch):
    """With the whole suite in memory, collecting garbage takes longer than these jobs."""
    monkeypatch.setattr("experiments.benchmarks.timing.gc", types.SimpleNamespace(collect=int))


def test_jobs_take_turns_and_the_ratio_is_a_median():
    now, order, costs = [0.0], [], itertools.cycle([6, 40, 8])

    def job(name, cost):
        order.append(name)
        now[0] += cost

    slow, fast = lambda: job("slow", next(costs)), lambda: job("fast", 2)
    above, below = interleaved([slow, fast], 3, clock=lambda: now[0])
    assert summarise("", "", above / below)[2:] == (4, 3, 20)
    assert order == ["slow", "fast", "fast", "slow", "slow", "fast"]
    assert interleaved([fast], 2, clock=lambda: now[0]).tolist() == [[2, 2]]


def test_a_job_is_split_by_the_functions_that_it_calls():
    now = [0.0]

    def spend(seconds):
        now[0] += seconds

    tool = types.SimpleNamespace(solve=spend)
    jobs = [lambda: (spend(5), tool.solve(1), tool.solve(2)), lambda: spend(4)]
    both, own = time_parts(jobs, {"solving": [(tool, "solve")]}, 2, clock=lambda: now[0])
    assert (both[TOTAL].tolist(), both["solving"].tolist()) == ([8, 8], [3, 3])
    assert (own[TOTAL].tolist(), own["solving"].tolist()) == ([4, 4], [0, 0])
    assert tool.solve is spend


@pytest.mark.parametrize("name", ["newton", "refinement", "filtering", "semidefinite"])
def test_every_part_of_a_comparison_takes_time(name, capsys, tmp_path):
    """A part whose function is no longer called would silently count as nothing."""
    runner.main([name, "--quick", "-o", str(tmp_path)])
    if "gtsam is absent" in (printed := capsys.readouterr().out):
        pytest.skip("GTSAM comes with the bench extra")
    assert "cores" in printed and "solving" in printed
    rows = pd.read_csv(tmp_path / f"{name}.csv")
    assert (rows["value"] > 0).all()
    for table in (table for table in TABLES.values() if table.experiment == name):
        assert {pick["measure"] for pick in table.rows.values()} <= set(rows["measure"])


def test_it_finds_the_benchmarks():
    names = set(runner.benchmark_names())
    assert {table.experiment for table in TABLES.values()} <= names - {"timing"}
    with pytest.raises(SystemExit):
        runner.main(["timing"])


def test_an_absent_extra_is_named_and_any_other_absence_is_an_error(monkeypatch):
    def absent(name):
        raise ModuleNotFoundError(name=name.rpartition(".")[2])

    monkeypatch.setattr(runner, "importlib", types.SimpleNamespace(import_module=absent))
    assert "gtsam is absent" in runner.report("gtsam", quick=True)
    with pytest.raises(ModuleNotFoundError):
        runner.report("numpy", quick=True)
