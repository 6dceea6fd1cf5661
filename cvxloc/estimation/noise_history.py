"""The four white noise levels as a run reports them: for each link, and pooled over the fleet."""

import numpy as np
import pandas as pd

from cvxloc.estimation import quantities as q
from cvxloc.estimation.estimator import Estimator
from cvxloc.mission.channels import named_levels, pooled_levels
from cvxloc.mission.noise import Noise
from cvxloc.mission.tracks import (
    LINK_NOISE_COLUMNS,
)
from cvxloc.problem.arrays import Scalars

ChannelLevels = tuple[list[tuple[str, str]], np.ndarray, np.ndarray]


def channel_levels(estimator: Estimator) -> ChannelLevels:
    """Each link, and each agent with velocities: its ends, its two levels and their evidence."""
    levels, keys = estimator.levels, list(estimator.roster.numbers)
    table, moves = levels.totals(), estimator.leader.state.owners["odometry"]["last"] > -np.inf
    chosen = np.flatnonzero(moves | (table[q.RANGE_NOISE] > 0))
    rows = np.where(
        moves[chosen, None], [q.SPEED_NOISE, q.HEADING_NOISE], [q.RANGE_NOISE, q.BEARING_NOISE]
    )
    names = [key if isinstance(key, tuple) else (key, key) for key in (keys[k] for k in chosen)]
    cells = rows, chosen[:, None]
    return names, table[cells] * [1.0, 180 / np.pi], levels.freedom[cells]


def fleet_levels(channels: ChannelLevels, stated: Noise) -> dict[str, float]:
    names, levels, counts = channels
    is_motion = np.array([agent == target for agent, target in names], dtype=bool)
    return named_levels(pooled_levels(levels, is_motion, counts), stated)


class NoiseHistory:
    """The levels after each review."""

    def __init__(self, estimator: Estimator, stated: Noise) -> None:
        self._estimator, self._stated = estimator, stated
        self.pooled: dict[float, dict[str, float]] = {}
        self._links: dict[float, list[tuple[object, ...]]] = {}

    def note(self, time: float) -> None:
        names, levels, _ = channels = channel_levels(self._estimator)
        self.pooled[time] = fleet_levels(channels, self._stated)
        self._links[time] = [
            (time, *ends, *pair) for ends, pair in zip(names, levels.tolist(), strict=True)
        ]

    def history(self, times: Scalars) -> pd.DataFrame:
        """The levels in use at each instant since the first that was noted."""
        table = pd.DataFrame.from_dict(self.pooled, orient="index")
        return table.reindex(times[times >= table.index[0]], method="ffill").reset_index(
            names="time"
        )

    def links(self) -> pd.DataFrame:
        rows = [row for rows in self._links.values() for row in rows]
        return pd.DataFrame(rows, columns=list(LINK_NOISE_COLUMNS))
