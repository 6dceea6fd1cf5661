"""Where the relaxation says that some agents are, from recent rows and no guess.

The rows are thinned to a few keyframes and become one window of the paper's problem. The bodies
whose positions are not in doubt serve as its anchors.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.entries import fading_variance
from cvxloc.estimation.rows import blank_rows, direction_of
from cvxloc.estimation.sighting import LINEAR
from cvxloc.mission.series import GAP, UNKNOWN_SPEED
from cvxloc.problem.anchoring import find_anchoring, held_horizon
from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars, Vectors, lengths
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MOTION, NO_NODE, Terms
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.solvers.search import best_fit
from cvxloc.solvers.solution import Solution, Solver

_KEYFRAMES = 8
# The shares by which sensors are usually off, as the rows here are not calibrated.
_RANGE_ERROR, _SPEED_ERROR = q.USUAL[[q.RANGE_SCALE, q.SPEED_SCALE]]
_CROSSING = 300.0  # seconds in which a vehicle of unknown speed may cover its usual range


class Proposal(NamedTuple):
    """`START` rows for the best answer, and for another if it fits as well; and for the best
    answer from a later time on."""

    answers: list[np.ndarray]
    later: Callable[[float], np.ndarray]
    solution: Solution


class _Reckoning:
    """Dead reckoning of the agents in doubt, from their velocity rows as they stand."""

    def __init__(self, rows: np.ndarray, agents: Indices, levels: np.ndarray) -> None:
        ranges = rows["value"][rows["kind"] == kinds.SIGHTING_ROW, 0]
        reach = np.median(ranges[ranges >= 0]) if (ranges >= 0).any() else 0.0
        self.pace = max(UNKNOWN_SPEED, float(reach) / _CROSSING)
        rows = rows[(rows["kind"] == kinds.VELOCITY_ROW) & np.isfinite(rows["value"][:, 1])]
        self._paths = {}
        for number, agent in enumerate(agents):
            own = rows[rows["agent"] == agent]
            if len(own) < 2:
                continue
            seconds = np.diff(own["time"])
            usual = np.median(seconds)
            known = np.append(usual, np.where(seconds <= GAP * usual, seconds, 0.0))
            speed, level = own["value"][:, 0], np.isnan(own["value"][:, 2]).any()
            doubt = np.hypot(levels[q.SPEED_NOISE, agent], _SPEED_ERROR * np.median(np.abs(speed)))
            doubt = np.hypot(doubt, level * _SPEED_ERROR * UNKNOWN_SPEED)
            rates = np.column_stack([speed[:, None] * direction_of(own["value"]), 1 + 0 * speed])
            sums = np.vstack([np.zeros(4), np.cumsum(rates * known[:, None], axis=0)])
            self._paths[number] = np.append(own["time"][0] - usual, own["time"]), sums, doubt

    def travel(self, agent: Indices, start: Scalars, end: Scalars) -> tuple[Vectors, Scalars]:
        """Each displacement and its variance."""
        way, sigma = np.zeros((len(agent), 3)), self.pace * np.abs(end - start)
        for number, (times, sums, doubt) in self._paths.items():
            own = agent == number
            ends = np.array([start[own], end[own]])
            change = np.array([np.diff(np.interp(ends, times, s), axis=0)[0] for s in sums.T]).T
            way[own] = change[:, :3]
            sigma[own] -= (self.pace - doubt) * np.abs(change[:, 3])
        return way, sigma**2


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


class _Window:
    """The problem of the agents whose `since` is finite, each from that time on."""

    def __init__(
        self, rows: np.ndarray, ends: np.ndarray, since: Scalars, levels: np.ndarray, dimension: int
    ) -> None:
        self.agents, self._levels, self._axes = np.flatnonzero(since < np.inf), levels, dimension
        self.reckoning = _Reckoning(rows, self.agents, levels)
        bodies = np.column_stack([rows["agent"], rows["target"]])
        free = rows["time"][:, None] >= since[bodies]
        ends = np.where(free[:, :, None], np.nan, ends)
        usable = free.any(axis=1) & (free | np.isfinite(ends[:, :, 0])).all(axis=1)
        depths = rows[rows["kind"] == kinds.DEPTH_ROW]
        chosen = np.flatnonzero(usable & (rows["kind"] >= kinds.FIX_ROW))
        self.horizon: Horizon | None = None
        if (rows["kind"][chosen] == kinds.DEPTH_ROW).all():
            return
        self.first = np.full(len(since), np.inf)
        ties = chosen[rows["kind"][chosen] != kinds.DEPTH_ROW]
        np.minimum.at(self.first, bodies[ties], np.where(free, rows["time"][:, None], np.inf)[ties])

        self.times, kept, frame = _keyframes(rows[chosen])
        rows, ends, free = rows[chosen[kept]], ends[chosen[kept]], free[chosen[kept]]
        measured = self._measurements(
            rows, ends, free, frame, _sight(rows, ends, depths, dimension)
        )
        self.horizon = self._assemble(Terms.join([measured, self._motions()]))

    def _measurements(
        self, rows: np.ndarray, ends: np.ndarray, free: Mask, frame: Indices, sight: Vectors
    ) -> Terms:
        sighting, levels = rows["kind"] == kinds.SIGHTING_ROW, self._levels[:, rows["link"]]
        free = free & np.column_stack([np.ones(len(rows), dtype=bool), sighting])
        number = np.searchsorted(self.agents, [rows["agent"], rows["target"]]).T
        # Each end is a node less the way to it since the row, or else a known place.
        known, slack = np.nan_to_num(ends), np.zeros(len(rows))
        known[~sighting, 1] = np.nan_to_num(rows["value"][~sighting])
        for end, own in enumerate(free.T):
            travel = self.reckoning.travel(
                number[own, end], self.times[frame[own]], rows["time"][own]
            )
            known[own, end] = travel[0]
            slack[own] += travel[1]
        cells = np.where(free, frame[:, None] * len(self.agents) + number, NO_NODE)
        head, tail = np.where(free[:, :1], cells, cells[:, ::-1]).T
        sign = np.where(free[:, :1], 1.0, -1.0)

        radius = np.where(sighting, rows["value"][:, 0], 0.0)
        white = np.where(
            np.isnan(rows["sigma"]), levels[q.RANGE_NOISE : q.SPEED_NOISE].T, rows["sigma"]
        )
        fading = fading_variance(levels, q.RANGE_FADING)
        variance = white[:, 0] ** 2 + fading + (_RANGE_ERROR * radius) ** 2 + slack
        axes = np.where(sighting[:, None], True, np.isfinite(rows["value"]))[:, : self._axes]
        blur = white[:, 1] ** 2 + np.nan_to_num(slack / np.maximum(radius, TINY) ** 2)
        return Terms(
            kind=np.where(sighting, np.where(tail == NO_NODE, ANCHOR, LINK), FIX),
            head=head,
            tail=tail,
            offset=(sign * (known[:, 1] - known[:, 0]))[:, : self._axes],
            radius=np.nan_to_num(radius),
            direction=(sign * sight)[:, : self._axes],
            weight=np.nan_to_num(axes / variance[:, None]),
            concentration=sight.any(axis=1) / np.maximum(blur, _RANGE_ERROR**2),
            source=np.full(len(rows), -1),
        )

    def _motions(self) -> Terms:
        head = np.arange(len(self.agents), len(self.agents) * len(self.times))
        frame, agent = np.divmod(head, len(self.agents))
        way, variance = self.reckoning.travel(agent, self.times[frame - 1], self.times[frame])
        weight = np.repeat(1 / (variance[:, None] + 1e-6), self._axes, axis=1)
        terms = Terms.fixes(head, way[:, : self._axes], weight, MOTION)
        return terms.between(head, head - len(self.agents))

    def _assemble(self, terms: Terms) -> Horizon | None:
        ranged = terms.weight.max(axis=1) > 0
        if not ranged.any():
            return None
        # A start need not be exact, and weights that lie too far apart cannot be factorised.
        usual = np.median(terms.weight[ranged].max(axis=1))
        weight = np.clip(terms.weight, usual * 1e-4, usual * 1e4) * (terms.weight > 0)
        sharpest = 1e4 * usual * np.where(ranged, terms.radius**2, np.inf)
        terms = replace(
            terms, weight=weight, concentration=np.minimum(terms.concentration, sharpest)
        )
        terms, bearings = terms[ranged], terms[~ranged & (terms.concentration > 0)]
        anchoring = find_anchoring(terms, len(self.times), len(self.agents))
        if not anchoring.held.any():
            return None
        return held_horizon(self.times, tuple(map(str, self.agents)), terms, bearings, anchoring)

    def starts(self, horizon: Horizon, positions: Vectors, since: float = -np.inf) -> np.ndarray:
        """A `START` for each agent, at the time of its first row unless that is before `since`."""
        numbers = np.unique(horizon.node_agent)
        numbers = numbers[self.first[self.agents[numbers]] < np.inf]
        starts = blank_rows(
            len(numbers),
            kinds.START,
            np.maximum(self.first[self.agents[numbers]], min(since, self.times[-1])),
        )
        starts["agent"] = starts["target"] = starts["link"] = self.agents[numbers]
        frame = np.searchsorted(self.times, starts["time"], "right") - 1
        way, slack = self.reckoning.travel(numbers, self.times[frame], starts["time"])
        way[:, : self._axes] += horizon.to_grid(positions)[frame, numbers]
        starts["value"] = way * (np.arange(3) < self._axes)
        terms = horizon.terms[horizon.terms.kind != MOTION]
        angular = terms.radius**2 / np.where(terms.concentration > 0, terms.concentration, np.inf)
        variances = 1 / terms.weight.max(axis=1) + angular
        # A start spans the outlier gate, so that the rows which found it count only once; but one
        # that is vaguer than the filter can linearise would never sharpen.
        widest = max((LINEAR / 4 * np.median(terms.radius)) ** 2, REJECTED**2 * variances.min())
        starts["sigma"][:, 0] = np.sqrt(
            np.minimum(REJECTED**2 * np.median(variances) + slack, widest)
        )
        starts["sigma"][:, 1] = self.reckoning.pace
        return starts


def propose(
    rows: np.ndarray,
    ends: np.ndarray,
    since: Scalars,
    levels: np.ndarray,
    dimension: int,
    solver: Solver,
    robust: bool,
) -> Proposal | None:
    """Find the agents whose `since` is finite. `ends` is where the filter had each row's ends."""
    window = _Window(rows, ends, since, levels, dimension)
    if (horizon := window.horizon) is None:
        return None
    solution = solver(horizon)
    best, _, ways = best_fit(horizon, solution.positions, robust)
    answers = [best, best + ways] if lengths(ways).any() else [best]
    starts = [window.starts(horizon, answer) for answer in answers]
    return Proposal(starts, partial(window.starts, horizon, best), solution)
