"""Writing a set of files so that a folder holds either all the old ones or all the new."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from cvxloc.io.text.encoding import os_errors
from cvxloc.io.text.names import as_cell
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.errors import InputError, listing

Content = str | bytes | Callable[[BinaryIO], object]


def as_csv(frame: pd.DataFrame, float_format: str | None = None) -> Content:
    """A table in which no name can be taken for a formula."""
    safe = {
        name: frame[name].map({text: as_cell(str(text)) for text in frame[name].unique()})
        for name in (*NAME_COLUMNS, "file")
        if name in frame
    }
    return lambda file: frame.assign(**safe).to_csv(
        file, index=False, float_format=float_format, lineterminator="\n", encoding="utf-8"
    )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def own_files(folder: Path, manifest: str) -> set[Path]:
    """The files that an earlier `publish` wrote here, and that nobody has changed since."""
    own = set()
    with suppress(OSError, ValueError, TypeError):
        digests = json.loads((folder / manifest).read_bytes())
        for path in (path for path in folder.iterdir() if path.name in digests):
            with suppress(OSError):  # one file that is locked says nothing of the others
                if path.is_file() and _digest(path) == digests[path.name]:
                    own.add(path)
    return own


def _new_stage(folder: Path) -> Path:
    """Not by `tempfile`. On Windows that retries without end where it may not write, and files
    from its folders stay readable by their owner alone."""
    stage = folder / f".cvxloc-staging-{secrets.token_hex(6)}"
    stage.mkdir()
    return stage


def require_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be made or written to, without making it."""
    with os_errors("write to", folder):
        existing = next(
            path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)
        )
        if not existing.is_dir():
            raise InputError(f"cannot write to {folder}: {existing} is not a folder")
        _new_stage(existing).rmdir()
        for name in names:
            if (folder / name).is_dir():
                raise InputError(f"cannot write {folder / name}: a folder has that name")


def publish(
    folder: Path,
    files: Mapping[str, Content],
    stale: Iterable[Path],
    manifest: str,
    aside: Mapping[str, str] | None = None,
) -> None:
    """Write all files aside, then swap them in and the stale ones out; or else change nothing.

    The manifest records what was written, for `own_files`. A file that is named in `aside` is not
    replaced, but renamed as that says.
    """
    names = [*files, manifest]
    require_writable(folder, names)
    with os_errors("write to", folder):
        folder.mkdir(parents=True, exist_ok=True)
        stage = _new_stage(folder)
        new, old = stage / "new", stage / "old"
        places: dict[str, Path] = {}  # where each file that is there now goes
        try:
            new.mkdir()
            old.mkdir()
            for name, content in files.items():
                with os_errors("write", folder / name):
                    _write(new / name, content)
            _write(new / manifest, json.dumps({name: _digest(new / name) for name in files}))
            places = {name: old / name for name in (*(path.name for path in stale), *names)}
            places |= {name: folder / other for name, other in (aside or {}).items()}
            _swap(folder, new, names, places)
        except BaseException as error:
            if stuck := _undo(folder, new, names, places):
                raise InputError(
                    f"{str(error) or 'interrupted'}; and {listing(stuck)} could not be put back. "
                    f"Any earlier version is in {old}, or was set aside in {folder}"
                ) from error
            shutil.rmtree(stage, ignore_errors=True)
            raise
        try:
            shutil.rmtree(stage, ignore_errors=True)
        except KeyboardInterrupt:
            shutil.rmtree(stage, ignore_errors=True)
            raise


def _write(path: Path, content: Content) -> None:
    with path.open("wb") as file:
        if callable(content):
            content(file)
        else:
            file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())  # some file systems report a full disk only now


@contextmanager
def _replacing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = ". If another program has it open, close it" * isinstance(error, PermissionError)
        raise InputError(f"cannot replace {path}: {error.strerror or error}{hint}") from error


def _swap(folder: Path, new: Path, names: list[str], places: Mapping[str, Path]) -> None:
    for name, place in places.items():
        path = folder / name
        # A second link keeps the old file without its name ever being absent. On Windows, a link
        # to a file that is open could not be removed again.
        if os.name == "posix" and name in names and place.parent != folder:
            with suppress(OSError, NotImplementedError):
                os.link(path, place, follow_symlinks=False)
                continue
        if os.path.lexists(path):
            with _replacing(path):
                path.replace(place)
    for name in names:
        with _replacing(folder / name):
            (new / name).replace(folder / name)


def _undo(folder: Path, new: Path, names: list[str], places: Mapping[str, Path]) -> list[str]:
    """Take back as much of a swap as was done. Returns the files for which that failed.

    A file that was never moved is left alone, as it may be the very one that is locked.
    """
    stuck = []
    for name, place in reversed(list(places.items())):
        path, arrived = folder / name, name in names and not (new / name).exists()
        try:
            if os.path.lexists(place) and (arrived or not os.path.lexists(path)):
                place.replace(path)
            elif arrived:
                path.unlink()
        except OSError:
            stuck.append(name)
    return stuck
