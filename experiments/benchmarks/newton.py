"""Newton against the conic reference at equal accuracy, on single windows and over a whole run."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from cvxloc.problem.errors import SolverError
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers import conic, newton
from cvxloc.solvers.registry import solve
from cvxloc.tracking.localize import localize
from experiments.benchmarks.parts import CLARABEL, NEWTON_LAYOUT, TOTAL, time_parts
from experiments.benchmarks.timing import Row, summarise_all, table

WINDOW = 10
AGREEMENT = 2e-5
"""Metres within which the two must agree for their times to be compared."""


def _require_agreement(case: str, positions: dict[str, np.ndarray]) -> None:
    distance = np.linalg.norm(positions["conic"] - positions["newton"], axis=-1).max()
    if not distance <= AGREEMENT:
        raise SolverError(f"{case}: the solvers are {distance:.2g} m apart")


def _compare(case: str, job: Callable[[str], np.ndarray], repeats: int, count: int) -> list[Row]:
    """Times in milliseconds, for one of the `count` problems that a job solves."""
    positions = {}

    def keep(solver: str) -> None:
        positions[solver] = job(solver)

    parts = {
        "reference": [(conic, "solve_conic")],
        "Clarabel": CLARABEL,
        "newton": [(newton, "solve_newton")],
        "layout": NEWTON_LAYOUT,
    }
    theirs, ours = time_parts([partial(keep, "conic"), partial(keep, "newton")], parts, repeats)
    _require_agreement(case, positions)
    seconds = {
        "conic, building": theirs["reference"] - theirs["Clarabel"],
        "conic, solving": theirs["Clarabel"],
        "conic, the rest": theirs[TOTAL] - theirs["reference"],
        "conic, in all": theirs[TOTAL],
        "newton, building": ours["layout"],
        "newton, solving": ours["newton"] - ours["layout"],
        "newton, the rest": ours[TOTAL] - ours["newton"],
        "newton, in all": ours[TOTAL],
    }
    ratios = {
        "conic / newton": theirs[TOTAL] / ours[TOTAL],
        "Clarabel alone / newton": theirs["Clarabel"] / ours["newton"],
    }
    return summarise_all(case, {f"{k}, ms": 1e3 * v / count for k, v in seconds.items()} | ratios)


def _windows(agents: int, count: int, repeats: int) -> list[Row]:
    """Each solve gets a horizon of its own, on which nothing has been cached."""
    mission = simulate() if agents == 2 else simulate("swarm", agents=agents, steps=WINDOW)
    ends = range(WINDOW - 1, WINDOW - 1 + count)
    fresh = [[mission.horizon(end, WINDOW) for end in ends] for _ in range(2 * repeats)]

    def job(solver: str) -> np.ndarray:
        return np.vstack([solve(horizon, solver).positions for horizon in fresh.pop()])

    return _compare(f"one window, {agents:,} agents", job, repeats, count)


def _whole_run(steps: int, repeats: int) -> list[Row]:
    mission = simulate(steps=steps)

    def job(solver: str) -> np.ndarray:
        return localize(mission, solver=solver, plain=True, window=WINDOW).positions

    return _compare(f"whole run, 2 agents, {steps} steps", job, repeats, 1)


def run(quick: bool = False) -> pd.DataFrame:
    for solver in ("conic", "newton"):  # imports are not solving
        localize(simulate(steps=2), solver=solver, plain=True)
    sizes = [(2, 3, 1), (20, 1, 1)] if quick else [(2, 30, 7), (100, 1, 7), (1000, 1, 3)]
    whole = _whole_run(15, 1) if quick else _whole_run(200, 7)
    return table([*whole, *(row for size in sizes for row in _windows(*size))])
