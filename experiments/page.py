"""Refresh the tables and plots of the results and the benchmarks from full runs, but no prose."""

import argparse
import math
import re
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cvxloc.cli.console import suit_any_encoding
from experiments import tables
from experiments.benchmarks import tables as benchmark_tables
from experiments.beyond.recordings import TO_BEST
from experiments.tables import Table

DOCS = Path(__file__).parents[1] / "docs"


class Page(NamedTuple):
    """`results` is the folder of its CSV files, within that of a run."""

    path: Path
    tables: dict[str, Table]
    results: str = ""


RESULTS = Page(DOCS / "results.md", tables.TABLES)
BENCHMARKS = Page(DOCS / "benchmarks.md", benchmark_tables.TABLES, "benchmarks")
NAMES = sorted({t.experiment for page in (RESULTS, BENCHMARKS) for t in page.tables.values()})

_KEYS = "case", "method", "measure"
_MARKED = re.compile(r"(<!-- table (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_PLOT = re.compile(r"\]\(figures/(\w+)\.png\)")


def _number(value: float, half: float) -> str:
    """To the interval's first digit, but with two to four digits; else with three."""
    size = math.floor(math.log10(abs(value))) if value else 0
    if not half > 0:
        return f"{value:,.{max(2 - size, 0)}f}"
    digits = max(min(-math.floor(math.log10(half)), 3 - size), 1 - size, 0)
    return f"{value:,.{digits}f} ± {half:,.{digits}f}"


def _cell(row: dict[str, Any]) -> str:
    """A loss is marked, and a ratio of times has the range of its repeats."""
    text = _number(row["value"], row.get("ci95", math.nan))
    if row["measure"] == TO_BEST and float(text.replace(",", "")) > 1:
        return f"**{text}, loss**"
    if " / " in row["measure"] and row.get("low", 0) < row.get("high", 0):
        return f"{text} ({_number(row['low'], 0)} to {_number(row['high'], 0)})"
    return text


def render(table: Table, folder: Path) -> str:
    path = folder / f"{table.experiment}.csv"
    figures = pd.read_csv(path, dtype={"case": str}).dropna(subset="value").to_dict("records")
    cells = {tuple(map(row.get, _KEYS)): _cell(row) for row in figures}
    lines = [[table.corner, *table.columns], ["---"] + ["---:"] * len(table.columns)]
    for label, row in table.rows.items():
        picks = (row | column for column in table.columns.values())
        line = [cells.get(tuple(map(pick.get, _KEYS)), "") for pick in picks]
        if not any(line):
            raise ValueError(f"{path} has nothing for the row {label!r}; is it from a full run?")
        lines.append([label, *line])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def refresh(folder: Path, page: Page = RESULTS, only: Collection[str] = NAMES) -> None:
    """Nothing is changed unless every table and plot of these names is there."""

    def refill(found: re.Match[str]) -> str:
        table = page.tables[found[2]]
        if table.experiment not in only:
            return found[0]
        return f"{found[1]}\n{render(table, folder / page.results)}\n{found[3]}"

    text = _MARKED.sub(refill, page.path.read_text("utf-8"))
    names = [name for name in _PLOT.findall(text) if name in only]
    plots = [(folder / f"{name}.png").resolve(strict=True) for name in names]
    (page.path.parent / "figures").mkdir(exist_ok=True)
    for plot in plots:
        shutil.copyfile(plot, page.path.parent / "figures" / plot.name)
    page.path.write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    suit_any_encoding()
    parser = argparse.ArgumentParser(prog="python -m experiments.page", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="results", help="default results")
    parser.add_argument(
        "--only", nargs="+", choices=NAMES, default=NAMES, metavar="NAME",
        help="the experiments and benchmarks to refresh; default all",
    )  # fmt: skip
    options = parser.parse_args()
    try:
        for page in (RESULTS, BENCHMARKS):
            refresh(options.folder, page, options.only)
    except (OSError, ValueError) as error:
        parser.error(str(error))
