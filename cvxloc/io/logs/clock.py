"""Putting all tables on one clock, and checking that they keep it."""

from collections.abc import Mapping

import numpy as np

from cvxloc.io.text.table import Table, rows_of
from cvxloc.problem import limits
from cvxloc.problem.arrays import Scalars
from cvxloc.problem.errors import InputError, Notice

_DAY, _HOUR = 86_400.0, 3_600.0
_LONG_STEP = 15.0  # seconds; --step may still change, so only spans too long for this are refused
_APART = 300.0  # seconds between tables that a fix before the dive does not explain
_SPARSE = 200  # steps for each row
_LONG_WAIT = 100_000  # steps without any row


def set_clocks(tables: Mapping[str, Table], offsets: Mapping[str, float]) -> None:
    """Let times of day run on past midnight, and add each table's offset."""
    timed = [table for table in tables.values() if np.isfinite(table["time"]).any()]
    if of_day := [table for table in timed if table.of_day]:
        if dated := next((table for table in timed if table.zoned is not None), None):
            raise InputError(
                f"{of_day[0].label} has times of day, while {dated.label} has dates too; give it "
                "a column named date"
            )
        _pass_midnight(of_day)
    for kind in offsets.keys() & tables.keys():
        tables[kind]["time"] = tables[kind]["time"] + float(offsets[kind])


def _pass_midnight(tables: list[Table]) -> None:
    """A log begins after the longest pause on the clock face, whatever the order of its rows."""
    times = _all_times(tables)
    if times[-1] - times[0] <= _DAY / 2 or times[-1] > _DAY + 1:  # the latter are durations
        return
    pauses = np.diff(times, append=times[0] + _DAY)
    last = pauses.argmax()
    falls = [np.diff(table["time"], prepend=np.nan) < -_DAY / 2 for table in tables]
    if pauses[last] < _HOUR:
        for table, rows in zip(tables, falls, strict=True):
            cause = "the times of day pass midnight and fill the clock; add a column named date"
            table.refuse(rows, cause)
    # Rows that run in order from the morning to the late evening are of one day.
    elif last < len(times) - 1 and (pauses[last] > 18 * _HOUR or any(f.any() for f in falls)):
        for table in tables:
            table["time"] = table["time"] + _DAY * (table["time"] <= times[last])


def check_clock(tables: list[Table], step: float) -> list[Notice]:
    """Refuse a span that no sensible step could cover, and warn of tables that never meet."""
    timed = [table for table in tables if np.isfinite(table.get("time")).any()]
    zones = {table.zoned: table.label for table in timed}
    if True in zones and False in zones:
        raise InputError(
            f"the times of {zones[True]} have a time zone, but not those of {zones[False]}"
        )
    spans = {table: (np.nanmin(table["time"]), np.nanmax(table["time"])) for table in timed}
    measured = [table for table in timed if table.kind != "truth"]
    span = max(spans[t][1] for t in measured) - min(spans[t][0] for t in measured)
    if span > limits.MAX_STEPS * max(step, _LONG_STEP):
        causes = [n.message for table in timed for n in table.notices if n.code == "wrong_unit"]
        raise InputError(causes[0] if causes else _explain(measured, span, step))
    notices = []
    sparse = span / step > max(_SPARSE * sum(map(len, measured)), 10_000)
    if sparse or (span / step > _LONG_WAIT and np.diff(_all_times(measured)).max() > 0.9 * span):
        notices.append(Notice("sparse_times", _explain(measured, span, step)))
    main = max(measured, key=len)
    start, end = spans[main]
    for table, (first, last) in spans.items():
        if max(first - end, start - last) > max(step, _APART):
            message = (
                f"{table.label} runs from {first:.15g} to {last:.15g} s, and {main.label} from "
                f"{start:.15g} to {end:.15g} s; are they on one clock?"
            )
            notices.append(Notice("clock_mismatch", message))
    return notices


def _all_times(tables: list[Table]) -> Scalars:
    times = np.sort(np.concatenate([table["time"] for table in tables]))
    return times[np.isfinite(times)]


def _explain(tables: list[Table], span: float, step: float) -> str:
    """Name the rows beyond the widest gap if that is most of the span, or else blame the unit."""
    times = _all_times(tables)
    gap = int(np.diff(times).argmax())

    def row_at(time: float) -> str:
        table = next(table for table in tables if (table["time"] == time).any())
        return f"{table.where((table['time'] == time).argmax())} (time {time:.15g})"

    size = f"the times span {span:.6g} s, or {span / step:,.0f} steps of {step:g} s"
    if times[gap + 1] - times[gap] < 0.9 * span:
        return (
            f"{size}, from {row_at(times[0])} to {row_at(times[-1])}. If they are not in "
            "seconds, name the column time_ms, time_us or time_ns"
        )
    before, after = gap + 1, len(times) - gap - 1
    stray, rest = (times[0], times[gap + 1]) if before <= after else (times[-1], times[gap])
    return (
        f"{size}, because of {rows_of(min(before, after))} such as {row_at(stray)}, far from the "
        f"rest at {row_at(rest)}. Was a clock not yet set, or are there two clocks?"
    )
