"""Logs: folders of CSV files, or the same tables as DataFrames."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cvxloc.io.logs.assemble import assemble, from_frame, prepare
from cvxloc.io.logs.geodesy import LocalPlane, project
from cvxloc.io.logs.mission_toml import Settings, format_settings, read_settings
from cvxloc.io.logs.row_checks import settle_anchors
from cvxloc.io.output.staging import Content, as_csv, own_files, publish
from cvxloc.io.text.columns import COLUMNS
from cvxloc.io.text.delimited import parse_table
from cvxloc.io.text.encoding import find_files, os_errors, read_bytes, to_utf8
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tables import empty_table
from cvxloc.mission.vehicles import read_vehicles
from cvxloc.problem.errors import InputError, Notice, listing

SETTINGS = "mission.toml"
LOG_FILES = (*(f"{kind}.csv" for kind in COLUMNS), SETTINGS)
_MANIFEST = ".cvxloc-log"


def read_log(path: str | PathLike[str]) -> Mission:
    """Read and check a log folder. What was skipped or assumed is in the mission's `warnings`."""
    folder = Path(path)
    with os_errors("read", folder):
        if folder.is_file():
            hint = "convert it first" if folder.suffix.lower() == ".pyfg" else "give its folder"
            raise InputError(f"{folder} is a file, but a log is a folder of CSV files; {hint}")
    files = find_files(folder, LOG_FILES)
    if not files.keys() & {"sightings.csv", "fixes.csv"}:
        hint = "; convert this MRCLAM folder first" * bool(find_files(folder, ["Barcodes.dat"]))
        raise InputError(f"{folder} has no sightings.csv{hint}")
    settings = read_settings(files.pop(SETTINGS)) if SETTINGS in files else Settings()
    texts, notices = to_utf8({p.name: read_bytes(p) for p in files.values()}, settings.encoding)
    tables = {}
    for name, file in files.items():
        kind = name.removesuffix(".csv")
        if (table := parse_table(kind, file.name, texts.pop(file.name))) is not None:
            tables[kind] = table
        elif kind == "sightings" and "fixes.csv" not in files:
            raise InputError(f"{file.name} is empty")
        else:
            notices.append(Notice("empty_file", f"{file.name} is empty"))
    if "sightings.csv" not in files:
        notices.append(Notice("no_sightings", f"{folder} has no sightings.csv"))
    return assemble(tables, settings, notices)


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
) -> Mission:
    """Build a mission from DataFrames, with the columns and checks of a log's files.

    `vehicles` holds what `[agents]` does in `mission.toml`, as in `{"robot": {"compass": False}}`.
    """
    frames = {
        "sightings": sightings,
        "anchors": anchors,
        "velocities": velocities,
        "fixes": fixes,
        "depths": depths,
        "truth": truth,
    }
    tables = {kind: from_frame(kind, frame) for kind, frame in frames.items() if frame is not None}
    tables = {kind: table for kind, table in tables.items() if len(table)}
    noise = Noise() if noise is None else noise
    return assemble(tables, Settings(step, noise, vehicles=read_vehicles(vehicles)), [])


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
