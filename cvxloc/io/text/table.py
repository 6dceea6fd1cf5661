"""A table on its way in, which knows where each of its rows came from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.problem.arrays import Indices, Mask, Scalars
from cvxloc.problem.errors import InputError, Notice


@dataclass(eq=False)
class Table:
    """Columns of equal length: names as categoricals, and the rest as arrays.

    Attributes:
        kind: sightings, anchors, velocities, fixes, depths or truth.
        file: None for a DataFrame, whose lines are counted as if it were saved with a header.
        header: the column names as typed.
        decimal_comma: the file as a whole writes 1,5 for 1.5.
        zoned: whether its dates have a time zone; None if its times are numbers.
        faults: why it cannot be read, by the column concerned, or by "" for the whole file.
        targets: the anchor of each column of ranges, if there is one for each anchor.
        scales: what turns the cells of a column into metres or metres a second.
        date_order: "dmy", "mdy" or "ymd", for dates that do not begin with a full year.
        of_day: its times are times of day, without a date.
    """

    kind: str
    file: str | None
    header: list[str]
    columns: dict[str, Any]
    lines: Indices
    decimal_comma: bool = False
    zoned: bool | None = None
    notices: list[Notice] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    targets: dict[str, str] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    date_order: str | None = None
    of_day: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def __setitem__(self, name: str, values: Any) -> None:
        self.columns[name] = values

    def get(self, name: str) -> Scalars:
        """A number column, all NaN if the table lacks it."""
        return self.columns[name] if name in self else np.full(len(self), np.nan)

    @property
    def label(self) -> str:
        return self.file or f"the {self.kind} frame"

    def where(self, row: int | np.integer[Any]) -> str:
        line = self.lines[row]
        return f"{self.file}, line {line}" if self.file else f"{self.label}, row {line - 2}"

    def refuse(self, rows: Mask, cause: str, values: Any = None) -> None:
        """Raise for the first of these rows, if any. Its value takes the place of {} in `cause`."""
        if not rows.any():
            return
        row, others = rows.argmax(), int(rows.sum()) - 1
        if values is not None:
            value = values[row]
            shown = f"{value:.15g}" if isinstance(value, float) else repr(str(value)[:60])
            cause = cause.replace("{}", shown, 1)
        more = f" ({rows_of(others)} more like it)" if others else ""
        raise InputError(f"{self.where(row)}: {cause}{more}")

    def warn(self, rows: Mask, code: str, what: str) -> None:
        """One warning for all these rows, with their count and the first of them."""
        if rows.any():
            message = f"{what}: {rows_of(int(rows.sum()))}, first at {self.where(rows.argmax())}"
            self.notices.append(Notice(code, message, int(rows.sum())))

    def skip(self, rows: Mask, code: str, why: str) -> None:
        self.warn(rows, code, f"skipped {why}")
        self.drop(rows)

    def drop(self, rows: Mask) -> None:
        if rows.any():
            keep = np.flatnonzero(~rows)
            self.columns = {name: values[keep] for name, values in self.columns.items()}
            self.lines = self.lines[keep]

    def to_frame(self) -> pd.DataFrame:
        columns = {
            name: pd.Series(np.asarray(values.categories, object)[values.codes], dtype=object)
            if isinstance(values, pd.Categorical)
            else values
            for name, values in self.columns.items()
        }
        return pd.DataFrame({**columns, "line": self.lines}, copy=False)


def rows_of(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
