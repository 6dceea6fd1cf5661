"""A source and its map as a mission."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxloc.io.formats.maps.grammar import Block, read_map
from cvxloc.io.formats.maps.parts import FieldName
from cvxloc.io.formats.maps.pieces import LINES, Piece, join
from cvxloc.io.formats.maps.plan import Reading, plan
from cvxloc.io.formats.maps.source import Source
from cvxloc.io.formats.records import make_table
from cvxloc.io.logs.assemble import anchor_names, assemble
from cvxloc.io.logs.column_forms import make_plain, read_numbers
from cvxloc.io.logs.date_columns import settle_dates
from cvxloc.io.logs.mission_toml import Settings
from cvxloc.io.logs.row_checks import skip_incomplete
from cvxloc.io.logs.sole_vehicle import name_sole_vehicle
from cvxloc.io.text.columns import COLUMNS, EXTRAS, TURN_RATES
from cvxloc.io.text.forms import quantity
from cvxloc.io.text.header import header_faults, locate_columns
from cvxloc.io.text.table import Table
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.errors import InputError, Notice, listing

_NO_ANCHORS = Notice(
    "no_anchors",
    "the map gives no anchors and no fixes, so the log cannot be solved yet; add an [[anchors]] "
    "block, or put an anchors.csv into the log",
)


def read_mapped(path: Path, map_file: Path) -> Mission:
    blocks, settings = read_map(map_file)
    with ExitStack() as stack:
        source, readings = Source(path, stack, settings.encoding), []
        for block in blocks:
            with _blaming(map_file, block):
                if block.kind != "sightings" or block.by_name or block.mentions("target"):
                    keys = list(dict.fromkeys(key for key, _ in block.values()))
                    keys += [block.subject] * bool(block.by_name)
                    _locate(Table(block.kind, "it", keys, {}, np.empty(0, int)), keys, ())
                readings += plan(block, blocks, source, map_file.parent, stack)
        pieces: list[tuple[Block, Piece]] = []
        # The anchors come first, as their names may be keys, and their heights make the log 3D.
        for reading in sorted(readings, key=lambda reading: reading.block.kind != "anchors"):
            with _blaming(map_file, reading.block):
                anchors = [piece for _, piece in pieces if piece.kind == "anchors"]
                pieces += [(reading.block, piece) for piece in _read(reading, anchors)]
    return _assemble(pieces, blocks, settings, map_file)


@contextmanager
def _blaming(map_file: Path, block: Block) -> Iterator[None]:
    """Name the block, and the fields behind any key that the message is about."""
    try:
        yield
    except InputError as error:
        message = str(error).replace(f" (for {block.label})", "")
        message = message.replace("of mission.toml", "of the map")
        behind = {
            f"{key} = {name!r}": None
            for key, value in block.values()
            for name in value.fields
            if _is_about(message, block.meanings.get(key, key), name)
        }
        if "no field" in message and any(
            f"{key} = " in text for key in NAME_COLUMNS for text in behind
        ):
            message += ' (a constant is written as { value = "NAME" })'
        fields = f" ({listing(behind)})" if behind else ""
        raise InputError(f"{map_file.name}, {block.label}{fields}: {message}") from None


def _is_about(message: str, column: str, field: FieldName) -> bool:
    signs = (
        f": {column} is ",
        f"column {column} has no",
        f"no field {field!r}",
        f"no column {field},",
    )
    return any(sign in message for sign in signs)


def _locate(table: Table, typed: Collection[str], anchors: Collection[str]) -> dict[str, int]:
    """As in a log's header, but every key that was typed into the map must be read."""
    positions = locate_columns(table, table.label, anchors, every_form=True)
    read = {table.header[position] for position in positions.values()}
    for key in (key for key in table.header if key in typed and key not in read):
        if faults := [fault for fault in table.faults.values() if repr(key) in fault]:
            raise InputError(faults[0].removeprefix("it: "))
        known = [*COLUMNS[table.kind], "source", "each", "keep", *anchors]
        close = difflib.get_close_matches(key.casefold(), known, 1)
        hint = (
            f"did you mean {close[0]}?"
            if close
            else f"they are {listing(COLUMNS[table.kind], 40)}."
        )
        raise InputError(
            f"the key {key!r} is no column of {table.kind}, or repeats another; {hint} A setting "
            "belongs above the first block"
        )
    return positions


