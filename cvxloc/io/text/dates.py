"""ISO 8601 dates and times as seconds since 1970 in UTC."""

import re
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.text.table import Table
from cvxloc.problem.arrays import Indices, Scalars

_DATE = re.compile(
    r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}[T ][0-9]{2}:?[0-9]{2}(:?[0-9]{2}(\.[0-9]+)?)?"
    r" ?(?P<zone>Z|[+-][0-9]{2}(:?[0-9]{2})?)?"
)
_DATE_WIDTH = 36
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_LAYOUT = re.compile(rb"(0000-00-00[T ]00:00:00(?:\.0{1,9})?)(Z|[+-]00:00|)")


def regular_dates(table: Table, values: Any) -> Scalars | None:
    """Many times faster than `any_dates`, for the few layouts that a logger writes. Else None."""
    try:
        texts = np.asarray(values, dtype=object).astype(f"S{_DATE_WIDTH}")
    except (ValueError, TypeError):
        return None
    letters = texts.view(np.uint8).reshape(-1, _DATE_WIDTH)
    layouts = np.frombuffer(texts.tobytes().translate(_DIGITS_TO_ZERO), texts.dtype)
    times, left, zoned = np.full(len(texts), np.nan), texts != b"", set()
    while left.any():
        layout = layouts[left.argmax()]
        if (parts := _LAYOUT.fullmatch(layout)) is None:
            return None
        rows, end = layouts == layout, parts.end(1)
        try:
            ticks = texts[rows].astype(f"S{min(end, 26)}").astype("datetime64[us]").view(np.int64)
        except ValueError:
            return None
        if len(parts[2]) > 1:
            hours, minutes = (
                (letters[rows, k : k + 2] - ord("0")) @ np.array([10, 1])
                for k in (end + 1, end + 4)
            )
            if hours.max() > 23 or minutes.max() > 59:
                return None
            ticks -= (-1 if parts[2].startswith(b"-") else 1) * (60 * hours + minutes) * 60_000_000
        times[rows], left = ticks / 1e6, left & ~rows
        zoned.add(bool(parts[2]))
    if len(zoned) != 1:
        return None
    table.zoned = zoned.pop()
    return times


def any_dates(table: Table, name: str, codes: Indices, texts: list[str]) -> Scalars:
    texts = [text.upper().replace(",", ".").replace("UTC", "Z") for text in texts]
    dates = [_DATE.fullmatch(text) for text in texts]
    valid = np.array([date and date[0] for date in dates], dtype=object)
    times = since_1970(pd.to_datetime(valid, format="ISO8601", utc=True, errors="coerce"))
    given = np.array([text != "" for text in texts])
    order = f" in the order {table.date_order}" if table.date_order else ""
    table.refuse(
        (given & np.isnan(times))[codes],
        f"{name} is {{}}, which is neither a number nor a date and time{order}; ISO 8601, as in "
        "2024-03-01T10:00:00Z, is always read",
        table[name],
    )
    zoned = np.array([bool(date and date["zone"]) for date in dates])
    table.zoned = bool(zoned.any())
    if table.zoned:
        cause = f"{name} is {{}}, without a time zone, while other rows have one"
        table.refuse((given & ~zoned)[codes], cause, table[name])
    return times[codes]


def since_1970(dates: Any) -> Scalars:
    stamps = pd.DatetimeIndex(dates).as_unit("us")
    return np.where(stamps.isna(), np.nan, stamps.asi8 / 1e6)
