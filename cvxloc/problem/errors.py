"""The three ways in which cvxloc objects: bad input, a failed solver, and a warning."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral, Real


class InputError(ValueError):
    """A log, a table or an argument cannot be used. The message says where and why."""


class SolverError(RuntimeError):
    """A solver ended without an answer."""


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code for programs, and a message that says who, when and what to do.

    `rows` counts the rows of the log that it is about, if reading raised it for some of them.
    """

    code: str
    message: str
    rows: int = field(default=0, compare=False, repr=False)


def require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_share(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}")


def listing(items: Iterable[str], most: int = 6) -> str:
    """Join items for a message, and count those that would make it too long."""
    items = list(items)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
