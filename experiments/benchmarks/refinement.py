"""Relaxing and refining against GTSAM: one window, and a whole run."""

import numpy as np
import pandas as pd

from cvxloc.evaluation.baselines import true_start
from cvxloc.evaluation.score import score
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.arrays import Vectors
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.refine import Refiner
from cvxloc.tracking.localize import localize
from experiments.benchmarks.timing import Row, ratio, summarise, table
from experiments.gtsam_baselines import fixed_lag_smoother, optimise_window

WINDOW = 10


def _compare(agents: int, windows: int, repeats: int) -> list[Row]:
    """GTSAM is handed the relaxed optimum as its start, and that is not counted in its time."""
    mission = simulate(
        "lawnmower" if agents == 2 else "swarm", agents=agents, steps=WINDOW + windows
    )
    ends = range(WINDOW, WINDOW + windows)
    starts = [solve_newton(mission.horizon(end, WINDOW)).positions for end in ends]
    # Each run gets horizons of its own, on which nothing has been cached.
    fresh = [[mission.horizon(end, WINDOW) for end in ends] for _ in range(2 * repeats)]
    found: dict[str, Vectors] = {}

    def ours() -> None:
        fits = [Refiner(h, robust=False)(solve_newton(h).positions) for h in fresh.pop()]
        found["ours"] = np.vstack([fit.positions for fit in fits])

    def theirs() -> None:
        found["theirs"] = np.vstack(list(map(optimise_window, fresh.pop(), starts)))

    case = f"{agents} agents"
    speed = ratio(case, "GTSAM's time / ours", theirs, ours, repeats, ">= 1")
    apart = 1e3 * np.linalg.norm(found["ours"] - found["theirs"], axis=1).max()
    return [speed, summarise(case, "largest distance between the optima, mm", [apart], "<= 1")]


def _whole_run(steps: int, repeats: int) -> list[Row]:
    """The smoother is handed the true start. We are not, and give covariances and a diagnosis."""
    mission = simulate(steps=steps)
    start, found = true_start(mission), dict[str, Tracks]()
    case = f"2 agents, run of {steps} steps"
    speed = ratio(
        case,
        "fixed-lag smoother's time / ours",
        lambda: found.update(theirs=fixed_lag_smoother(mission, start, WINDOW)),
        lambda: found.update(ours=localize(mission, window=WINDOW)),
        repeats,
    )
    theirs, ours = (score(found[k], mission.truth, skip=20).mean_error for k in ("theirs", "ours"))
    return [speed, summarise(case, "fixed-lag smoother's error / ours", [theirs / ours])]


def run(quick: bool = False) -> pd.DataFrame:
    sizes = [(2, 3, 1), (10, 1, 1)] if quick else [(2, 30, 7), (100, 2, 5)]
    windows = [row for size in sizes for row in _compare(*size)]
    return table(windows + _whole_run(*((25, 1) if quick else (200, 5))))
