"""What to keep of a run that is too large for a page. Whatever stands out is kept first."""

import math

import numpy as np
import pandas as pd

from cvxloc.problem.arrays import Indices, Mask, Scalars

# Together these come to under 10 MB.
MOST_POSITIONS = 40_000
MOST_FRAMES = 20_000
MOST_ROWS = 120_000
_ORDINARY_ROWS = 50_000  # of those, however many outliers there are


class Frames:
    """The slider's stops. Each stands for a stretch of instants, and shows the last of them.

    Attributes:
        length: instants in a stretch; 1 if the run is small enough to be shown whole.
        first, last: each stretch's instants.
    """

    def __init__(self, instants: int, movers: int, sightings: int) -> None:
        """`sightings` counts each link once an instant, which is what a complete map needs."""
        excess = instants * movers / MOST_POSITIONS, instants / MOST_FRAMES, sightings / MOST_ROWS
        self.length = min(math.ceil(max(excess)), instants)
        self.first = np.arange(0, instants, self.length)
        self.last = np.minimum(self.first + self.length, instants) - 1

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Of each stretch, along the first axis."""
        return np.fmax.reduceat(values, self.first)

    def detours(self, positions: np.ndarray) -> Indices:
        """For each stretch and agent, the instant furthest from the straight line across it."""
        instants = np.minimum(self.first[:, None] + np.arange(self.length), self.last[:, None])
        start, end = positions[np.maximum(self.first - 1, 0)], positions[self.last]
        share = (np.arange(1, self.length + 1) / self.length)[:, None, None]
        within = positions[instants]
        aside = np.linalg.norm(within - start[:, None] - share * (end - start)[:, None], axis=3)
        # Where an end is missing there is no line, and any estimate is better than none.
        aside = np.where(np.isnan(aside), np.isfinite(within[..., 0]) - 1.0, aside)
        return np.take_along_axis(instants, aside.argmax(axis=1), axis=1)


def rows_to_keep(cell: Indices, sigmas: Scalars, outlier: Mask) -> Indices:
    """Outliers first, and then an even sample of the rest.

    A cell is one link in one frame. Each gets one row before any gets a second, and among its
    outliers the one that is most `sigmas` off comes first.
    """
    if len(cell) <= MOST_ROWS:
        return np.arange(len(cell))
    wild, ordinary = np.flatnonzero(outlier), np.flatnonzero(~outlier)
    room = MOST_ROWS - min(len(ordinary), _ORDINARY_ROWS)
    wild = wild[_in_turns(cell[wild], -sigmas[wild])[:room]]
    lots = np.random.default_rng(0).random(len(ordinary))
    ordinary = ordinary[_in_turns(cell[ordinary], lots)[: MOST_ROWS - len(wild)]]
    return np.sort(np.concatenate([wild, ordinary]))


def _in_turns(cell: Indices, key: Scalars) -> Indices:
    """An order in which the cells take turns, each giving its row of lowest key."""
    order = np.argsort(key)
    turn = pd.Series(order).groupby(cell[order], sort=False).cumcount().to_numpy()
    return order[np.argsort(turn, kind="stable")]
