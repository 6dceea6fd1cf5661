"""One account of the recent past: a filter, and the starts and mishaps that it assumes."""

from copy import copy

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.constants import with_priors
from cvxloc.estimation.levels import Levels
from cvxloc.estimation.passes import PAST_ROWS, run
from cvxloc.estimation.rows import ROW, blank_rows, joined
from cvxloc.estimation.state import ESTIMATE, FIT, State


class Buffer:
    """A structured array that is cheap to add to. It has room for a full past from the start."""

    def __init__(self, items: np.ndarray) -> None:
        self._store, self._count = (
            np.zeros(max(len(items), PAST_ROWS) * 9 // 8, items.dtype),
            len(items),
        )
        self._store[: len(items)] = items

    @property
    def items(self) -> np.ndarray:
        return self._store[: self._count]

    def extend(self, count: int) -> np.ndarray:
        """Add this many elements, and return them to be filled."""
        first, self._count = self._count, self._count + count
        if self._count > len(self._store):
            old, self._store = self._store, np.zeros(self._count * 3 // 2, self._store.dtype)
            self._store[:first] = old[:first]
        return self._store[first : self._count]


class Hypothesis:
    """All hypotheses share the past's rows, which are passed to the methods that need them.

    Attributes:
        state: the filter after the newest row.
        events: the `START`, `MANOEUVRE` and `DROPOUT` rows that it adds to the past.
        checkpoints: earlier states by time, oldest first. The first lies before all the past.
        fits: one for each row of the past.
    """

    def __init__(self, state: State) -> None:
        self.state, self.events = state, np.zeros(0, ROW)
        self.checkpoints = {-np.inf: state.copy(0)}
        self.fits = Buffer(np.zeros(0, FIT))
        self._request, self._unused = blank_rows(1, kinds.REPORT, 0.0), np.zeros(1, FIT)

    @property
    def score(self) -> float:
        return float(self.state.header["score"][0])

    @property
    def origin(self) -> State:
        return next(iter(self.checkpoints.values()))

    def follow(self, rows: np.ndarray) -> None:
        self.state = run(self.state, rows, self.fits.extend(len(rows)))

    def report(self, time: float) -> np.ndarray:
        """An `ESTIMATE` for each owner."""
        estimates = np.zeros((1, len(self.state.owners)), ESTIMATE)
        self._request["time"] = time
        self.state = run(self.state, self._request, self._unused, estimates)
        return np.asarray(estimates[0])

    def remember(self, time: float) -> None:
        """Add a checkpoint. The older they are, the fewer are kept."""
        self.checkpoints[time] = self.state.copy(0)
        times = list(self.checkpoints)
        for older, middle, newer in zip(times[1::], times[2::], times[3::], strict=False):
            if newer - older <= time - newer:
                del self.checkpoints[middle]
                return

    def replay(self, past: np.ndarray, levels: Levels, since: float = -np.inf) -> None:
        """Filter the past again, from the last checkpoint before a time."""
        times = list(self.checkpoints)
        times = times[max(int(np.searchsorted(times, since)) - 1, 0) :]
        first = int(np.searchsorted(past["time"], times[0], "right"))
        rows = joined(past[first:], self.events[self.events["time"] > times[0]])
        fits, done = np.zeros(len(rows), FIT), 0
        state = with_priors(self.checkpoints[times[0]], levels.table, levels.owners)
        for time, end in zip(times[1:], rows["time"].searchsorted(times[1:], "right"), strict=True):
            state, done = run(state, rows[done:end], fits[done:end]), end
            self.checkpoints[time] = state.copy(0)
        self.state = run(state, rows[done:], fits[done:])
        self.fits = Buffer(self.fits.items[:first])
        self.fits.extend(len(past) - first)[:] = fits.compress(rows["kind"] >= kinds.ANCHOR_ROW)

    def assuming(self, events: np.ndarray, past: np.ndarray, levels: Levels) -> "Hypothesis":
        """A new hypothesis with these events too. A start replaces its agent's later events."""
        since, starts = np.full(len(levels.owners), np.inf), events[events["kind"] == kinds.START]
        since[starts["agent"]] = starts["time"]
        other, kept = copy(self), self.events["time"] < since[self.events["agent"]]
        other.events = joined(self.events[kept], events)
        other.checkpoints = dict(self.checkpoints)
        other.replay(past, levels, float(events["time"].min()))
        return other

    def forget(self, time: float, rows: int) -> None:
        """Drop what precedes the checkpoint at this time, which is so many rows."""
        self.checkpoints = {at: state for at, state in self.checkpoints.items() if at >= time}
        self.events = self.events[self.events["time"] > time]
        self.fits = Buffer(self.fits.items[rows:])
