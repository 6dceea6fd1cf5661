"""The rows that one block takes from one part of the source, and their joining into a table."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.formats.maps.grammar import Block, Constant, Value
from cvxloc.io.formats.maps.parts import FieldName, Rows
from cvxloc.io.text import cells
from cvxloc.io.text.names import fold, tidy
from cvxloc.io.text.table import Table
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem import limits
from cvxloc.problem.arrays import Mask
from cvxloc.problem.errors import InputError, Notice

LINES = 2**32
"""More than any part has, so that one number can hold both a row's part and its line."""


@dataclass(eq=False)
class Piece(Table):
    """A table whose rows may come from several parts and blocks.

    Attributes:
        origins: for each, the words before and after a line's number.
        name: the entry of its block's `by_name` that it was made from, if any.
    """

    origins: list[tuple[str, str]] = field(default_factory=list)
    name: str = ""

    def where(self, row: int | np.integer[Any]) -> str:
        origin, line = divmod(int(self.lines[row]), LINES)
        return f" {line} ".join(self.origins[origin])


def take(
    block: Block, source: str, counts: str, stars: tuple[str, ...], rows: Rows
) -> Iterator[tuple[Piece, Rows]]:
    """Tables with the block's keys as columns, one for each name of `by_name`, and their rows."""
    mark = f"(for {block.label})"
    cut = Piece(
        block.kind, f"{source} {mark}", [], {}, rows.lines, rows.decimal_comma,
        origins=[(f"{source}, {counts}", mark)],
    )  # fmt: skip
    filled = ~_empty(rows, list(rows.values)) if rows.values else np.ones(len(cut), dtype=bool)
    matches = [_has(rows.values[f], allowed) for f, allowed in block.keep.items()]
    kept = np.logical_and.reduce([filled, *matches])
    if filled.any() and not kept.any():
        cut.warn(filled, "skipped_rows", "keep matches nothing, which leaves out everything")
    notices = [*rows.notices, *cut.notices]
    for name, own in (block.by_name or {"": {}}).items():
        named = {block.subject: Value(constant=name)} if own else {}
        fields = [field for value in own.values() for field in value.fields]
        # An empty cell under a target's name says only that it was not measured then.
        chosen = kept & ~_empty(rows, fields) if fields else kept
        part = rows.subset(chosen)
        piece = replace(
            cut, columns={}, lines=part.lines, notices=notices, faults={}, scales={}, targets={}
        )
        for key, value in (block.columns | named | own).items():
            piece[key] = _column(piece, key, value, stars, part)
        if own and kept.any() and not chosen.any():
            notices.append(Notice("ignored_column", f"{cut.label} has no values for {name}"))
        piece.name, notices = name, []
        yield piece, part


def _empty(rows: Rows, names: Collection[FieldName]) -> Mask:
    """The rows in which all of these fields are empty."""
    empty = np.ones(len(rows.lines), dtype=bool)
    for values in (rows.values[name] for name in names):
        if values.dtype.kind in "fiu":
            empty &= np.isnan(values)
        elif empty.any():
            codes, texts = cells.distinct_texts(values[empty])
            empty[empty] = (np.array(texts) == "")[codes]
    return empty


def _comparable(value: object) -> float | str:
    """True, 1, 1.0 and "1" are one value, and so are texts that differ only in case."""
    text = fold(value)
    text = {"true": "1", "false": "0"}.get(text, text)
    return float(text.replace(",", ".")) if cells.NUMBER.fullmatch(text) else text


def _has(values: np.ndarray, allowed: list[Constant]) -> Mask:
    codes, distinct = pd.factorize(values)
    wanted = set(map(_comparable, allowed))
    return np.array([*(_comparable(value) in wanted for value in distinct), False])[codes]


def _column(piece: Piece, key: str, value: Value, stars: tuple[str, ...], rows: Rows) -> Any:
    if value.fields:
        columns = [rows.values[name] for name in value.fields]
    elif not isinstance(value.constant, list):
        constant = stars[value.wildcard - 1] if value.wildcard else value.constant
        columns = [np.repeat(_array([constant]), len(piece))]
    else:
        assert rows.elements is not None
        cause = f"{key} lists {len(value.constant)} values, but the array has more elements"
        piece.refuse(rows.elements >= len(value.constant), cause)
        columns = [_array(value.constant)[rows.elements]]
    if value.is_computed:
        numbers = [cells.numbers(replace(piece, columns={key: c}), key) for c in columns]
        with np.errstate(over="ignore", invalid="ignore"):
            return np.mean(numbers, axis=0) * value.scale + value.offset
    if value.prefix:
        codes, distinct = pd.factorize(columns[0])
        names = [name and value.prefix + name for name in map(tidy, distinct)]
        return np.array([*names, ""], dtype=object)[codes]
    return columns[0].copy()


def _array(constants: list[Any]) -> np.ndarray:
    is_text = any(isinstance(constant, str) for constant in constants)
    return np.array(constants, dtype=object if is_text else float)


def join(pieces: list[Piece]) -> Piece:
    """One table, in order of time, from pieces of one kind whose columns are plain."""
    kind, labels = pieces[0].kind, list(dict.fromkeys(piece.label for piece in pieces))
    if sum(map(len, pieces)) > limits.MAX_ROWS:
        raise InputError(f"the map gives more than the {limits.MAX_ROWS:,} {kind} allowed")
    clocks = {(p.zoned, p.of_day): p.label for p in pieces if p.of_day or p.zoned is not None}
    if len(clocks) > 1:
        raise InputError(
            f"the times of {' and '.join(clocks.values())} differ in having a date or a time zone"
        )
    zoned, of_day = next(iter(clocks), (None, False))
    names = list(dict.fromkeys(name for piece in pieces for name in piece.columns))
    order = np.argsort(np.concatenate([piece["time"] for piece in pieces]), kind="stable")
    order = np.sort(order) if of_day else order  # whose order tells where midnight is
    columns = {}
    for name in names:
        parts = [np.asarray(p.get(name), object if name in NAME_COLUMNS else float) for p in pieces]
        columns[name] = np.concatenate(parts)[order]
    return Piece(
        kind,
        labels[0] if len(labels) == 1 else f"the map's {kind}",
        names,
        columns,
        np.concatenate([piece.lines + LINES * k for k, piece in enumerate(pieces)])[order],
        zoned=zoned,
        notices=list(dict.fromkeys(notice for piece in pieces for notice in piece.notices)),
        of_day=of_day,
        origins=[piece.origins[0] for piece in pieces],
    )
