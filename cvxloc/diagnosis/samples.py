"""A few windows from across the log, fitted afresh, on which to try explanations of a misfit."""

from typing import NamedTuple

import numpy as np

from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.arrays import Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.likelihood import Fit
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.search import best_fit

SUSPECT = 2.5
"""Standard deviations from which a steady misfit is looked into."""

LEAST_ROWS = 5
"""Rows from which a median can show a fault."""

MOST_TRIED = 30
"""Candidates for a fault, such as agents or pairs of anchors, that are tried one by one."""

MOST_TERMS = 20_000
"""Terms that one check may look at, however long the log."""

WINDOWS = 16
"""Stretches of a log that one check looks at."""

_INSTANTS = 25


class Sample(NamedTuple):
    horizon: Horizon
    positions: Vectors
    fit: Fit


def fit_afresh(horizon: Horizon, start: Vectors | None = None) -> Sample:
    """The robust optimum of the likelihood, with no memory."""
    if start is None or not np.isfinite(start).all():
        start = solve_newton(horizon).positions
    return Sample(horizon, *best_fit(horizon, start, robust=True)[:2])


def worst_of(samples: list[Sample]) -> list[Sample]:
    return sorted(samples, key=lambda sample: -sample.fit.cost)[:3]


def sample_windows(timeline: Timeline, tracks: Tracks) -> list[Sample]:
    """Windows that do not overlap, so that their evidence adds up. Their total size is capped."""
    affordable = max(int(MOST_TERMS * timeline.steps / max(timeline.final.sum(), 1)), 1)
    length = min(_INSTANTS, timeline.steps, affordable)
    count = max(min(WINDOWS, min(timeline.steps, affordable) // length), 1)
    samples = []
    for first in np.linspace(0, timeline.steps - length, count).astype(int).tolist():
        last = first + length - 1
        horizon = timeline.assemble(timeline.cut(first, last, hindsight=True)[0], first, last)
        if horizon.node_count:
            start = tracks.positions[horizon.node_instant + first, horizon.node_agent]
            samples.append(fit_afresh(horizon, start))
    return samples
