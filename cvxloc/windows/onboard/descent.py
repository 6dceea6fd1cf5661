"""The steps of `accelerated`, for terms that change from round to round as news arrives."""

import numpy as np

from cvxloc.problem.arrays import Mask, Vectors, unit
from cvxloc.problem.costs import best_auxiliaries
from cvxloc.problem.terms import LINK, MOTION, Terms
from cvxloc.solvers.distributed.accelerated import Preconditioner
from cvxloc.solvers.distributed.group import sums


class Descent:
    """Each agent's positions over the window, (instants, agents, p), and NaN until it is placed.

    Every term but a motion is a tie here: a link's other end is part of its offset. `earlier` hands
    on its momentum, as a few rounds are too few to gather speed afresh in every window.
    """

    def __init__(self, start: np.ndarray, motion: Terms, earlier: "Descent | None") -> None:
        instants, agents, p = self._shape = start.shape
        self.x, self._k, self._last_seen = start, np.zeros(agents), np.full((agents, p), np.nan)
        pace = np.zeros((agents, p))
        if earlier is not None:
            known, moves = len(earlier._k), earlier.x - earlier._last_x
            self._k[:known], self._last_seen[:known] = earlier._k, earlier.x[-1]
            pace[:known] = np.nansum(moves, axis=0) / np.maximum(np.isfinite(moves).sum(axis=0), 1)
        self._last_x: np.ndarray = start - pace
        self._ahead = start

        # A stretch of unbroken motion is placed as a whole, in the shape that dead reckoning gives.
        begins, steps = np.ones(instants * agents, dtype=bool), np.zeros((instants * agents, p))
        begins[motion.head], steps[motion.head] = False, motion.radius[:, None] * motion.direction
        by_agent = begins.reshape(instants, agents).T.cumsum() - 1
        self._stretch = by_agent.reshape(agents, instants).T.ravel()
        self._reckoned = steps.reshape(self._shape).cumsum(axis=0).reshape(-1, p)

    @property
    def positions(self) -> Vectors:
        """Per cell."""
        return self.x.reshape(-1, self._shape[2])

    def extrapolate(self) -> np.ndarray:
        """x̂, for the neighbours."""
        self._k += 1
        self._ahead = self.x + ((self._k - 1) / (self._k + 2))[:, None] * (self.x - self._last_x)
        return self._ahead

    def held(self, terms: Terms) -> Mask:
        """The cells of the stretches that these terms tie down on every axis."""
        ties = terms[terms.kind != MOTION]
        weights = sums(self._stretch[ties.head], ties.weight.T, len(self._stretch))
        return weights.min(axis=0)[self._stretch] > 0

    def place(self, terms: Terms) -> None:
        """Lay each stretch where its own known cells, or else its ties, put it."""
        known = np.isfinite(self.positions[:, 0])
        if known.all():
            return
        ties = terms[(terms.kind != MOTION) & ~known[terms.head]]
        # A range alone says nothing of the side, so the agent stays on the one where it was.
        side = np.nan_to_num(unit(self._last_seen[ties.head % self._shape[1]] - ties.offset))
        direction = np.where(ties.concentration[:, None] > 0, ties.direction, side)
        seen = self._mean(ties.head, ties.offset + ties.radius[:, None] * direction, ties.weight)
        cells = np.flatnonzero(known)
        own = self._mean(cells, self.positions[cells], np.ones((len(cells), self._shape[2])))
        guess = self._reckoned + np.where(np.isnan(own), seen, own)[self._stretch]
        guess[np.isnan(guess).any(axis=1)] = np.nan
        self.x, self._last_x, self._ahead = (
            np.where(known.reshape(*x.shape[:2], 1), x, guess.reshape(x.shape))
            for x in (self.x, self._last_x, self._ahead)
        )

    def _mean(self, cells: np.ndarray, targets: Vectors, weight: Vectors) -> Vectors:
        stretch, count = self._stretch[cells], len(self._stretch)
        total = sums(stretch, weight.T, count)
        shifts = sums(stretch, (weight * (targets - self._reckoned[cells])).T, count)
        return (shifts / np.where(total > 0, total, np.nan)).T

    def update(self, terms: Terms) -> None:
        """x = x̂ − T⁻¹ Aᵀf, as in `Accelerated`. The terms must be on cells that are placed."""
        instants, agents, p = self._shape
        differences = terms.differences(self._ahead.reshape(-1, p))
        forces = terms.weight * (differences - best_auxiliaries(terms, differences))
        moves = terms.kind == MOTION

        def by_agent(cells: np.ndarray, values: Vectors) -> np.ndarray:
            return sums(cells % agents * instants + cells // agents, values.T, instants * agents)

        tails = terms.tail[moves]
        gradient = by_agent(terms.head, forces) - by_agent(tails, forces[moves])
        diagonal = by_agent(
            terms.head, terms.weight * (~moves + 1.0 * (terms.kind == LINK))[:, None]
        )
        step = Preconditioner(by_agent(tails, terms.weight[moves]), diagonal).solve(gradient)
        self._last_x, self.x = self.x, self._ahead - step.reshape(p, agents, instants).T
        climb = gradient.reshape(p, agents, instants).T * (self.x - self._last_x)
        self._k *= np.nansum(climb, axis=(0, 2)) < 0
