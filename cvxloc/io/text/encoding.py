"""From a file as some program saved it to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from cvxloc.problem import limits
from cvxloc.problem.errors import InputError, Notice

MAX_BYTES = 4_000_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"]
# No code page uses a byte below 0x40 inside a character, so these runs hold whole characters.
_FOREIGN_RUN = re.compile(rb"[\x80-\xff][\x40-\xff]*")
_WORD = re.compile(rb"[\x40-\xff]+")


@contextmanager
def os_errors(action: str, path: Path) -> Iterator[None]:
    """Turn what the operating system refuses into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action} {path}: {error.strerror or error}") from error
    except UnicodeEncodeError as error:
        raise InputError(f"cannot {action} {path}: {error}") from error


def find_files(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """Those of the named files that a folder has, in any letter case and with stray spaces."""
    wanted = {name.casefold(): name for name in names}
    found: dict[str, Path] = {}
    with os_errors("read", folder):
        for path in sorted(folder.iterdir()):
            name = wanted.get("".join(path.name.split()).casefold())
            if name is not None and found.setdefault(name, path) != path:
                raise InputError(
                    f"{folder} has both {found[name].name!r} and {path.name!r}; keep one of them"
                )
    return found


def read_raw(path: Path) -> bytes:
    with os_errors("read", path):
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file")
        if size > MAX_BYTES:
            raise InputError(f"{path.name} has {size:,} bytes; the limit is {MAX_BYTES:,}")
        return path.read_bytes()


def read_bytes(path: Path) -> bytes:
    return plain_text(read_raw(path), path.name)


def plain_text(data: bytes, file: str) -> bytes:
    """A text file without its byte-order mark, and as UTF-8 unless it is in a code page."""
    if data.startswith(_PACKED):
        raise InputError(f"{file} is a workbook or an archive, not text; save it as CSV")
    if wide := _wide_encoding(data):
        try:
            # An incremental decoder holds back a character that is cut short.
            data = codecs.getincrementaldecoder(wide)().decode(data).encode()
        except UnicodeError as error:
            raise InputError(f"{file} begins as {wide.upper()}, but is damaged") from error
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # also where files were joined
        data = _without_cut_character(data)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = _without_padding(data.removesuffix(b"\x1a"), file)
    if len(data) > limits.MAX_ROWS and (rows := data.count(b"\n") - 1) > limits.MAX_ROWS:
        raise InputError(f"{file} has {rows:,} rows; the limit is {limits.MAX_ROWS:,}")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:16:2], data[1:16:2]
    if len(odd) == 8 and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if len(odd) == 8 and all(odd) and not any(even) else None


def _without_cut_character(data: bytes) -> bytes:
    """Drop half a character from the end of a file whose other characters show it to be UTF-8."""
    last = re.search(rb"[\xc2-\xf4][\x80-\xbf]*\Z", data[-3:])
    if last is None or _decoded(last[0], "utf-8"):
        return data
    whole = data.removesuffix(last[0])
    return whole if not whole.isascii() and _decoded(whole, "utf-8") else data


def _without_padding(data: bytes, file: str) -> bytes:
    """Drop the zero bytes that a power loss leaves at the end, or an export after a value."""
    if b"\0" not in data:
        return data
    data = data.rstrip(b"\0")
    if inside := re.search(rb'[^\0\n]\0++[^,;\t\n"]', data):
        line = data.count(b"\n", 0, inside.start()) + 1
        raise InputError(f"{file}, line {line}: zero bytes; the file is damaged, or is not text")
    return data.replace(b"\0", b"")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _guess_code_page(words: list[bytes], others: list[bytes]) -> str:
    """The page that gives words of the other files; or else the likeliest."""
    sample = b" ".join(words)
    pages = [page for page in _CODE_PAGES if _decoded(sample, page)]
    for page in pages:
        spelt = [word.decode(page).encode() for word in words[:20] if len(word) > 2]
        if any(word in text for word in spelt for text in others):
            return page
    # A few names are too little for statistics, so the two plainest cases are told by their shape.
    accents = sum(byte > 0x7F for byte in sample)
    if "cp1252" in pages and not re.search(rb"[\x80-\xff]{3}", sample) and accents < len(sample):
        return "cp1252"
    if all(re.fullmatch("[А-ЯЁ]?[а-яё]+_*", word.decode("cp1251", "replace")) for word in words):
        return "cp1251"
    from charset_normalizer import from_bytes  # slow to import, and rarely needed

    best = from_bytes(sample, cp_isolation=pages, threshold=1.0).best() if pages else None
    return best.encoding if best else "latin-1"


def to_utf8(
    texts: dict[str, bytes], code_page: str | None = None
) -> tuple[dict[str, bytes], list[Notice]]:
    """Recode what is not UTF-8, all by one code page, so that names agree between files."""
    legacy = [f for f, data in texts.items() if not data.isascii() and not _decoded(data, "utf-8")]
    if not legacy:
        return texts, []
    notices = []
    if code_page is None:
        found = (word[0] for file in legacy for word in islice(_WORD.finditer(texts[file]), 10**6))
        words = sorted({word for word in found if not _decoded(word, "utf-8")})[:200]
        code_page = _guess_code_page(words, list(texts.values()))
        example = b"".join(words[:1]).decode(code_page, "replace")[:40]
        notices.append(
            Notice(
                "encoding",
                f"{', '.join(legacy)}: not UTF-8, and read as {code_page}, which gives {example!r}."
                ' If that is misspelt, save as UTF-8 or put encoding = "NAME" in mission.toml',
            )
        )

    def recode(run: re.Match[bytes]) -> bytes:
        # Run by run, as a file that was edited on two systems holds both.
        return (_decoded(run[0], "utf-8") or run[0].decode(code_page, "replace")).encode()

    return texts | {file: _FOREIGN_RUN.sub(recode, texts[file]) for file in legacy}, notices


def read_text(path: Path) -> str:
    """A file in which only comments are likely to leave ASCII."""
    return to_utf8({path.name: read_bytes(path)})[0][path.name].decode()
