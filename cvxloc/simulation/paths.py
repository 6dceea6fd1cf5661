"""Paths as functions of the distance travelled along them."""

import numpy as np

from cvxloc.problem.arrays import Scalars, Vectors


def _leg_and_turn(distance: Scalars, leg: float, radius: float) -> tuple[Scalars, Vectors]:
    """North along a leg, then a half turn to the right; and how many of those came before."""
    done, rest = np.divmod(distance, leg + np.pi * radius)
    angle = np.maximum(rest - leg, 0) / radius
    east, north = radius * (1 - np.cos(angle)), np.minimum(rest, leg) + radius * np.sin(angle)
    return done, np.column_stack([east, north])


def lawnmower(distance: Scalars, leg: float = 50.0, radius: float = 10.0) -> Vectors:
    """Legs north and south in turn, moving east."""
    done, place = _leg_and_turn(distance, leg, radius)
    north = np.where(done % 2 == 0, place[:, 1], leg - place[:, 1])
    return np.column_stack([place[:, 0] + 2 * radius * done, north])


def lap(distance: Scalars, radius: float = 25.0, leg: float = 50.0) -> Vectors:
    """A clockwise stadium around the origin."""
    done, place = _leg_and_turn(distance, leg, radius)
    return (place - [radius, leg / 2]) * np.where(done % 2 == 0, 1.0, -1.0)[:, None]


def helix(distance: Scalars, radius: float = 20.0, descent: float = 0.1) -> Vectors:
    """A spiral that loses `descent` metres of height with each metre travelled."""
    angle = distance * np.sqrt(1 - descent**2) / radius
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), -descent * distance])
