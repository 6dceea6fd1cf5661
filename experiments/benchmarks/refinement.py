"""One window of the window tracker, relaxed and refined, against GTSAM."""

import numpy as np
import pandas as pd

from cvxloc.problem.arrays import Vectors
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.refine import Refiner
from experiments.benchmarks.timing import Row, ratio, summarise, table
from experiments.gtsam_baselines import optimise_window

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


def run(quick: bool = False) -> pd.DataFrame:
    sizes = [(2, 3, 1), (10, 1, 1)] if quick else [(2, 30, 7), (100, 2, 5)]
    return table(row for size in sizes for row in _compare(*size))
