"""Warnings about rows and settings that could not be used, or not in full."""

import numpy as np

from cvxloc.diagnosis.samples import LEAST_ROWS
from cvxloc.diagnosis.times import period
from cvxloc.mission.measurements import Measurements, line_numbers
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.errors import Notice, listing
from cvxloc.problem.terms import ANCHOR, FIX, MOTION


def _first_row(file: str, rows: Measurements) -> str:
    return f"first at {file} line {rows.line.min()}"


def anchor_gap(mission: Mission, timeline: Timeline) -> Notice | None:
    rows = timeline.unplaced
    rows = rows[(rows.kind == ANCHOR) & (rows.target >= 0) & np.isfinite(rows.radius)]
    if not len(rows.kind):
        return None
    names = listing(timeline.anchors[anchor] for anchor in np.unique(rows.target))
    return Notice(
        "anchor_gap",
        f"{len(rows.kind)} sightings of {names} were left out, "
        f"{_first_row(mission.file('sightings'), rows)}: {mission.file('anchors')} has no position "
        f"near their times, {period(rows.time.min(), rows.time.max())}. Give a moving anchor's "
        "position regularly, and a fixed one's without a time.",
    )


def early_fixes(mission: Mission, timeline: Timeline) -> Notice | None:
    rows = timeline.unplaced
    rows = rows[(rows.kind == FIX) & rows.axes[:, 0] & (rows.agent >= 0)]
    if not len(rows.kind):
        return None
    return Notice(
        "early_fixes",
        f"{len(rows.kind)} fixes were left out, {_first_row(mission.file('fixes'), rows)}: they "
        f"come {period(rows.time.min(), rows.time.max())}, before the first sighting or velocity, "
        "where the estimates begin. Each agent's last such fix was used.",
    )


def missing_heading(mission: Mission) -> Notice | None:
    """The filter uses any angle that a row has, so only a missing heading is worth a word."""
    table = mission.velocities
    angles = np.fmax(column(table, "heading_deg"), column(table, "turn_rate_deg"))
    lacking = (np.abs(column(table, "speed")) > 0) & np.isnan(angles)
    if not lacking.any():
        return None
    return Notice(
        "missing_direction",
        f"Only the length was used of {int(lacking.sum())} velocities (first at "
        f"{mission.file('velocities')} line {line_numbers(table)[lacking].min()}), as a direction "
        "needs a heading.",
    )


def zero_ranges(mission: Mission, tracks: Tracks) -> Notice | None:
    table = mission.sightings
    if len(zeros := line_numbers(table)[column(table, "range") == 0]) < LEAST_ROWS:
        return None
    rows = tracks.outliers
    rows = rows[rows["kind"].isin(("link", "anchor")) & rows["line"].isin(zeros)]
    if len(rows) < LEAST_ROWS:
        return None
    return Notice(
        "bad_range",
        f"{len(rows)} ranges of exactly 0 to {listing(rows['target'].unique())} contradict the "
        f"other rows, and were taken as no data, first at {mission.file('sightings')} line "
        f"{rows['line'].min()}. Has a radio failed?",
    )


def missing_direction(mission: Mission, timeline: Timeline) -> Notice | None:
    rows = Measurements.join(
        [timeline.rows[timeline.final & timeline.rows.undirected], timeline.unplaced]
    )
    if timeline.steps > 3:  # before the first depths have come, there is nothing to derive from
        rows = rows[rows.instant > 1]
    parts = [
        f"{int(own.sum())} {what} ({_first_row(mission.file(table), rows[own])})"
        for table, what, own in (
            ("sightings", "sightings", rows.undirected & (rows.kind != MOTION)),
            ("velocities", "steps of motion", rows.undirected & (rows.kind == MOTION)),
        )
        if own.any()
    ]
    if not parts:
        return None
    needs = "a heading" if timeline.dimension == 2 else "an elevation, a pitch, vz or depths"
    return Notice(
        "missing_direction",
        f"Only the length was used of {' and '.join(parts)}, as a direction needs {needs}.",
    )


def unused_by_window(mission: Mission) -> list[Notice]:
    """One warning, if the log states what only the filter can use."""
    sided = [a for a in mission.agents if mission.vehicle(a).side and mission.dimension == 3]
    doubtful = mission.anchors["anchor"][column(mission.anchors, "sigma") > 0].unique()
    stated = (("side", sided), ("sigma", sorted(doubtful)))
    unused = [f"the {what} of {listing(names)}" for what, names in stated if names]
    message = f"The paper's window does not use {' or '.join(unused)}; the default estimator does."
    return [Notice("unused_setting", message)] if unused else []
