"""Units that the values alone show to be wrong. The values are never changed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cvxloc.io.text.columns import TIMES
from cvxloc.io.text.forms import DAY_NUMBERS, form_of
from cvxloc.io.text.table import Table
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.errors import Notice

_LATEST = 1e11  # seconds: the year 5138, but 1973 in milliseconds
_UNITS = {"time_ms": "milliseconds", "time_us": "microseconds", "time_ns": "nanoseconds"}
_DAY_NUMBERS = 32_874, 73_051  # the years 1990 to 2100, as a spreadsheet counts days
_EPOCH = 6e8  # seconds since 1970, in 1989; 32 bits then resolve 64 s, and now 128 s
_COARSE = 59.0  # seconds between stamps; a spreadsheet that hides the seconds leaves 60
_ENOUGH_ROWS = 10
_DEGREE = 111e3  # metres
_WIDEST_SITE = 0.2  # degrees


def check_stamps(table: Table) -> list[str]:
    """Warn of times that are likely in days or rounded. Returns the reasons to refuse them."""
    times = table["time"]
    if not np.isfinite(times).any():
        return []
    first, last = np.nanmin(times), np.nanmax(times)
    if max(-first, last) > _LATEST:
        return [_too_late(table)]
    if table.kind != "anchors" and len(table) >= _ENOUGH_ROWS and first > _EPOCH:
        _warn_of_rounding(table)
    elif _DAY_NUMBERS[0] < first < last < min(first + 3, _DAY_NUMBERS[1]) and not table.of_day:
        # As seconds, this would be a log of under 3 s, at a kilohertz or far shorter.
        stamps = np.unique(times[np.isfinite(times)])
        if np.median(np.diff(stamps)) < 9e-4:
            message = (
                f"{table.label}: the times run from {first:.15g} to {last:.15g}, and were taken as "
                f"seconds. If they are a spreadsheet's day numbers, name the column {DAY_NUMBERS}"
            )
            table.notices.append(Notice("wrong_unit", message))
    return []


def _too_late(table: Table) -> str:
    late = np.abs(table["time"]) > _LATEST
    row = late.argmax()
    forms = [form_of(table.kind, name) or "" for name in table.header]
    stated = next((form for form in forms if form in TIMES), "time")
    value = table["time"][row] * TIMES[stated]
    name = next((name for name in _UNITS if abs(value) / TIMES[name] < _LATEST), "time_ns")
    return (
        f"{table.where(row)}: {stated} is {value:.15g}, too large for "
        f"{_UNITS.get(stated, 'seconds')}; if it is in {_UNITS[name]}, name the column {name}"
    )


def _warn_of_rounding(table: Table) -> None:
    """Stamps that are a minute or more apart, with several rows of one link at each."""
    steps = np.abs(np.diff(table["time"][:1000]))
    if ((steps > 0) & (steps < _COARSE)).any():
        return  # which spares nearly every log the sorting
    stamps = np.unique(table["time"])
    step = np.diff(stamps).min(initial=np.inf)
    rows = pd.DataFrame({name: getattr(v, "codes", v) for name, v in table.columns.items()})
    links = rows.drop_duplicates().groupby([n for n in ("time", *NAME_COLUMNS) if n in table])
    if step < _COARSE or (each := links.size().mean()) < 3:
        return
    coarse = f"advance only every {step:g} s" if len(stamps) > 1 else "never advance"
    message = (
        f"{table.label}: the times {coarse}, with about {each:.0f} different rows for each. They "
        "look rounded, as by a 32-bit float or a spreadsheet's format; export them again in "
        "full, as 64-bit floats or whole milliseconds"
    )
    table.notices.append(Notice("wrong_unit", message))


def warn_of_degrees(tables: Mapping[str, Table]) -> None:
    """Positions under x and y that are far too close together for the ranges or their sigma."""
    placed = [tables[k] for k in ("anchors", "fixes", "truth") if k in tables and "x" in tables[k]]

    def extent(among: list[Table]) -> float:
        return max(float(np.ptp(np.concatenate([t[axis] for t in among]))) for axis in "xy")

    suspects = [table for table in placed if table.kind != "truth"]
    if suspects and extent(suspects) == 0:
        suspects = placed  # one anchor has no extent, but a reference beside it has
    if not suspects or not 0 < (size := extent(suspects)) < _WIDEST_SITE:
        return
    small, large = sorted(abs(suspects[0][axis][0]) for axis in "xy")
    if small > 90 or not 1 < large <= 360:
        return
    ranges = tables["sightings"]["range"] if "sightings" in tables else np.empty(0)
    ranges = ranges[np.isfinite(ranges)]
    by_ranges = len(ranges) > 0 and np.median(ranges) > size * _DEGREE / 50
    fixes = tables.get("fixes")
    by_sigma = fixes in suspects and fixes and np.median(fixes["sigma"]) > 20 * size
    if by_ranges or by_sigma:
        message = (
            f"{' and '.join(table.label for table in suspects)}: x and y were taken as metres, "
            f"but all positions then lie within {size:.2g} m of each other. If they are degrees, "
            "name the columns longitude and latitude"
        )
        suspects[0].notices.append(Notice("wrong_unit", message))
