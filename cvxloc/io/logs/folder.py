"""Logs: folders, zip files or workbooks of tables, or the same tables as DataFrames."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.logs.assemble import anchor_names, assemble, from_frame, prepare
from cvxloc.io.logs.geodesy import LocalPlane, project
from cvxloc.io.logs.mission_toml import Settings, format_settings, parse_settings
from cvxloc.io.logs.row_checks import settle_anchors
from cvxloc.io.logs.sources import Source, open_log, table_of
from cvxloc.io.logs.stray_files import SETTINGS
from cvxloc.io.output.staging import Content, as_csv, own_files, publish
from cvxloc.io.text.columns import COLUMNS
from cvxloc.io.text.delimited import parse_table
from cvxloc.io.text.encoding import os_errors, to_utf8
from cvxloc.io.text.table import Table
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tables import empty_table
from cvxloc.mission.vehicles import read_vehicles
from cvxloc.problem.errors import InputError, Notice, listing

LOG_FILES = (*(f"{kind}.csv" for kind in COLUMNS), SETTINGS)
_ASKED_FOR = ("sound_speed", "date_order", SETTINGS, "anchors.csv", "fixes.csv", "velocities")
_MANIFEST = ".cvxloc-log"


def read_log(path: str | PathLike[str]) -> Mission:
    """Read and check a log: a folder, a zip file or a workbook.

    What was skipped or assumed is in the mission's `warnings`.
    """
    with open_log(Path(path)) as (sources, notices):
        try:
            return _read(path, sources, notices)
        except InputError as refusal:
            # A log of CSV files stands by itself, so nothing that lies beside it may stop it.
            plain = {kind: source for kind, source in sources.items() if source.is_plain}
            others = listing(source.name for source in sources.values() if not source.is_plain)
            if not others or not plain.keys() & {"sightings", "fixes"}:
                raise
            notice = Notice("unread_file", f"{others}: not read, because {refusal}")
            try:
                return _read(path, plain, [*notices, notice])
            except InputError:
                raise refusal from None


def _name(path: Path) -> str:
    """A path as given, unless that is only dots."""
    return str(path) if path.name not in ("", "..") else path.resolve().name


def _read(path: str | PathLike[str], sources: dict[str, Source], noticed: list[Notice]) -> Mission:
    settings = Settings()
    if SETTINGS in sources:
        file, data = sources[SETTINGS].load()
        settings = parse_settings(data, file)
    # The anchors come first, as their names may head the columns of the sightings.
    kinds = sorted((kind for kind in COLUMNS if kind in sources), key="anchors".__ne__)
    tables, files, texts = {}, {}, {}
    for kind in kinds:
        try:
            files[kind], texts[files[kind]] = sources[kind].load()
        except InputError as error:
            tables[kind] = _unreadable(kind, error)
    texts, notices = to_utf8(dict(sorted(texts.items())), settings.encoding)
    for kind, file in files.items():
        try:
            anchors = anchor_names(tables.get("anchors")) if kind == "sightings" else []
            if (table := parse_table(kind, file, texts.pop(file), anchors)) is not None:
                tables[kind] = table
            elif kind == "sightings" and "fixes" not in sources:
                raise InputError(f"{file} is empty")
            else:
                notices.append(Notice("empty_file", f"{file} is empty"))
        except InputError as error:
            tables[kind] = _unreadable(kind, error)
    if "sightings" not in sources:
        notices.append(Notice("no_sightings", f"{path} has no sightings.csv"))
    try:
        return replace(assemble(tables, settings, [*noticed, *notices]), name=_name(Path(path)))
    except InputError as error:
        # The refusal may ask for a table or a setting that is there, but was not read.
        words = [word for word in _ASKED_FOR if word in str(error)]
        causes = [n.message for n in (*settings.notices, *noticed)]
        causes = [cause for cause in causes if any(word in cause for word in words)]
        raise InputError(". Note that ".join([str(error), *causes])) from None


def _unreadable(kind: str, error: InputError) -> Table:
    """A table for `assemble` to refuse, together with the faults of the others."""
    return Table(kind, None, [], {}, np.empty(0, int), faults={"": str(error)})


def read_frames(
    *,
    sightings: pd.DataFrame | None = None,
    anchors: pd.DataFrame | None = None,
    velocities: pd.DataFrame | None = None,
    fixes: pd.DataFrame | None = None,
    depths: pd.DataFrame | None = None,
    truth: pd.DataFrame | None = None,
    step: float = 1.0,
    noise: Noise | None = None,
    vehicles: Mapping[str, Any] | None = None,
    sound_speed: float | None = None,
    date_order: str | None = None,
    time_offset: Mapping[str, float] | None = None,
) -> Mission:
    """Build a mission from DataFrames, with the columns and checks of a log's files.

    `vehicles` holds what `[agents]` does in `mission.toml`, as in `{"robot": {"compass": False}}`.
    `sound_speed`, `date_order` and `time_offset` are as in that file too.
    """
    frames = {
        "anchors": anchors,
        "sightings": sightings,
        "velocities": velocities,
        "fixes": fixes,
        "depths": depths,
        "truth": truth,
    }
    tables: dict[str, Table] = {}
    for kind, frame in frames.items():
        names = anchor_names(tables.get("anchors")) if kind == "sightings" else []
        if frame is not None and len(table := from_frame(kind, frame, names)):
            tables[kind] = table
    settings = Settings(
        step,
        Noise() if noise is None else noise,
        vehicles=read_vehicles(vehicles),
        sound_speed=sound_speed,
        date_order=date_order,
        time_offset={} if time_offset is None else time_offset,
    )
    return assemble(tables, settings, [])


def read_anchors(frame: pd.DataFrame) -> Mission:
    """A mission of anchors alone: its `anchors`, `georeference` and `warnings` are those read."""
    table = from_frame("anchors", frame)
    if not len(table):
        return Mission()
    prepare({"anchors": table})
    plane = project([table], None)
    settle_anchors(table)
    return Mission(anchors=table.to_frame(), georeference=plane, warnings=tuple(table.notices))


def write_log(mission: Mission, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save a mission as a log in the plain columns, whole or not at all.

    A log that this function wrote, and that nobody has edited, is replaced. Any other log in the
    folder is refused unless `overwrite` is set. Files that are no part of a log are left alone.
    """
    folder = Path(path)
    with os_errors("write to", folder):
        entries = list(folder.iterdir()) if folder.is_dir() else []
        earlier = {p for p in entries if "".join(p.name.split()).casefold() in LOG_FILES}
    if not overwrite and (foreign := earlier - own_files(folder, _MANIFEST)):
        raise InputError(
            f"{folder} holds a log that cvxloc did not write, or that was edited since "
            f"({listing(sorted(p.name for p in foreign))}); choose another folder, or "
            "replace it with --overwrite"
        )
    plane = mission.georeference if isinstance(mission.georeference, LocalPlane) else None
    settings = format_settings(mission.step, mission.noise, plane, read_vehicles(mission.vehicles))
    files: dict[str, Content] = {SETTINGS: settings}
    for kind in COLUMNS:
        table = getattr(mission, kind)
        if kind == "sightings" or (table is not None and len(table)):
            files[f"{kind}.csv"] = as_csv(_written_columns(kind, table))
    # These are never ours to remove, and would be read as part of the new log.
    kinds = {p.name: table_of(p.name) for p in entries if p not in earlier}
    if mixed := sorted(name for name, kind in kinds.items() if kind and f"{kind}.csv" not in files):
        raise InputError(
            f"{folder} holds tables of another log ({listing(mixed)}); move them, or choose "
            "another folder"
        )
    publish(folder, files, earlier, _MANIFEST)


def _written_columns(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    needed = {*empty_table(kind), "heading_deg"}
    known = [name for name in table if name in COLUMNS[kind]]
    table = table[[name for name in known if name in needed or table[name].notna().any()]]
    # A reader asks for a column of speeds and one of angles, even if they are empty.
    if kind == "velocities" and not {"speed", "vx", "forward"} & set(table):
        table = table.assign(speed=float("nan"))
    if "speed" in table and not {"heading_deg", "turn_rate_deg"} & set(table):
        table = table.assign(heading_deg=float("nan"))
    return table
