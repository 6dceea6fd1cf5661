"""One window of the window tracker, relaxed and refined, against GTSAM."""

import gtsam
import numpy as np
import pandas as pd

from cvxloc.problem.arrays import Vectors
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.refine import Refiner
from experiments.baselines.gtsam_terms import optimise_window
from experiments.benchmarks.parts import NEWTON_LAYOUT, TOTAL, time_parts
from experiments.benchmarks.timing import Row, summarise_all, table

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

    parts = {
        "optimiser": [
            (gtsam.LevenbergMarquardtOptimizer, "__init__"),
            (gtsam.NonlinearOptimizer, "optimize"),
        ],
        "layout": NEWTON_LAYOUT,
        "model": [(Refiner, "__init__")],
        "descent": [(Refiner, "__call__")],
    }
    other, own = time_parts([theirs, ours], parts, repeats)
    seconds = {
        "GTSAM, building": other[TOTAL] - other["optimiser"],
        "GTSAM, solving": other["optimiser"],
        "cvxloc, building": own["layout"] + own["model"],
        "cvxloc, solving": own[TOTAL] - own["layout"] - own["model"],
    }
    measures = {f"{name}, ms": 1e3 * value / windows for name, value in seconds.items()} | {
        "GTSAM / cvxloc": other[TOTAL] / own[TOTAL],
        "GTSAM's solving alone / cvxloc": other["optimiser"] / own[TOTAL],
        "GTSAM's solving alone / refinement": other["optimiser"] / (own["model"] + own["descent"]),
        "optima apart, mm": 1e3 * np.linalg.norm(found["ours"] - found["theirs"], axis=1).max(),
    }
    return summarise_all(f"one window, {agents} agents", measures)


def run(quick: bool = False) -> pd.DataFrame:
    sizes = [(2, 3, 1), (10, 1, 1)] if quick else [(2, 30, 7), (100, 2, 5)]
    return table(row for size in sizes for row in _compare(*size))
