"""What must be settled before times are read: which columns count, and the order within a date."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cvxloc.io.text import cells
from cvxloc.io.text.columns import PLAIN, key
from cvxloc.io.text.forms import quantity
from cvxloc.io.text.local_dates import DATE_ORDERS, date_part, iso_date
from cvxloc.io.text.names import fold
from cvxloc.io.text.table import Table
from cvxloc.problem.errors import InputError


def settle_dates(tables: Collection[Table], stated: str | None) -> None:
    """Give all tables the one order of day and month that is stated, or that all dates allow."""
    dates: dict[str, tuple[Table, int]] = {}
    for table in tables:
        if table.kind == "anchors":
            _drop_needless_stamps(table)
        cells.join_dates(table)
        first = date_part(cells.first_text(table["time"])) if "time" in table else None
        if first is not None and stated is None and iso_date(first, None) is None:
            codes, texts = cells.distinct_texts(table["time"])
            for code, date in enumerate(map(date_part, texts)):
                if date is not None and date not in dates:
                    dates[date] = table, int((codes == code).argmax())
    order = stated or (_evident_order(dates) if dates else None)
    for table in tables:
        table.date_order = order


def _evident_order(dates: dict[str, tuple[Table, int]]) -> str:
    readings = {order: [iso_date(date, order) for date in dates] for order in DATE_ORDERS}
    most = max(sum(map(bool, days)) for days in readings.values())
    fitting = {order: days for order, days in readings.items() if sum(map(bool, days)) == most}
    # A date that no order fits is refused later, with its line.
    for date, *days in zip(dates, *fitting.values(), strict=True):
        if len(set(days)) > 1 and all(days):
            table, row = dates[date]
            choices = " or ".join(
                f'date_order = "{order}" for {day}'
                for order, day in zip(fitting, days, strict=True)
            )
            place = ", at the top of mission.toml" if table.file else ""
            raise InputError(
                f"{table.where(row)}: the date {date} can be read in several ways; give "
                f"{choices}{place}"
            )
    return next(iter(fitting))


def _drop_needless_stamps(anchors: Table) -> None:
    """Where no anchor moves, a `timestamp` is a surveyor's note, and may hold anything."""
    stamps = [name for name in anchors.columns if quantity("anchors", name) == "time"]
    typed = {PLAIN["anchors"].get(key(name)) for name in anchors.header}
    if not stamps or typed & set(stamps):
        return
    axes = [name for name in anchors.columns if quantity("anchors", name) in ("x", "y", "z")]
    places = pd.DataFrame({name: cells.numbers(anchors, name) for name in axes})
    names = cells.names(anchors, "anchor")
    folded = np.array([*map(fold, names.categories), None], dtype=object)[names.codes]
    if (places.where(np.isfinite(places)).groupby(folded).nunique() <= 1).all(axis=None):
        for name in stamps:
            del anchors.columns[name]
