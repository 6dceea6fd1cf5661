"""A test of the angles that needs no estimate.

A range and a bearing to an anchor give a position, and two such positions of one agent must differ
by what it travelled between them.
"""

from copy import copy

import numpy as np

from cvxloc.diagnosis.readings import Reading, reread
from cvxloc.diagnosis.samples import MOST_TERMS
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import (
    TINY,
    Indices,
    Scalars,
    Vectors,
    lengths,
)
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MOTION, Terms

_LAG = 10  # instants between two sightings that test the headings


class Pairs:
    """Pairs of sightings that place one agent, against the anchors or against a neighbour."""

    def __init__(self, timeline: Timeline) -> None:
        terms, agents = timeline.terms, len(timeline.agents)
        directed = terms.concentration > 0
        places = (directed & (terms.kind <= ANCHOR)) | (terms.kind == FIX)
        sights = terms[timeline.final & places & (terms.weight > 0).all(axis=1)]
        instant, agent = np.divmod(sights.head, agents)
        group = agent * (agents + 1) + np.where(sights.kind == LINK, sights.tail % agents + 1, 0)
        keys = group * (timeline.steps + _LAG) + instant
        order = np.argsort(keys, kind="stable")
        early = np.arange(0, len(order), 1 + len(order) // MOST_TERMS)
        late = np.concatenate([early + 1, keys[order].searchsorted(keys[order][early] + _LAG)])
        lagged = np.arange(len(late)) >= len(early)
        early, late = order[np.tile(early, 2)], order[np.minimum(late, len(order) - 1)]

        self._shape = timeline.steps, agents
        self._reckonings: dict[Reading, np.ndarray] = {}  # of the whole fleet, shared with `of`
        self._motion = terms[
            timeline.final & (terms.kind == MOTION) & (directed | (terms.radius == 0))
        ]
        self._early, self._late = sights[early], sights[late]
        steps = instant[late] - instant[early]
        ones = np.ones((len(self._motion), 1))
        covered = self._travelled(self._running_sums(ones), 1.0)[:, 0] == steps * (
            1 + (self._early.kind == LINK)
        )
        valid = (group[early] == group[late]) & (early != late) & (steps <= 3 * _LAG) & covered
        self._early, self._late, self._lagged = self._early[valid], self._late[valid], lagged[valid]
        self._sigma = np.sqrt(
            _variance(self._early)
            + _variance(self._late)
            + self._travelled(self._running_sums(_variance(self._motion)[:, None]), 1.0)[:, 0]
        )

    def __len__(self) -> int:
        return len(self._lagged)

    def of(self, agent: int) -> "Pairs":
        """Those that one agent observed."""
        own, pairs = self._early.head % self._shape[1] == agent, copy(self)
        pairs._early, pairs._late = self._early[own], self._late[own]
        pairs._lagged, pairs._sigma = self._lagged[own], self._sigma[own]
        return pairs

    def _running_sums(self, values: np.ndarray) -> np.ndarray:
        """Per node, the sum of a value per motion term along its agent's track so far."""
        steps, agents = self._shape
        totals = np.zeros((steps * agents + 1, values.shape[1]))  # the last row is no node's
        totals[self._motion.head] = values
        totals[:-1] = totals[:-1].reshape(steps, -1).cumsum(axis=0).reshape(-1, values.shape[1])
        return totals

    def _travelled(self, totals: np.ndarray, tail_sign: float) -> np.ndarray:
        """What running sums gain between each pair, for the head plus or less the tail."""
        head, tail = (
            totals[getattr(self._late, end)] - totals[getattr(self._early, end)]
            for end in ("head", "tail")
        )
        return head + tail_sign * tail

    def jumps(self, reading: Reading) -> Vectors:
        early, late = (part.offset + reread(part, reading) for part in (self._early, self._late))
        return late - early

    def travel(self, reading: Reading) -> Vectors:
        if reading not in self._reckonings:
            self._reckonings[reading] = self._running_sums(reread(self._motion, reading))
        return self._travelled(self._reckonings[reading], -1.0)

    def misfit(self, jumps: Vectors, travel: Vectors) -> float:
        """In σ, at a quantile that outliers do not reach; the worse of near and lagged pairs."""
        misses = lengths(jumps - travel) / self._sigma
        parts = (misses[self._lagged], misses[~self._lagged])
        return max(float(np.quantile(part, 0.6)) for part in parts if len(part))

    def observers(self) -> Indices:
        return np.unique(self._early.head % self._shape[1])


def _variance(terms: Terms) -> Scalars:
    return 1 / terms.weight[:, 0] + terms.radius**2 / np.maximum(terms.concentration, TINY)
