"""Refresh the tables and plots of docs/results.md from a full run. The prose is left alone."""

import argparse
import math
import re
import shutil
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from cvxloc.cli.console import suit_any_encoding
from experiments.tables import TABLES, Table

PAGE = Path(__file__).parents[1] / "docs" / "results.md"
EXPERIMENTS = sorted({table.experiment for table in TABLES.values()})

_MARKED = re.compile(r"(<!-- table (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_PLOT = re.compile(r"\]\(figures/(\w+)\.png\)")


def _number(value: float, half: float) -> str:
    """To the interval's first digit, but with two to four digits; else with three."""
    size = math.floor(math.log10(abs(value))) if value else 0
    if not half > 0:
        return f"{value:,.{max(2 - size, 0)}f}"
    digits = max(min(-math.floor(math.log10(half)), 3 - size), 1 - size, 0)
    return f"{value:,.{digits}f} ± {half:,.{digits}f}"


def render(table: Table, folder: Path) -> str:
    path = folder / f"{table.experiment}.csv"
    figures = pd.read_csv(path, dtype={"case": str}).set_index(["case", "method", "measure"])
    cells = {key: _number(*values) for key, *values in figures.itertuples()}
    lines = [[table.corner, *table.columns], ["---"] + ["---:"] * len(table.columns)]
    for label, row in table.rows.items():
        picks = (row | column for column in table.columns.values())
        line = [cells.get((pick["case"], pick["method"], pick["measure"]), "") for pick in picks]
        if not any(line):
            raise ValueError(f"{path} has nothing for the row {label!r}; is it from a full run?")
        lines.append([label, *line])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def refresh(folder: Path, page: Path = PAGE, only: Collection[str] = EXPERIMENTS) -> None:
    """Nothing is changed unless every table and plot of these experiments is there."""

    def refill(found: re.Match[str]) -> str:
        table = TABLES[found[2]]
        if table.experiment not in only:
            return found[0]
        return f"{found[1]}\n{render(table, folder)}\n{found[3]}"

    text = _MARKED.sub(refill, page.read_text("utf-8"))
    names = [name for name in _PLOT.findall(text) if name in only]
    plots = [(folder / f"{name}.png").resolve(strict=True) for name in names]
    (page.parent / "figures").mkdir(exist_ok=True)
    for plot in plots:
        shutil.copyfile(plot, page.parent / "figures" / plot.name)
    page.write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    suit_any_encoding()
    parser = argparse.ArgumentParser(prog="python -m experiments.page", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="results", help="default results")
    parser.add_argument(
        "--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS, metavar="NAME",
        help="the experiments to refresh; default all",
    )  # fmt: skip
    options = parser.parse_args()
    try:
        refresh(options.folder, only=options.only)
    except (OSError, ValueError) as error:
        parser.error(str(error))
