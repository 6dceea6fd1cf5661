"""The sheets of an .xlsx workbook, as rows of text."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cvxloc.io.text.archives import open_zip, unzip
from cvxloc.io.text.encoding import read_raw
from cvxloc.problem.errors import InputError

Rows = list[list[str]]

MAX_CELLS = 30_000_000
_TOP_ROWS = 500
_MOST_ROWS = 1_048_576  # of a sheet, by the format's own rules


def read_sheets(path: Path) -> dict[str, Rows]:
    """Each sheet's rows from the first, so that row k of the sheet is at index k − 1.

    Cells are text, as in a CSV file: numbers in full, dates in ISO 8601, a formula's last value,
    and "" if empty. A row ends at its last cell that is not empty.
    """
    return parse_sheets(read_raw(path), path.name)


def parse_sheets(
    data: bytes, name: str, wanted: Callable[[str], bool] = lambda _: True
) -> dict[str, Rows]:
    """As `read_sheets`, from the file's bytes. Sheets that are not `wanted` are left empty."""
    from openpyxl import load_workbook  # slow to import, and most logs are CSV

    if not data.startswith(b"PK"):
        raise InputError(
            f"{name} is not an .xlsx workbook, or has a password; save it as .xlsx or as CSV"
        )
    unpacked = _unpacked(data, name)
    sheets: dict[str, Rows] = {}
    room = MAX_CELLS
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = load_workbook(unpacked, read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                rows = sheets[sheet.title] = []
                sheet.reset_dimensions()  # some programs state them wrongly
                for values in sheet.iter_rows(values_only=True) if wanted(sheet.title) else ():
                    room -= len(values) + 1
                    if room < 0 or len(rows) == _MOST_ROWS:
                        raise InputError(
                            f"{name}, sheet {sheet.title} is beyond the limit of {_MOST_ROWS:,} "
                            f"rows, or of {MAX_CELLS:,} cells in a workbook; save it as CSV"
                        )
                    rows.append(_trimmed([_text(value) for value in values]))
                _trimmed(rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML parser raises
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{name} cannot be read as a workbook; is it damaged? ({cause})") from None
    return sheets


def as_text(rows: Rows) -> bytes:
    """A sheet as a CSV file in UTF-8, with a line for each row."""
    text = io.StringIO()
    # The header is among the top rows, and must span a note that stands to the right of the table.
    width = max(map(len, rows), default=0)
    top = [row + [""] * (width - len(row)) for row in rows[:_TOP_ROWS]]
    csv.writer(text, lineterminator="\n").writerows(top + rows[_TOP_ROWS:])
    return text.getvalue().encode(errors="replace")


def _unpacked(data: bytes, name: str) -> io.BytesIO:
    """The same workbook without compression, as openpyxl would unpack it without a limit."""
    archive, copy = open_zip(io.BytesIO(data), name), io.BytesIO()
    with zipfile.ZipFile(copy, "w") as stored:
        for path, member in {member.filename: member for member in archive.infolist()}.items():
            stored.writestr(zipfile.ZipInfo(path or "_"), unzip(archive, member, name))
    return copy


def _trimmed(items: list[Any]) -> list[Any]:
    while items and not items[-1]:
        items.pop()
    return items


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return " ".join(value.splitlines())
    if isinstance(value, datetime.datetime) and value.year == 1900:
        value = value.time()  # a time of day that has run past midnight
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value.total_seconds() if isinstance(value, datetime.timedelta) else value)
