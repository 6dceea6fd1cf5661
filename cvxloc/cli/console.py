"""What the commands show. Only a summary goes to standard output."""

import codecs
import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from cvxloc.problem.errors import Notice

if TYPE_CHECKING:
    from cvxloc.planning.progress import Progress

_IN_ASCII = {
    "σ": "sigma", "θ": "theta", "κ": "kappa", "µ": "u", "±": "+/-", "×": "x", "−": "-", "–": "-",
    "°": " deg", "²": "^2", "≤": "<=", "≥": ">=",
}  # fmt: skip


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Escapes keep two names apart, where question marks would not."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(letter, ascii(letter)[1:-1]) for letter in letters), error.end


def suit_any_encoding() -> None:
    """Every entry point calls this first, as not every console or pipe can show σ, or a name."""
    codecs.register_error("cvxloc", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cvxloc")


def progress_bar(label: str) -> "Progress":
    """A bar on standard error, if that is a terminal."""
    from tqdm import tqdm

    return partial(tqdm, desc=label, unit=" steps", leave=False, disable=None)


def announce_compilation() -> None:
    """Say why the first run of the filter is slow."""
    from cvxloc.estimation.compiled import is_ready
    from cvxloc.estimation.filter import forward

    if not is_ready(forward):
        click.echo("Compiling the filter. This takes about 20 s, on the first run only.", err=True)


def one_thread() -> AbstractContextManager[Any]:
    """The matrices are small, so more BLAS threads would only wait for one another."""
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def _printable(text: str) -> str:
    """A name from a log must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def warn(notices: Iterable[Notice]) -> None:
    """Show each warning once, so that those of reading can be shown before the long work."""
    shown = click.get_current_context().meta.setdefault("cvxloc.warnings", set())
    for notice in (notice for notice in notices if notice not in shown):
        shown.add(notice)
        click.echo(_printable(f"warning [{notice.code}]: {notice.message}"), err=True)


def warn_of(summary: dict[str, Any]) -> None:
    warn(Notice(**warning) for warning in summary["warnings"])


def show_json(summary: dict[str, Any]) -> None:
    from cvxloc.io.output.results import strict_json

    click.echo(strict_json(summary))


def show_table(rows: Sequence[Sequence[str]], numbers: bool = True) -> None:
    """Columns after the first are aligned right if they hold `numbers`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        align = str.rjust if numbers else str.ljust
        cells = [first.ljust(widths[0]), *map(align, rest, widths[1:])]
        click.echo(_printable("  " + "   ".join(cells).rstrip()))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
