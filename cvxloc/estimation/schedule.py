"""Telling a gap in a sensor's rows from its usual interval."""

import math

from cvxloc.estimation.compiled import Record, compiled
from cvxloc.mission.series import GAP, HISTORY


@compiled
def is_overdue(schedule: Record, time: float, step: float) -> bool:
    return bool(time - schedule.last > max(GAP * schedule.usual, 2 * step) * (1 + 1e-9))


@compiled
def note_time(schedule: Record, time: float) -> None:
    """The usual interval falls only slowly, so that it spans the pause between two bursts."""
    if -math.inf < schedule.last < time:
        schedule.usual = max(time - schedule.last, schedule.usual * (1 - 0.5 / HISTORY))
    schedule.last = time
