"""Noise levels without the bias of fitting: σ² = Σ residual² / Σ (1 − leverage)."""

import numpy as np

from cvxloc.mission.channels import pooled_levels
from cvxloc.mission.noise import FLOORS, MEDIAN_SQUARE, Noise
from cvxloc.problem.arrays import Indices, Mask, Vectors
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.windows.leverage import least_squares
from cvxloc.windows.tuner import LEAST_SAMPLES, Solved, Tuner

_PRIOR = 2.0  # samples that the initial level counts for


class UnbiasedTuner(Tuner):
    """Learns a level for each pool, such as all ranges, and shrinks each channel's towards it."""

    def __init__(self, initial: Noise) -> None:
        super().__init__(initial)
        self._start = np.zeros((0, 2))
        # Per pool, as (sightings or motion, length or angle).
        self._prior = np.full((2, 2), _PRIOR)
        self._samples = np.full((2, 2), _PRIOR)
        self._pools = np.full((2, 2), np.nan)
        self._latest = [np.zeros((0, 3))] * 2  # per pool, rows of a slot and its two variances

    def _welcome(self, new: Mask) -> None:
        self._start = np.vstack([self._start, self.levels[new]])
        pools = self._pools[self.is_motion.astype(int)]
        self.levels = np.where(new[:, None] & self.free & np.isfinite(pools), pools, self.levels)

    def _measure(self, solved: Solved) -> np.ndarray:
        """Per channel and level: the sum of variance samples, and their degrees of freedom."""
        model = solved.fit.model
        rows, slots, unstated = self._rows(solved, solved.instants)
        if not len(rows):
            return np.zeros(self._sums.shape)
        terms, levels, moves = model.terms, self.levels[slots], self.is_motion[slots]
        level = self.timeline.rows.derived[terms.source[rows]]
        squares, leverage = least_squares(solved.horizon, solved.fit, rows, level)
        freedom = np.column_stack([np.ones(len(rows)), terms.dimension - 1.0 - level])
        redundancy = np.maximum(freedom - leverage, 1e-6)

        # The share of each term's variance that is the level's doing, and not slack or a floor.
        step, radius = self.timeline.grid.step, terms.radius[rows]
        length = levels[:, 0] * np.where(moves, step, 1.0)
        swing = np.radians(levels[:, 1]) * np.where(moves, radius, 1.0)
        angle_weight = model.weight_across[rows, 0] * (terms.concentration[rows] > 0)
        share = np.column_stack([length**2 * model.weight_along[rows], swing**2 * angle_weight])
        share *= unstated & self.free[slots]
        # The sideways misfit of a short step comes from slip and sightings, not from the compass.
        share[:, 1] *= ~moves | (radius > REJECTED * length)

        gate = (REJECTED**2 - 1 + freedom) * redundancy / freedom
        self._note(slots, np.where(share > 0, levels**2 * squares / redundancy, np.nan))
        if ((squares > gate) & (share > 0)).any():
            share *= squares <= gate * self._widening()[moves.astype(int)]
        # Where the fit absorbs most of the noise, residuals answer only half of a change in it.
        response = (1 + redundancy / freedom) / 2
        counts = share**2 * response * redundancy
        excess = share * (squares - redundancy)
        return self._totals(slots, np.array([levels**2 * (counts + excess), counts]))

    def _note(self, slots: Indices, variances: Vectors) -> None:
        """Keep each pool's latest samples, and all of the fresh ones."""
        for pool, latest in enumerate(self._latest):
            fresh = np.column_stack([slots, variances])[self.is_motion[slots] == pool]
            self._latest[pool] = np.vstack([latest, fresh])[-max(LEAST_SAMPLES, len(fresh)) :]

    def _widening(self) -> Vectors:
        """Per pool, how many times the median of the latest samples exceeds the levels, or 1.

        The gate widens by as much, or a level far too low would reject all that could raise it.
        """
        factors = np.ones((2, 2))
        for pool, column in np.ndindex(2, 2):
            latest = self._latest[pool]
            ratios = latest[:, 1 + column] / self.levels[latest[:, 0].astype(int), column] ** 2
            if len(ratios := ratios[np.isfinite(ratios)]) > LEAST_SAMPLES / 2:
                factors[pool, column] = np.median(ratios) / MEDIAN_SQUARE
        return np.maximum(factors, 1.0)

    def learn(self, solved: Solved) -> None:
        fresh, pool = self._measure(solved), self.is_motion.astype(int)
        samples = self._samples + self._by_pool(fresh[1])
        # Early samples were judged by wrong levels, so the n-th has a weight in proportion to n.
        fading = self._samples / samples
        self._sums = self._sums * fading[pool] + fresh
        self._prior, self._samples = self._prior * fading, samples
        self._update()

    def relearn(self, solved: Solved) -> bool:
        before, self._sums = self.levels, self._measure(solved)
        self._update()
        # From n samples a level is known only to one part in √(2n), so a smaller change is idle.
        return bool((2 * (self._sums[1] + _PRIOR) * np.log(self.levels / before) ** 2 > 1).any())

    def rise_since(self, levels: Vectors) -> float:
        counts, kinds = self._sums[1][: len(levels)], self.is_motion[: len(levels)]
        now, then = (
            pooled_levels(part, kinds, counts) for part in (self.levels[: len(levels)], levels)
        )
        return float(np.nan_to_num(now / then).max(initial=1.0))

    def _by_pool(self, values: np.ndarray) -> Vectors:
        return np.array([~self.is_motion, self.is_motion], dtype=float) @ values

    def _update(self) -> None:
        pool, counts = self.is_motion.astype(int), self._sums[1]
        sums = np.maximum(self._sums[0], counts * self.levels**2 / 9)  # no leap towards zero
        members = np.maximum(self._by_pool(self.free), 1)
        start = self._by_pool(self.free * self._start**2) / members
        pooled = (self._by_pool(sums) + self._prior * start) / (self._by_pool(counts) + self._prior)
        pooled = np.maximum(pooled, FLOORS**2)
        self._pools = np.where(self._by_pool(counts) > 0, np.sqrt(pooled), np.nan)

        # Channels borrow less from their pool the more they differ beyond chance.
        chi = (sums - counts * pooled[pool]) ** 2 / (pooled[pool] ** 2 * np.maximum(counts, 1.0))
        excess = self._by_pool(chi - 2 * np.minimum(counts, 1.0)) / (self._by_pool(counts) + 1e-9)
        borrowed = np.maximum(2 / np.maximum(excess, 1e-9), _PRIOR)[pool]
        learnt = np.sqrt((sums + borrowed * pooled[pool]) / (counts + borrowed))
        informed = self.free & np.isfinite(self._pools)[pool]
        self.levels = np.where(informed, np.maximum(learnt, FLOORS), self.levels)
