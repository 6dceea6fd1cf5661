"""From every accepted form of a column to the plain one."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxloc.io.text import cells
from cvxloc.io.text.columns import (
    EXTRAS,
    HEIGHTS,
    TIMES,
    TURN_RATES,
    missing_column,
    unclear_turn_rate,
    unread_height,
)
from cvxloc.io.text.table import Table
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.arrays import Mask, Scalars, wrap_degrees
from cvxloc.problem.errors import InputError, Notice

LARGEST = 1e8
"""No length or speed on Earth, in metres and seconds, is larger."""

_ANGLES = {
    "bearing": ("bearing", "bearing_enu"),
    "relative_bearing": ("relative_bearing",),
    "heading": ("heading", "heading_enu"),
    "elevation": ("elevation",),
    "pitch": ("pitch",),
    "bearing_sigma": ("bearing_sigma",),
}
# A little over a turn, or over a right angle, to leave room for noise that nobody wrapped.
_MOST_RADIANS = {"bearing": 7.0, "relative_bearing": 7.0, "heading": 7.0}
_MOST_TILT = 1.75
_REQUIRED = {
    "sightings": ("time", "agent", "target", "range"),
    "anchors": ("anchor",),
    "velocities": ("time", "agent"),
    "fixes": ("time", "agent", "sigma"),
    "depths": ("time", "agent", "depth"),
    "truth": ("time", "agent"),
}


def make_plain(table: Table) -> None:
    """Parse the cells, drop blank rows, and leave seconds, degrees and east, north, up.

    Latitudes, relative bearings and the extras of velocities remain, as they depend on other
    tables or on the matching of names.
    """
    _parse_cells(table)
    if table.kind in ("anchors", "truth"):
        _read_extras(table)
    merge_forms(table, "time", {name: table[name] for name in TIMES if name in table})
    for angle, stems in _ANGLES.items():
        merge_forms(table, f"{angle}_deg", _degrees(table, angle, stems), circular=True)
    for name in _REQUIRED[table.kind]:
        _require(table, name)
    if table.kind == "velocities":
        _require_velocity(table)
    elif table.kind in ("anchors", "fixes", "truth"):
        _places(table)
    table["time"] = table.get("time")  # which only anchors may lack
    order = ["time", *NAME_COLUMNS, "range", "speed", "x", "y", "z", "depth"]
    table.columns = {name: table[name] for name in order if name in table} | table.columns


def is_empty(values: Any) -> Any:
    return np.isnan(values) if isinstance(values, np.ndarray) else values.codes < 0


def _parse_cells(table: Table) -> None:
    blank = np.ones(len(table), dtype=bool)
    parsed = [name for name in table.columns if name not in EXTRAS.get(table.kind, ())]
    for name in parsed:
        if name in NAME_COLUMNS:
            table[name] = cells.names(table, name)
        elif name in TIMES:
            table[name] = cells.seconds(table, name, TIMES[name])
        else:
            table[name] = cells.numbers(table, name)
        blank &= is_empty(table[name])
    table.drop(blank)
    for name in parsed:
        if name not in (*NAME_COLUMNS, "range"):
            _check_size(table, name, table[name])


def _check_size(table: Table, name: str, values: Scalars) -> None:
    if (large := np.abs(values) > LARGEST).any():
        infinite = np.isinf(values)
        if name not in TIMES:
            table.refuse(large & ~infinite, f"{name} is {{}}, which is far too large", values)
        table.warn(infinite, "not_finite", f"took an infinite {name} as empty")
        values[infinite] = np.nan


def read_numbers(table: Table, name: str, rows: Mask) -> Scalars:
    """An extra column as numbers in these rows, and NaN in the rest, whatever their cells hold."""
    part = replace(table, columns={name: table[name][rows]}, lines=table.lines[rows])
    values = np.full(len(table), np.nan)
    values[rows] = cells.numbers(part, name)
    _check_size(table, name, values)
    return values


def _read_extras(table: Table) -> None:
    """Read an anchor's sigma or a true heading; or, if that fails, go on without them."""
    names = [name for name in EXTRAS[table.kind] if name in table]
    extras = replace(table, columns={name: table.columns.pop(name) for name in names})
    try:
        for name in names:
            extras[name] = read_numbers(extras, name, np.ones(len(extras), dtype=bool))
        merge_forms(extras, "heading_deg", _degrees(extras, "heading", _ANGLES["heading"]), True)
    except InputError as error:
        table.notices.append(Notice("ignored_column", f"{error}; ignored that column"))
    else:
        table.columns |= extras.columns


