"""The paper's Algorithm 2: running sums per link and per agent, from what each agent knows."""

from collections import deque

import numpy as np

from cvxloc.mission.noise import FLOORS, Noise
from cvxloc.problem.arrays import TINY, Indices, Mask, Vectors, lengths, row_sums
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.windows.tuner import LEAST_SAMPLES, Solved, Tuner

WARM_UP = 20
"""Steps during which the initial levels are used."""

_FILTER = np.array([-1, -4, -5, 0, 5, 4, 1]) / 32  # a step's displacement, from seven positions


class PaperTuner(Tuner):
    """σ² is the mean squared residual. With γ the mean of uᵀû,  κ = γ (p − γ²) / (1 − γ²).

    Two repairs: the paper's γ averages normalised differences u − û, which cancel; and its
    velocity filter is centred four steps back, so it is compared with the measurements there.
    """

    def __init__(self, initial: Noise) -> None:
        super().__init__(initial)
        self._steps = 0
        self._track: deque[Vectors] = deque(maxlen=len(_FILTER))
        self._motions: deque[tuple[Indices, Indices, Mask, Vectors]] = deque(maxlen=4)
        self._wild_share = np.zeros((0, 2))

    def _welcome(self, new: Mask) -> None:
        self._wild_share = np.vstack([self._wild_share, np.zeros((int(new.sum()), 2))])

    def _add(self, slots: Indices, squares: np.ndarray, valid: Mask, robust: bool) -> None:
        """Add squared residuals: of lengths, and of unit vectors, ‖u − û‖² = 2 (1 − uᵀû)."""
        if robust:
            p, levels = self.timeline.dimension, self.levels[slots]
            usual = np.column_stack([levels[:, 0] ** 2, (p - 1) * np.radians(levels[:, 1]) ** 2])
            wild = valid & (squares > REJECTED**2 * usual)
            count, seen = self._totals(slots, np.array([wild, valid]))
            self._wild_share += (count - seen * self._wild_share) / (seen + LEAST_SAMPLES)
            # Where most residuals are wild, the level is wrong rather than the rows.
            valid = valid & (~wild | (self._wild_share[slots] > 0.5))
            squares = np.minimum(squares, REJECTED**2 * usual)
        self._sums += self._totals(slots, np.array([squares * valid, valid]))

    def _observe(
        self, solved: Solved, rows: Indices, slots: Indices, open_: Mask, at: Vectors
    ) -> None:
        fit, terms, step = solved.fit, solved.fit.model.terms, self.timeline.grid.step
        moves, robust = self.is_motion[slots], fit.model.robust
        measured = (
            np.column_stack([terms.weight[rows, 0] > 0, terms.concentration[rows] > 0]) & open_
        )
        squares = np.column_stack([fit.along[rows] ** 2, row_sums(fit.across[rows] ** 2)])
        self._add(slots, squares, measured & (fit.model.polar[rows] & ~moves)[:, None], robust)

        motion = terms[rows[moves]]
        agents = solved.horizon.node_agent[motion.head]
        told = np.column_stack([motion.radius, motion.direction])
        self._motions.append((slots[moves], agents, measured[moves], told))
        self._track.append(at)
        self._steps += 1
        if len(self._track) < len(_FILTER):
            return
        known = len(self._track[0])
        filtered = np.tensordot(_FILTER, [past[:known] - at[:known] for past in self._track], 1)
        # The filter's centre lies between the steps into the middle position and out of it.
        for slots, agents, measured, told in list(self._motions)[:2]:
            estimate = np.vstack([filtered, np.full((len(at) - known, at.shape[1]), np.nan)])[
                agents
            ]
            distance = lengths(estimate)
            turn = estimate / np.maximum(distance, TINY)[:, None] - told[:, 1:]
            squares = np.column_stack([((distance - told[:, 0]) / step) ** 2, row_sums(turn**2)])
            # The filter shows no heading where a step is lost in its own noise.
            telling = np.column_stack([told[:, 0] > 0, distance > 3 * step * self.levels[slots, 0]])
            self._add(
                slots, np.nan_to_num(squares), measured & telling & (distance >= 0)[:, None], robust
            )

    def _observe_all(self, solved: Solved, instants: range) -> None:
        horizon = solved.horizon
        rows, slots, unstated = self._rows(solved, instants)
        instant = horizon.node_instant[solved.fit.model.terms.head[rows]]
        order, grid = np.argsort(instant, kind="stable"), horizon.to_grid(solved.positions)
        edges = instant[order].searchsorted(np.arange(instants.start, instants.stop + 1))
        for k, low, high in zip(instants, edges, edges[1:], strict=False):
            part = order[low:high]
            self._observe(solved, rows[part], slots[part], unstated[part], grid[k])
        if self._steps < WARM_UP:
            return
        p, (sums, counts) = horizon.dimension, self._sums
        variance, chord = (sums / np.maximum(counts, 1)).T
        gamma = np.clip(1 - chord / 2, 1e-3, 1 - 1e-12)
        concentration = gamma * (p - gamma**2) / (1 - gamma**2)
        learnt = np.column_stack([np.sqrt(variance), np.degrees(concentration**-0.5)])
        ready = self.free & (counts >= LEAST_SAMPLES)
        self.levels = np.where(ready, np.maximum(learnt, FLOORS), self.levels)

    def learn(self, solved: Solved) -> None:
        newest = len(solved.horizon.times) - 1
        self._observe_all(solved, range(newest, newest + 1))

    def relearn(self, solved: Solved) -> bool:
        if self._steps:
            return False  # a second pass would only feed on its own bias
        self._observe_all(solved, solved.instants)
        return True
