"""The measurement update of the EKF, in information form so that all terms go in at once."""

from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import TINY, Matrices, Vectors, diagonal, lengths, outer, row_sums
from cvxloc.problem.terms import Terms

_NEAR = 1e-6  # metres within which a predicted difference has no direction
_RELINEARISE = 0.03  # a correction of this share of a range has bent that term's linearisation
_MOST_PASSES = 5
_SIGNS = np.array([1.0, 1.0, -1.0, -1.0])[:, None, None, None]


class Linearised(NamedTuple):
    """Each term about a predicted δ, as two measurements of δ.

    The first is the range or, where the radius is zero, all of δ. The second is the direction.

    Attributes:
        information: (2, m, p, p) inverse covariances, singular where they do not measure.
        innovation: (2, m, p) measured less predicted, in metres.
    """

    information: np.ndarray
    innovation: np.ndarray


def linearise(terms: Terms, differences: Vectors) -> Linearised:
    """A direction's innovation is the arc to it, so no axis or angle of the frame is special."""
    length = lengths(differences)
    apart = (length > _NEAR)[:, None]
    axis = np.where(apart, differences / np.maximum(length, _NEAR)[:, None], terms.direction)
    cosine = row_sums(axis * terms.direction)
    aside = terms.direction - cosine[:, None] * axis
    sine = lengths(aside)
    arc = aside * (length * np.arctan2(sine, cosine) / np.maximum(sine, TINY))[:, None]

    along = outer(axis)
    ranged = np.where((terms.radius == 0)[:, None, None], diagonal(terms.weight), 0.0)
    ranged += (terms.weight[:, 0] * (terms.radius > 0))[:, None, None] * along
    stiffness = terms.concentration * apart[:, 0] / np.maximum(length, _NEAR) ** 2
    aimed = stiffness[:, None, None] * (np.eye(terms.dimension) - along)
    miss = terms.radius[:, None] * axis - differences
    return Linearised(np.array([ranged, aimed]), np.array([miss, arc]))


def _ends(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """The four blocks of a matrix over the nodes that each term touches, as in `_SIGNS`."""
    head, tail = terms.head, terms.tail
    return np.array([head, tail, head, tail]), np.array([head, tail, tail, head])


def surprises(terms: Terms, linear: Linearised, covariance: np.ndarray) -> np.ndarray:
    """Squared innovations over their variances, (2, m): νᵀ (I + J P)⁻¹ J ν for information J."""
    p = terms.dimension
    padded = np.zeros((len(covariance) + p,) * 2)  # so that a tail of −1 picks zeros
    padded[:-p, :-p] = covariance
    rows, columns = _ends(terms)
    blocks = padded.reshape(len(padded) // p, p, -1, p)[rows, :, columns]
    spread: Matrices = (_SIGNS * blocks).sum(axis=0)
    pull = linear.information @ linear.innovation[..., None]
    scaled = np.linalg.solve(np.eye(p) + linear.information @ spread, pull)
    return row_sums(linear.innovation * scaled[..., 0])


def _gather(terms: Terms, blocks: Matrices, pulls: Vectors, nodes: int) -> tuple[np.ndarray, ...]:
    """AᵀJA and Aᵀ(pulls). A spare last node collects the missing tails."""
    p, size = terms.dimension, (nodes + 1) * terms.dimension
    rows, columns = ((end[..., None] * p + np.arange(p)) % size for end in _ends(terms))
    cells = rows[..., None] * size + columns[..., None, :]
    matrix = np.bincount(cells.ravel(), (_SIGNS * blocks).ravel(), size * size)
    vector = np.bincount(rows[:2].ravel(), np.array([pulls, -pulls]).ravel(), size)
    return matrix.reshape(size, size)[:-p, :-p], vector[:-p]


def update(
    state: Vectors, covariance: np.ndarray, terms: Terms, gate: float | None
) -> tuple[Vectors, np.ndarray]:
    """The state (nodes, p) and its covariance after these terms.

    A range or a direction whose innovation exceeds `gate` standard deviations is left out. After a
    large correction, as from a poor start, the terms are linearised again.
    """
    predicted = differences = terms.differences(state)
    linear = linearise(terms, predicted)
    kept = 1.0 if gate is None else (surprises(terms, linear, covariance) <= gate**2)
    curved = (terms.radius > 0) | (terms.concentration > 0)
    for _ in range(_MOST_PASSES):
        information = linear.information * np.asarray(kept)[..., None, None]
        pulls = np.einsum("kmij,kmj->mi", information, linear.innovation + differences - predicted)
        matrix, vector = _gather(terms, information.sum(axis=0), pulls, len(state))
        posterior = np.linalg.solve(np.eye(len(matrix)) + covariance @ matrix, covariance)
        updated = state + (posterior @ vector).reshape(state.shape)
        before, differences = differences, terms.differences(updated)
        if not (curved & (lengths(differences - before) > _RELINEARISE * lengths(before))).any():
            break
        linear = linearise(terms, differences)
    return updated, (posterior + posterior.T) / 2
