"""Vectors as triples (east, north, up), which compiled code keeps in registers."""

import math
from typing import Any

import numpy as np

from cvxloc.estimation.compiled import compiled

Triple = tuple[float, float, float]
ZERO, NORTH, UP = (0.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

LINEAR = 0.2
"""Radians of doubt in a line of sight or a heading, beyond which its linearisation fails."""


@compiled
def load(values: np.ndarray) -> Triple:
    return values[0], values[1], values[2]


@compiled
def store(values: np.ndarray, a: Triple) -> None:
    values[0], values[1], values[2] = a


@compiled
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@compiled
def times(factor: float, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@compiled
def plus(a: Triple, factor: float, b: Triple) -> Triple:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compiled
def turned(a: Triple, angle: float) -> Triple:
    """Turned clockwise about the vertical, as a compass counts."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * a[0] + sine * a[1], cosine * a[1] - sine * a[0], a[2]


@compiled
def turning(a: Triple) -> Triple:
    """The derivative of `turned` by its angle."""
    return a[1], -a[0], 0.0


@compiled
def wrapped(angle: Any) -> Any:
    """The same angle, within half a turn of zero."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


@compiled
def frame(a: Triple) -> tuple[Triple, Triple, Triple]:
    """Unit vectors along a, to its right and above it."""
    length, level = norm(a), math.hypot(a[0], a[1])
    level *= level**2 > 0  # at rest a velocity decays until its reciprocal would overflow
    along = times(1 / length, a) if length > 0 else NORTH
    right = times(1 / level, turning(a)) if level > 0 else turning(NORTH)
    above = along[2] * right[1], -along[2] * right[0], right[0] * along[1] - right[1] * along[0]
    return along, right, above
