import itertools
import types

import pytest

from experiments.benchmarks import __main__ as runner
from experiments.benchmarks.timing import interleaved, ratio


def test_jobs_take_turns_and_the_ratio_is_a_median():
    now, order, costs = [0.0], [], itertools.cycle([6, 40, 8])

    def job(name, cost):
        order.append(name)
        now[0] += cost

    slow, fast = lambda: job("slow", next(costs)), lambda: job("fast", 2)
    assert ratio("", "", slow, fast, 3, clock=lambda: now[0])[2:5] == (4, 3, 20)
    assert order == ["slow", "fast", "fast", "slow", "slow", "fast"]
    assert interleaved([fast], 2, clock=lambda: now[0]).tolist() == [[2, 2]]


def test_verdicts():
    verdicts = [runner.verdict(11, target) for target in (">= 10", "<= 10", "< 1e3", "", "about 3")]
    assert verdicts == ["met", "MISSED", "met", "", ""]


def test_it_finds_the_benchmarks_and_runs_one(capsys):
    assert {"newton", "scaling"} <= set(runner.benchmark_names()) - {"timing"}
    runner.main(["newton", "--quick"])
    printed = capsys.readouterr().out
    assert "cores" in printed and "2 agents" in printed
    with pytest.raises(SystemExit):
        runner.main(["timing"])


def test_an_absent_extra_is_named_and_any_other_absence_is_an_error(monkeypatch):
    def absent(name):
        raise ModuleNotFoundError(name=name.rpartition(".")[2])

    monkeypatch.setattr(runner, "importlib", types.SimpleNamespace(import_module=absent))
    assert "gtsam is absent" in runner.report("gtsam", quick=True)
    with pytest.raises(ModuleNotFoundError):
        runner.report("numpy", quick=True)
