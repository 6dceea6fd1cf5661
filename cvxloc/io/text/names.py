"""Names of agents and anchors: when two are one, and how they stay text on the way out."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

_FORMULA = re.compile(r"'*[=+\-@]")
_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\.|$)", re.IGNORECASE)
_LONGEST_STEM = 120  # bytes; most file systems allow 255


def tidy(name: object) -> str:
    """A name as typed, without outer spaces and with its accents composed."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)  # pandas turns a column of whole numbers into floats at its first gap
    return unicodedata.normalize("NFC", str(name)).strip()


def fold(name: object) -> str:
    """The key that all spellings of a name share, whatever their case and outer spaces."""
    return unicodedata.normalize("NFC", tidy(name).casefold())


def spellings(sources: Iterable[Mapping[str, int]]) -> dict[str, str]:
    """For each key, its commonest spelling in the first source that has it."""
    chosen: dict[str, str] = {}
    for counts in sources:
        for name, _ in sorted(Counter(counts).items(), key=lambda item: (-item[1], item[0])):
            chosen.setdefault(fold(name), name)
    return chosen


def as_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(text: str) -> str:
    """Undo `as_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def file_stems(names: Iterable[str]) -> list[str]:
    """A distinct file name for each name, which is no path, device or option on any system."""
    stems: list[str] = []
    taken: set[str] = set()
    for name in names:
        stem = re.sub(r"[^\w. +()=-]|^[. -]", "_", name)
        stem = stem.encode()[:_LONGEST_STEM].decode(errors="ignore")
        if _DEVICE.match(stem):
            stem = f"_{stem}"
        if stem != name or not stem or fold(stem) in taken:
            stem += "~" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
        taken.add(fold(stem))
        stems.append(stem)
    return stems
