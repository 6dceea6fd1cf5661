"""From the text of a CSV file, in whatever dialect, to its known columns."""

import csv
import io
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.text.cells import EMPTY, GROUPED, NUMBER
from cvxloc.io.text.columns import PLAIN, key
from cvxloc.io.text.forms import BEACONS, TAGS, form_of
from cvxloc.io.text.header import header_faults, is_complete, locate_columns
from cvxloc.io.text.table import Table, rows_of
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.arrays import Indices
from cvxloc.problem.errors import InputError, Notice

MAX_COLUMNS = 2_000

_SEPARATORS = ",;\t|"
_SAMPLE_LINES, _SAMPLE_BYTES = 500, 2**17
_UNCLOSED = "a quotation mark is never closed"
_HABIT = 10  # rows that it takes to tell how a logger writes its last column


def _split(line: bytes, separator: str) -> list[str]:
    text = line[: _SAMPLE_BYTES - 1].decode(errors="replace")
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])


def parse_table(kind: str, file: str, data: bytes, anchors: Collection[str] = ()) -> Table | None:
    """Parse UTF-8 text, or return None if it is blank. `anchors` may head columns of ranges."""
    if not data or data.isspace():
        return None
    top = data[:_SAMPLE_BYTES].split(b"\n")[:_SAMPLE_LINES]
    index, separator = _find_header(kind, file, top, anchors)
    header = _split(top[index], separator)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{file} has {len(header):,} columns; the limit is {MAX_COLUMNS:,}")
    table = Table(kind, file, header, {}, np.empty(0, int))
    positions = locate_columns(table, f"{file}, line {index + 1}", anchors)
    table.columns = {name: np.empty(0) for name in positions}
    if header_faults(table):
        return table  # without rows, for `prepare` to refuse together with any other

    # The body begins with the header's line end, so that every row follows one.
    body = data[sum(len(line) + 1 for line in top[: index + 1]) - 1 :]
    named_first = any(positions.get(name) == 0 for name in NAME_COLUMNS)
    body = blank_remarks(table, body, top[index], index + 1, separator, named_first)
    body = drop_cut_line(table, body, index + 1, separator)
    lines = check_rows(file, body, index + 1, separator, len(header))
    try:
        frame = _parse(table, body, separator, positions)
    except ValueError as error:
        if lines is not None and "inside string" in str(error):
            raise InputError(f"{file}, line {lines[-1]}: {_UNCLOSED}") from None
        raise InputError(f"{file} cannot be read as CSV: {str(error).strip()}") from None
    if lines is not None and len(lines) != len(frame):
        raise InputError(f"{file}: its quotation marks do not pair up")
    table.lines = np.arange(index + 2, index + 2 + len(frame)) if lines is None else lines
    table.columns = {
        name: frame[name].array if name in NAME_COLUMNS else frame[name].to_numpy()
        for name in positions
    }
    return table


def _find_header(
    kind: str, file: str, top: list[bytes], anchors: Collection[str]
) -> tuple[int, str]:
    """The line and separator that give the most known names; a comment only if none is better."""

    def search(count: Callable[[list[str]], float]) -> tuple[float, int, str]:
        best = 0.0, 0, ","
        for index, line in enumerate(top):
            for separator in (s for s in _SEPARATORS if s.encode() in line):
                score = count(_split(line, separator)) - line.startswith(b"#") / 2
                if score > best[0]:
                    best = score, index, separator
        return best

    targets = set(map(key, anchors))

    def count_any(cells: list[str]) -> float:
        # A row may well name a tag and an anchor, so those count only beside a surer name.
        forms = {form_of(kind, cell) for cell in cells if key(cell) not in targets} - {None}
        names = set(map(key, cells)) & {*targets, *TAGS, *BEACONS}
        sure = {form for form in forms if form not in NAME_COLUMNS}
        return len(forms) + len(names) / (1 + len(cells)) + 1 if sure else len(forms) / 4

    best = search(lambda cells: len(set(map(key, cells)) & PLAIN[kind].keys()))
    if not is_complete(kind, _split(top[best[1]], best[2])):
        best = search(count_any)
    if not best[0]:
        first = next((line for line in top if line.strip()), b"").decode(errors="replace")
        raise InputError(
            f"{file} has no header that names its columns, parted by commas, semicolons or tabs; "
            f"it begins {first[:60]!r}"
        )
    return best[1:]


def blank_remarks(
    table: Table, body: bytes, header: bytes, header_line: int, separator: str, named_first: bool
) -> bytes:
    """Blank comments among the rows, and the header where a restarted logger wrote it again."""
    if b"#" not in body and header not in body:
        return body
    starts = []

    def blank(remark: re.Match[bytes]) -> bytes:
        cells = _split(remark[1], separator)
        is_row = len(cells) > 2 and any(NUMBER.fullmatch(cell.strip()) for cell in cells[1:])
        if (named_first and is_row) or remark[1].startswith(b"#N/A"):  # #1 is a fair name
            return remark[0]
        starts.append(remark.start())
        return b"\n"

    blanked = re.sub(rb"\n( *+#.*|%b$)" % re.escape(header), blank, body, flags=re.MULTILINE)
    if starts:
        line = header_line + 1 + body.count(b"\n", 0, starts[0])
        message = f"skipped comments and repeated headers: {rows_of(len(starts))}, first at "
        table.notices.append(Notice("skipped_rows", f"{message}{table.file}, line {line}"))
    return blanked


