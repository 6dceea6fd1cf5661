"""What the converters share: lines of fields parted by spaces, and tables made from them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cvxloc.io.text.encoding import read_text
from cvxloc.io.text.table import Table
from cvxloc.problem.errors import InputError, Notice

_LARGEST = 1e20  # above any stamp in nanoseconds, and far from overflowing when squared


class Records:
    """The lines of a file that are neither blank nor comments, as their number and fields."""

    def __init__(self, path: Path, notices: list[Notice]) -> None:
        self.file, self._notices = path.name, notices
        self._lines = read_text(path).split("\n")

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for line, text in enumerate(self._lines, 1):
            if fields := text.partition("#")[0].split():
                yield line, fields

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.file}, line {line}: {cause}")

    def is_cut(self, line: int) -> bool:
        """Whether this faulty line is the last and has no line end. If so, it is reported."""
        if cut := line == len(self._lines):
            message = f"skipped a last line cut short: 1 row, at {self.file}, line {line}"
            self._notices.append(Notice("cut_short", message))
        return cut

    def numbers(self, line: int, fields: list[str], count: int) -> list[float] | None:
        """Exactly `count` finite numbers; or None, if the line was cut short."""
        try:
            values = [float(field) for field in fields]
            if len(values) == count and sum(map(abs, values)) < _LARGEST:
                return values
        except ValueError:
            pass
        if len(fields) <= count and self.is_cut(line):
            return None
        found = " ".join(fields)
        raise self.error(line, f"expected {count} finite numbers, but found {found[:80]!r}")


def make_table(kind: str, file: str, lines: Any, **columns: Any) -> Table:
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    return Table(kind, file, list(columns), arrays, np.asarray(lines, dtype=int))
