"""Noise levels without the bias of fitting: σ² = Σ residual² / Σ (1 − leverage)."""

import numpy as np

from cvxloc.mission.noise import FLOORS, MEDIAN_SQUARE, Noise
from cvxloc.problem.arrays import Indices, Mask, Vectors
from cvxloc.tracking.leverage import GATE, least_squares
from cvxloc.tracking.tuner import Evidence, Tuner, pooled_levels

_PRIOR = 3.0  # degrees of freedom that the initial level counts for
_UPWARDS = 0.1  # and its share of them against a rise, as too low a level does the more harm
_FADING = 1.0  # a sample's weight grows as this power of the evidence before it
_SPAN = 1000  # steps after which a sample has faded in any case
_BORROWED = 5.0, 200.0  # least and most degrees of freedom that a channel takes from its pool
_SETTLED = 0.02
_LATEST, _LEAST = 20, 4  # samples from which a median is taken
_DOUBTLESS = 4.0
_ASTRAY = 1.0  # the squared chord of 60°; a bearing further off is wrong, whatever the level
_STALE = 1.5  # a smaller rise of a level is the ordinary scatter of learning
_BRISK = 5.0  # σ that a step must be long to say anything about heading noise


class UnbiasedTuner(Tuner):
    """Learns a level for each pool, such as all ranges, and shrinks each channel's towards it."""

    def __init__(self, initial: Noise) -> None:
        super().__init__(initial)
        self._start = np.zeros((0, 2))
        # Per pool, as (sightings or motion, length or angle).
        self._prior = np.full((2, 2), _PRIOR)
        self._evidence = np.full((2, 2), _PRIOR)
        self._pools = np.full((2, 2), np.nan)
        self._latest = [np.zeros((0, 3))] * 2  # per pool, rows of a slot and its two variances

    def _welcome(self, new: Mask) -> None:
        self._start = np.vstack([self._start, self.levels[new]])
        pools = self._pools[self.is_motion.astype(int)]
        self.levels = np.where(new[:, None] & self.free & np.isfinite(pools), pools, self.levels)

    def _measure(self, evidence: Evidence) -> np.ndarray:
        """Per channel and level: the sum of variance samples, and their degrees of freedom."""
        model = evidence.fit.model
        rows, slots, unstated = self._rows(evidence, evidence.instants)
        if not len(rows):
            return np.zeros(self._sums.shape)
        terms, levels, moves = model.terms, self.levels[slots], self.is_motion[slots]
        level = self.timeline.rows.derived[terms.source[rows]]
        squares, leverage = least_squares(evidence.horizon, evidence.fit, rows, level)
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
        share[:, 1] *= ~moves | (radius > _BRISK * length)

        limit = (GATE**2 - 1 + freedom) * redundancy / freedom
        self._note(slots, np.where(share > 0, levels**2 * squares / redundancy, np.nan))
        if (wild := (squares > limit) & (share > 0)).any():
            wild = squares > limit * self._shortfall()[moves.astype(int)]
            wild[:, 1] |= ~moves & (squares[:, 1] > _ASTRAY * terms.concentration[rows])
        share *= ~wild
        # Where the fit absorbs most of the noise, residuals answer only half of a change in it.
        response = (1 + redundancy / freedom) / 2
        counts = share**2 * response * redundancy
        excess = share * (squares - redundancy)
        return self._totals(slots, np.array([levels**2 * (counts + excess), counts]))

    def _note(self, slots: Indices, variances: Vectors) -> None:
        """Keep each pool's latest samples, and all of the fresh ones."""
        for pool, latest in enumerate(self._latest):
            fresh = np.column_stack([slots, variances])[self.is_motion[slots] == pool]
            self._latest[pool] = np.vstack([latest, fresh])[-max(_LATEST, len(fresh)) :]

    def _shortfall(self) -> Vectors:
        """Per pool, how many times the median sample exceeds the levels, if that is beyond doubt.

        The gate opens by as much, or a level far too low would reject all that could raise it.
        """
        factors = np.ones((2, 2))
        for pool, column in np.ndindex(2, 2):
            latest = self._latest[pool]
            ratios = latest[:, 1 + column] / self.levels[latest[:, 0].astype(int), column] ** 2
            if len(ratios := ratios[np.isfinite(ratios)]) >= _LEAST:
                factors[pool, column] = np.median(ratios) / MEDIAN_SQUARE
        return np.where(factors > _DOUBTLESS, factors, 1.0)

    def learn(self, evidence: Evidence) -> None:
        fresh, pool = self._measure(evidence), self.is_motion.astype(int)
        grown = self._evidence + self._by_pool(fresh[1])
        # Early samples were judged by wrong levels, so they fade.
        fading = np.minimum(
            (self._evidence / grown) ** _FADING, 1 - (grown > self._evidence) / _SPAN
        )
        self._sums = self._sums * fading[pool] + fresh
        self._prior, self._evidence = self._prior * fading, grown
        self._update()

    def relearn(self, evidence: Evidence) -> bool:
        before, self._sums = self.levels, self._measure(evidence)
        self._update()
        return bool((np.abs(np.log(self.levels / before)) > _SETTLED).any())

    def rise_since(self, levels: Vectors) -> float:
        counts, kinds = self._sums[1][: len(levels)], self.is_motion[: len(levels)]
        now, then = (
            pooled_levels(part, kinds, counts) for part in (self.levels[: len(levels)], levels)
        )
        rise = float(np.nan_to_num(now / then).max())
        return rise if rise > _STALE else 1.0

    def _by_pool(self, values: np.ndarray) -> Vectors:
        return np.array([~self.is_motion, self.is_motion], dtype=float) @ values

    def _update(self) -> None:
        pool, counts = self.is_motion.astype(int), self._sums[1]
        sums = np.maximum(self._sums[0], counts * self.levels**2 / 9)  # no leap towards zero
        members = np.maximum(self._by_pool(self.free), 1)
        start = self._by_pool(self.free * self._start**2) / members
        prior = self._prior * np.array([1.0, _UPWARDS])[:, None, None]
        pooled = (self._by_pool(sums) + prior * start) / (self._by_pool(counts) + prior)
        pooled = np.maximum(pooled.max(axis=0), FLOORS**2)
        self._pools = np.where(self._by_pool(counts) > 0, np.sqrt(pooled), np.nan)
        least = np.where(self.is_motion[:, None], [0.0, self._least_heading(start)], 0.0)

        # Channels borrow less from their pool the more they differ beyond chance.
        chi = (sums - counts * pooled[pool]) ** 2 / (pooled[pool] ** 2 * np.maximum(counts, 1.0))
        excess = self._by_pool(chi - 2 * np.minimum(counts, 1.0)) / (self._by_pool(counts) + 1e-9)
        borrowed = np.clip(2 / np.maximum(excess, 1e-9), *_BORROWED)[pool]
        learnt = np.sqrt((sums + borrowed * pooled[pool]) / (counts + borrowed))
        informed = self.free & np.isfinite(self._pools)[pool]
        self.levels = np.where(informed, np.maximum(learnt, np.maximum(least, FLOORS)), self.levels)

    def _least_heading(self, start: Vectors) -> float:
        """The data say little of heading noise, and too low a level costs most. So if every other
        level proved too low, it is taken to be too low by as much as the closest of them."""
        rises = (self._pools**2 / np.where(start > 0, start, np.nan)).ravel()[:3]
        rises = rises[np.isfinite(rises)]
        if len(rises) < 2 or rises.min() < _STALE**2:
            return 0.0
        return float(np.sqrt(start[1, 1] * rises.min()))
