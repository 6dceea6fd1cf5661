"""What a map reads from: a file, a sheet or a topic, each of which is a part of the source."""

import difflib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from cvxloc.problem.arrays import Indices, Mask
from cvxloc.problem.errors import InputError, Notice, listing

FieldName = str | int
"""A header, a column's number from 1, or a path into a message."""


class Field(NamedTuple):
    """For the list of a part's fields. `array` is the array that it lies in, if any."""

    name: FieldName
    example: str
    array: str | None = None


@dataclass
class Rows:
    """The values of some fields, as text or numbers.

    Attributes:
        lines: the number of each row's line or message, from 1.
        elements: each row's place in the array that `each` names, from 0.
    """

    values: dict[FieldName, Any]
    lines: Indices
    elements: Indices | None = None
    decimal_comma: bool = False
    notices: list[Notice] = field(default_factory=list)

    def subset(self, chosen: Mask) -> "Rows":
        return replace(
            self,
            values={name: values[chosen] for name, values in self.values.items()},
            lines=self.lines[chosen],
            elements=None if self.elements is None else self.elements[chosen],
        )


class Part(Protocol):
    """A map's `source` matches its `name`. It `counts` in lines, rows or messages."""

    name: str
    counts: str

    def describe(self) -> tuple[str, list[Field]]:
        """A few words on the part, and its fields."""

    def check(self, names: Collection[FieldName], each: str | None) -> None:
        """Refuse a field that `read` could not give, without reading the rows."""

    def read(self, names: list[FieldName], each: str | None, texts: Collection[FieldName]) -> Rows:
        """`texts` are the fields that must stay as typed, as `007` in a name."""


def not_found(cause: str, wanted: str, known: Iterable[str]) -> InputError:
    """`cause` says what is missing. The closest of the known names is suggested."""
    names = list(known)
    hint = "".join(
        f". Did you mean {name!r}?" for name in difflib.get_close_matches(wanted, names, 1)
    )
    return InputError(
        f"{cause}; it has {listing((repr(n[:60]) for n in names), 20) or 'none'}{hint}"
    )
