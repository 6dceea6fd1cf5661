"""Writing a set of files so that a folder holds either all the old ones or all the new."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from cvxloc.io.text.encoding import os_errors
from cvxloc.io.text.names import as_cell
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.errors import InputError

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
    try:
        digests = json.loads((folder / manifest).read_bytes())
        listed = (path for path in folder.iterdir() if path.name in digests and path.is_file())
        return {path for path in listed if _digest(path) == digests[path.name]}
    except (OSError, ValueError, TypeError):
        return set()


def require_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be made or written to, without making it."""
    with os_errors("write to", folder):
        existing = next(
            path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)
        )
        if not existing.is_dir():
            raise InputError(f"cannot write to {folder}: {existing} is not a folder")
        tempfile.TemporaryFile(dir=existing).close()
        for name in names:
            if (folder / name).is_dir():
                raise InputError(f"cannot write {folder / name}: a folder has that name")


def publish(
    folder: Path, files: Mapping[str, Content], stale: Iterable[Path], manifest: str
) -> None:
    """Write all files aside, then swap them in and the stale ones out; or else change nothing.

    The manifest records what was written, for `own_files`.
    """
    require_writable(folder, [*files, manifest])
    with os_errors("write to", folder):
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".cvxloc-staging-", dir=folder))
        new, old = stage / "new", stage / "old"
        try:
            new.mkdir()
            old.mkdir()
            for name, content in files.items():
                with os_errors("write", folder / name):
                    _write(new / name, content)
            _write(new / manifest, json.dumps({name: _digest(new / name) for name in files}))
        except BaseException:
            shutil.rmtree(stage, ignore_errors=True)
            raise
        _swap(folder, stage, [*files, manifest], [p.name for p in stale if p.name not in files])


def _write(path: Path, content: Content) -> None:
    with path.open("wb") as file:
        if callable(content):
            content(file)
        else:
            file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())  # some file systems report a full disk only now


def _swap(folder: Path, stage: Path, names: list[str], stale: list[str]) -> None:
    new, old = stage / "new", stage / "old"
    try:
        for name in stale:
            (folder / name).replace(old / name)
        for name in names:
            if os.path.lexists(folder / name):
                try:
                    # A second link keeps the old file without its name ever being absent.
                    os.link(folder / name, old / name, follow_symlinks=False)
                except (OSError, NotImplementedError):
                    (folder / name).replace(old / name)
            (new / name).replace(folder / name)
    except BaseException:
        # Should this fail too, the stage is left, as it holds the old files.
        for name in names:
            if not (new / name).exists() and not os.path.lexists(old / name):
                with suppress(FileNotFoundError):
                    (folder / name).unlink()
        for kept in list(old.iterdir()):
            kept.replace(folder / kept.name)
        shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)
