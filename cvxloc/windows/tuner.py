"""What both ways of learning the noise share: the levels of each channel, as they stand."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cvxloc.mission.channels import pooled_levels
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import Indices, Mask, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.likelihood import Fit

LEAST_SAMPLES = 10
"""Samples that it takes to judge a level."""


class Solved(NamedTuple):
    """A solved window, and the instants of it to learn from."""

    horizon: Horizon
    positions: Vectors
    fit: Fit
    instants: range


class Tuner(ABC):
    """Arrays have a row per channel ever seen, and a column each for the length and the angle.

    Attributes:
        free: which levels are learnt.
    """

    def __init__(self, initial: Noise) -> None:
        self._initial = initial
        self._slots: dict[tuple[str, str], int] = {}
        self._timeline: Timeline | None = None
        self._slot_of_channel = np.zeros(0, dtype=int)
        self.levels = np.zeros((0, 2))
        self.free = np.zeros((0, 2), dtype=bool)
        self.is_motion = np.zeros(0, dtype=bool)
        self._sums = np.zeros((2, 0, 2))

    def follow(self, timeline: Timeline) -> None:
        """Take up a timeline's channels. In live use there is a new timeline at each step."""
        if timeline is self._timeline:
            return
        channels, self._timeline = timeline.channels, timeline
        new = np.array([name not in self._slots for name in channels.names], dtype=bool)
        slots = [self._slots.setdefault(name, len(self._slots)) for name in channels.names]
        self._slot_of_channel = np.array(slots, dtype=int)
        stated, initial = channels.stated(timeline.noise), channels.stated(self._initial)
        levels = channels.starting_levels(timeline.noise, self._initial)
        self.levels = np.vstack([self.levels, levels[new]])
        self.free = np.vstack([self.free, (np.isnan(stated) | np.isfinite(initial))[new]])
        self.is_motion = np.append(self.is_motion, channels.is_motion[new])
        self._sums = np.concatenate([self._sums, np.zeros((2, int(new.sum()), 2))], axis=1)
        self._welcome(np.arange(len(self.levels)) >= len(self.levels) - new.sum())

    @property
    def timeline(self) -> Timeline:
        assert self._timeline is not None
        return self._timeline

    def channel_levels(self) -> Vectors:
        """The levels in the order of the timeline's channels."""
        return self.levels[self._slot_of_channel]

    def _rows(self, solved: Solved, instants: range) -> tuple[Indices, Indices, Mask]:
        """The sightings and motions at some instants; their slots; and which of their two levels
        the row does not state itself."""
        terms, rows = solved.fit.model.terms, self.timeline.rows
        instant, channel = solved.horizon.node_instant[terms.head], self.timeline.channels.of_row
        inside = (instant >= instants.start) & (instant < instants.stop) & (terms.source >= 0)
        picked = np.flatnonzero(inside)
        picked = picked[channel[terms.source[picked]] >= 0]
        source = terms.source[picked]
        unstated = np.isnan(np.column_stack([rows.sigma[source], rows.sigma_deg[source]]))
        return picked, self._slot_of_channel[channel[source]], unstated

    def _totals(self, slots: Indices, values: np.ndarray) -> np.ndarray:
        """Sums of values (2, rows, 2) per slot."""
        count = len(self.levels)
        sums = [[np.bincount(slots, column, count) for column in part.T] for part in values]
        return np.array(sums, dtype=float).swapaxes(1, 2)

    @abstractmethod
    def _welcome(self, new: Mask) -> None:
        """Prepare for the channels that were just added."""

    @abstractmethod
    def learn(self, solved: Solved) -> None:
        """Add one window's residuals to what earlier windows gave."""

    @abstractmethod
    def relearn(self, solved: Solved) -> bool:
        """Learn afresh from a whole log, and say whether it is worth solving again."""

    def rise_since(self, levels: Vectors) -> float:
        """The factor by which an estimate made under earlier `levels` overrated itself."""
        return 1.0  # no agent could know this of the whole fleet

    def pooled(self) -> Vectors:
        return pooled_levels(self.levels, self.is_motion, self._sums[1])

    def channel_counts(self) -> np.ndarray:
        """How many samples each of `channel_levels` rests on."""
        return self._sums[1][self._slot_of_channel]
