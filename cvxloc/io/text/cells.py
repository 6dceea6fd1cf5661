"""Cells as people type them: numbers, times and names."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.text.dates import any_dates, regular_dates, since_1970
from cvxloc.io.text.local_dates import TIME_OF_DAY, as_iso, times_of_day
from cvxloc.io.text.names import from_cell, tidy
from cvxloc.io.text.table import Table
from cvxloc.problem.arrays import Indices, Mask, Scalars
from cvxloc.problem.errors import InputError

MAX_NAMES = 100_000

EMPTY = ("", "NA", "NaN", "nan", "-nan", "-", "N/A", "n/a", "#N/A", "NULL", "null", "None", "NaT")
NUMBER = re.compile(
    r"[+-]?(([0-9]++[.,]?[0-9]*+|[.,][0-9]++)(e[+-]?[0-9]++)?|inf|infinity)", re.IGNORECASE
)
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
"""A number whose mark may as well part thousands as decimals."""

_EMPTY = {text.casefold() for text in EMPTY} | {"–", "—", "--", "<na>"}
_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")


def _distinct(values: Any) -> tuple[Indices, list[Any]]:
    """Codes into the distinct values, of which the last is the empty cell."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # cells that hold lists or the like
        codes, distinct = pd.factorize(np.array([str(value) for value in values], dtype=object))
    return codes, [*distinct.tolist(), ""]


def _plain(value: object) -> str:
    text = str(value).strip()
    if not text.isascii():
        text = "".join(
            unicodedata.normalize("NFKC", letter) if letter >= "\uff00" else letter
            for letter in text.replace("−", "-")
        )
    return "" if text.casefold() in _EMPTY else text


def _matches(pattern: re.Pattern[str], texts: list[str]) -> Mask:
    return np.array([pattern.fullmatch(text) is not None for text in texts])


def numbers(table: Table, name: str) -> Scalars:
    """A column as new floats, NaN where a cell is empty."""
    values = table[name]
    if values.dtype.kind in "fiu":
        return np.array(pd.Series(values, copy=False).to_numpy(float, na_value=np.nan))
    codes, texts = distinct_texts(values)
    wrong = ~_matches(NUMBER, texts) & np.array([text != "" for text in texts])
    table.refuse(wrong[codes], f"{name} is {{}}, which is not a number", values)
    if (commas := np.array(["," in text for text in texts])).any():
        doubtful = _matches(GROUPED, texts)
        proven = table.decimal_comma or (commas & ~doubtful).any()
        if not proven or any("." in text for text in texts):
            cause = f"{name} is {{}}, whose mark may part thousands or decimals; write one decimal "
            doubtful &= proven | commas
            table.refuse(doubtful[codes], cause + "mark throughout and no thousands marks", values)
    return np.array([float(text.replace(",", ".") or "nan") for text in texts])[codes]


def distinct_texts(values: Any) -> tuple[Indices, list[str]]:
    """Codes into the distinct cells as plain text, of which the last is the empty one."""
    codes, distinct = _distinct(values)
    return codes, [_plain(value) for value in distinct]


def first_text(values: Any) -> str:
    """The first cell that is not empty, if the column holds text."""
    return "" if values.dtype.kind in "fiumM" else next(filter(None, map(_plain, values)), "")


def join_dates(table: Table) -> None:
    """Put a column of dates before the times of day beside it. Other times have no use for it."""
    dates = table.columns.pop("date", None)
    if dates is not None and "time" in table and TIME_OF_DAY.fullmatch(first_text(table["time"])):
        (day, days), (time, times) = distinct_texts(dates), distinct_texts(table["time"])
        # A spreadsheet keeps a date as its midnight.
        days = [re.sub(r"[T ]0?0:00(:00)?$", "", text) for text in days]
        before, after = np.array(days, dtype=object)[day], np.array(times, dtype=object)[time]
        if (before != "").any():
            table["time"] = np.where((before == "") | (after == ""), "", before + " " + after)


def seconds(table: Table, name: str, per_second: float) -> Scalars:
    """A time column in seconds; dates count from 1970 in UTC, and times of day from midnight."""
    values = table[name]
    if values.dtype.kind == "m":
        return np.array(pd.Series(values).dt.total_seconds())
    if values.dtype.kind == "M":
        table.zoned = getattr(values.dtype, "tz", None) is not None
        return since_1970(pd.to_datetime(values, utc=True))
    if values.dtype.kind not in "fiu":
        if (times := regular_dates(table, values)) is not None:
            return times
        if not NUMBER.fullmatch(first := first_text(values) or "0"):
            codes, typed = distinct_texts(values)
            if TIME_OF_DAY.fullmatch(first):
                return times_of_day(table, name, codes, typed)
            return any_dates(table, name, codes, as_iso(typed, table.date_order))
    times = numbers(table, name)
    return times if per_second == 1 else times / per_second


def names(table: Table, name: str) -> pd.Categorical:
    """A column of names, missing where a cell is empty. `NA` and `007` are names."""
    values = table[name]
    codes, distinct = _distinct(values)
    if len(distinct) - 1 > MAX_NAMES:
        count = f"{len(distinct) - 1:,} different names"
        raise InputError(
            f"{table.label}: the column {name} has {count}; the limit is {MAX_NAMES:,}"
        )
    texts = [from_cell(tidy(value)) if table.file else tidy(value) for value in distinct]
    broken = np.array([_CONTROL.search(text) is not None for text in texts])
    if broken.any():
        cause = f"{name} is {{}}, with a line break or a control character in it"
        table.refuse(broken[codes], cause, values)
    merged, kept = pd.factorize(np.array([text or None for text in texts], dtype=object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(kept, dtype=object), validate=False)
