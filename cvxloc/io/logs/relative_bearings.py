"""Bearings from the bow, turned into compass bearings wherever a heading is logged."""

import numpy as np
import pandas as pd

from cvxloc.io.text.table import Table
from cvxloc.problem.arrays import Mask, Scalars
from cvxloc.problem.errors import InputError

_GAP, _CARRY = 5.0, 1.5  # in usual intervals, as for the velocities themselves
_SAME_TIME = 2e-6


NO_NORTH = (
    "{} logs turn rates and no heading, so its bearing_deg has no north to count from; give the "
    "angle from its bow as relative_bearing_deg, or give headings in place of turn rates"
)


def turn_relative_bearings(
    sightings: Table, velocities: Table | None, turning: Mask, *, complete: bool = True
) -> None:
    """Add the heading in the sighting's own row, or else that of the observer's velocity.

    The observers that log turn rates, which `turning` marks by the codes of their names, keep their
    relative bearings. Unless the log is `complete`, headings that are missing may yet come.
    """
    kept = turning[sightings["agent"].codes]
    unplaced = np.isfinite(sightings.get("bearing_deg")) & kept
    unplaced &= np.isnan(sightings.get("relative_bearing_deg"))
    sightings.refuse(unplaced, NO_NORTH, sightings["agent"])
    heading = sightings.get("heading_deg")
    sightings.columns.pop("heading_deg", None)
    if "relative_bearing_deg" not in sightings:
        return
    relative, bearing = sightings.columns.pop("relative_bearing_deg"), sightings.get("bearing_deg")
    if kept.any():
        sightings["relative_bearing_deg"] = np.where(kept, relative, np.nan)
        bearing = np.where(kept, np.nan, bearing)
    wanted = np.isfinite(relative) & np.isnan(bearing) & ~kept
    if velocities is not None and (lacking := wanted & np.isnan(heading)).any():
        heading[lacking] = _headings(sightings, velocities)[lacking]
    if complete and wanted.any() and np.isnan(heading[wanted]).all():
        raise InputError(
            f"{sightings.label} has relative bearings, but no heading to turn them by; give "
            "heading_deg in the velocities, on the same clock, or beside each sighting; or give "
            "turn_rate_deg in the velocities"
        )
    what = "dropped relative bearings for want of a heading at their time"
    sightings.warn(wanted & np.isnan(heading), "no_heading", what)
    sightings["bearing_deg"] = np.where(wanted, (relative + heading) % 360, bearing)


def _headings(sightings: Table, velocities: Table) -> Scalars:
    """The heading of the velocity row that holds at each sighting's time, or NaN."""
    angle = np.radians(velocities.get("heading_deg"))
    east, north = velocities.get("vx"), velocities.get("vy")
    by_course = np.isnan(angle) & (np.hypot(east, north) > 0)
    what = "turned relative bearings by the course of vx and vy, as if the bow pointed along it"
    velocities.warn(by_course, "heading_assumed", what)
    angle = np.where(by_course, np.arctan2(east, north), angle)
    bows = pd.DataFrame({"east": np.sin(angle), "north": np.cos(angle)})
    bows = bows.groupby([velocities["agent"].codes, velocities["time"]]).mean()

    headings = np.full(len(sightings), np.nan)
    rows_by_agent = pd.Series(headings).groupby(sightings["agent"].codes).indices
    for agent, own in bows.groupby(level=0):
        if (rows := rows_by_agent.get(agent)) is None:
            continue
        stamps, times = own.index.get_level_values(1).to_numpy(), sightings["time"][rows]
        usual = np.median(np.diff(stamps)) if len(stamps) > 1 else 1.0
        after = np.searchsorted(stamps, times - _SAME_TIME)
        wait, age = (
            np.append(stamps, np.inf)[after] - times,
            times - np.append(stamps, -np.inf)[after - 1],
        )
        covered = (wait <= usual) | (wait + age <= _GAP * usual)
        row = np.where(covered, after, np.where(age <= _CARRY * usual, after - 1, -1))
        headings[rows] = np.append(np.degrees(np.arctan2(own["east"], own["north"])), np.nan)[row]
    return headings
