"""Where the header and the rows of a table lie, when its columns may have any names or none."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from cvxloc.io.text.cells import EMPTY

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # a comma or a space may also lie inside a cell
_NUMERIC = re.compile(
    r"[+\-−]?([.,]?[0-9][0-9.,:/ T+\-]*(e[+-]?[0-9]+|z|utc|[ap]m)?|inf|infinity)", re.IGNORECASE
)
"""A number, a date or a time."""


class Layout(NamedTuple):
    """`rows` are the cells of the top lines; `header` and `first` are indices into them."""

    separator: str
    rows: list[list[str]]
    header: int | None
    first: int

    @property
    def names(self) -> list[str]:
        return [] if self.header is None else self.rows[self.header]

    @property
    def width(self) -> int:
        widths = Counter(len(row) for row in self.rows[self.first :] if any(row))
        return len(self.names) or max(widths, key=lambda w: (widths[w], w), default=0)

    @property
    def skipped(self) -> list[int]:
        """The lines above the first row that may be rows too: no titles, comments or header."""
        start, half = 0 if self.header is None else self.header + 1, self.width / 2
        lines = enumerate(self.rows[start : self.first], start + 1)
        return [k for k, row in lines if sum(map(bool, row)) > half and row[0][:1] != "#"]


def key(name: str) -> str:
    """Case, outer spaces and the mark of a comment do not tell headers apart."""
    return " ".join(name.lstrip("#% ").split()).casefold()


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return re.sub("^[#%] +", "#", line).split()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str:
    """The first that parts most lines, or else the one that parts the most."""
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    shares = {s: sum(len(_split(line, s)) > 1 for line in lines) for s in _SEPARATORS}
    best = max(shares[s] for s in _SEPARATORS[:-1])
    if 2 * best <= min(shares[SPACES], len(lines) - 1):
        return SPACES
    return next(s for s in _SEPARATORS if shares[s] >= 0.8 * best) if best else ","


def find_layout(lines: list[str], wanted: list[str]) -> Layout:
    """The header is the line with most of the `wanted` names, or the fullest above the numbers."""
    separator = _separator(lines)
    rows = [_split(line, separator) for line in lines]
    filled = {k: row for k, row in enumerate(rows) if any(row) and not row[0].startswith("#")}
    votes: Counter[int] = Counter()
    for row in list(filled.values())[len(filled) // 2 :]:
        for column, cell in enumerate(row):
            votes[column] += 0 if cell in EMPTY else 1 if _NUMERIC.fullmatch(cell) else -1
    numeric = sorted(+votes)

    def is_data(row: list[str]) -> bool:
        cells = [row[column] for column in numeric if column < len(row)]
        numbers = [bool(_NUMERIC.fullmatch(cell)) for cell in cells if cell not in EMPTY]
        # A header may name its columns by numbers, but hardly its first.
        return (
            2 * len(cells) > len(numeric)
            and numbers[:1] == [True]
            and 2 * sum(numbers) >= len(numbers)
        )

    # A name of digits may be a column's number, and a row of data may hold any name.
    keys = {key(name) for name in wanted if not name.isdigit()}
    scores = [
        len(keys & set(map(key, row))) - line.startswith("#") / 2 if not is_data(row) else 0
        for row, line in zip(rows, lines, strict=True)
    ]
    if max(scores) > 0:
        header = scores.index(max(scores))
        return Layout(separator, rows, header, header + 1)
    first = next((k for k, row in filled.items() if is_data(row)), None)
    if first is None:
        top = next(iter(filled), 0)
        return Layout(separator, rows, top, top + 1)
    width = len(rows[first])
    above = {
        k: sum(map(bool, row)) - lines[k].startswith("#") / 2
        for k, row in enumerate(rows[:first])
        if len(row) >= width - (not rows[first][-1]) and 2 * sum(map(bool, row)) > width
    }
    return Layout(separator, rows, max(above, key=above.__getitem__, default=None), first)
