"""Cells as people type them: numbers, times and names."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.text.dates import any_dates, regular_dates, since_1970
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
    codes, distinct = _distinct(values)
    texts = [_plain(value) for value in distinct]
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


def seconds(table: Table, name: str, per_second: float) -> Scalars:
    """A time column in seconds; dates count from 1970 in UTC."""
    values = table[name]
    if values.dtype.kind == "m":
        return np.array(pd.Series(values).dt.total_seconds())
    if values.dtype.kind == "M":
        table.zoned = getattr(values.dtype, "tz", None) is not None
        return since_1970(pd.to_datetime(values, utc=True))
    if values.dtype.kind not in "fiu":
        if (times := regular_dates(table, values)) is not None:
            return times
        codes, distinct = _distinct(values)
        texts = [_plain(value) for value in distinct]
        if not NUMBER.fullmatch(next(filter(None, texts), "0")):
            return any_dates(table, name, codes, texts)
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
