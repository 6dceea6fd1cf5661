"""The estimates that are given out at an instant."""

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.heading import bow_at, is_oriented, rotation, walk_of
from cvxloc.estimation.kalman import begin, put, read, spread
from cvxloc.estimation.motion import position_of, predict
from cvxloc.estimation.schedule import is_overdue
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import store
from cvxloc.mission.tracks import AMBIGUOUS, COASTING, OK, UNANCHORED

_UNSEEN_OFFSET = 0.06  # metres by which an antenna or a survey is always in doubt


@compiled
def _uncertainty(state: State, first: int, covariance: np.ndarray) -> None:
    """A position's covariance, with what offsets that no row can show would add to it.

    An offset of prior variance λ² moves the estimate by P / λ² times itself, where P is their
    covariance. Such consider parameters widen the intervals and leave the estimate alone.
    """
    axes, rows = state.header[0].dimension, state.covariance[first:]
    for i in range(axes):
        for j in range(axes):
            covariance[i, j] = rows[i, first + j]
    for entry in state.slots[q.ANCHOR_OFFSET]:
        if entry >= 0:
            level = state.entries[entry].level
            excess = max(_UNSEEN_OFFSET**2 - level**2, 0.0) / level**4
            for i in range(axes):
                for j in range(axes):
                    covariance[i, j] += excess * rows[i, entry] * rows[j, entry]


@compiled
def _heading(state: State, body: int, time: float, estimate: Record) -> None:
    """Leaves the heading's form built."""
    owner = state.owners[body]
    # An antenna in an unknown direction leaves its vehicle anywhere on a circle.
    known = 0.0 if np.isnan(owner.bow) else min(rotation(state, body)[0], 1.0)
    for axis in range(2):
        estimate.covariance[axis, axis] += (owner.arm[0] ** 2 + owner.arm[1] ** 2) * (1 - known) / 2
    begin(state)
    if not is_oriented(state, body):
        estimate.status = AMBIGUOUS
    elif not is_overdue(owner.steered, time, state.header[0].step):
        put(state, state.slots[q.HEADING_OFFSET, body], -1.0)
        put(state, state.slots[walk_of(state, body), body], -1.0)
        bow, carried = bow_at(state, body, time)
        white = 0.0 if owner.integrates else state.levels[q.HEADING_NOISE, body] ** 2
        estimate.heading = bow - rotation(state, body)[1]
        estimate.heading_variance = spread(state) + carried + white


@compiled
def report(state: State, tape: Tape, row: Record, estimates: np.ndarray) -> None:
    header = state.header[0]
    for body in range(len(state.owners)):
        owner = state.owners[body]
        estimate = estimates[row.line, owner.seat]
        estimate.status, estimate.heading, estimate.heading_variance = UNANCHORED, np.nan, np.nan
        if owner.anchor or not owner.located or is_overdue(owner.heard, row.time, header.step):
            continue
        predict(state, tape, body, row.time)
        first = state.slots[q.POSITION, body]
        estimate.status = OK if row.time - owner.tied < header.window * (1 - 1e-9) else COASTING
        store(estimate.position, position_of(state, body))
        _uncertainty(state, first, estimate.covariance)
        _heading(state, body, row.time, estimate)
        read(state, tape, first, owner.seat, row.line)
