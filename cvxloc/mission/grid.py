"""The grid of instants on which a mission is estimated."""

from dataclasses import dataclass

import numpy as np

from cvxloc.problem.arrays import Indices, Scalars
from cvxloc.problem.errors import InputError, require_positive

SECOND = 1e6
"""Ticks in a second. Whole microseconds compare exactly, where epoch seconds would not."""

_ROUNDING = 2.0
"""A stamp this few ticks after an instant is that instant, rounded differently."""

SMALLEST_STEP, LARGEST_STEP = 1e-4, 1e6


def require_step(step: float) -> None:
    require_positive("step", step)
    if not SMALLEST_STEP <= step <= LARGEST_STEP:
        raise InputError(
            f"step must lie between {SMALLEST_STEP:g} and {LARGEST_STEP:g} seconds, not {step:g}"
        )


@dataclass(frozen=True)
class Grid:
    """Instant k lies at origin + k · step, in the log's clock."""

    origin: float
    step: float

    def __post_init__(self) -> None:
        require_step(self.step)

    def ticks(self, times: Scalars) -> Scalars:
        """Whole microseconds since the origin."""
        ticks = np.round((times - self.origin) * SECOND)
        nearest = self.tick_of(np.round(ticks / (self.step * SECOND)))
        return np.where(np.abs(ticks - nearest) <= _ROUNDING, nearest, ticks)

    def tick_of(self, instants: Indices | Scalars) -> Scalars:
        return np.round(instants * (self.step * SECOND))

    def instant_of(self, ticks: Scalars) -> Scalars:
        """The first instant at or after each tick, as a float so that it can be infinite."""
        return np.maximum(np.ceil((ticks - _ROUNDING) / (self.step * SECOND)), 0.0)

    def times(self, first: int, last: int) -> Scalars:
        return self.origin + self.step * np.arange(first, last + 1.0)
