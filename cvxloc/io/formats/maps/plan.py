"""Which parts and fields each block reads. All are checked before any rows are."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cvxloc.io.formats.maps.bags import RECEIPT, Topic
from cvxloc.io.formats.maps.grammar import Block, Value, meaning
from cvxloc.io.formats.maps.parts import FieldName, Part, Rows
from cvxloc.io.formats.maps.pieces import Piece, take
from cvxloc.io.formats.maps.source import Source
from cvxloc.io.formats.maps.standard import IMU, Standard
from cvxloc.io.text.forms import quantity
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.errors import InputError


@dataclass
class Reading:
    """One block on one part, or on none if the block lists its rows itself.

    Attributes:
        stars: the texts that the stars of the block's `source` stand for.
        typed: the keys that are in the map, beside those that the part implies.
    """

    block: Block
    part: Part | None
    stars: tuple[str, ...]
    typed: list[str]
    standard: Standard | None = None

    def fields(self) -> list[FieldName]:
        own = [name for _, value in self.block.values() for name in value.fields]
        judged = [*self.standard.fields, RECEIPT] if self.standard else []
        return list(dict.fromkeys([*own, *self.block.keep, *judged]))

    def pieces(self) -> list[Piece]:
        block = self.block
        if self.part is None:
            lengths = {len(v.constant) for _, v in block.values() if isinstance(v.constant, list)}
            if len(lengths) > 1:
                raise InputError(f"its lists have {min(lengths)} and {max(lengths)} values")
            entries = np.arange(max(lengths, default=1))
            listed = Rows({}, entries + 1, entries)
            return [piece for piece, _ in take(block, "the map", "entry", (), listed)]
        words = (*NAME_COLUMNS, "date")
        texts = [n for k, v in block.values() if meaning(block.kind, k) in words for n in v.fields]
        rows = self.part.read(self.fields(), block.each, [*texts, *block.keep])
        pieces = []
        for piece, own in take(block, self.part.name, self.part.counts, self.stars, rows):
            if self.standard is not None:
                self.standard.judge(piece, own)
            pieces.append(piece)
        return pieces


def plan(
    block: Block, others: list[Block], source: Source, beside: Path, stack: ExitStack
) -> list[Reading]:
    """`others` are all blocks of the map, and `beside` is its folder."""
    typed = [key for key, _ in block.values()]
    values = [value for _, value in block.values()]
    is_constant = not any(value.fields or value.wildcard for value in values)
    if (
        block.source is None
        and block.kind == "anchors"
        and is_constant
        and block.mentions("x", "east", "lat")
    ):
        if block.keep or block.each:
            raise InputError("keep and each need a source")
        return [Reading(block, None, (), typed)]
    if block.each is None and any(isinstance(value.constant, list) for value in values):
        raise InputError("a list of values needs each, or a block of anchors without a source")
    readings = []
    for part, stars in _select(block, source, beside, stack):
        if (star := max((value.wildcard for value in values), default=0)) > len(stars):
            raise InputError(f"wildcard = {star}, but source has {len(stars)} stars")
        reading = Reading(block, part, stars, typed)
        if isinstance(part, Topic):
            _complete_topic(reading, part, _unwanted(block, others, source))
        elif is_constant:
            _complete_table(reading, part)
        part.check(reading.fields(), block.each)
        readings.append(reading)
    return readings


def _select(
    block: Block, source: Source, beside: Path, stack: ExitStack
) -> list[tuple[Part, tuple[str, ...]]]:
    """A survey of the anchors, which few recordings hold, may also lie beside the map."""
    try:
        return source.select(block.source)
    except InputError:
        name = block.source or "."
        survey = beside / name
        is_plain = Path(name).name == name and not name.startswith(".")
        if not (block.kind == "anchors" and is_plain and os.path.isfile(survey)):  # noqa: PTH113
            raise
    return Source(survey, stack, source.encoding).select(None)


def _unwanted(block: Block, others: list[Block], source: Source) -> set[str]:
    """A gyro's turn rate is better than that of the wheels."""

    def has_gyro(other: Block) -> bool:
        if other.mentions("turn_rate", given=True):
            return True
        try:
            parts = [part for part, _ in source.select(other.source)]
            return any(isinstance(p, Topic) and p.definition.name == IMU for p in parts)
        except InputError:
            return False  # and that block will be refused in its turn

    def agents(of: Block) -> list[Value]:
        return [value for key, value in of.values() if meaning(of.kind, key) == "agent"]

    if block.kind != "velocities" or has_gyro(block):
        return set()
    own = (other for other in others if other.kind == block.kind and agents(other) == agents(block))
    return {"turn_rate_enu_rad"} if any(map(has_gyro, own)) else set()


def _complete_topic(reading: Reading, topic: Topic, unwanted: set[str]) -> None:
    reading.standard = Standard(reading.block, topic.definition, unwanted)
    block, columns = reading.standard.block, {}
    for key, value in block.columns.items():
        # A stamp is read as seconds, whatever unit its key states.
        is_stamp = bool(value.fields) and topic.definition.is_stamp(str(value.fields[0]))
        columns["time" if is_stamp and meaning(block.kind, key).startswith("time") else key] = value
    if not block.is_timed and "time" not in columns:
        columns["time"] = Value((RECEIPT,))
    reading.block = replace(block, columns=columns)


def _complete_table(reading: Reading, part: Part) -> None:
    """A block that names no field takes the header as a log's."""
    block = reading.block
    given = {quantity(block.kind, name) for name in block.meanings.values()}
    names = [field.name for field in part.describe()[1] if isinstance(field.name, str)]
    free = (name for name in names if quantity(block.kind, meaning(block.kind, name)) not in given)
    reading.block = replace(block, columns={name: Value((name,)) for name in free} | block.columns)
