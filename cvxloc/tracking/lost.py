"""Agents that keep rejecting what they see, and so are probably wrong themselves."""

import numpy as np

from cvxloc.problem.arrays import Indices, Mask
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, LINK
from cvxloc.solvers.likelihood import REJECTED, Fit

_SHARE = 0.8  # of an instant's rows, which an agent must reject for a run to go on
_FEW, _MANY = 3, 6  # rows
_LASTING = 10  # instants


class Rejections:
    """Each agent's current run of rejected sightings and fixes, and that of its depths.

    Attributes:
        lost: per agent, whether a run is long enough to give those rows their weight back.
        forsaken: whether it has also lasted so long that the agent's memory must give way. Sparse
            fixes could never outvote it within one window.
    """

    def __init__(self) -> None:
        # A run's rows, the instants since it began, and its most rows at one instant.
        self._runs = np.zeros((3, 0, 2))
        self.lost: Mask = np.zeros(0, dtype=bool)
        self.forsaken = self.lost

    def count(self, horizon: Horizon, fit: Fit, channel_of_row: Indices) -> None:
        """Take in the newest instant of a solved window."""
        seen, bad = _tally(horizon, fit, channel_of_row)
        if joined := len(seen) - self._runs.shape[1]:
            self._runs = np.pad(self._runs, ((0, 0), (0, joined), (0, 0)))
        rows, age, widest = self._runs
        self._runs = np.array([rows + bad, age + (rows > 0), np.maximum(widest, bad)])
        self._runs *= bad >= _SHARE * seen

        rows, age, widest = self._runs
        forsaken = (bad > 0) & (rows >= _FEW) & (age >= _LASTING)
        lost = forsaken | (rows >= _MANY) | (widest >= _FEW)
        self.forsaken, self.lost = forsaken.sum(axis=1) > 0, lost.sum(axis=1) > 0


def _tally(horizon: Horizon, fit: Fit, channel_of_row: Indices) -> np.ndarray:
    """(2, agents, 2): the newest rows and the rejected ones, with depths in the second column.

    A link counts once, as a misread target is misread for as long as it stays in view.
    """
    terms, agents = fit.model.terms, len(horizon.agents)
    newest = horizon.node_instant[terms.head] == len(horizon.times) - 1
    rows = np.flatnonzero(newest & ((terms.kind <= ANCHOR) | (terms.kind == FIX)))
    rejected = fit.squares[:, rows].max(axis=0) > REJECTED**2
    depth = (terms.kind[rows] == FIX) & (terms.weight[rows, 0] == 0)
    linked = terms.kind[rows] == LINK
    cells = 2 * horizon.node_agent[np.append(terms.head[rows], terms.tail[rows[linked]])]
    cells[: len(rows)] += depth
    channel = channel_of_row[terms.source[np.append(rows, rows[linked])]] + 1
    keys, rejected = channel * 2 * agents + cells, np.append(rejected, rejected[linked])
    counts = [
        np.bincount(np.unique(part) % (2 * agents), minlength=2 * agents)
        for part in (keys, keys[rejected])
    ]
    return np.reshape(counts, (2, agents, 2))
