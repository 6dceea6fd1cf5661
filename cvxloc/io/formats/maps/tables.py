"""Text files and sheets as parts of a source, with columns of any names or none."""

import io
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

from cvxloc.io.formats.maps.layout import SPACES, Layout, find_layout, key
from cvxloc.io.formats.maps.parts import Field, FieldName, Rows, not_found
from cvxloc.io.text.archives import gunzip
from cvxloc.io.text.cells import GROUPED, NUMBER
from cvxloc.io.text.delimited import MAX_COLUMNS, blank_remarks, check_rows, drop_cut_line
from cvxloc.io.text.encoding import plain_text, read_raw, to_utf8
from cvxloc.io.text.table import Table, rows_of
from cvxloc.io.text.workbook import as_text, read_sheets
from cvxloc.problem.errors import InputError, Notice

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

_TOP_LINES, _TOP_BYTES = 500, 2**17 - 1


class TextTable:
    def __init__(
        self, name: str, load: Callable[[], bytes], encoding: str | None, counts: str = "line"
    ) -> None:
        self.name, self.counts, self._load, self._encoding = name, counts, load, encoding

    def _text(self) -> tuple[bytes, list[Notice]]:
        texts, notices = to_utf8({self.name: plain_text(self._load(), self.name)}, self._encoding)
        return texts[self.name], notices

    @cached_property
    def _top(self) -> list[str]:
        lines = self._text()[0][:_TOP_BYTES].decode(errors="replace").split("\n")[:_TOP_LINES]
        if not "".join(lines).strip():
            raise InputError(f"{self.name} is empty")
        return lines

    def _layout(self, names: Collection[FieldName]) -> Layout:
        layout = find_layout(self._top, [name for name in names if isinstance(name, str)])
        if layout.width > MAX_COLUMNS:
            raise InputError(f"{self.name} has more than the {MAX_COLUMNS:,} columns allowed")
        return layout

    def describe(self) -> tuple[str, list[Field]]:
        layout = self._layout([])
        first = next((row for row in layout.rows[layout.first :] if any(row)), [])
        names = layout.names or [""] * layout.width
        fields = [
            Field(name if name and names.count(name) == 1 else k + 1, "".join(first[k : k + 1]))
            for k, name in enumerate(names)
        ]
        return "a table" if layout.names else "a table with no header", fields

    def _position(self, layout: Layout, name: FieldName) -> int:
        header = layout.names
        found = [k for k, typed in enumerate(header) if typed == name]
        if isinstance(name, str):
            found = found or [k for k, typed in enumerate(header) if key(typed) == key(name)]
        if len(found) > 1:
            raise InputError(f"{self.name} has two columns {name!r}; give the right one's number")
        if found:
            return found[0]
        if isinstance(name, int) or re.fullmatch("[1-9][0-9]{0,3}", name):
            if int(name) > layout.width:
                raise InputError(f"{self.name} has no column {name}, but only {layout.width}")
            return int(name) - 1
        if not header:
            raise InputError(
                f"{self.name} has no header, and so no field {name!r}; count its columns from 1"
            )
        raise not_found(f"{self.name} has no field {name!r}", name, header)

    def check(self, names: Collection[FieldName], each: str | None) -> None:
        if each is not None:
            raise InputError(f"{self.name} is a table, and has no arrays for each to name")
        layout = self._layout(names)
        for name in names:
            self._position(layout, name)

    def read(self, names: list[FieldName], each: str | None, texts: Collection[FieldName]) -> Rows:
        layout, (data, notices) = self._layout(names), self._text()
        if skipped := layout.skipped:
            where = f"{rows_of(len(skipped))}, first at {self.name}, {self.counts} {skipped[0]}"
            notices.append(Notice("skipped_rows", f"skipped text above the numbers: {where}"))
        separator = layout.separator
        if separator == SPACES:
            separator, data = "\t", re.sub(rb"[ \t]+", b"\t", re.sub(rb"(?m)^ +| +$", b"", data))
        *above, body = data.split(b"\n", layout.first)
        body = b"" if len(above) < layout.first else body
        header = b"#" if layout.header is None else [*above, data][layout.header]
        table = Table("", self.name, layout.names or [""] * layout.width, {}, np.empty(0, int))
        column = {name: self._position(layout, name) for name in names}
        words = {column[name] for name in texts}
        # The checks of a log's rows, which take the body from the line end before it.
        body = blank_remarks(table, b"\n" + body, header, layout.first, separator, 0 in words)
        body = drop_cut_line(table, body, layout.first, separator)
        lines = check_rows(self.name, body, layout.first, separator, layout.width)
        numbers = set(column.values()) - words
        sample = (row[k] for row in layout.rows[layout.first :] for k in numbers if k < len(row))
        commas = [cell for cell in sample if "," in cell and NUMBER.fullmatch(cell)]
        comma = any(separator == ";" or not GROUPED.fullmatch(cell) for cell in commas)
        frame = self._parse(body, separator, layout.width, words, numbers)
        if lines is not None and len(lines) != len(frame):
            raise InputError(f"{self.name}: its quotation marks do not pair up")
        values = {name: frame[str(k)].to_numpy() for name, k in column.items()}
        lines = layout.first + 1 + np.arange(len(frame)) if lines is None else lines
        return Rows(values, lines, None, comma, notices + table.notices)

    def _parse(
        self, body: bytes, separator: str, width: int, words: set[int], numbers: set[int]
    ) -> pd.DataFrame:
        """Columns of plain numbers become floats. Any others stay text, to be read as in a log."""
        text = separator.join(map(str, range(width))).encode() + body
        try:
            frame = pd.read_csv(
                io.BytesIO(text), sep=separator, usecols=sorted(words | numbers or {0}),
                dtype=object, index_col=False, keep_default_na=False, skip_blank_lines=False,
                skipinitialspace=True,
            ).fillna("")  # fmt: skip
        except ValueError as error:
            raise InputError(f"{self.name} cannot be read as a table: {error}") from None
        for name in map(str, numbers):
            cells = frame[name].to_numpy()
            if "_" not in "".join(cells):  # Python would take 1_0 for a number
                with suppress(ValueError):
                    frame[name] = np.where(cells == "", "nan", cells).astype(float)
        return frame


def text_file(path: Path, name: str, encoding: str | None) -> TextTable:
    def load() -> bytes:
        return gunzip(read_raw(path), name) if path.suffix.lower() == ".gz" else read_raw(path)

    return TextTable(name, load, encoding)


def sheets_of(path: Path, book: str) -> list[TextTable]:
    """The sheets that are not blank. `book` is the workbook's name in its folder, if it has one."""
    sheets = {title: rows for title, rows in read_sheets(path).items() if rows}
    names = [f"{book}/{title}" if book else title for title in sheets]
    names = [book] if book and len(sheets) == 1 else names
    return [
        TextTable(name, partial(as_text, rows), None, "row")
        for name, rows in zip(names, sheets.values(), strict=True)
    ]
