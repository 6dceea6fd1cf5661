"""Recent rows as one window of the paper's problem, thinned to a few keyframes.

The bodies whose positions are not in doubt serve as its anchors.
"""

from dataclasses import replace

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.entries import fading_variance
from cvxloc.estimation.reckoning import Reckoning
from cvxloc.estimation.rows import direction_of, is_reversed
from cvxloc.estimation.state import State
from cvxloc.problem.anchoring import find_anchoring, held_horizon
from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars, Vectors
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MOTION, NO_NODE, Terms
from cvxloc.solvers.unoriented import Unoriented, turn

_KEYFRAMES = 8
_RANGE_ERROR = q.USUAL[q.RANGE_SCALE]  # the usual one, as the rows here are not calibrated


def _keyframes(rows: np.ndarray) -> tuple[Scalars, Indices, Indices]:
    """The keyframes' times, the rows that they keep, and the keyframe of each."""
    stamps = np.unique(rows["time"][rows["kind"] != kinds.DEPTH_ROW])
    times = stamps[np.unique(np.arange(_KEYFRAMES) * len(stamps) // _KEYFRAMES)]
    frame = np.maximum(np.searchsorted(times, rows["time"], "right") - 1, 0)
    channel = (2 * rows["link"] + (rows["kind"] == kinds.DEPTH_ROW)) * len(times) + frame
    order = np.argsort(np.abs(rows["time"] - times[frame]), kind="stable")
    kept = np.sort(order[np.unique(channel[order], return_index=True)[1]])
    return times, kept, frame[kept]


def _sight(rows: np.ndarray, ends: np.ndarray, depths: np.ndarray, dimension: int) -> Vectors:
    """Unit vectors from each target to its agent, or zero. Depths may supply the elevation."""
    values = rows["value"].copy()
    if dimension == 2:
        values[:, 2] = 0.0
    elif len(depths):
        heights, bodies = ends[:, :, 2].copy(), np.column_stack([rows["agent"], rows["target"]])
        for body in np.unique(depths["agent"]):
            own, (row, end) = depths[depths["agent"] == body], np.nonzero(bodies == body)
            heights[row, end] = np.interp(rows["time"][row], own["time"], own["value"][:, 2])
        rise = np.where(rows["flag"], -1, 1) * (heights[:, 1] - heights[:, 0])
        derived = np.arcsin(np.clip(rise / np.maximum(values[:, 0], TINY), -1, 1))
        values[:, 2] = np.where(np.isnan(values[:, 2]), derived, values[:, 2])
    known = np.isfinite(values[:, 1:]).all(axis=1) & (rows["kind"] == kinds.SIGHTING_ROW)
    direction = direction_of(values) * np.where(rows["flag"], 1, -1)[:, None]
    return np.where((known & (values[:, 0] != 0))[:, None], direction, 0.0)


def _in_frames(rows: np.ndarray, fits: np.ndarray, free: Mask) -> np.ndarray:
    """The rows, with bearings in the world's frame unless their observer is in doubt."""
    rows, observer = rows.copy(), (np.arange(len(rows)), 1 * is_reversed(rows))
    rows["value"][:, 1] += np.where(rows["relative"], fits["bows"][observer], 0.0)
    rows["value"][:, 1] -= np.where(free[observer], 0.0, fits["error"])
    return rows


class Window:
    """The problem of the agents whose `since` is finite, each from that time on.

    Attributes:
        problem: None if nothing ties them to a known place.
        first: per owner, the time of its first row here.
    """

    def __init__(
        self, rows: np.ndarray, fits: np.ndarray, since: Scalars, levels: np.ndarray, state: State
    ) -> None:
        self.agents, self._levels, self._axes = (
            np.flatnonzero(since < np.inf),
            levels,
            state.dimension,
        )
        self._gyros, self._arms = levels[q.GYRO_WALK] > 0, state.owners["arm"]
        bodies = np.column_stack([rows["agent"], rows["target"]])
        free = rows["time"][:, None] >= since[bodies]
        self.reckoning = Reckoning(rows, fits["bows"][:, 0], self.agents, levels)
        rows = _in_frames(rows, fits, free)
        ends = np.where(free[:, :, None], np.nan, fits["ends"])
        usable = free.any(axis=1) & (free | np.isfinite(ends[:, :, 0])).all(axis=1)
        # A range of 0 may be a radio's way to say nothing, so it serves only for want of others.
        ranges = np.where(
            usable & (rows["kind"] == kinds.SIGHTING_ROW), rows["value"][:, 0], np.nan
        )
        usable &= ~(
            (ranges == 0)
            & np.isin(bodies, bodies[free & (ranges > 0)[:, None]]).any(axis=1, where=free)
        )
        depths = rows[rows["kind"] == kinds.DEPTH_ROW]
        chosen = np.flatnonzero(usable & (rows["kind"] >= kinds.FIX_ROW))
        self.problem: Unoriented | None = None
        if (rows["kind"][chosen] == kinds.DEPTH_ROW).all():
            return
        self.first = np.full(len(since), np.inf)
        ties = chosen[rows["kind"][chosen] != kinds.DEPTH_ROW]
        np.minimum.at(self.first, bodies[ties], np.where(free, rows["time"][:, None], np.inf)[ties])

        self.times, kept, frame = _keyframes(rows[chosen])
        rows, ends, free, bows = (a[chosen[kept]] for a in (rows, ends, free, fits["bows"]))
        sight = _sight(rows, ends, depths, self._axes)
        parts = *self._measurements(rows, ends, bows, free, frame, sight), self._motions()
        terms, arms = zip(*parts, strict=True)
        self.problem = self._assemble(Terms.join(terms), np.concatenate(arms))

    def _ends(
        self, rows: np.ndarray, ends: np.ndarray, bows: np.ndarray, free: Mask, frame: Indices
    ) -> tuple[np.ndarray, Scalars]:
        """Each end as a known place, or else as the way to it from its node; and their variance."""
        sighting = rows["kind"] == kinds.SIGHTING_ROW
        known, slack = np.nan_to_num(ends), np.zeros(len(rows))
        known[~sighting, 1] = np.nan_to_num(rows["value"][~sighting])
        for end, (own, body) in enumerate(
            zip(free.T, (rows["agent"], rows["target"]), strict=True)
        ):
            number = np.searchsorted(self.agents, body[own])
            way, variance = self.reckoning.travel(number, self.times[frame[own]], rows["time"][own])
            arm = self._arms[body[own]] * sighting[own, None]
            arm[np.isnan(bows[own, end]), :2] = 0.0
            known[own, end] = way + turn(arm, np.nan_to_num(bows[own, end]))
            slack[own] += variance
        return known, slack

    def _measurements(
        self,
        rows: np.ndarray,
        ends: np.ndarray,
        bows: np.ndarray,
        free: Mask,
        frame: Indices,
        sight: Vectors,
    ) -> list[tuple[Terms, np.ndarray]]:
        """Terms and their arms: one for each row, and another for a bearing without a compass."""
        sighting, levels = rows["kind"] == kinds.SIGHTING_ROW, self._levels[:, rows["link"]]
        free = free & np.column_stack([np.ones(len(rows), dtype=bool), sighting])
        bodies = np.column_stack([rows["agent"], rows["target"]])
        known, slack = self._ends(rows, ends, bows, free, frame)
        radius = np.where(sighting, rows["value"][:, 0], 0.0)
        if self._axes == 2:
            radius = np.sqrt(np.maximum(radius**2 - (known[:, 1, 2] - known[:, 0, 2]) ** 2, 0.0))
        turns = free & self._gyros[bodies]
        arms = known * turns[:, :, None] * [1.0, 1.0, 0.0]
        known -= arms
        cells = frame[:, None] * len(self.agents) + np.searchsorted(self.agents, bodies)
        cells = np.where(free, cells, NO_NODE)
        head, tail = np.where(free[:, :1], cells, cells[:, ::-1]).T
        sign = np.where(free[:, :1], 1.0, -1.0)

        white = np.where(
            np.isnan(rows["sigma"]), levels[q.RANGE_NOISE : q.SPEED_NOISE].T, rows["sigma"]
        )
        fading = fading_variance(levels, q.RANGE_FADING)
        variance = white[:, 0] ** 2 + fading + (_RANGE_ERROR * radius) ** 2 + slack
        axes = np.where(sighting[:, None], True, np.isfinite(rows["value"]))[:, : self._axes]
        blur = white[:, 1] ** 2 + np.nan_to_num(slack / np.maximum(radius, TINY) ** 2)
        blur = np.maximum(blur, _RANGE_ERROR**2)
        own_frame = turns[:, 0] & ~is_reversed(rows) & sight.any(axis=1)
        terms = Terms(
            kind=np.where(sighting, np.where(tail == NO_NODE, ANCHOR, LINK), FIX),
            head=head,
            tail=tail,
            offset=(sign * (known[:, 1] - known[:, 0]))[:, : self._axes],
            radius=np.nan_to_num(radius),
            direction=(sign * sight * ~own_frame[:, None])[:, : self._axes],
            weight=np.nan_to_num(axes / variance[:, None]),
            concentration=(sight.any(axis=1) & ~own_frame) / blur,
            source=np.full(len(rows), -1),
        )
        arms = np.where(free[:, :1, None], arms, arms[:, ::-1])

        # There δ ≈ d u, where the level part of d u turns with the observer.
        seen = np.flatnonzero(own_frame & (radius > 0))
        vectors, level = radius[seen, None] * sight[seen], np.array([1.0, 1.0, 0.0])
        weight = axes[seen] / (variance + radius**2 * blur)[seen, None]
        offset = terms.offset[seen] + (vectors * (1 - level))[:, : self._axes]
        sightings = replace(terms[seen], offset=offset, radius=np.zeros(len(seen)), weight=weight)
        return [(terms, arms), (sightings, arms[seen] - vectors[:, None] * [level, 0 * level])]

    def _motions(self) -> tuple[Terms, np.ndarray]:
        head = np.arange(len(self.agents), len(self.agents) * len(self.times))
        frame, agent = np.divmod(head, len(self.agents))
        way, variance = self.reckoning.travel(agent, self.times[frame - 1], self.times[frame])
        weight = np.repeat(1 / (variance[:, None] + 1e-6), self._axes, axis=1)
        arms = np.zeros((len(head), 2, 3))
        arms[:, 1, :2] = way[:, :2] * self._gyros[self.agents[agent], None]
        terms = Terms.fixes(head, (way - arms[:, 1])[:, : self._axes], weight, MOTION)
        return terms.between(head, head - len(self.agents)), arms

    def _assemble(self, terms: Terms, arms: np.ndarray) -> Unoriented | None:
        ranged = terms.weight.max(axis=1) > 0
        if not ranged.any():
            return None
        # A start need not be exact, and weights that lie too far apart cannot be factorised.
        usual = np.median(terms.weight[ranged].max(axis=1))
        weight = np.clip(terms.weight, usual * 1e-4, usual * 1e4) * (terms.weight > 0)
        sharpest = 1e4 * usual * np.where(ranged, terms.radius**2, np.inf)
        concentration = np.minimum(terms.concentration, sharpest)
        terms = replace(
            terms, weight=weight, concentration=concentration, source=np.arange(len(weight))
        )
        terms, bearings = terms[ranged], terms[~ranged & (terms.concentration > 0)]
        anchoring = find_anchoring(terms, len(self.times), len(self.agents))
        if not anchoring.held.any():
            return None
        horizon = held_horizon(self.times, tuple(map(str, self.agents)), terms, bearings, anchoring)
        arms, terms = arms[horizon.terms.source, :, : self._axes], horizon.terms
        horizon = horizon.with_terms(replace(terms, source=np.arange(len(terms))))
        steps = terms[terms.kind == MOTION]
        times = self.times[horizon.node_instant]
        drift = self.reckoning.drift(
            horizon.node_agent[steps.head], times[steps.tail], times[steps.head]
        )
        weight = np.repeat(1 / (drift[:, None] + 1e-6), 2, axis=1)
        gyro = Terms.fixes(steps.head, 0 * weight, weight, MOTION).between(steps.head, steps.tail)
        return Unoriented(horizon, arms, gyro)
