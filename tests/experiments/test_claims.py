"""Every experiment with `--quick`, and the claims that hold in docs/results.md.

Three short trials are noisy, so each margin is wider than the full run's confidence interval.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import pytest
from PIL import Image

from cvxloc.report.style import style
from experiments.__main__ import EXPERIMENTS
from experiments.beyond.faults import CASES
from experiments.harness.lab import Lab
from experiments.harness.methods import SCENARIOS
from experiments.harness.store import Store
from experiments.trials import faults

pytestmark = pytest.mark.usefixtures("no_rereadings")


@pytest.fixture
def figures(tmp_path_factory, tmp_path):
    """Runs an experiment, and reads its table back as table[measure][case, method]."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared

    def run(name, recordings=None, trials=None):
        with closing(Store(shared)) as store, ThreadPoolExecutor(1) as executor, style():
            lab = Lab(executor, store, quick=True, recordings=recordings, trials=trials)
            EXPERIMENTS[name].run(lab).write(tmp_path, name)
        with Image.open(tmp_path / f"{name}.png") as picture:
            assert len(picture.getcolors()) > 20
        rows = pd.read_csv(tmp_path / f"{name}.csv", dtype={"case": str})
        assert rows["value"].notna().all()
        return rows.pivot(index=["case", "method"], columns="measure", values="value")

    return run


def test_every_experiment_has_a_test_here():
    assert all(f"test_{name}" in globals() for name in EXPERIMENTS)


def test_accuracy(figures):
    table = figures("accuracy")
    for name in SCENARIOS:
        assert 0.35 < table.to_static[name, "known noise"] < 0.6
        assert table.to_driven_ekf[name, "default"] < 1.05
        assert table.to_ekf[name, "default"] < 1.15
        assert 0.92 < table.coverage[name, "default"] < 0.99
        for method in ("EKF", "static", "known noise", "learnt noise"):
            published = table.published_m[name, method]
            assert table.error_m[name, method] == pytest.approx(published, rel=0.3)


def test_outliers(figures):
    table = figures("outliers")
    assert table.error_m["x5", "plain"] < table.error_m["x5", "EKF"] / 5
    assert table.to_clean["x0.2", "plain"] > 3  # the relaxation is one-sided
    for case in ("x5", "x0.2"):
        assert table.to_clean[case, "default"] < 1.1
        assert table.to_clean[case, "gated EKF"] < 1.1


def test_effort(figures):
    rounds = figures("effort", trials=1).rounds
    assert rounds["warm", "fista"] < rounds["cold", "fista"] / 2
    assert rounds["cold", "accelerated"] < rounds["warm", "fista"] / 10


def test_scale(figures):
    table = figures("scale", trials=1)
    for agents in ("10", "20"):
        central = table.error_m[agents, "newton"]
        assert central < 0.25
        for solver in ("fista", "accelerated"):
            assert table.error_m[agents, solver] == pytest.approx(central, abs=1e-3)
        assert table.rounds[agents, "accelerated"] < table.rounds[agents, "fista"] / 5


def test_learning(figures):
    table = figures("learning", trials=10)  # a single run's ratio scatters by 0.15
    for case in ("theta 0.5", "x3", "/3"):
        assert table.range_sigma[case, "default"] == pytest.approx(0.5, rel=0.1)
        assert table.bearing_sigma_deg[case, "default"] == pytest.approx(1.812, rel=0.1)
        assert table.to_known_second_half[case, "default"] < 1.1
    assert 0.4 < table.range_sigma["theta 0.5", "plain"] < table.range_sigma["theta 0.5", "default"]


def test_parameters(figures):
    table = figures("parameters")
    assert table.to_known["lawnmower, theta 0", "wrong noise"] == 1
    assert table.to_known["lawnmower, theta 0", "learnt noise"] < 1.08
    for name in SCENARIOS:
        assert table.to_known[f"{name}, theta 0.5", "wrong noise"] > 1.1
        assert table.steady_recovered[f"{name}, theta 0.5", "learnt noise"] > 0.5


def test_speed(figures):
    error = figures("speed").error_m
    assert error["5", "plain"] < 2 * error["1", "plain"]
    assert error["5", "EKF"] > 10 * error["1", "EKF"]
    assert error["5", "driven EKF"] < 1.2 * error["5", "plain"]


def test_convergence(figures):
    table = figures("convergence", trials=1)
    for case in ("lawnmower", "swarm of 10"):
        assert 0.01 < table.largest_share_of_bound[case, "fista"] <= 1
        assert table.rounds[case, "accelerated"] < table.rounds[case, "fista"] / 10
        assert table.median_gap[case, "conic"] < 1e-6


def test_tightness(figures):
    table = figures("tightness", trials=2)
    loose = [(f"0 bearings, noise x{noise}", "outside") for noise in (0.1, 1)]
    assert (table.error_m[loose] > 10).all()
    assert (table.gap_per_term[loose] > 100).all()
    assert (table.error_m.drop(loose) < 1).all()
    assert (table.refined_error_m < 0.3).all()
    assert (table.refined_gap_per_term > 0).all()


def test_relaxations(figures):
    table = figures("relaxations", trials=2)
    error, own, best = table.error_m, table.gap_per_term, table.best_gap_per_term
    loose, sighted = "outside, 0 bearings", "outside, 9 bearings"
    assert error[loose, "semidefinite"] < 0.5 < 40 < error[loose, "ball"]
    assert best[loose, "semidefinite"] < 0.1 < 1000 < own[loose, "ball"]
    assert best[sighted, "semidefinite"] == pytest.approx(best[sighted, "ball"], abs=1e-3)
    assert best["0.1°", "ball"] > 3 * best["3°", "ball"]


def test_window(figures):
    error = figures("window").rms_error_m
    assert error["whole past", "bound"] < error["10", "bound"] < error["1", "bound"] / 2
    for window in ("1", "10"):
        assert error[window, "plain"] == pytest.approx(error[window, "bound"], rel=0.15)
    assert error["1", "default"] == pytest.approx(error["10", "default"], rel=0.05)


def test_budget(figures):
    ratio = figures("budget", trials=1).to_central
    assert ratio["5", "0% lost"] < 1.03
    assert ratio["5", "20% lost"] < 1.05
    assert ratio["5", "20% lost"] < ratio["1", "20% lost"] < 1.5


def test_faults(figures):
    error = figures("faults").error_m["ship, current of 0.3 m/s"]
    assert error["default"] < 1.4 < error["calibrate=False"]
    assert all(callable(getattr(faults, builder)) for builder in CASES.values())


def test_gyros(figures):
    table = figures("gyros")
    for scenario in ("lawnmower", "swarm"):
        assert table.coverage[scenario, "default"] > 0.8
        assert table.worst_ok_m[scenario, "default"] < 3


def test_recordings(figures, recordings, tmp_path, symlink):
    chosen = tmp_path / "logs"
    chosen.mkdir()
    for name in ("goats14", "labyrinth_wheels"):
        symlink(chosen / name, recordings / "logs" / name)
    table = figures("recordings", chosen)
    error = table.error_m
    assert error["goats14", "default"] < error["goats14", "plain"]
    online = error["labyrinth_wheels"].filter(["default", "simple filter", "GTSAM fixed-lag"])
    assert (online < 0.15).all()
    to_best = online["default"] / online.drop("default").min()
    assert table.to_best["labyrinth_wheels", "default"] == pytest.approx(to_best, rel=1e-4)
