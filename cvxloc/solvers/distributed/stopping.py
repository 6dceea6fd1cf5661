"""When to stop, judged from maxima of what each agent sees of its own iterates.

A small step proves nothing: the iterates swing about the optimum, and they creep along a soft mode.
So each agent measures its *excursion*, how far it has been from where it is now over the last
quarter of the run. Then

- the swing is no larger than the excursion, and
- an error e in a mode of relative stiffness μ would have moved it by μ·e·G, where G is the way that
  a unit force drives the method in those n rounds, and at most the n²/8 of a swing that turns round
  in their middle. So e ≤ excursion / (μG).

μ is estimated from three motions: one track against its neighbours, the whole fleet rigidly against
its anchors, and the fleet bending like a chain. Softer modes give themselves away by an excursion
that grows. This is a tested rule and no proof; `Solution.gap` is one.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import TINY, Mask, Scalars
from cvxloc.solvers.distributed.accelerated import Accelerated
from cvxloc.solvers.distributed.fista import Fista
from cvxloc.solvers.distributed.group import Columns, column_lengths, sums

_STRETCH = 0.75  # the excursion is taken from this share of the rounds onwards
_SHORTEST = 3  # rounds in a stretch
_SNAPSHOTS = 40  # an agent notes its positions whenever the rounds have grown by one part in this
_FLAT = 1e-2  # 1/m²; where less holds a track, its place is a matter of cost and not of millimetres
_STILL = 1e-3  # share of the tolerance, below which a growing excursion is rounding


class Extent(NamedTuple):
    """All that an agent is told about the whole problem. Only a vote on stopping needs it.

    `hops` is at least the number of links between any two connected agents.
    """

    agents: int
    hops: int
    instants: int


class StoppingRule:
    """Watches a group's iterates. `lag` is the mean age of what its members hear, in iterations."""

    VOTES = 5

    def __init__(
        self, method: Fista | Accelerated, tolerance: float, extent: Extent, lag: float
    ) -> None:
        self._method, self._tolerance, self._extent = method, tolerance, extent
        self._drag = 1 + lag / 2  # neighbours that seem to stay behind hold an agent back
        self._speed: Scalars | float = 0.0
        self._way: Scalars | float = 0.0
        self._past: deque[tuple[int, Columns, Scalars | float]] = deque([(0, method.x, 0.0)])
        self._due, self._shortest = 1, math.ceil(_SHORTEST * (1 + 2 * lag))
        self._last_pace = np.zeros(len(method.group.agents))

    def observe(self, iteration: int) -> None:
        self._speed = (1 + self._method.momentum * self._speed) / self._drag
        self._way = self._way + self._speed
        if iteration >= self._due:
            self._past.append((iteration, self._method.x, self._way))
            self._due = iteration + 1 + iteration // _SNAPSHOTS

    def votes(self, iteration: int) -> Columns:
        """Per member: excursion, pace, softness of its tracks, hold of its ties, and inertia."""
        group, x = self._method.group, self._method.x
        begins = min(_STRETCH * iteration, iteration - self._shortest)
        while len(self._past) > 1 and self._past[1][0] <= begins:
            self._past.popleft()
        away = np.array([past for _, past, _ in self._past]) - x
        excursion = np.sqrt(np.add.reduce(away * away, axis=1).max(axis=0))
        excursion[np.isnan(excursion) & np.isfinite(x).all(axis=0)] = np.inf  # only just placed
        excursion[excursion <= 8 * np.spacing(np.abs(x).max(axis=0))] = 0.0
        values = np.zeros((self.VOTES, len(excursion)))
        since, _, way = self._past[0]
        way = np.minimum(self._way - way, (iteration - since) ** 2 / 8)
        values[:2] = excursion, excursion / way
        if (group.member_maxima(excursion) <= self._tolerance).any():
            values[2:] = self._stiffness()[:, group.track]
        return group.member_maxima(values)

    def settled(self, maxima: Columns) -> Mask:
        """Do the fleet's maxima put every node within the tolerance?"""
        excursion, pace, softness, hold, inertia = np.nan_to_num(maxima, posinf=1 / TINY)
        rigid = self._extent.agents * inertia / np.maximum(hold, _FLAT)
        softness = np.maximum(softness * max(self._extent.hops**2 / 2, 1), rigid)
        slowing = (pace <= 0.9 * self._last_pace) | (excursion <= _STILL * self._tolerance)
        self._last_pace = pace
        return slowing & (np.maximum(excursion, pace * softness) <= self._tolerance)

    def _stiffness(self) -> Columns:
        """Per track, moved rigidly: inertia over stiffness, the stiffness of its ties, inertia."""
        group = self._method.group
        p, terms, count = group.dimension, group.end_term, int(group.track[-1]) + 1
        v = (group.differences(self._method.x) + group.shift)[:, terms]
        v, weight = np.nan_to_num(v), group.weight[:, terms]
        length, radius = np.maximum(column_lengths(v), TINY), group.terms.radius[terms]
        inside = np.minimum(radius / length, 1.0)
        v = v / length * np.sqrt(weight[0] * inside * (inside < 1))
        hessians = (v[:, None] * v).reshape(p * p, -1)
        hessians[:: p + 1] += weight * (1 - inside)
        # Each track gets one sum over its links, and one over its ties.
        blocks = sums(group.track[group.ends] + count * group.is_tie[terms], hessians, 2 * count)
        links, ties = blocks.T.reshape(2, count, p, p)
        stiffness, hold = np.linalg.eigvalsh([links + ties, ties])[..., 0]
        inertia = np.bincount(group.track, self._method.inertia)
        return np.array([inertia / np.maximum(stiffness, _FLAT), hold, inertia])
