"""Noticing that an agent is lost: it rejects what it sees because its own estimate is wrong."""

import numpy as np

from cvxloc.problem.arrays import Mask
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, NO_NODE
from cvxloc.solvers.likelihood import REJECTED, Fit

_STREAK = 3  # instants; with one row in ten an outlier, chance gives this once in a thousand


class Rejections:
    """Each agent's streak of instants at which most of its rows fell outside the outlier gate.

    An instant without rows neither lengthens a streak nor ends it. Depths have a streak of their
    own, as they can be wrong while the position on the map is right.
    """

    def __init__(self) -> None:
        self._streaks = np.zeros((2, 0, 2))  # instants with rejections, and all since the first

    def update(self, horizon: Horizon, fit: Fit) -> Mask:
        """Take in the newest instant of a solved window, and say which agents are lost.

        Their streak must span most of the window, so that the rejected rows are its majority.
        """
        seen, rejected = _tally(horizon, fit)
        if joined := len(seen) - self._streaks.shape[1]:
            self._streaks = np.pad(self._streaks, ((0, 0), (0, joined), (0, 0)))
        failed = 2 * rejected > seen
        length, span = self._streaks
        length = (length + failed) * (failed | (seen == 0))
        span = (span + 1) * (length > 0)
        self._streaks = np.array([length, span])
        return (failed & (length >= _STREAK) & (2 * span > len(horizon.times))).any(axis=1)


def _tally(horizon: Horizon, fit: Fit) -> np.ndarray:
    """(2, agents, 2): the newest rows and the rejected ones, with depths in the second column."""
    terms, agents = fit.model.terms, len(horizon.agents)
    newest = horizon.node_instant[terms.head] == len(horizon.times) - 1
    rows = np.flatnonzero(newest & ((terms.kind <= ANCHOR) | (terms.kind == FIX)))
    links = rows[terms.tail[rows] != NO_NODE]  # these count for both ends
    nodes, rows = np.append(terms.head[rows], terms.tail[links]), np.append(rows, links)
    depth = (terms.kind[rows] == FIX) & (terms.weight[rows, 0] == 0)
    cells = 2 * horizon.node_agent[nodes] + depth
    rejected = fit.squares[:, rows].max(axis=0) > REJECTED**2
    counts = [np.bincount(part, minlength=2 * agents) for part in (cells, cells[rejected])]
    return np.reshape(counts, (2, agents, 2))
