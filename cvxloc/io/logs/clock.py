"""Checks that all tables keep one clock, in seconds."""

import numpy as np

from cvxloc.io.text.table import Table, rows_of
from cvxloc.problem import limits
from cvxloc.problem.errors import InputError, Notice

_LATEST = 1e11  # seconds: the year 5138, but 1973 in milliseconds
_LONG_STEP = 15.0  # seconds; --step may still change, so only spans too long for this are refused
_APART = 300.0  # seconds between tables that a fix before the dive does not explain
_SPARSE = 200  # steps for each row


def check_units(table: Table) -> None:
    times = table.get("time")
    if (late := np.abs(times) > _LATEST).any():
        size = abs(times[late.argmax()])
        unit, name = (
            ("milliseconds", "time_ms") if size < 1e14
            else ("microseconds", "time_us") if size < 1e17
            else ("nanoseconds", "time_ns")
        )  # fmt: skip
        cause = f"time is {{}}, too large for seconds; if it is in {unit}, name the column {name}"
        table.refuse(late, cause, times)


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
        raise InputError(_explain(measured, span, step))
    notices = []
    if span / step > max(_SPARSE * sum(map(len, measured)), 10_000):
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


def _explain(tables: list[Table], span: float, step: float) -> str:
    """Name the rows beyond the widest gap if that is most of the span, or else blame the unit."""
    times = np.sort(np.concatenate([table["time"] for table in tables]))
    times = times[np.isfinite(times)]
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