def _read(reading: Reading, anchors: list[Piece]) -> list[Piece]:
    """The block's pieces, with their columns under the names of their forms."""
    if reading.standard is not None and reading.block.kind == "fixes":
        is_3d = any(quantity("anchors", name) == "z" for p in anchors for name in p.columns)
        reading.block = reading.standard.levelled(reading.block, is_3d)
    names = [name for piece in anchors for name in anchor_names(piece)]
    pieces = reading.pieces()
    for piece in pieces:
        cells = list(piece.columns.values())
        piece.header = list(piece.columns)
        piece.columns = {f: cells[k] for f, k in _locate(piece, reading.typed, names).items()}
        if piece.kind == "velocities":
            _allow_one_sensor(piece)
        if faults := header_faults(piece):
            raise InputError("; ".join(faults).replace("its columns are", "the block gives"))
    return pieces


def _allow_one_sensor(piece: Piece) -> None:
    """The gyro and the wheels may each have a block, so neither needs the other's column."""
    given = {quantity(piece.kind, name) for name in piece.columns}
    turns, headed = given & TURN_RATES.keys(), any(name.startswith("heading") for name in given)
    if turns and not given & {"speed", "forward", "vx", "vy"}:
        piece["speed"] = piece.get("speed")
    elif given & {"speed", "forward"} and not (turns or headed):
        piece["turn_rate_deg"] = piece.get("turn_rate_deg")


def _make_plain(piece: Piece, sound_speed: float | None) -> None:
    """Pieces differ in their units and decimal marks, so no cell may stay as it was typed."""
    make_plain(piece, sound_speed)
    if piece.kind == "velocities":
        for name in piece.columns.keys() & EXTRAS["velocities"]:
            piece[name] = read_numbers(piece, name, np.ones(len(piece), dtype=bool))
    skip_incomplete(piece)


def _assemble(
    pieces: list[tuple[Block, Piece]], blocks: list[Block], settings: Settings, map_file: Path
) -> Mission:
    for block in blocks:
        if not any(len(piece) for origin, piece in pieces if origin.label == block.label):
            why = [
                n.message for b, piece in pieces if b.label == block.label for n in piece.notices
            ]
            raise InputError("; ".join([f"{map_file.name}, {block.label} gives no rows", *why]))
    try:
        settle_dates([piece for _, piece in pieces], settings.date_order)
    except InputError as error:
        raise InputError(str(error).replace("of mission.toml", f"of {map_file.name}")) from None
    by_kind: dict[str, list[Piece]] = {}
    for block, piece in pieces:
        own = {name: columns for name, columns in block.by_name.items() if name == piece.name}
        with _blaming(map_file, replace(block, by_name=own)):
            _make_plain(piece, settings.sound_speed)
        by_kind.setdefault(piece.kind, []).append(piece)
    everything = {kind + "+" * k: p for kind, own in by_kind.items() for k, p in enumerate(own)}
    name_sole_vehicle(everything, settings.vehicles)
    tables = {kind: join(own) for kind, own in by_kind.items()}
    if velocities := tables.get("velocities"):
        _require_angle(velocities)
    settings = replace(settings, sound_speed=None)  # which has been applied
    is_placed = tables.keys() & {"anchors", "fixes"}
    mission = assemble(tables, settings, []) if is_placed else _unplaced(tables, settings)
    frames = {kind: getattr(mission, kind) for kind in tables}
    lined = {kind: f for kind, f in frames.items() if f is not None and "line" in f}
    return replace(mission, **{k: f.assign(line=f["line"] % LINES) for k, f in lined.items()})


def _unplaced(tables: dict[str, Piece], settings: Settings) -> Mission:
    """A log whose anchors are yet to come. One stands in for them while the rest is checked."""
    place = {"x": 0.0, "y": 0.0}
    if (truth := tables.get("truth")) and "latitude" in truth:
        place = {name: truth[name][0] for name in ("latitude", "longitude")}
    columns = {name: [value] for name, value in (place | {"z": 0.0}).items()}
    stand_in = make_table("anchors", "the map", [1], anchor=["(no anchor yet)"], **columns)
    mission = assemble({**tables, "anchors": stand_in}, settings, [_NO_ANCHORS])
    warnings = tuple(w for w in mission.warnings if w.code != "unknown_target")
    return replace(mission, anchors=mission.anchors[:0], warnings=warnings)


def _require_angle(velocities: Piece) -> None:
    """Take back what `_allow_one_sensor` added, if no block has filled it."""
    if "turn_rate_deg" in velocities and np.isnan(velocities["turn_rate_deg"]).all():
        del velocities.columns["turn_rate_deg"]
        velocities.header.remove("turn_rate_deg")
