"""A whole mission through the filter, or the smoother, and into `Tracks`."""

import time
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.estimation.calibration import calibration_table
from cvxloc.estimation.estimator import Estimator
from cvxloc.estimation.levels import Beliefs
from cvxloc.estimation.noise_history import NoiseHistory
from cvxloc.estimation.residuals import residual_table
from cvxloc.estimation.rows import Roster
from cvxloc.estimation.smoother import smooth
from cvxloc.estimation.state import ESTIMATE
from cvxloc.mission.grid import SECOND, Grid
from cvxloc.mission.noise import Noise
from cvxloc.mission.noise_sources import noise_sources
from cvxloc.mission.tables import Tables
from cvxloc.mission.tracks import (
    AMBIGUOUS,
    EFFORT_COLUMNS,
    UNANCHORED,
    Tracks,
)
from cvxloc.planning.plan import Plan
from cvxloc.planning.progress import Progress, SoFar
from cvxloc.planning.settings import Settings
from cvxloc.problem.arrays import Scalars


def open_estimator(dimension: int, grid: Grid, noise: Noise, settings: Settings) -> Estimator:
    window = Settings.window if settings.window == "all" else settings.window
    beliefs = Beliefs(noise, settings.initial_noise, settings.tune, settings.calibrate)
    solver = settings.make_solver(grid.origin)
    return Estimator(dimension, grid.step, int(window), beliefs, solver, settings.robust)


def unpack(estimates: np.ndarray, roster: Roster) -> dict[str, Any]:
    """As fields of `Tracks`, with NaN for the agents that are unanchored."""
    known, p = np.where(estimates["status"] == UNANCHORED, np.nan, 1.0), roster.dimension
    fields = {
        "positions": estimates["position"][..., :p] * known[..., None],
        "covariances": estimates["covariance"][..., :p, :p] * known[..., None, None],
        "status": estimates["status"].astype(np.int8),
    }
    if roster.has_headings:
        sigmas = np.sqrt(np.abs(estimates["heading_variance"]))
        fields["headings"] = np.degrees(estimates["heading"]) % 360 * known
        fields["heading_sigmas"] = np.degrees(sigmas) * known
    return fields


def run_filter(log: Tables, plan: Plan, progress: Progress, so_far: SoFar) -> Tracks:
    settings, grid, steps = plan.settings, plan.grid, plan.steps
    estimator = open_estimator(plan.dimension, grid, plan.noise, settings)
    estimator.archive, roster = [], estimator.roster
    rows, times = roster.read(log, grid), plan.times
    clock: Scalars = grid.tick_of(np.arange(steps)) / SECOND
    ends = [0, *rows["time"].searchsorted(clock, "right").tolist()]
    agents = np.array([roster.number(name) for name in plan.agents])

    estimates = np.zeros((steps, len(agents)), ESTIMATE)
    effort, levels = np.zeros((steps, 3)), NoiseHistory(estimator, plan.noise)
    done, nobody = 0, False
    so_far.read = lambda: {"times": times[:done], **unpack(estimates[:done], roster)}
    estimates["status"] = UNANCHORED
    for k in progress(range(steps)):
        if ends[k] == ends[k + 1] and nobody:  # a silence costs next to nothing
            continue
        began = time.perf_counter()
        instant = estimator.advance(rows[ends[k] : ends[k + 1]], clock[k])
        estimates[k], done = instant.of(agents), k + 1
        nobody = ends[k] == ends[k + 1] and (estimates[k]["status"] == UNANCHORED).all()
        if (instant.reviewed or k == 0) and settings.tune and settings.window != "all":
            levels.note(times[k])
        if instant.solution is not None:
            effort[k, 1:] = instant.solution.iterations, not instant.solution.converged
        effort[k, 0] = time.perf_counter() - began
    rows, fits, _ = filtered = estimator.finish()
    state = estimator.leader.state

    if settings.window == "all":
        began, undecided = time.perf_counter(), estimates["status"][-1] == AMBIGUOUS
        estimates, fits, state = smooth(estimator.blank, filtered, estimator.levels, clock, agents)
        estimates["status"][undecided & (estimates["status"] != UNANCHORED)] = AMBIGUOUS
        effort = effort.sum(axis=0, keepdims=True)
        effort[0, 0] += time.perf_counter() - began
    levels.note(times[-1])
    seconds, iterations, failures = effort.T
    columns = times[-len(effort) :], seconds, iterations.astype(int), 0, 0, 0, failures == 0
    initial = settings.initial_noise if settings.tune else Noise()
    return Tracks(
        times,
        plan.agents,
        **unpack(estimates, roster),
        residuals=residual_table(log, grid, roster, rows, fits, settings.robust),
        noise=levels.pooled[times[-1]],
        noise_history=levels.history(times),
        link_noise=levels.links(),
        effort=pd.DataFrame(dict(zip(EFFORT_COLUMNS, columns, strict=True))),
        settings=plan.describe(),
        georeference=log.georeference,
        calibration=calibration_table(state, estimator.levels, roster),
        noise_sources=noise_sources(log, plan.noise, initial, estimator.levels.learnt()),
    )
