"""Passes over any number of rows, in bounded memory."""

import numpy as np

from cvxloc.estimation.backward import Adjoint, backward
from cvxloc.estimation.entries import entry_counts
from cvxloc.estimation.filter import OPERATIONS_PER_BODY, forward
from cvxloc.estimation.state import ESTIMATE, FIT, ROOM, State, Tape

NO_TAPE = Tape.empty(0, 0)
NO_ESTIMATES = np.zeros((0, 0), ESTIMATE)

PAST_ROWS = 4096
"""The rows that are kept to learn from, and that a tape holds. More are taped in stretches."""

PASSES = 5
"""The most that an iteration takes."""


def _fill(
    state: State, tape: Tape, rows: np.ndarray, fits: np.ndarray, estimates: np.ndarray
) -> tuple[State, int]:
    """Filter until the rows end or the tape is full, giving the state room as it needs it."""
    done = 0
    while True:
        done = forward(state, tape, rows, done, fits, estimates)
        if done == len(rows) or state.size + ROOM <= len(state.mean):
            return state, done
        state = state.copy(2 * ROOM)


def run(
    state: State, rows: np.ndarray, fits: np.ndarray, estimates: np.ndarray = NO_ESTIMATES
) -> State:
    """Filter the rows. The state that goes in is used up."""
    return _fill(state, NO_TAPE, rows, fits, estimates)[0]


def _largest(state: State) -> int:
    """The most entries that the state can come to hold."""
    return int(entry_counts((state.levels > 0) | (state.slots >= 0), state.dimension).sum())


def there_and_back(
    start: State, rows: np.ndarray, estimates: np.ndarray = NO_ESTIMATES
) -> tuple[State, np.ndarray, Adjoint]:
    """Filter and smooth. Returns the last state, the rows' fits, and the levels' gradient."""
    fits, state, done, stretches = np.zeros(len(rows), FIT), start, 0, []
    largest = _largest(start) + ROOM
    operations = OPERATIONS_PER_BODY * (min(len(rows), PAST_ROWS) // 2 + 2 * largest)
    tape = Tape.empty(
        operations, 24 * operations + (ROOM * OPERATIONS_PER_BODY + largest) * largest
    )

    def retape(state: State, first: int, last: int) -> tuple[State, int]:
        tape.used[:] = 0
        return _fill(state.copy(), tape, rows[first:last], fits[first:last], estimates)

    while done < len(rows):
        after, count = retape(state, done, len(rows))
        stretches.append((state, done, done + count))
        state, done = after, done + count
    adjoint = Adjoint.zero(state.size, state.levels)
    for before, first, last in reversed(stretches):
        if last < len(rows):
            retape(before, first, last)
        backward(adjoint, tape, state.dimension, rows[first:last], estimates)
    return state, fits, adjoint