def _degrees(table: Table, angle: str, stems: tuple[str, ...]) -> dict[str, Scalars]:
    forms = {}
    for stem in stems:
        for name in (name for name in (f"{stem}_deg", f"{stem}_rad") if name in table):
            values = table[name]
            if name.endswith("_rad"):
                cause = f"{name} is {{}}, too large for radians; if it is in degrees, name the "
                large = np.abs(values) > _MOST_RADIANS.get(angle, _MOST_TILT)
                table.refuse(large, f"{cause}column {stem}_deg", values)
                values = np.degrees(values)
            elif angle in ("elevation", "pitch"):
                cause = f"{name} is {{}}, but must lie between -90 and 90, with 0 level"
                table.refuse(np.abs(values) > np.degrees(_MOST_TILT), cause, values)
            elif angle != "bearing_sigma":
                what = f"{name} is over two turns; if that marks a missing angle, leave it empty"
                table.warn(np.abs(values) > 720, "large_angle", what)
            forms[name] = (90 - values) % 360 if stem.endswith("_enu") else values
    return forms


def merge_forms(
    table: Table, plain: str, forms: dict[str, Scalars], circular: bool = False
) -> None:
    """Replace all forms of a quantity by one column. Where a row has two, they must agree."""
    for name in forms:
        del table.columns[name]
    for name, values in forms.items():
        if plain in table:
            gap = table[plain] - values
            differ = np.abs(wrap_degrees(gap)) > 0.1 if circular else np.abs(gap) > 0.01
            table.refuse(
                differ, f"{next(iter(forms))} and {name} disagree; keep one of the columns"
            )
            values = np.where(np.isnan(table[plain]), values, table[plain])
        table[plain] = values


def _require(table: Table, name: str, wanted: str = "") -> None:
    if name not in table:
        raise missing_column(table.label, wanted or name, table.header)


def _require_velocity(table: Table) -> None:
    if "vx" in table and "vy" in table:
        return
    if "speed" not in table and "forward" not in table:
        if "vx" in table or "vy" in table:
            _require(table, "vy" if "vx" in table else "vx")
        _require(table, "speed", "speed, with heading_deg (or vx and vy, or forward and right)")
    if "heading_deg" not in table and not table.columns.keys() & TURN_RATES:
        wanted = "heading_deg (or heading_rad, heading_enu_deg, heading_enu_rad), or turn_rate_deg"
        unclear = unclear_turn_rate(table.label, table.header)
        raise unclear or missing_column(table.label, wanted, table.header)


def _places(table: Table) -> None:
    merge_forms(table, "x", {name: table[name] for name in ("x", "east") if name in table})
    merge_forms(table, "y", {name: table[name] for name in ("y", "north") if name in table})
    merge_forms(
        table, "z", {name: up * table[name] for name, up in HEIGHTS.items() if name in table}
    )
    if "latitude" in table or "longitude" in table:
        _require(table, "latitude")
        _require(table, "longitude")
        if "x" in table or "y" in table:
            raise InputError(
                f"{table.label} gives positions both in metres and in latitude and longitude; "
                "keep one of the two"
            )
    else:
        _require(table, "x", "x (or east, or latitude and longitude)")
        _require(table, "y", "y (or north)")
    if "z" not in table and (name := unread_height(table.header)):
        message = f"{table.label}: ignored the column {name!r}; a height in metres is named "
        table.notices.append(Notice("ignored_column", message + "z, up, altitude, down or depth"))
