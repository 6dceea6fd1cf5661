"""A map file, parsed and checked as far as that can be done without its source."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cvxloc.io.formats.maps.parts import FieldName
from cvxloc.io.logs.mission_toml import Settings, parse_settings
from cvxloc.io.text.columns import COLUMNS
from cvxloc.io.text.columns import key as spelling
from cvxloc.io.text.encoding import read_text
from cvxloc.io.text.forms import BEACONS, FORMS, TAGS, form_of
from cvxloc.mission.tables import NAME_COLUMNS
from cvxloc.problem.errors import InputError, listing

BLANK = "???"
"""What a draft leaves to be filled in."""

Constant = str | float
_ORIGINS = ("field", "mean", "value", "wildcard")
_CHANGES = ("scale", "offset", "prefix")
_FORMS = "a field's name, a column's number from 1, or a constant such as { value = \"tag\" }"


@dataclass(frozen=True)
class Value:
    """Where a column's cells come from: one of the first three attributes.

    Attributes:
        fields: one field, or several whose mean is taken.
        constant: one for all rows; or a list, with an entry for each element or row.
        wildcard: which star of the block's `source`, from 1.
    """

    fields: tuple[FieldName, ...] = ()
    constant: Constant | list[Constant] | None = None
    wildcard: int = 0
    scale: float = 1.0
    offset: float = 0.0
    prefix: str = ""

    @property
    def is_computed(self) -> bool:
        return len(self.fields) > 1 or (self.scale, self.offset) != (1, 0)


@dataclass(frozen=True)
class Block:
    """Rows for one table.

    Attributes:
        label: the block in a message, as in `[[sightings]] 2`.
        columns: by their keys as typed.
        by_name: for each target, or each agent or anchor, its own columns.
        keep: the values that each of these fields may have in a row.
        meanings: the column that each key stands for, also if it is set to `false`.
    """

    kind: str
    label: str
    source: str | None
    each: str | None
    columns: dict[str, Value]
    by_name: dict[str, dict[str, Value]]
    keep: dict[str, list[Constant]]
    meanings: dict[str, str]

    @property
    def subject(self) -> str:
        """The column that the names of `by_name` go to."""
        return {"sightings": "target", "anchors": "anchor"}.get(self.kind, "agent")

    @property
    def is_timed(self) -> bool:
        return self.mentions("time")

    def values(self) -> Iterator[tuple[str, Value]]:
        for columns in (self.columns, *self.by_name.values()):
            yield from columns.items()

    def mentions(self, *stems: str, given: bool = False) -> bool:
        """Whether a key stands for such a column; with `given`, one that is not `false`."""
        keys = [key for key, _ in self.values()] if given else self.meanings
        return any(self.meanings.get(key, key).startswith(stems) for key in keys)


def read_map(path: Path) -> tuple[list[Block], Settings]:
    """Whatever is not a block is a setting, as in mission.toml."""
    text = read_text(path).replace("\xa0", " ")
    try:
        lines = enumerate(text.split("\n"), 1)
        if blanks := [str(k) for k, line in lines if BLANK in line.partition("#")[0]]:
            raise InputError(f"fill in {BLANK}, or delete its block: line {listing(blanks, 20)}")
        blocks = []
        for name, content in tomllib.loads(text).items():
            if (kind := name.casefold()) in COLUMNS:
                entries = content if isinstance(content, list) else [content]
                blocks += [_block(kind, k, entry) for k, entry in enumerate(entries, 1)]
            elif isinstance(content, list) or (isinstance(content, dict) and "source" in content):
                raise InputError(f"there is no table {name!r}; the tables are {listing(COLUMNS)}")
        if not blocks:
            raise InputError("it has no block, such as [[sightings]]")
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path.name}: {error}") from None
    settings = parse_settings(text.encode(), path.name)
    unknown = (n for n in settings.notices if not any(repr(k) in n.message for k in COLUMNS))
    return blocks, replace(settings, notices=tuple(unknown))


def _block(kind: str, number: int, entry: object) -> Block:
    label = f"[[{kind}]] {number}"
    if not isinstance(entry, dict):
        raise InputError(f"{kind} must be a block, [[{kind}]]")
    own = {
        key.casefold(): v
        for key, v in entry.items()
        if key.casefold() in ("source", "each", "keep")
    }
    specs = {key: spec for key, spec in entry.items() if key.casefold() not in own}
    for key in ("source", "each"):
        if not isinstance(own.get(key, "text"), str) or own.get(key) == "":
            raise InputError(f"{label}: {key} must be a name in quotation marks")
    keep = dict(_conditions(own.get("keep", {}), label))
    block = Block(
        kind,
        label,
        own.get("source"),
        own.get("each"),
        {},
        {},
        keep,
        {key: meaning(kind, key) for key in specs},
    )
    for key, spec in specs.items():
        where, is_name = f"{label}: {key}", block.meanings[key] in NAME_COLUMNS
        if (
            isinstance(spec, dict)
            and spec
            and not (is_name or spec.keys() & {*_ORIGINS, *_CHANGES})
        ):
            for name, inner in spec.items():
                block.by_name.setdefault(name, {})[key] = _value(inner, f"{where}.{name}", False)
        elif spec is not False:
            block.columns[key] = _value(spec, where, is_name)
    if block.by_name and block.mentions(block.subject):
        raise InputError(
            f"{label} has a field for each {block.subject}, so leave {block.subject} out"
        )
    return block


def meaning(kind: str, typed: str) -> str:
    """The plain column that a key stands for, as far as the key alone tells."""
    if spelling(typed) == "date":
        return "date"
    if form := form_of(kind, typed):
        return FORMS[kind][form].plain
    return "agent" if spelling(typed) in TAGS else "target" if spelling(typed) in BEACONS else typed


def _conditions(keep: object, label: str, path: str = "") -> Iterator[tuple[str, list[Constant]]]:
    if not isinstance(keep, dict):
        raise InputError(f"{label}: keep must be fields with their values, as in {{ valid = 1 }}")
    for name, allowed in keep.items():
        if isinstance(allowed, dict):  # a dotted key without quotation marks
            yield from _conditions(allowed, label, f"{path}{name}.")
            continue
        values = allowed if isinstance(allowed, list) else [allowed]
        if not values or not all(isinstance(value, str | int | float) for value in values):
            raise InputError(f"{label}: keep.{name} must be a number, a text or a list of them")
        yield path + name, values


def _is_field(name: object) -> bool:
    return (type(name) is int and name > 0) or (isinstance(name, str) and bool(name.strip()))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _value(spec: Any, where: str, is_name: bool) -> Value:
    if _is_field(spec):
        return Value((spec,))
    if not isinstance(spec, Mapping) or len(origins := spec.keys() & _ORIGINS) != 1:
        raise InputError(f"{where} must be {_FORMS}")
    [origin], changes = origins, ("prefix",) if is_name else ("scale", "offset")
    if unknown := sorted(spec.keys() - {origin, *changes}):
        raise InputError(
            f"{where} takes {listing(changes)} beside {origin}, but not {unknown[0]!r}"
        )
    given = spec[origin]
    items = given if isinstance(given, list) else [given]
    if origin == "value" and items and all(isinstance(v, str) or _is_number(v) for v in items):
        value = Value(constant=given)
    elif origin == "field" and _is_field(given):
        value = Value((given,))
    elif origin == "mean" and items and all(map(_is_field, items)) and not is_name:
        value = Value(tuple(items))
    elif origin == "wildcard" and type(given) is int and given > 0:
        value = Value(wildcard=given)
    else:
        raise InputError(f"{where} cannot have {origin} = {given!r}")
    for name in spec.keys() & changes:
        if not (isinstance(spec[name], str) if is_name else _is_number(spec[name])):
            raise InputError(f"{where} cannot have {name} = {spec[name]!r}")
    return replace(value, **{name: spec[name] for name in spec.keys() & changes})
