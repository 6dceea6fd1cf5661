"""What a fair comparison needs beside the EKF: its start, its tuning, and dead reckoning."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from cvxloc.evaluation.ekf import START_SIGMA, as_start, filter_steps
from cvxloc.evaluation.ekf_steps import Steps
from cvxloc.evaluation.score import score
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.timeline import mission_grid
from cvxloc.mission.tracks import COASTING, Tracks
from cvxloc.problem.arrays import Vectors
from cvxloc.problem.errors import InputError

ACCELERATION_SIGMAS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def true_start(mission: Mission) -> Vectors:
    """The truth at the first instant, (agents, p); for a late agent, its first true position."""
    if mission.truth is None:
        raise InputError("the mission has no truth to start from")
    origin, axes = mission_grid(mission, mission.step)[0].origin, "xyz"[: mission.dimension]
    start = np.full((len(mission.agents), len(axes)), np.nan)
    for name, rows in mission.truth.sort_values("time").groupby("agent"):
        if name in mission.agents:
            place = [np.interp(origin, column(rows, "time"), column(rows, axis)) for axis in axes]
            start[mission.agents.index(name)] = place
    if (lacking := np.isnan(start).any(axis=1)).any():
        name = mission.agents[lacking.argmax()]
        raise InputError(f"the truth gives no {', '.join(axes)} for {name!r} to start from")
    return start


def dead_reckoning(mission: Mission, start: ArrayLike) -> Tracks:
    """Add up each agent's measured moves from `start`, and use nothing else."""
    steps = Steps.of(mission.timeline())
    positions = as_start(steps, start) + (steps.moves + steps.revisions).cumsum(axis=0)
    covariances = steps.spreads.cumsum(axis=0) - steps.spreads[0]
    covariances += START_SIGMA**2 * np.eye(mission.dimension)
    status = np.full(positions.shape[:2], COASTING)
    settings = {"estimator": "dead reckoning", "step": steps.step}
    return Tracks(steps.times, steps.agents, positions, covariances, status, settings=settings)


def tune_ekf(
    missions: Sequence[Mission],
    starts: Sequence[ArrayLike] | None = None,
    *,
    acceleration_sigmas: Sequence[float | None] = ACCELERATION_SIGMAS,
    gates: Sequence[float | None] = (None,),
    start_sigma: float = START_SIGMA,
    skip: int = 20,
) -> dict[str, float | None]:
    """The keywords for `run_ekf`, from a grid, that give the least mean error over these missions.

    This scores against the truth, after `skip` instants, and starts there unless given `starts`.
    """
    starts = [true_start(mission) for mission in missions] if starts is None else starts
    grid = list(product(acceleration_sigmas, gates))
    if not grid or not missions or len(starts) != len(missions):
        raise InputError("tuning needs a grid of settings, missions, and one start for each")
    errors = np.empty((len(missions), len(grid)))
    for row, (mission, start) in enumerate(zip(missions, starts, strict=True)):
        steps = Steps.of(mission.timeline())
        runs = (filter_steps(steps, start, *settings, start_sigma) for settings in grid)
        errors[row] = [score(tracks, mission.truth, skip=skip).mean_error for tracks in runs]
    if np.isnan(errors).all(axis=1).any():
        raise InputError(f"tuning needs every mission to have a truth after instant {skip}")
    acceleration_sigma, gate = grid[np.nan_to_num(errors, nan=np.inf).mean(axis=0).argmin()]
    return {"acceleration_sigma": acceleration_sigma, "gate": gate, "start_sigma": start_sigma}
