"""Do the angles fit better if they are read another way?

No estimate is needed. A range and a bearing to an anchor give a position, and two such positions
of one agent must differ by what it travelled between them.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from cvxloc.model.arrays import (
    TINY,
    Indices,
    Scalars,
    Vectors,
    from_compass,
    lengths,
    to_compass,
    wrap_degrees,
)
from cvxloc.model.errors import Notice, listing
from cvxloc.model.horizon import Horizon
from cvxloc.model.terms import ANCHOR, FIX, LINK, MOTION, Terms
from cvxloc.model.timeline import Timeline
from cvxloc.tracking.diagnosis.samples import Explanation

_LAG = 10  # instants between two sightings that test the headings
_MOST_PAIRS, _LEAST_PAIRS = 2000, 4
_MISFIT = 2.5  # in σ: a reading that misses by more is wrong
_BETTER = 2.5  # and one that misses this many times less is right

_Reading = Callable[[Scalars, Scalars], tuple[Scalars, Scalars]]


def _radians(angles: Scalars) -> Scalars:
    return np.degrees(wrap_degrees(angles))


_READINGS: dict[str, _Reading] = {
    "": lambda angle, rise: (angle, rise),
    "counter-clockwise from east (rename the column {0}_enu_deg)": lambda a, r: (90 - a, r),
    "reversed, by 180° ({1})": lambda a, r: (a + 180, -r),
    "radians (rename the column {0}_rad)": lambda a, r: (_radians(a), _radians(r)),
    "radians (rename the column {0}_rad, and it alone)": lambda a, r: (_radians(a), r),
    "counter-clockwise from north (negate them)": lambda a, r: (-a, r),
    "radians, counter-clockwise from east (rename the column {0}_enu_rad)": lambda a, r: (
        90 - _radians(a),
        _radians(r),
    ),
}
_HINTS = {"bearing": "agent and target may be swapped", "heading": "they must point forwards"}


def _directions(terms: Terms, reading: _Reading) -> Vectors:
    """u under another reading. A sighting's u points back from its target, so it is turned."""
    sign = np.where(terms.kind == MOTION, 1.0, -1.0)[:, None]
    return sign * from_compass(*reading(*to_compass(sign * terms.direction)))[:, : terms.dimension]


def _reread(terms: Terms, reading: _Reading) -> Vectors:
    return terms.radius[:, None] * _directions(terms, reading)


class _Pairs:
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
        early = np.arange(0, len(order), 1 + len(order) // _MOST_PAIRS)
        late = np.concatenate([early + 1, keys[order].searchsorted(keys[order][early] + _LAG)])
        lagged = np.arange(len(late)) >= len(early)
        early, late = order[np.tile(early, 2)], order[np.minimum(late, len(order) - 1)]

        self._shape = timeline.steps, agents
        self._motion = terms[
            timeline.final & (terms.kind == MOTION) & (directed | (terms.radius == 0))
        ]
        self._early, self._late = sights[early], sights[late]
        steps = instant[late] - instant[early]
        ones = np.ones((len(self._motion), 1))
        covered = self._travelled(ones, 1.0)[:, 0] == steps * (1 + (self._early.kind == LINK))
        valid = (group[early] == group[late]) & (early != late) & (steps <= 3 * _LAG) & covered
        self._early, self._late, self._lagged = self._early[valid], self._late[valid], lagged[valid]
        self._sigma = np.sqrt(
            _variance(self._early)
            + _variance(self._late)
            + self._travelled(_variance(self._motion)[:, None], 1.0)[:, 0]
        )

    def __len__(self) -> int:
        return len(self._lagged)

    def _travelled(self, values: np.ndarray, tail_sign: float) -> np.ndarray:
        """Sums of a value per motion term between each pair, for the head plus or less the tail."""
        steps, agents = self._shape
        totals = np.zeros((steps * agents + 1, values.shape[1]))  # the last row is no node's
        totals[self._motion.head] = values
        totals[:-1] = totals[:-1].reshape(steps, -1).cumsum(axis=0).reshape(-1, values.shape[1])
        head, tail = (
            totals[getattr(self._late, end)] - totals[getattr(self._early, end)]
            for end in ("head", "tail")
        )
        return head + tail_sign * tail

    def jumps(self, reading: _Reading) -> Vectors:
        early, late = (part.offset + _reread(part, reading) for part in (self._early, self._late))
        return late - early

    def travel(self, reading: _Reading) -> Vectors:
        return self._travelled(_reread(self._motion, reading), -1.0)

    def misfit(self, jumps: Vectors, travel: Vectors) -> float:
        """In σ, at a quantile that outliers do not reach; the worse of near and lagged pairs."""
        misses = lengths(jumps - travel) / self._sigma
        parts = (misses[self._lagged], misses[~self._lagged])
        return max(float(np.quantile(part, 0.6)) for part in parts if len(part))

    def observers(self) -> Indices:
        return np.unique(self._early.head % self._shape[1])


def _variance(terms: Terms) -> Scalars:
    return 1 / terms.weight[:, 0] + terms.radius**2 / np.maximum(terms.concentration, TINY)


def bearing_convention(timeline: Timeline) -> Explanation | None:
    pairs = _Pairs(timeline)
    if len(pairs) < _LEAST_PAIRS:
        return None
    given = pairs.misfit(pairs.jumps(_READINGS[""]), pairs.travel(_READINGS[""]))
    if given <= _MISFIT:
        return None
    jumps = {name: pairs.jumps(reading) for name, reading in _READINGS.items()}
    travel = {name: pairs.travel(reading) for name, reading in _READINGS.items()}
    misfits = {(b, h): pairs.misfit(jumps[b], travel[h]) for b, h in product(_READINGS, repeat=2)}
    lowest = min(misfits.values())
    if lowest * _BETTER > given:
        return None
    # Of readings that fit alike, name the one that changes least, and bearings before headings.
    close = [names for names, misfit in misfits.items() if misfit <= 1.2 * lowest]
    best = min(close, key=lambda names: (bool(names[1]), bool(names[0])))
    changes = [
        f"the {angle}s as {name.format(angle, _HINTS[angle])}"
        for angle, name in zip(("bearing", "heading"), best, strict=True)
        if name
    ]
    who = listing(timeline.agents[agent] for agent in pairs.observers())
    notice = Notice(
        "bearing_convention",
        f"Throughout the log, the angles of {who} contradict one another by {given:.0f}σ when read "
        f"as compass degrees. They agree within {misfits[best]:.1f}σ with {' and '.join(changes)}. "
        "Do not trust these estimates.",
    )

    def corrected(horizon: Horizon, terms: Terms) -> Terms:
        sighted, moved = (_directions(terms, _READINGS[name]) for name in best)
        direction = np.where((terms.kind == MOTION)[:, None], moved, sighted)
        return replace(terms, direction=direction * (terms.concentration > 0)[:, None])

    return Explanation(notice, corrected)
