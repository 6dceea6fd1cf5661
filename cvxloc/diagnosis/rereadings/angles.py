"""The ways in which a column of compass degrees may really have been meant."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.rereading import Change, Rereading, assigned
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.problem.arrays import Scalars, wrap_degrees
from cvxloc.problem.errors import Notice, listing


def _radians(angles: Scalars) -> Scalars:
    return np.degrees(wrap_degrees(angles))


READINGS: dict[str, Callable[[Scalars, Scalars], tuple[Scalars, Scalars]]] = {
    "": lambda angle, rise: (angle, rise),
    "counter-clockwise from east (rename the column {0}_enu_deg)": lambda a, r: (90 - a, r),
    "reversed, by 180° ({1})": lambda a, r: (a + 180, -r),
    "radians (rename the column {0}_rad)": lambda a, r: (_radians(a), _radians(r)),
    "radians (rename the column {0}_rad, and it alone)": lambda a, r: (_radians(a), r),
    "counter-clockwise from north (negate them)": lambda a, r: (-a, r),
    "radians, counter-clockwise from east (rename the column {0}_enu_rad)": lambda a, r: (
        90 - _radians(a),
        _radians(r),
    ),
}
"""Each takes an angle and its elevation or pitch."""

_GROSS = 2.0  # the cost of a term, several times that of noise
_HINTS = {"bearing": "agent and target may be swapped", "heading": "they must point forwards"}
_COLUMNS = ("sightings", "bearing_deg", "elevation_deg"), ("velocities", "heading_deg", "pitch_deg")


def describe(bearings: str, headings: str) -> str:
    """Two readings in words, leaving out one that changes nothing."""
    names = {"bearing": bearings, "heading": headings}
    return " and ".join(
        f"the {angle}s as {name.format(angle, _HINTS[angle])}"
        for angle, name in names.items()
        if name
    )


def reread(bearings: str, headings: str, who: Collection[str], mission: Mission) -> Mission:
    for reading, (table, *names) in zip((bearings, headings), _COLUMNS, strict=True):
        rows = getattr(mission, table)
        logged = [column(rows, name) for name in names]
        angles = np.where(rows["agent"].isin(who).to_numpy(), READINGS[reading](*logged), logged)
        mission = assigned(mission, table, **dict(zip(names, angles, strict=True)))
    return mission


def convention(who: Collection[str], words: str, change: Change, bearings: str) -> Rereading:
    """`bearings` is their reading in words."""
    notice = Notice(
        "bearing_convention",
        f"Throughout the log, the angles of {listing(who)} fit far better with {words}. Do not "
        "trust these estimates.",
    )
    return Rereading(notice, change, bearing_factor=np.degrees(1) if "radians" in bearings else 1.0)


def _plausible(angles: Scalars) -> list[str]:
    """Radians stay within a turn."""
    angles = angles[np.isfinite(angles)]
    small = len(angles) and np.quantile(np.abs(wrap_degrees(angles)), 0.9) < 7
    return [name for name in READINGS if name and len(angles) and (small or "radians" not in name)]


def suggest_angles(excerpts: Excerpts) -> list[Rereading]:
    """For all who have a compass, and for the agent that fits worst alone."""
    mission, choices = excerpts.mission, []
    observers = {*mission.sightings["agent"].unique(), *mission.velocities["agent"].unique()}
    observers -= set(mission.without_compass)
    everyone = [name for name in (*mission.agents, *mission.anchor_names) if name in observers]
    alone = [
        [name] for name in excerpts.agents[:2] if name in observers and len(mission.agents) > 1
    ]
    for who in (everyone, *alone * (excerpts.as_logged.stated > _GROSS)):
        tables = ((getattr(mission, table), name) for table, name, _ in _COLUMNS)
        seen, steered = (_plausible(column(t, c)[t["agent"].isin(who)]) for t, c in tables)
        # Of readings that fit alike, the first is named: bearings come before headings.
        pairs = [(name, "") for name in seen] + [("", name) for name in steered]
        pairs += [(name, name) for name in seen if name in steered]
        choices += [convention(who, describe(*p), partial(reread, *p, who), p[0]) for p in pairs]
    return excerpts.screen(choices)[:1]
