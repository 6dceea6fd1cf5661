"""The two ways in which a `Localizer` turns the rows in its inbox into estimates."""

from typing import Any

import numpy as np
import pandas as pd

from cvxloc.estimation.noise_history import channel_levels, fleet_levels
from cvxloc.estimation.run import open_estimator, unpack
from cvxloc.estimation.state import ESTIMATE
from cvxloc.mission.channels import named_levels
from cvxloc.mission.grid import SECOND, Grid
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import UNANCHORED
from cvxloc.planning.settings import Settings
from cvxloc.tracking.inbox import Inbox
from cvxloc.windows.onboard.own_rows import OwnTimeline
from cvxloc.windows.tracker import Tracker

Estimates = dict[str, Any]
"""The fields of `Tracks` that go by instant and agent."""

_CONTENT = "time", "kind", "link", "flag", "relative", "value", "sigma", "bow", "turn"


def no_estimates(instants: int, agents: int, dimension: int) -> Estimates:
    shape = (instants, agents, dimension)
    return {
        "positions": np.full(shape, np.nan),
        "covariances": np.full((*shape, dimension), np.nan),
        "status": np.full(shape[:2], UNANCHORED),
    }


class LiveFilter:
    """The filter takes each row once. The inbox keeps a window of them, to tell repeats by."""

    def __init__(self, settings: Settings, grid: Grid, noise: Noise, dimension: int) -> None:
        self._estimator = open_estimator(dimension, grid, noise, settings)
        self._grid, self._noise = grid, noise
        self._taken: set[bytes] = set()

    @property
    def noise(self) -> dict[str, float]:
        return fleet_levels(channel_levels(self._estimator), self._noise)

    def none(self, instants: int, agents: int) -> Estimates:
        estimates = np.zeros((instants, agents), ESTIMATE)
        estimates["status"] = UNANCHORED
        return unpack(estimates, self._estimator.roster)

    def estimate(self, inbox: Inbox, due: range, names: list[str]) -> Estimates:
        roster, grid = self._estimator.roster, self._grid
        clock = grid.tick_of(np.arange(due.start, due.stop)) / SECOND
        rows = roster.read(inbox.mission(), grid, until=clock[-1])
        numbers = np.column_stack([rows[name] for name in _CONTENT])
        keys = [row.tobytes() for row in numbers]
        fresh = np.array([key not in self._taken for key in keys], dtype=bool)
        rows, self._taken = rows[fresh], set(keys)
        agents = np.array([roster.numbers.get(name, len(roster.numbers)) for name in names], int)
        parts = np.split(rows, rows["time"].searchsorted(clock[:-1], "right"))
        instants = [self._estimator.advance(*pair) for pair in zip(parts, clock, strict=True)]
        estimates = np.stack([instant.of(agents) for instant in instants])
        return unpack(estimates, roster)


class LiveWindows:
    """Each window is built afresh from the inbox."""

    def __init__(self, tracker: Tracker, grid: Grid, noise: Noise, dimension: int) -> None:
        self._tracker, self._window = tracker, int(tracker.settings.window)
        self._grid, self._noise, self._dimension = grid, noise, dimension

    @property
    def noise(self) -> dict[str, float]:
        return named_levels(self._tracker.tuner.pooled(), self._noise)

    def estimate(self, inbox: Inbox, due: range, names: list[str]) -> Estimates:
        agents, span = tuple(inbox.agents), range(max(due.start - self._window + 1, 0), due.stop)
        log = inbox.mission(turned=True)
        kind = OwnTimeline if self._tracker.settings.on_board else Timeline
        timeline = kind(log, self._grid, span, self._noise, agents, self._dimension)
        estimates = no_estimates(len(due), len(agents), self._dimension)
        positions, covariances, status = estimates.values()
        for row, instant in enumerate(due):
            step = self._tracker.advance(timeline, instant)
            cells = row, step.horizon.node_agent[step.nodes]
            positions[cells], covariances[cells] = step.positions[step.nodes], step.covariances
            status[cells] = step.status
        order = pd.Index(agents, dtype=object).get_indexer(names)
        return {name: values[:, order] for name, values in estimates.items()}
