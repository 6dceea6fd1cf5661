"""The files of one run: estimates, summary, outliers, noise, calibration and TUM tracks."""

import json
import math
import os
from collections.abc import Container, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.logs.folder import LOG_FILES
from cvxloc.io.output.staging import Content, as_csv, own_files, publish, require_writable
from cvxloc.io.text.encoding import find_files, os_errors
from cvxloc.io.text.names import file_stems
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.arrays import wrap_degrees
from cvxloc.problem.errors import InputError, Notice

RESULT_FILES = (
    "estimates.csv",
    "summary.json",
    "outliers.csv",
    "noise.csv",
    "calibration.csv",
    "report.html",
)
PARTIAL_ESTIMATES, _PARTIAL_SUMMARY = "estimates.partial.csv", "summary.partial.json"
_MANIFEST, _PARTIAL_MANIFEST = ".cvxloc-results", ".cvxloc-partial"


def check_destination(
    out: str | PathLike[str],
    log: str | PathLike[str] | None = None,
    names: Iterable[str] = RESULT_FILES,
) -> None:
    """Refuse, before a long solve, a folder that results cannot go to. Nothing is created."""
    folder, names = Path(out), list(names)
    require_writable(folder, names)
    with os_errors("write to", folder):
        if log is None or not Path(log).is_dir() or not folder.is_dir():
            return
        inputs = {path.resolve() for path in find_files(Path(log), LOG_FILES).values()}
        # Beside a recording, a noise.csv or auv.tum may well be the user's own.
        own = own_files(folder, _MANIFEST) if folder.samefile(log) else None
        for path in (folder / name for name in names if (folder / name).exists()):
            if folder.resolve() / path.name in inputs or (own is not None and path not in own):
                raise InputError(
                    f"{path} belongs to the log or was edited, and the results would replace it; "
                    "choose another folder for them"
                )


def store_results(
    tracks: Tracks,
    out: str | PathLike[str],
    summary: Mapping[str, Any],
    *,
    tum: bool = False,
    extra_files: Mapping[str, str | bytes] | None = None,
    log: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Write the results of a run, all or none, and remove what is left of an earlier run.

    Returns the summary as it was written, with a warning for each file that was set aside.

    Args:
        summary: what `summary.json` holds.
        tum: also write `AGENT.tum` for each agent that has a position.
        extra_files: further files by name, such as a report.
        log: the folder that the mission came from, none of whose files will be replaced.
    """
    folder = Path(out)
    files: dict[str, Content] = {
        "estimates.csv": as_csv(_estimates(tracks), "%.6f"),
        "summary.json": "",
        "outliers.csv": as_csv(tracks.outliers, "%.6f"),
        "noise.csv": as_csv(tracks.noise_history, "%.6f"),
        "calibration.csv": as_csv(tracks.calibration, "%.6g"),
    }
    if tum:
        files |= _tum_files(tracks)
    for name, content in (extra_files or {}).items():
        if file_stems([name]) != [name] or name.casefold() in (*files, *LOG_FILES):
            raise InputError(f"{name!r} cannot be the name of a further file among the results")
        files[name] = content
    stale = [path for path in own_files(folder, _MANIFEST) if path.name not in files]
    check_destination(folder, log, [*files, *(path.name for path in stale)])
    if (folder / _PARTIAL_MANIFEST).is_file():
        stale += [*own_files(folder, _PARTIAL_MANIFEST), folder / _PARTIAL_MANIFEST]
    return _publish(folder, files, "summary.json", summary, stale, _MANIFEST)


def store_partial(
    tracks: Tracks, out: str | PathLike[str], summary: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the estimates of an interrupted run, under names that no complete result has."""
    files = {PARTIAL_ESTIMATES: as_csv(_estimates(tracks), "%.6f"), _PARTIAL_SUMMARY: ""}
    return _publish(Path(out), files, _PARTIAL_SUMMARY, summary, [], _PARTIAL_MANIFEST)


def _publish(
    folder: Path,
    files: Mapping[str, Content],
    summary_file: str,
    summary: Mapping[str, Any],
    stale: list[Path],
    manifest: str,
) -> dict[str, Any]:
    """Set aside the files in the way that the manifest does not vouch for, and say so."""
    own = own_files(folder, manifest)
    foreign = [p for p in (folder / name for name in files) if os.path.lexists(p) and p not in own]
    aside = {path.name: _free_name(path, files) for path in foreign}
    written = dict(summary)
    for name, other in aside.items():
        message = f"{folder / name} was not written by cvxloc, or was edited; it is now {other}"
        warning = asdict(Notice("set_aside", message))
        written["warnings"] = [*written.get("warnings", ()), warning]
    publish(folder, {**files, summary_file: strict_json(written) + "\n"}, stale, manifest, aside)
    return written


def _free_name(path: Path, taken: Container[str]) -> str:
    """`report.kept-1.html`, or the next number that is free. It still opens with a click."""
    names = (f"{path.stem}.kept-{number}{path.suffix}" for number in count(1))
    return next(n for n in names if n not in taken and not os.path.lexists(path.with_name(n)))


def strict_json(value: object) -> str:
    """JSON that any parser reads: NumPy's types become plain, and NaN or infinity null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _estimates(tracks: Tracks) -> pd.DataFrame:
    frame = tracks.to_frame()
    for name in {"latitude", "longitude"} & set(frame):
        frame[name] = frame[name].map("{:.9f}".format, na_action="ignore")
    return frame


def _tum_files(tracks: Tracks) -> dict[str, Content]:
    """`time x y z qx qy qz qw`, turned about z from east to the bow if that is known."""
    files: dict[str, Content] = {}
    headings = np.full(tracks.status.shape, np.nan) if tracks.headings is None else tracks.headings
    half_yaw = np.radians(np.nan_to_num(wrap_degrees(90 - headings))) / 2
    layout = "%.6f %.6f %.6f %.6f 0 0 %.9g %.9g"
    for agent, stem in enumerate(file_stems(tracks.agents)):
        rows = np.zeros((len(tracks.times), 6))
        rows[:, 0], rows[:, 1 : 1 + tracks.dimension] = tracks.times, tracks.positions[:, agent]
        rows[:, 4], rows[:, 5] = np.sin(half_yaw[:, agent]), np.cos(half_yaw[:, agent])
        if len(rows := rows[np.isfinite(rows).all(axis=1)]):
            files[f"{stem}.tum"] = partial(np.savetxt, X=rows, fmt=layout)
    return files
