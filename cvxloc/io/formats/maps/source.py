"""A folder, a table, a workbook or a bag as its parts, and which of them a block names."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from cvxloc.io.formats.maps.bags import BAG_SUFFIXES, open_bag
from cvxloc.io.formats.maps.parts import Part, not_found
from cvxloc.io.formats.maps.tables import WORKBOOK_SUFFIXES, sheets_of, text_file
from cvxloc.io.text.encoding import os_errors
from cvxloc.problem.errors import InputError, listing

_MOST_FILES = 100_000
_MOST_WILDCARDS = 3


def _files(folder: Path) -> Iterator[Path]:
    """Links to other folders are not followed."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


class Source:
    """A block only chooses among the parts that are listed here, so it can reach nothing else."""

    def __init__(self, path: Path, stack: ExitStack, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self._parts: dict[str, Part] = {}
        self._books: dict[str, Path] = {}  # opened only when they are asked for
        with os_errors("read", path):
            path.stat()
            files = list(islice(_files(path), _MOST_FILES + 1)) if path.is_dir() else [path]
        if len(files) > _MOST_FILES:
            raise InputError(f"{path} has more than {_MOST_FILES:,} files; give a smaller folder")
        folder = path if path.is_dir() else path.parent
        bags = [file for file in files if file.parent == folder and file.suffix in BAG_SUFFIXES]
        if (index := path / "metadata.yaml") in files:
            bags = [path]
        if bags:
            definitions = [file for file in files if file.suffix == ".msg"]
            self._parts = {t.name: t for t in stack.enter_context(open_bag(bags, definitions))}
        for file in files:
            name, suffix = file.relative_to(folder).as_posix(), file.suffix.casefold()
            if suffix in WORKBOOK_SUFFIXES and file == path:
                self._parts = {sheet.name: sheet for sheet in sheets_of(file, "")}
            elif suffix in WORKBOOK_SUFFIXES:
                self._books[name] = file
            elif file.suffix not in (*BAG_SUFFIXES, ".msg", ".toml", ".zstd") and file != index:
                self._parts[name] = text_file(file, name, encoding)

    def parts(self) -> list[Part]:
        self._open_books(list(self._books))
        return list(self._parts.values())

    def _open_books(self, names: list[str]) -> None:
        """In a folder, a sheet is named `BOOK.xlsx/SHEET`; the only sheet of a book is its name."""
        for name in names:
            self._parts |= {s.name: s for s in sheets_of(self._books.pop(name), name)}

    def select(self, pattern: str | None) -> list[tuple[Part, tuple[str, ...]]]:
        """The parts that match, each with the texts that the pattern's stars stand for."""
        if pattern is None:
            if len(parts := self.parts()) != 1:
                names = listing((repr(part.name) for part in parts), 20) or "nothing"
                raise InputError(f"source is missing; {self.path} has {names}")
            return [(parts[0], ())]
        wanted = pattern.replace("\\", "/").removeprefix("./")
        if wanted.count("*") > _MOST_WILDCARDS:
            raise InputError(f"source has more than {_MOST_WILDCARDS} stars")
        heads = [wanted.rpartition("/")[0], wanted]
        self._open_books([b for b in self._books if any(_match(h, b, re.I) for h in heads)])
        for case in (re.NOFLAG, re.IGNORECASE):
            matches = ((part, _match(wanted, name, case)) for name, part in self._parts.items())
            if found := [(part, match.groups()) for part, match in matches if match]:
                return found
        cause = f"{self.path} has no file, sheet or topic {pattern!r}"
        raise not_found(cause, pattern, [*self._parts, *self._books])


def _match(pattern: str, name: str, case: re.RegexFlag) -> re.Match[str] | None:
    """A star stands for any text without a slash. A topic's first slash may be left out."""
    slash = "/?" if name.startswith("/") else ""
    return re.fullmatch(slash + "([^/]*)".join(map(re.escape, pattern.split("*"))), name, case)
