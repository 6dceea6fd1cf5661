"""Newton against the conic reference, from the horizon to the positions, at equal accuracy."""

from functools import partial

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.problem.errors import SolverError
from cvxloc.problem.horizon import Horizon
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from cvxloc.tracking.localize import localize
from experiments.benchmarks.timing import Row, ratio, table

WINDOW = 10
AGREEMENT = 2e-5
"""Metres within which the two must agree for their times to be compared."""

MEASURE = "conic time / newton time"


def _require_agreement(case: str, positions: dict[str, np.ndarray]) -> None:
    distance = np.linalg.norm(positions["conic"] - positions["newton"], axis=-1).max()
    if not distance <= AGREEMENT:
        raise SolverError(f"{case}: the solvers are {distance:.2g} m apart")


def _windows(case: str, mission: Mission, count: int, repeats: int, target: str) -> Row:
    """Each solve gets a horizon of its own, on which nothing has been cached."""
    ends = range(WINDOW - 1, WINDOW - 1 + count)
    fresh: dict[str, list[list[Horizon]]] = {
        solver: [[mission.horizon(end, WINDOW) for end in ends] for _ in range(repeats)]
        for solver in ("conic", "newton")
    }
    positions = {}

    def job(solver: str) -> None:
        positions[solver] = np.vstack([solve(h, solver).positions for h in fresh[solver].pop()])

    row = ratio(case, MEASURE, partial(job, "conic"), partial(job, "newton"), repeats, target)
    _require_agreement(case, positions)
    return row


def _whole_run(steps: int, repeats: int) -> Row:
    case, mission, positions = f"2 agents, plain run of {steps} steps", simulate(steps=steps), {}

    def job(solver: str) -> None:
        positions[solver] = localize(mission, solver=solver, plain=True, window=WINDOW).positions

    row = ratio(case, MEASURE, partial(job, "conic"), partial(job, "newton"), repeats, ">= 10")
    _require_agreement(case, positions)
    return row


def run(quick: bool = False) -> pd.DataFrame:
    for solver in ("conic", "newton"):  # imports are not solving
        localize(simulate(steps=2), solver=solver, plain=True)
    repeats = 1 if quick else 7
    rows = [
        _windows("2 agents", simulate(), 3 if quick else 30, repeats, ">= 10"),
        _whole_run(15 if quick else 200, repeats),
    ]
    for agents, turns in [(20, 1)] if quick else [(100, 7), (1000, 3)]:
        swarm = simulate("swarm", agents=agents, steps=WINDOW)
        rows.append(_windows(f"{agents:,} agents", swarm, 1, turns, "" if quick else ">= 20"))
    return table(rows)
