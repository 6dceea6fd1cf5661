"""Telling a gap in a sensor's rows from its usual interval."""

import math

from cvxloc.estimation.compiled import Record, compiled
from cvxloc.mission.series import GAP

_KEPT = 0.9  # of the usual interval at each row, so that it spans the pause between two bursts


@compiled
def is_overdue(schedule: Record, time: float, step: float) -> bool:
    return bool(time - schedule.last > max(GAP * schedule.usual, 2 * step) * (1 + 1e-9))


@compiled
def note_time(schedule: Record, time: float) -> None:
    if -math.inf < schedule.last < time:
        schedule.usual = max(time - schedule.last, _KEPT * schedule.usual)
    schedule.last = time
