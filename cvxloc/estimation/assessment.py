"""The evidence of a short log, once its levels and steady errors have been learnt.

It is that of the sightings and fixes, given the other rows. Velocities that are misread, as when
turns in radians are taken for degrees, would predict one another all too well.
"""

from typing import NamedTuple

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.constants import PRESENT
from cvxloc.estimation.estimator import Estimator
from cvxloc.estimation.levels import Beliefs
from cvxloc.estimation.places import HANDICAP
from cvxloc.mission.grid import SECOND
from cvxloc.mission.series import HISTORY
from cvxloc.mission.tables import Tables
from cvxloc.mission.timeline import mission_grid
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.solvers.newton import solve_newton

_WINDOW, _REVIEWS = 10, 2


class Assessment(NamedTuple):
    """The log evidence; how many numbers it covers, and how many of those are ranges; and whether
    most rows of some link are outliers."""

    evidence: float
    scored: int
    ranges: int
    contradicted: bool


def assess(log: Tables, step: float, calibrate: bool) -> Assessment:
    grid, _ = mission_grid(log, step)
    beliefs = Beliefs(calibrate=calibrate)
    estimator = Estimator(log.dimension, step, _WINDOW, beliefs, solve_newton, robust=True)
    estimator.archive, rows = [], estimator.roster.read(log, grid)
    instants, first = np.unique(grid.instant_of(rows["time"] * SECOND), return_index=True)
    for part, tick in zip(np.split(rows, first[1:]), grid.tick_of(instants), strict=True):
        estimator.advance(part, tick / SECOND)
    for _ in range(_REVIEWS):  # levels that have not settled would blur the comparison
        estimator.review()

    rows, fits, events = estimator.finish()
    # A fresh start is placed by the very rows that it then predicts.
    starts = events["agent"][events["kind"] == kinds.START]
    restarts = len(starts) - len(np.unique(starts))
    # The filter's priors are learnt, so what it costs for a steady error to exist is added here.
    levels = estimator.levels
    sizes = np.maximum(levels.chosen / np.exp(levels.centres), 1.0)
    prior = np.sum(levels.presence * np.log(PRESENT / sizes**2))
    scored = np.isfinite(fits["surprise"])
    judged = np.isin(rows["kind"], (kinds.SIGHTING_ROW, kinds.FIX_ROW))
    placing = fits["used"] & (rows["kind"] >= kinds.FIX_ROW)
    link, wild = rows["link"][placing], (fits["surprise"][placing] > REJECTED**2).any(axis=1)
    return Assessment(
        float(estimator.leader.state.header["placing"][0] + prior) - HANDICAP * restarts,
        int(scored[judged].sum()),
        int(scored[rows["kind"] == kinds.SIGHTING_ROW, 0].sum()),
        bool((2 * np.bincount(link, wild) > np.bincount(link) + HISTORY).any()),
    )
