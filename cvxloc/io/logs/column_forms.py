"""From every accepted form of a column to the plain one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.text import cells
from cvxloc.io.text.columns import EXTRAS, HEIGHTS, TIMES
from cvxloc.io.text.forms import DAY_NUMBERS, FORMS
from cvxloc.io.text.table import Table
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem import limits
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
_STAMPS = (*TIMES, DAY_NUMBERS)
_DAY_OF_1970 = 25_569  # as spreadsheets count


def make_plain(table: Table, sound_speed: float | None = None) -> None:
    """Parse the cells, drop blank rows, and leave seconds, degrees and east, north, up.

    Latitudes, relative bearings and the extras of velocities remain, as they depend on other
    tables or on the matching of names.
    """
    _note_units(table, sound_speed)
    _parse_cells(table)
    if table.targets:
        _stack_ranges(table)
    if table.kind in ("anchors", "truth"):
        _read_extras(table)
    merge_forms(table, "time", {name: table[name] for name in _STAMPS if name in table})
    for angle, stems in _ANGLES.items():
        merge_forms(table, f"{angle}_deg", _degrees(table, angle, stems), circular=True)
    if table.kind in ("anchors", "fixes", "truth"):
        _places(table)
    table["time"] = table.get("time")  # which only anchors may lack
    order = ["time", *NAME_COLUMNS, "range", "speed", "x", "y", "z", "depth"]
    table.columns = {name: table[name] for name in order if name in table} | table.columns


def is_empty(values: Any) -> Any:
    return np.isnan(values) if isinstance(values, np.ndarray) else values.codes < 0


def _note_units(table: Table, sound_speed: float | None) -> None:
    """Give each column its plain name, and keep the scale for when its cells are read."""
    for name in list(table.columns):
        form = FORMS[table.kind].get(name.partition("@")[0])
        if form is None or name == form.plain:
            continue
        plain = form.plain
        if name in table.targets:  # under a name that suits the messages
            plain = f"the range to {table.targets[name]}"
            table.targets[plain] = table.targets.pop(name)
        if plain in table:
            raise InputError(f"{table.label} has two columns for {plain}; keep one")
        if form.timed and sound_speed is None:
            raise InputError(
                f"{table.label} has travel times, which need the speed of sound in m/s; give it as "
                + ("sound_speed = 1500 at the top of mission.toml" if table.file else "sound_speed")
            )
        table[plain] = table.columns.pop(name)
        table.scales[plain] = form.scale * ((form.timed and sound_speed) or 1.0)


def _numbers(table: Table, name: str) -> Scalars:
    values = cells.numbers(table, name)
    if (scale := table.scales.get(name, 1.0)) == 1:
        return values
    with np.errstate(over="ignore"):
        # 8793 / 1000 is written back as 8.793, but 8793 × 0.001 as 8.793000000000001.
        return values / (1 / scale) if (1 / scale).is_integer() else values * scale


def _seconds(table: Table, name: str) -> Scalars:
    if name != DAY_NUMBERS:
        return cells.seconds(table, name, TIMES[name])
    # A spreadsheet keeps 15 digits, which give the millisecond and then only noise.
    with np.errstate(over="ignore"):
        return np.round((cells.numbers(table, name) - _DAY_OF_1970) * 86_400, 3)


def _parse_cells(table: Table) -> None:
    parsed = [name for name in table.columns if name not in EXTRAS.get(table.kind, ())]
    for name in parsed:
        parse = cells.names if name in NAME_COLUMNS else _seconds if name in _STAMPS else _numbers
        table[name] = parse(table, name)
    table.drop(np.logical_and.reduce([is_empty(table[name]) for name in parsed]))
    for name in parsed:
        if name not in (*NAME_COLUMNS, "range", *table.targets):
            _check_size(table, name, table[name])


def _stack_ranges(table: Table) -> None:
    """Make a row of each range, where there is a column for each anchor."""
    ranges = np.column_stack([table.columns.pop(name) for name in table.targets])
    if (count := int((~np.isnan(ranges)).sum())) > limits.MAX_ROWS:
        raise InputError(f"{table.label} has {count:,} ranges; the limit is {limits.MAX_ROWS:,}")
    for name in table.columns:
        if "bearing" in name or "elevation" in name:
            raise InputError(
                f"{table.label} has a column for each anchor, so it is not clear whose {name} is; "
                "give each sighting a row, with target and range"
            )
    rows, columns = np.nonzero(~np.isnan(ranges))
    table.columns = {name: values[rows] for name, values in table.columns.items()}
    table.lines, table["range"] = table.lines[rows], ranges[rows, columns]
    anchors = pd.Index(table.targets.values(), dtype=object)
    table["target"] = pd.Categorical.from_codes(columns, anchors)


def _check_size(table: Table, name: str, values: Scalars) -> None:
    if (large := np.abs(values) > LARGEST).any():
        infinite = np.isinf(values)
        if name not in _STAMPS:
            table.refuse(large & ~infinite, f"{name} is {{}}, which is far too large", values)
        table.warn(infinite, "not_finite", f"took an infinite {name} as empty")
        values[infinite] = np.nan


def read_numbers(table: Table, name: str, rows: Mask) -> Scalars:
    """An extra column as numbers in these rows, and NaN in the rest, whatever their cells hold."""
    part = replace(table, columns={name: table[name][rows]}, lines=table.lines[rows])
    values = np.full(len(table), np.nan)
    values[rows] = _numbers(part, name)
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


def _places(table: Table) -> None:
    merge_forms(table, "x", {name: table[name] for name in ("x", "east") if name in table})
    merge_forms(table, "y", {name: table[name] for name in ("y", "north") if name in table})
    merge_forms(
        table, "z", {name: up * table[name] for name, up in HEIGHTS.items() if name in table}
    )
