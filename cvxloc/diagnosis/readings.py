"""The ways in which a column of compass degrees may really have been meant."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cvxloc.problem.arrays import (
    Indices,
    Scalars,
    Vectors,
    from_compass,
    to_compass,
    wrap_degrees,
)
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import MOTION, Terms

Reading = Callable[[Scalars, Scalars], tuple[Scalars, Scalars]]


def _radians(angles: Scalars) -> Scalars:
    return np.degrees(wrap_degrees(angles))


READINGS: dict[str, Reading] = {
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


def _directions(terms: Terms, reading: Reading) -> Vectors:
    """u under another reading. A sighting's u points back from its target, so it is turned."""
    sign = np.where(terms.kind == MOTION, 1.0, -1.0)[:, None]
    return sign * from_compass(*reading(*to_compass(sign * terms.direction)))[:, : terms.dimension]


def reread(terms: Terms, reading: Reading) -> Vectors:
    return terms.radius[:, None] * _directions(terms, reading)


def corrected(
    bearings: str, headings: str, agents: Indices | None, horizon: Horizon, terms: Terms
) -> Terms:
    sighted, moved = (_directions(terms, READINGS[name]) for name in (bearings, headings))
    direction = np.where((terms.kind == MOTION)[:, None], moved, sighted)
    changed = terms.concentration > 0
    if agents is not None:
        changed &= np.isin(horizon.node_agent[terms.head], agents)
    return replace(terms, direction=np.where(changed[:, None], direction, terms.direction))


def describe(bearings: str, headings: str) -> str:
    """Two readings in words, leaving out one that changes nothing."""
    names = {"bearing": bearings, "heading": headings}
    return " and ".join(
        f"the {angle}s as {name.format(angle, _HINTS[angle])}"
        for angle, name in names.items()
        if name
    )
