"""Where a log keeps its tables: in a folder, a zip file or a workbook."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cvxloc.io.logs.stray_files import SETTINGS, advice_on, squeezed
from cvxloc.io.text.archives import gunzip, open_zip, unzip
from cvxloc.io.text.cells import NUMBER
from cvxloc.io.text.columns import COLUMNS
from cvxloc.io.text.encoding import os_errors, plain_text, read_raw
from cvxloc.io.text.forms import form_of
from cvxloc.io.text.workbook import Rows, as_text, parse_sheets
from cvxloc.problem.errors import InputError, Notice, listing

_ENDINGS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx")
_TABLES = {kind + ending: kind for kind in COLUMNS for ending in _ENDINGS}
_SHEETS = {name: kind for kind in COLUMNS for name in (kind, f"{kind}.csv")}
_SHEETS |= dict.fromkeys(["mission", SETTINGS], SETTINGS)
_MEASURED = {"sightings", "fixes"}


class Source(NamedTuple):
    """One table of a log, or its settings."""

    name: str
    load: Callable[[], tuple[str, bytes]]
    """Gives its name for messages, and its text."""
    is_plain: bool = False
    """Whether it is a CSV file, or mission.toml, in a folder."""


Found = tuple[dict[str, Source], list[Notice]]


def table_of(file: str) -> str | None:
    return _TABLES.get(squeezed(file))


@contextmanager
def open_log(path: Path) -> Iterator[Found]:
    """The source of each table and of the settings, with warnings of files that are not read."""
    with os_errors("read", path):
        if not path.is_file():
            files = {file.name: partial(read_raw, file) for file in sorted(path.iterdir())}
            yield _choose(files, str(path), "")
        elif path.suffix.lower() in (".xlsx", ".xlsm"):
            yield _workbook(path)
        elif path.suffix.lower() == ".zip":
            with path.open("rb") as file:
                archive = open_zip(file, path.name)
                members = {m.filename.replace("\\", "/"): m for m in archive.infolist()}
                if len(members) < len(archive.infolist()):
                    raise InputError(f"{path.name} holds two files of one name; pack it again")
                inner = _inner_folder(list(members), path.name)
                files = {
                    name[len(inner) :]: partial(unzip, archive, member, f"{path.name}/{name}")
                    for name, member in sorted(members.items())
                    if name.startswith(inner) and "/" not in name[len(inner) :]
                }
                yield _choose(files, str(path), f"{path.name}/{inner}")
        else:
            hint = "give its folder" if table_of(path.name) else "convert it first"
            raise InputError(
                f"{path} is a file, but a log is a folder of CSV files, a .zip of one, or an .xlsx "
                f"workbook; {hint}"
            )


def _inner_folder(names: list[str], archive: str) -> str:
    """The outermost folder with a log, or else with any file."""
    parts = [name.rpartition("/") for name in names if not re.search(r"__MACOSX|(^|/)\.[^/]", name)]
    logs = {folder + slash for folder, slash, file in parts if table_of(file) in _MEASURED}
    folders = sorted(logs or {folder + slash for folder, slash, file in parts if file}, key=len)
    if logs and not all(folder.startswith(folders[0]) for folder in logs):
        raise InputError(f"{archive} holds several logs, in {listing(sorted(logs))}; pack only one")
    return folders[0] if folders else ""


def _choose(files: Mapping[str, Callable[[], bytes]], place: str, prefix: str) -> Found:
    rivals: dict[str, list[str]] = {}
    for name in files:
        if kind := SETTINGS if squeezed(name) == SETTINGS else table_of(name):
            rivals.setdefault(kind, []).append(name)
    sources, notices = {}, []
    for kind, names in rivals.items():
        plain = [name for name in names if squeezed(name) in (f"{kind}.csv", SETTINGS)]
        first, *others = plain or names
        load = partial(_load, kind, prefix + first, files[first])
        if others:
            load = partial(_refuse_both, place, first, others[0])
        elif unread := [prefix + name for name in names if name != first]:
            message = f"{listing(unread)}: not read, as {first} is the same table; keep only one"
            notices.append(Notice("unread_file", message))
        sources[kind] = Source(prefix + first, load, bool(plain) and not prefix)
    for name in files:
        if not table_of(name) and (advice := advice_on(name, sources)):
            notices.append(Notice("unread_file", f"{prefix}{name} is not read; {advice}"))
    if not sources.keys() & _MEASURED:
        hints = [notice.message for notice in notices]
        if "barcodes.dat" in map(squeezed, files):
            hints = ["convert this MRCLAM folder first"]
        elif whole := [name for name in files if squeezed(name).endswith((".xlsx", ".zip"))]:
            hints.append(f"if {whole[0]} is the whole log, give that file itself")
        raise InputError("; ".join([f"{place} has no sightings.csv", *hints]))
    return sources, notices


def _refuse_both(place: str, first: str, second: str) -> tuple[str, bytes]:
    raise InputError(f"{place} has both {first!r} and {second!r}; keep one of them")


def _load(kind: str, name: str, read: Callable[[], bytes]) -> tuple[str, bytes]:
    if not squeezed(name).endswith(".xlsx"):
        data = gunzip(read(), name) if squeezed(name).endswith(".gz") else read()
        return name, plain_text(data, name)
    sheets = {title: rows for title, rows in parse_sheets(read(), name).items() if rows}
    named = [title for title in sheets if _SHEETS.get(squeezed(title)) == kind]
    titles = named or [t for t, rows in sheets.items() if _has_header(kind, rows)] or list(sheets)
    if len(titles) > 1:
        raise InputError(f"{name} has the sheets {listing(titles)}; name the right one {kind}")
    return _sheet(kind, name, titles[0], sheets[titles[0]]) if titles else (name, b"")


def _has_header(kind: str, rows: Rows) -> bool:
    return any(len(row) > 1 and any(form_of(kind, cell) for cell in row) for row in rows[:20])


def _workbook(path: Path) -> Found:
    sheets = parse_sheets(read_raw(path), path.name, lambda title: squeezed(title) in _SHEETS)
    sources: dict[str, Source] = {}
    for title, rows in sheets.items():
        if kind := _SHEETS.get(squeezed(title)):
            if kind in sources:
                _refuse_both(path.name, sources[kind].name, title)
            sources[kind] = Source(title, partial(_sheet, kind, path.name, title, rows))
    notices = [
        Notice("unread_file", f"{path.name}, sheet {title} is not read; {advice}")
        for title in sheets
        if squeezed(title) not in _SHEETS and (advice := advice_on(title, sources, sheet=True))
    ]
    if not sources.keys() & _MEASURED:
        hint = "; if it is one table of a log, give its folder" * bool(table_of(path.name))
        lack = f"{path} has no sheet named sightings; its sheets are {listing(sheets)}{hint}"
        raise InputError("; ".join([lack, *(notice.message for notice in notices)]))
    return sources, notices


def _sheet(kind: str, file: str, title: str, rows: Rows) -> tuple[str, bytes]:
    label = f"{file}, sheet {title}"
    if kind != SETTINGS:
        return label, plain_text(as_text(rows), label)
    return label, "\n".join(map(_setting, rows)).encode(errors="replace")


def _setting(row: list[str]) -> str:
    """A line of mission.toml, from that line in one cell, or from a key and its value in two."""
    if len(row) < 2 or "=" in row[0] or row[0].startswith(("#", "[")):
        return "".join(row[:1])
    value = row[1].lower() if row[1].lower() in ("true", "false") else row[1]
    is_bare = NUMBER.fullmatch(value) or value.startswith(('"', "{")) or value in ("true", "false")
    return f"{row[0]} = {value if is_bare else json.dumps(value)}"
