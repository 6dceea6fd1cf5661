"""Rows stamped at any rate, read at other times with only what had arrived by then."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxloc.mission.grid import SECOND
from cvxloc.problem.arrays import Indices, Mask, Scalars, lengths

ASSUMED_SPEED = 1.0
"""Metres per second by which an unmeasured motion is taken to blur a position."""

UNKNOWN_SPEED = 2.0
"""Metres per second: the size of a velocity that nothing has shown yet, or of its sudden change."""

HISTORY = 5
"""A sensor's usual interval is the median of its latest five."""

GAP = 5.0  # usual intervals that make a long gap
_FIRST_GAP = 30 * SECOND  # and the time that does, while no interval is known
_CARRY = 1.5  # usual intervals over which the latest row is carried forward
_SWERVE = 0.25  # the share of a carried displacement that is in doubt


class Reading(NamedTuple):
    """Values at the queried times.

    `doubt` is the standard deviation added by interpolating or carrying forward. `settled` is the
    tick after which no later row can change the answer.
    """

    values: np.ndarray
    valid: Mask
    carried: Mask
    doubt: Scalars
    settled: Scalars

    @property
    def interpolated(self) -> Mask:
        return self.valid & ~self.carried


class Serving(NamedTuple):
    """Rows, their changes from the rows before, and the seconds over which they hold."""

    values: np.ndarray
    change: np.ndarray
    seconds: Scalars
    carried: Mask


class Series:
    """The rows of many owners, such as every agent's velocities. Times are in ticks.

    Every rule looks only backwards, so cutting off the end of a log changes nothing before it.
    """

    def __init__(self, owner: Indices, tick: Scalars, values: np.ndarray, step: float) -> None:
        # Complex numbers sort by owner and then by time. Rows that share both are averaged.
        self._keys, row, repeats = np.unique(
            owner + 1j * tick, return_inverse=True, return_counts=True
        )
        size = len(repeats)
        sums = np.column_stack([np.bincount(row, column, size) for column in values.T])
        # A last row of nobody's keeps indices one past either end valid.
        self._owner = np.append(self._keys.real, -1)
        self._tick = np.append(self._keys.imag, 0)
        self._values = np.vstack([sums / repeats[:, None], np.zeros(values.shape[1])])

        first = np.diff(self._owner, prepend=np.nan) != 0
        self._interval = np.where(first, np.inf, self._tick - np.roll(self._tick, 1))
        usual = self._usual_intervals()
        before = np.where(first, np.inf, np.roll(usual, 1))
        step *= SECOND
        known = np.isfinite(before)
        longest = np.where(known, np.maximum(GAP * before, 2 * step), max(_FIRST_GAP, GAP * step))
        self._gap = self._interval > longest
        self._hold = np.where(self._gap, np.where(known, before, step), self._interval)
        # Stamps jitter, so the next row may well take as long as the slowest of the latest.
        slowest = self._recent(np.where(self._gap, 0.0, self._interval), 0.0).max(axis=1)
        usual = np.where(self._gap | np.isinf(usual), self._hold, np.minimum(slowest, 2 * usual))
        # A fast sensor's last row still serves for the rest of its step, but for no whole one.
        self._carry = np.maximum(_CARRY * usual, 0.99 * step)

    def _recent(self, values: Scalars, missing: float) -> np.ndarray:
        """Per row, its own value and those of its owner's rows just before it."""
        rows = np.arange(len(self._tick))[:, None] - np.arange(HISTORY)
        own = (rows >= 0) & (self._owner[np.maximum(rows, 0)] == self._owner[:, None])
        return np.where(own, values[np.maximum(rows, 0)], missing)

    def _usual_intervals(self) -> Scalars:
        recent = np.sort(self._recent(self._interval, np.inf), axis=1)
        middle = np.maximum(np.isfinite(recent).sum(axis=1) - 1, 0) // 2
        return recent[np.arange(len(recent)), middle]

    def _locate(self, owner: Indices, tick: Scalars) -> tuple[Indices, Scalars, Scalars]:
        """The first row at or after each tick, its tick, and the age of the row before it."""
        after = np.searchsorted(self._keys, owner + 1j * tick)
        arrival = np.where(self._owner[after] == owner, self._tick[after], np.inf)
        age = np.where(self._owner[after - 1] == owner, tick - self._tick[after - 1], np.inf)
        return after, arrival, age

    def _changes(self, row: Indices) -> np.ndarray:
        """From the row before; zero across a gap."""
        change = self._values[row] - self._values[np.maximum(row - 1, -1)]
        return np.where(self._gap[row, None], 0.0, change)

    def _slopes(self, row: Indices) -> np.ndarray:
        return self._changes(row) / self._interval[row, None]

    def at(self, owner: Indices, tick: Scalars, now: Scalars) -> Reading:
        """Interpolate, though never across a long gap; or carry the latest motion forward."""
        after, arrival, age = self._locate(owner, tick)
        between = (arrival <= now) & np.isfinite(arrival) & ((arrival == tick) | ~self._gap[after])
        row = np.where(between, after, after - 1)
        slope, previous = self._slopes(row), np.maximum(row - 1, -1)
        lag = tick - self._tick[row]
        blur = np.where(self._gap[row], ASSUMED_SPEED / SECOND, _SWERVE * lengths(slope))
        # A chord misses a curve by half its acceleration times the times to both ends.
        bend = lengths(slope - self._slopes(previous)) * ~(self._gap[row] | self._gap[previous])
        sag = bend * -lag * (1 + lag / self._interval[row]) / 2
        return Reading(
            values=self._values[row] + slope * lag[:, None],
            valid=between | (age <= self._carry[row]),
            carried=~between,
            doubt=np.where(between, sag, blur * lag),
            settled=arrival,
        )

    def serving(self, owner: Indices, tick: Scalars, now: Scalars) -> Serving:
        """The row that holds at each tick, or else is carried there."""
        after, arrival, _ = self._locate(owner, tick)
        arrived = (arrival <= now) & np.isfinite(arrival)
        row = np.where(arrived, after, after - 1)
        return Serving(self._values[row], self._changes(row), self._hold[row] / SECOND, ~arrived)

    def integral(
        self, owner: Indices, start: Scalars, end: Scalars, now: Scalars
    ) -> tuple[np.ndarray, Scalars]:
        """Integrate rows that each hold since the one before, and say when that is settled."""
        amounts = pd.DataFrame(self._values * self._hold[:, None])
        totals = amounts.groupby(self._owner).cumsum().to_numpy()

        def total(tick: Scalars) -> tuple[np.ndarray, Scalars]:
            after, arrival, age = self._locate(owner, tick)
            arrived = (arrival <= now) & np.isfinite(arrival)
            row = np.where(arrived, after, after - 1)
            back = -np.minimum(arrival - tick, self._hold[row])
            time = np.where(arrived, back, np.minimum(age, self._carry[row]))
            value = totals[row] + self._values[row] * time[:, None]
            return np.where((arrived | np.isfinite(age))[:, None], value, 0.0), arrival

        (before, _), (later, settled) = total(start), total(end)
        return (later - before) / SECOND, settled
