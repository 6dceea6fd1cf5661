"""The simple filter: one gated EKF on the whole fleet, which takes the rows one at a time.

Odometry drives it where there is any. Otherwise it is a random walk, or has a constant velocity.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from experiments.baselines.chain import (
    NONE,
    START_SIGMA,
    START_SPEED_SIGMA,
    Chain,
    Fixes,
    Nodes,
    Sightings,
)
from experiments.baselines.levels import Levels

# An agent's state is its pose and then its velocity. The ranges' offset and scale come last.
_ANGLE, _VELOCITY, _SIZE = 3, 4, 7
_OFFSET, _SCALE = -2, -1


class Filtered(NamedTuple):
    """Each node's pose as known at its own time, and the ranges' steady errors at the end."""

    poses: np.ndarray
    offset: float
    scale: float


def run_filter(chain: Chain, levels: Levels, compiled: bool = True) -> Filtered:
    """Compiling takes some seconds, which only a long recording repays."""
    sigmas = np.zeros((len(chain.start), _SIZE))
    sigmas[:, :_ANGLE], sigmas[:, _ANGLE] = START_SIGMA, levels.heading * chain.driven
    sigmas[:, _VELOCITY:] = START_SPEED_SIGMA * bool(levels.acceleration)
    covariance = np.diag(np.append(sigmas, [levels.offset, levels.scale]) ** 2)
    state = np.append(np.pad(chain.start, [(0, 0), (0, 3)]), [0.0, 0.0])
    if not chain.driven:
        levels = levels._replace(across=levels.along, turn=0.0)
    rows = chain.nodes, chain.sightings, chain.fixes
    poses = (_compiled() if compiled else _run)(state, covariance, *rows, levels)
    return Filtered(poses, state[_OFFSET], state[_SCALE])


@cache
def _compiled() -> Any:
    return njit(_run)


def _run(
    x: np.ndarray, P: np.ndarray, nodes: Nodes, rows: Sightings, fixes: Fixes, levels: Levels
) -> np.ndarray:
    poses, slopes = np.empty((len(nodes.agent), 4)), np.zeros(len(x))
    row = fix = 0
    for node in range(len(nodes.agent)):
        own = _SIZE * nodes.agent[node]
        if levels.acceleration:
            _coast(x, P, own, nodes.seconds[node], levels)
        else:
            _drive(x, P, own, nodes.seconds[node], nodes.move[node], levels)
        # Both ends of a link have to reach its time first.
        first = node
        while row < len(rows.node) and max(rows.node[row], rows.target[row]) <= node:
            _sight(x, P, slopes, nodes, rows, row, levels)
            first, row = min(first, rows.node[row]), row + 1
        while fix < len(fixes.node) and fixes.node[fix] <= node:
            for axis in range(3):
                entry = _SIZE * nodes.agent[fixes.node[fix]] + axis
                slopes[entry] = 1.0
                _update(x, P, slopes, fixes.place[fix, axis] - x[entry], fixes.sigma[fix], np.inf)
            fix += 1
        for latest in range(first, node + 1):
            for entry in range(4):
                poses[latest, entry] = x[_SIZE * nodes.agent[latest] + entry]
    return poses


@register_jitable
def _shear(P: np.ndarray, entry: int, source: int, slope: float) -> None:
    """P ← F P Fᵀ, where F adds `slope` times one entry to another."""
    for other in range(len(P)):
        P[entry, other] += slope * P[source, other]
    for other in range(len(P)):
        P[other, entry] += slope * P[other, source]


@register_jitable
def _coast(x: np.ndarray, P: np.ndarray, own: int, seconds: float, levels: Levels) -> None:
    """A constant velocity, under an acceleration that is white noise."""
    for axis in range(3):
        place, velocity = own + axis, own + _VELOCITY + axis
        density = (levels.acceleration * (levels.vertical if axis == 2 else 1.0)) ** 2
        x[place] += seconds * x[velocity]
        _shear(P, place, velocity, seconds)
        P[place, place] += density * seconds**3 / 3
        P[place, velocity] += density * seconds**2 / 2
        P[velocity, place] += density * seconds**2 / 2
        P[velocity, velocity] += density * seconds


@register_jitable
def _drive(
    x: np.ndarray, P: np.ndarray, own: int, seconds: float, move: np.ndarray, levels: Levels
) -> None:
    """A move in the agent's own axes. Without odometry it is zero, and only its noise is left."""
    cos, sin = np.cos(x[own + _ANGLE]), np.sin(x[own + _ANGLE])
    east, north = cos * move[0] - sin * move[1], sin * move[0] + cos * move[1]
    for entry, change in enumerate((east, north, move[2], move[3])):
        x[own + entry] += change
    _shear(P, own, own + _ANGLE, -north)
    _shear(P, own + 1, own + _ANGLE, east)
    along, across = levels.along**2 * seconds, levels.across**2 * seconds
    P[own, own] += along * cos**2 + across * sin**2
    P[own + 1, own + 1] += along * sin**2 + across * cos**2
    P[own, own + 1] += (along - across) * cos * sin
    P[own + 1, own] += (along - across) * cos * sin
    P[own + 2, own + 2] += along * levels.vertical**2
    P[own + _ANGLE, own + _ANGLE] += levels.turn**2 * seconds


@register_jitable
def _sight(
    x: np.ndarray,
    P: np.ndarray,
    slopes: np.ndarray,
    nodes: Nodes,
    rows: Sightings,
    row: int,
    levels: Levels,
) -> None:
    """The range, which is (1 + scale) × distance + offset, and then the bearing."""
    own, linked = _SIZE * nodes.agent[rows.node[row]], rows.target[row] != NONE
    other = _SIZE * nodes.agent[rows.target[row]]
    for ranged in (True, False):
        there = x[other : other + 3] if linked else rows.place[row]
        east, north, up = there[0] - x[own], there[1] - x[own + 1], there[2] - x[own + 2]
        length = max(np.sqrt(east**2 + north**2 + up**2), 1e-6)
        if ranged:
            gain = (1 + x[_SCALE]) / length
            towards = gain * east, gain * north, gain * up
            slopes[_OFFSET], slopes[_SCALE] = 1.0, length
            innovation = rows.range[row] - (1 + x[_SCALE]) * length - x[_OFFSET]
            sigma = levels.range * rows.spread[row]
        else:
            towards = -north / length**2, east / length**2, 0.0
            slopes[own + _ANGLE] = -1.0
            innovation = rows.bearing[row] - np.arctan2(north, east) + x[own + _ANGLE]
            innovation, sigma = (innovation + np.pi) % (2 * np.pi) - np.pi, levels.bearing
        for axis in range(3):
            slopes[own + axis] = -towards[axis]
            if linked:
                slopes[other + axis] = towards[axis]
        _update(x, P, slopes, innovation, sigma, levels.gate)


@register_jitable
def _update(
    x: np.ndarray, P: np.ndarray, slopes: np.ndarray, innovation: float, sigma: float, gate: float
) -> None:
    """One scalar measurement, unless it is NaN or beyond the gate. This clears `slopes`."""
    spread, variance = np.zeros(len(x)), sigma**2
    for i in range(len(x)):
        if slopes[i]:
            for j in range(len(x)):
                spread[j] += slopes[i] * P[i, j]
    for i in range(len(x)):
        variance += slopes[i] * spread[i]
        slopes[i] = 0.0
    if innovation**2 <= gate**2 * variance:
        for i in range(len(x)):
            gain = spread[i] / variance
            x[i] += gain * innovation
            if gain:
                for j in range(len(x)):
                    P[i, j] -= gain * spread[j]
