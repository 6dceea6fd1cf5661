"""What a rereading is."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from cvxloc.mission.mission import Mission
from cvxloc.problem.errors import Notice

Change = Callable[[Mission], Mission]


class Rereading(NamedTuple):
    """A mistake that a log may have, and the one change that would mend it.

    Attributes:
        range_factor, time_factor: by which the change multiplies all ranges, and all times.
        bearing_factor: by which it multiplies the bearings that it changes.
        scene_factor: by which it shrinks the fleet's tracks, if it does.
        lag: the seconds by which it moves a table in time.
        time: where in the log it shows, if not throughout.
        choices: about how many were tried in finding it. Each makes a chance fit likelier.
    """

    notice: Notice
    change: Change
    range_factor: float = 1.0
    time_factor: float = 1.0
    bearing_factor: float = 1.0
    scene_factor: float = 1.0
    lag: float = 0.0
    time: float | None = None
    choices: int = 25


def assigned(mission: Mission, table: str, **columns: Any) -> Mission:
    """The mission with other values in those of these columns that the table has."""
    rows = getattr(mission, table)
    changed: dict[str, Any] = {
        table: rows.assign(**{c: v for c, v in columns.items() if c in rows})
    }
    return replace(mission, **changed)