def drop_cut_line(table: Table, body: bytes, header_line: int, separator: str) -> bytes:
    """Drop a last line that has no line end and looks unfinished beside those before it."""
    end = body.rfind(b"\n") + 1
    last = body[end:]
    if not last.strip(b" " + separator.encode()):
        return body
    earlier = body[max(end - _SAMPLE_BYTES, 0) : end].split(b"\n")[1:][-_SAMPLE_LINES:]
    rows = [_split(line, separator) for line in earlier if line.strip()]
    cells = _split(last, separator)
    short = len(cells) < min(map(len, rows or [table.header]))
    above = [row[len(cells) - 1].strip() for row in rows if len(row) >= len(cells)]
    if not (short or last.count(b'"') % 2 or _is_unfinished(cells[-1].strip(), above)):
        return body
    where = f"{table.file}, line {header_line + body.count(10)}"
    message = f"skipped a last line cut short: 1 row, at {where}. If it is whole, add a line end"
    table.notices.append(Notice("cut_short", message))
    return body[:end]


def _is_unfinished(cell: str, above: list[str]) -> bool:
    if re.fullmatch(r"[+-]?[0-9.,]+[eE][+-]?", cell):
        return True
    if len(above) < _HABIT or cell in above:
        return False
    above = [text for text in above if text not in EMPTY] or above
    if not all(NUMBER.fullmatch(text) for text in above):
        same_length = {len(text) for text in above} == {len(above[0])}
        is_date = same_length and ":" in above[0] and len(cell) < len(above[0])
        return is_date or any(text.startswith(cell) for text in above)

    def decimals(text: str) -> int:
        return len(mark[1]) if (mark := re.search(r"[.,](.*)", text)) else -1

    habit = {decimals(text) for text in above}
    if habit == {-1}:
        return len(cell) < min(map(len, above)) and len(set(map(len, above))) == 1
    if len(habit) == 1:
        return decimals(cell) < min(habit)
    # Where trailing zeros are left off, only the lack of any decimal tells.
    return decimals(cell) < 1 and sum(decimals(text) < 1 for text in above) <= 0.02 * len(above)


def check_rows(
    file: str, body: bytes, header_line: int, separator: str, width: int
) -> Indices | None:
    """Refuse rows wider than the header. Returns each row's line, unless that is plain to see."""
    marks = f'{separator}\n"'.encode()
    outline = body.translate(None, bytes(set(range(256)) - set(marks)))
    if b'"' not in outline.replace(b'""', b"") and separator.encode() * width not in outline:
        return None
    text = io.TextIOWrapper(io.BytesIO(body[1:]), "utf-8", newline="\n")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    lines = [header_line + 1]
    try:
        for row in reader:
            if len(row) > width and "".join(row[width:]).strip():
                hint = "; is a comma a decimal mark too?" if separator == "," else ""
                raise InputError(
                    f"{file}, line {lines[-1]}: {len(row)} cells under {width} column names{hint}"
                )
            following = header_line + 1 + reader.line_num
            if following - lines[-1] > 1 and _swallows_rows(row, separator, width):
                raise csv.Error
            lines.append(following)
    except csv.Error:
        raise InputError(f"{file}, line {lines[-1]}: {_UNCLOSED}") from None
    return np.array(lines[:-1], dtype=int)


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    inner_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(separator) >= width - 1 for line in inner_lines)


def _parse(table: Table, body: bytes, separator: str, positions: dict[str, int]) -> pd.DataFrame:
    """Let pandas read the columns that look like numbers; any others stay text for `cells`."""
    sample = [_split(line, separator) for line in body[:_SAMPLE_BYTES].split(b"\n")[1:50]]
    seen = {
        name: {row[position].strip() for row in sample if len(row) > position} - set(EMPTY)
        for name, position in positions.items()
        if name not in (*NAME_COLUMNS, "date")
    }
    commas = [c for cells in seen.values() for c in cells if "," in c and NUMBER.fullmatch(c)]
    table.decimal_comma = any(separator == ";" or not GROUPED.fullmatch(c) for c in commas)
    wrong_mark = "." if table.decimal_comma else ","
    plain = [
        name
        for name, cells in seen.items()
        if all(NUMBER.fullmatch(cell) and wrong_mark not in cell for cell in cells)
    ]
    names = {position: name for name, position in positions.items()}
    header = separator.join(names.get(k, f"_{k}") for k in range(len(table.header)))
    text = header.encode() + body

    def read(types: dict[str, Any], floats: Collection[str] = ()) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(text),
            sep=separator,
            usecols=list(types),
            index_col=False,
            dtype=types | dict.fromkeys(floats, float),
            decimal="," if table.decimal_comma else ".",
            na_values=dict.fromkeys(floats, EMPTY),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )

    types = {name: "category" if name in NAME_COLUMNS else object for name in positions}
    try:
        frame = read(types, plain)
    except (ValueError, TypeError):
        frame = read(types)  # some cell further down is no plain number, and `cells` will say which
    # From 3.1 on, pandas takes categories such as 007 and 7 for numbers, and so for one name.
    categories = {name: frame[name].cat.categories for name in NAME_COLUMNS if name in frame}
    if lost := [name for name, found in categories.items() if found.inferred_type != "string"]:
        frame = frame.assign(**read(dict.fromkeys(lost, object)).astype("category"))
    return frame
