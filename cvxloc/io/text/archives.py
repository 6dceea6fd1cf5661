"""Zip and gzip files, unpacked into memory and never beyond a limit."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from cvxloc.io.text import encoding
from cvxloc.problem.errors import InputError

_HARMLESS = 2**22  # bytes that any archive may unpack to
_MOST_GROWTH = 150  # tables pack about tenfold, and a run of one byte a thousandfold
_AT_ONCE, _CHUNK = 2**26, 2**20  # bytes
_OUTSIDE = re.compile(r"^[/\\]|^[A-Za-z]:|(^|[/\\])\.\.([/\\]|$)")


def _check_size(name: str, size: int, packed: int) -> None:
    if size > encoding.MAX_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {encoding.MAX_BYTES:,} bytes")
    if size > max(_HARMLESS, _MOST_GROWTH * packed):
        raise InputError(
            f"{name} unpacks to more than the limit of {_MOST_GROWTH} times its size; if you "
            "trust it, give its tables as plain CSV files"
        )


@contextmanager
def _damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} cannot be unpacked; is it damaged? ({error})") from None


def gunzip(data: bytes, name: str) -> bytes:
    packed = io.BytesIO(data)
    with _damage(name), gzip.GzipFile(fileobj=packed) as stream:
        start = stream.read(_AT_ONCE)
        # A gzip file does not state its size, so the rest is measured before any of it is kept.
        _check_size(name, size := len(start), packed.tell())
        while chunk := stream.read(_CHUNK):
            _check_size(name, size := size + len(chunk), packed.tell())
        if size == len(start):
            return start
        stream.seek(0)
        return stream.read(size)


def open_zip(file: io.BufferedIOBase, name: str) -> zipfile.ZipFile:
    """An archive whose members all stay inside it, and are together within the limits."""
    with _damage(name):
        packed = file.seek(0, io.SEEK_END)
        archive = zipfile.ZipFile(file)
    for member in archive.infolist():
        if _OUTSIDE.search(member.filename):
            raise InputError(f"{name} holds {member.filename!r}, which lies outside its folder")
    _check_size(name, sum(member.file_size for member in archive.infolist()), packed)
    return archive


def unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    if member.flag_bits & 1:
        raise InputError(f"{name} is locked by a password; unpack it first")
    _check_size(name, member.file_size, member.compress_size)
    # Only these two can be stopped at the stated size, should that be false.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is packed by an unusual method; unpack it first")
    with _damage(name), archive.open(member) as stream:
        return stream.read(member.file_size + 1)
