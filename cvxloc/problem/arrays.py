"""Array types and the little geometry that everything shares. Units are metres and seconds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Scalars = NDArray[np.float64]
"""One number per item, shape (m,)."""

Vectors = NDArray[np.float64]
"""One point or displacement per item, shape (m, p): east, north and, in 3D, up."""

Matrices = NDArray[np.float64]
"""One block per item, shape (m, p, p)."""

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

TINY = 1e-100
"""Stands in for a zero length in a denominator."""

_ONES = np.ones(3)


def row_sums(vectors: Vectors) -> Scalars:
    """Sum over the axes; a product is several times faster than `sum` on rows this short."""
    return np.dot(vectors, _ONES[: vectors.shape[-1]])


def lengths(vectors: Vectors) -> Scalars:
    return np.sqrt(row_sums(vectors * vectors))


def unit(vectors: Vectors) -> Vectors:
    """Scale each vector to length one. A zero vector stays zero."""
    return vectors / np.maximum(lengths(vectors), TINY)[:, None]


def outer(vectors: Vectors) -> Matrices:
    """v vᵀ for each vector."""
    return np.einsum("mi,mj->mij", vectors, vectors)


def from_compass(bearing_deg: Scalars, elevation_deg: Scalars) -> Vectors:
    """Unit vectors in 3D from angles clockwise from north and up from the horizontal."""
    bearing, elevation = np.radians(bearing_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(bearing), level * np.cos(bearing), np.sin(elevation)])


def to_compass(vectors: Vectors) -> tuple[Scalars, Scalars]:
    """The bearing in [0, 360) and the elevation of each vector, in degrees."""
    east, north = vectors[:, 0], vectors[:, 1]
    up = vectors[:, 2] if vectors.shape[1] == 3 else np.zeros(len(vectors))
    bearing = np.degrees(np.arctan2(east, north)) % 360
    return bearing, np.degrees(np.arctan2(up, np.hypot(east, north)))


def wrap_degrees(angles: Scalars) -> Scalars:
    """The same angles in [−180, 180)."""
    return (angles + 180) % 360 - 180


def diagonal(vectors: Vectors) -> Matrices:
    """diag(v) for each vector."""
    count, p = vectors.shape
    blocks = np.zeros((count, p * p))
    blocks[:, :: p + 1] = vectors
    return blocks.reshape(count, p, p)
