"""Turning and shifting a shape from an agent's own frame until it fits the world.

Points are complex numbers, north + i · east, so that a factor exp(iθ) turns them clockwise. Shapes
are (readings, stretches, points): each stretch of a log, under each way of reading its angles.
"""

import numpy as np

from cvxloc.mission.noise import FLOORS
from cvxloc.problem.arrays import TINY, Scalars
from cvxloc.solvers.likelihood import REJECTED, robust_weights

_REWEIGHTINGS, _NEWTON_STEPS, _FIRST_ANGLES = 4, 12, 8
_DAMPING = 0.01  # as a share of one point's weight


def _typical(misses: np.ndarray) -> np.ndarray:
    return np.median(np.abs(misses), axis=-1, keepdims=True) + FLOORS[0]


def _weights(misses: np.ndarray) -> np.ndarray:
    return robust_weights((misses / _typical(misses)) ** 2) ** 2


def _misfits(misses: np.ndarray) -> Scalars:
    """The root mean square for each reading. A point that no reading explains is left out."""
    explained = np.abs(misses).min(axis=0) <= REJECTED * _typical(misses).min(axis=0)
    return np.sqrt(np.mean(misses[:, explained] ** 2, axis=1)) + FLOORS[0]


def fit_to_points(shapes: np.ndarray, world: np.ndarray) -> Scalars:
    """Each reading's misfit, once its shapes lie on the same points in the world."""
    weights = np.ones(shapes.shape)
    for _ in range(_REWEIGHTINGS):
        weights /= weights.sum(axis=-1, keepdims=True)
        own, true = (z - (weights * z).sum(axis=-1, keepdims=True) for z in (shapes, world))
        angle = np.angle((weights * true * own.conj()).sum(axis=-1, keepdims=True))
        misses = np.abs(true - np.exp(1j * angle) * own)
        weights = _weights(misses)
    return _misfits(misses)


def fit_to_ranges(
    paths: np.ndarray, anchors: np.ndarray, ranges: np.ndarray, estimates: np.ndarray
) -> Scalars:
    """Each reading's misfit, once its paths are at these ranges from the anchors.

    Gauss-Newton starts at the middle of the `estimates`, from several angles.
    """
    starts = np.exp(2j * np.pi * np.arange(_FIRST_ANGLES) / _FIRST_ANGLES)
    arms = starts[:, None, None, None] * (paths - paths.mean(axis=-1, keepdims=True))
    middle = estimates.mean(axis=-1, keepdims=True)
    for _ in range(_NEWTON_STEPS):
        apart = middle + arms - anchors
        misses, outward = np.abs(apart) - ranges, apart / (np.abs(apart) + TINY)
        slopes = np.stack([outward.real, outward.imag, (1j * arms * outward.conj()).real], axis=-1)
        weighted = slopes.mT * _weights(misses)[..., None, :]
        normal = weighted @ slopes + _DAMPING * np.eye(3)
        north, east, turn = np.moveaxis(
            np.linalg.solve(normal, -weighted @ misses[..., None]), -2, 0
        )
        middle, arms = middle + north + 1j * east, arms * np.exp(1j * turn)
    misses = np.abs(middle + arms - anchors) - ranges
    best = np.abs(misses).mean(axis=-1, keepdims=True).argmin(axis=0, keepdims=True)
    return _misfits(np.take_along_axis(misses, best, axis=0)[0])
