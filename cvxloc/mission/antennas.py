"""Where each agent's antenna sits, which is what its sightings measure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxloc.mission.grid import Grid
from cvxloc.mission.series import Series
from cvxloc.mission.tables import Tables, column
from cvxloc.problem.arrays import TINY, Indices, Scalars, Vectors


class Arms(NamedTuple):
    """From agents to their antennas.

    Attributes:
        offset: east, north and up. In a 2D log, up includes the agent's stated height.
        slack: variance for a level part that was left out, for want of a heading at that time.
        settled: the tick after which no later row can change this.
    """

    offset: Vectors
    slack: Scalars
    settled: Scalars


class Antennas:
    """Agents are indices into `agents`. Times are ticks, and `now` hides the rows after it."""

    def __init__(self, mission: Tables, agents: pd.Index, grid: Grid, dimension: int) -> None:
        vehicles = [mission.vehicle(agent) for agent in agents]
        forward, right, down = np.array([v.sensor for v in vehicles]).reshape(-1, 3).T
        heights = np.array([vehicle.height or 0.0 for vehicle in vehicles])
        # Level vectors are north + i east, so that a product turns them clockwise.
        self._level, self._up = forward + 1j * right, heights * (dimension == 2) - down

        table = mission.velocities if self._level.any() else mission.velocities[:0]
        owner, heading = agents.get_indexer(table["agent"]), column(table, "heading_deg")
        course = column(table, "vy") + 1j * column(table, "vx")
        angle = np.where(np.isnan(heading), np.angle(course), np.radians(heading))
        known = (owner >= 0) & (np.isfinite(heading) | (np.abs(course) > 0))
        bows = np.column_stack([np.cos(angle), np.sin(angle)])[known]
        self._bows = Series(owner[known], grid.ticks(column(table, "time"))[known], bows, grid.step)
        # Of an agent that never says which way it faces, the antenna itself is tracked.
        self._level[~np.isin(np.arange(len(agents)), owner[known])] = 0.0

    def arms(self, agent: Indices, tick: Scalars, now: Scalars) -> Arms:
        offset, slack = np.zeros((len(agent), 3)), np.zeros(len(agent))
        offset[:, 2], settled = self._up[agent], np.full(len(agent), -np.inf)
        if (rows := np.flatnonzero(self._level[agent])).size:
            query, level = (agent[rows], tick[rows], now[rows]), self._level[agent[rows]]
            reading, bow = self._bows.at(*query), self._bows.serving(*query).values @ [1, 1j]
            turned = level * reading.valid * bow / np.maximum(np.abs(bow), TINY)
            offset[rows, 0], offset[rows, 1] = turned.imag, turned.real
            slack[rows], settled[rows] = np.abs(level) ** 2 * ~reading.valid, reading.settled
        return Arms(offset, slack, settled)
