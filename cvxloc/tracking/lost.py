"""Agents that keep rejecting what they see, and so are probably wrong themselves."""

import numpy as np

from cvxloc.model.arrays import Mask
from cvxloc.model.horizon import Horizon
from cvxloc.model.terms import ANCHOR, FIX, LINK
from cvxloc.solvers.likelihood import REJECTED, Fit

_SHARE = 0.8  # of an instant's rows, which an agent must reject for a run to go on
_LONG_RUN, _SHORT_RUN = 6, 3  # rows
_LASTING = 10  # instants


class Rejections:
    """Each agent's current run of rejected sightings and fixes, and that of its depths.

    Attributes:
        lost: per agent, whether a run is long enough to give those rows their weight back.
        forsaken: whether it has also lasted so long that the agent's memory must give way. Sparse
            fixes could never outvote it within one window.
    """

    def __init__(self) -> None:
        # The run's rows, the instants since it began, and those since a row was accepted.
        self._counts = np.zeros((3, 0, 2))
        self.lost: Mask = np.zeros(0, dtype=bool)
        self.forsaken = self.lost

    def count(self, horizon: Horizon, fit: Fit) -> None:
        """Take in the newest instant of a solved window."""
        terms, agents = fit.model.terms, len(horizon.agents)
        if joined := agents - self._counts.shape[1]:
            self._counts = np.pad(self._counts, ((0, 0), (0, joined), (0, 0)))
        newest = horizon.node_instant[terms.head] == len(horizon.times) - 1
        rows = np.flatnonzero(newest & ((terms.kind <= ANCHOR) | (terms.kind == FIX)))
        rejected = fit.squares[:, rows].max(axis=0) > REJECTED**2

        linked = terms.kind[rows] == LINK
        depth = (terms.kind[rows] == FIX) & (terms.weight[rows, 0] == 0)
        cells = 2 * horizon.node_agent[np.append(terms.head[rows], terms.tail[rows[linked]])]
        cells[: len(rows)] += depth
        seen, bad = (
            np.bincount(cells, counts, 2 * agents).reshape(agents, 2)
            for counts in (None, np.append(rejected, rejected[linked]))
        )
        self._counts[1] += self._counts[0] > 0
        self._counts[0] += bad
        self._counts[2] += 1
        self._counts *= bad >= _SHARE * seen
        run, age, unconfirmed = self._counts
        forsaken = (bad > 0) & (run >= _SHORT_RUN) & (age >= _LASTING)
        lost = (run >= _LONG_RUN) | ((run >= _SHORT_RUN) & (unconfirmed >= _LASTING / 2))
        self.forsaken, self.lost = forsaken.sum(axis=1) > 0, lost.sum(axis=1) > 0
