"""Dates and times as people and spreadsheets write them: 1/3/2024 9:05:00 PM, or 21:05:00."""

import re
from functools import lru_cache

import numpy as np

from cvxloc.io.text.table import Table
from cvxloc.problem.arrays import Indices, Scalars

DATE_ORDERS = ("dmy", "mdy", "ymd")

_FLAGS = re.IGNORECASE | re.ASCII
_SECONDS, _HALF = r":(\d\d?)([.,]\d+)?", r"(?: ?([AP])\.?M\.?)?"
# Seconds are needed here, as 10:15 may be hours and minutes, or minutes and seconds.
TIME_OF_DAY = re.compile(rf"(\d{{1,3}}):([0-5]?\d){_SECONDS}{_HALF}(?: ?(?:Z|UTC))?", _FLAGS)
_STAMP = re.compile(
    r"((?:\d{1,4}|[a-z]{3,9})[-/. ](?:\d\d?|[a-z]{3,9})(?:[-/. ]|, )\d{1,4})(?:T|_|,? +)"
    rf"(\d\d?):(\d\d?)(?:{_SECONDS})?{_HALF}( ?(?:Z|UTC|[+-][\d:]+))?",
    _FLAGS,
)
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip


def _hour(hour: str, half: str | None) -> int:
    """The hour of a 24-hour clock; negative if there is none such."""
    if half is None:
        return int(hour)
    return int(hour) % 12 + 12 * (half.upper() == "P") if int(hour) <= 12 else -1


def times_of_day(table: Table, name: str, codes: Indices, texts: list[str]) -> Scalars:
    """Seconds since midnight."""

    def seconds(text: str) -> float:
        if (parts := TIME_OF_DAY.fullmatch(text)) is None:
            return np.nan
        hour, second = _hour(parts[1], parts[5]), parts[3] + (parts[4] or "").replace(",", ".")
        valid = hour >= 0 and float(second) < 61
        return 3600 * hour + 60 * int(parts[2]) + float(second) if valid else np.nan

    times = np.array([seconds(text) for text in texts])
    wrong = np.isnan(times) & np.array([text != "" for text in texts])
    cause = f"{name} is {{}}, which is not a time of day such as 14:05:00, as the first row's is"
    table.refuse(wrong[codes], cause, table[name])
    table.of_day = True
    return times[codes]


def date_part(text: str) -> str | None:
    return parts[1] if (parts := _STAMP.fullmatch(text)) else None


@lru_cache(maxsize=4096)
def iso_date(date: str, order: str | None) -> str | None:
    """The date as 2024-03-01. None if that takes an `order`, or it cannot be in that order."""
    parts = re.findall(r"\w+", date.lower())
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and len(parts[2]) == 4:
        order = "dmy"
    if order is None:
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    month = next((str(k) for k, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
    if not (year + month + day).isdigit() or len(year) not in (2, 4):
        return None
    if not (1 <= int(month) <= 12 and 1 <= int(day) <= 31):
        return None
    century = "" if len(year) == 4 else "20" if year < "69" else "19"  # as in POSIX
    return f"{century}{year}-{month:0>2}-{day:0>2}"


def as_iso(texts: list[str], order: str | None) -> list[str]:
    """The same dates and times in ISO 8601. Any other text stays as it is."""

    def rewritten(text: str) -> str:
        if (parts := _STAMP.fullmatch(text)) is None:
            return text
        typed, hour, minute, second, fraction, half, zone = parts.groups()
        if (date := iso_date(typed, order)) is None:
            return text
        clock = f"{_hour(hour, half):02}:{minute:0>2}:{second or '':0>2}"
        return f"{date}T{clock}{fraction or ''}{zone or ''}"

    return [rewritten(text) for text in texts]
