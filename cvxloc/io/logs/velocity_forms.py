"""The forms of a velocity row, and which of them counts where a row or an agent has several.

A speed with a heading, or vx and vy, comes first. Turn rates and the body's axes are read only
where those leave a need, so whatever else a logger keeps under their names does no harm.
"""

import numpy as np
import pandas as pd

from cvxloc.io.logs.column_forms import merge_forms, read_numbers
from cvxloc.io.text.columns import TURN_RATES
from cvxloc.io.text.table import Table
from cvxloc.mission.vehicles import BODY_AXES
from cvxloc.problem.arrays import Mask

NEEDS_SIDEWAYS = "forward needs right or left beside it; give 0 for a vehicle that cannot slip"
NEEDS_ANGLE = "forward and right are in the body's axes, so they need heading_deg or turn_rate_deg"
TAKEN_AS_WORLD = (
    "took vx and vy as east and north, and ignored the turn rates; if they are in the body's axes, "
    "as in ROS, name them forward and left"
)

_FASTEST_TURN = 2000.0  # degrees a second: the full scale of a common gyro
_FORMS = (("speed", "pitch_deg"), ("vx", "vy", "vz"), ("forward", "right", "down"))


def has(table: Table, *names: str) -> Mask:
    """The rows with a value in all of these columns."""
    return np.logical_and.reduce([np.isfinite(table.get(name)) for name in names])


def agents_with(table: Table, rows: Mask) -> Mask:
    """Who has any of these rows, by the codes of the names."""
    names = table["agent"]
    return np.bincount(names.codes[rows], minlength=len(names.categories)) > 0


def _throughout(table: Table, rows: Mask) -> Mask:
    """All rows of the agents that have any of these."""
    return np.asarray(agents_with(table, rows)[table["agent"].codes])


def read_body_motion(table: Table) -> None:
    """Leave `turn_rate_deg`, `forward`, `right` and `down` as numbers, where they are needed."""
    if not table.columns.keys() & {*TURN_RATES, *BODY_AXES}:
        return
    level = has(table, "vx", "vy")
    headed, coursed = _throughout(table, has(table, "heading_deg")), _throughout(table, level)
    _read_turn_rates(table, headed, coursed)
    oriented = headed | _throughout(table, has(table, "turn_rate_deg"))
    _read_body_axes(table, level | has(table, "speed"), oriented)
    what = "used only the length of forward and right, for want of a heading in the same row"
    table.warn(has(table, "forward") & headed & ~has(table, "heading_deg"), "no_heading", what)


def _read_turn_rates(table: Table, headed: Mask, coursed: Mask) -> None:
    forms, logged = {}, np.zeros(len(table), dtype=bool)
    for name in (name for name in TURN_RATES if name in table):
        logged |= pd.to_numeric(pd.Series(table[name]), errors="coerce").notna().to_numpy()
        values = read_numbers(table, name, ~headed & ~coursed)
        forms[name] = values * TURN_RATES[name]
        too_fast = np.abs(forms[name]) > _FASTEST_TURN
        if name.endswith("_rad"):
            cause = f"{name} is {{}}, too large for radians a second; if it is in degrees, name "
            table.refuse(too_fast, f"{cause}the column {name.removesuffix('rad')}deg", values)
        what = f"{name} is over {_FASTEST_TURN:g}; if that marks a missing rate, leave it empty"
        table.warn(too_fast, "large_angle", what)
    merge_forms(table, "turn_rate_deg", forms, circular=True)
    table.warn(logged & coursed & ~headed, "body_axes", TAKEN_AS_WORLD)


def _read_body_axes(table: Table, given: Mask, oriented: Mask) -> None:
    """`given` marks the rows with a speed or vx and vy; `oriented`, the agents with angles."""
    sideways, only_form = "right" in table or "left" in table, ~_throughout(table, given)
    needed = (only_form | (~given & oriented & sideways)) & ("forward" in table)
    for plain in _FORMS[2]:
        forms = {
            name: sign * read_numbers(table, name, needed) + 0.0
            for name, (axis, sign) in BODY_AXES.items()
            if axis == plain and name in table
        }
        merge_forms(table, plain, forms)
    ahead = has(table, "forward")
    table.refuse(ahead & only_form & ~_throughout(table, has(table, "right")), NEEDS_SIDEWAYS)
    table.refuse(ahead & ~oriented, NEEDS_ANGLE)


def keep_one_form(table: Table) -> None:
    """Leave each row at most one form of velocity, and skip the rows that say nothing."""
    level, turns = has(table, "vx", "vy"), has(table, "turn_rate_deg")
    polar = has(table, "speed") & (has(table, "heading_deg") | ~level)
    body = has(table, "forward", "right") & ~polar & ~level
    halved = turns & (has(table, "forward") != has(table, "right"))
    table.warn(halved, "skipped_rows", "kept only the turn rate where forward or right is empty")
    for names, rows in zip(_FORMS, (polar, level & ~polar, body), strict=True):
        for name in (name for name in names if name in table):
            table[name] = np.where(rows, table[name], np.nan)
    table.skip(~(polar | level | body | turns), "skipped_rows", "for an empty velocity")
