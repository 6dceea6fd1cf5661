"""What the plots share: new axes, users' names, time axes, and thinning of long series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from cvxloc.mission.tracks import Tracks
from cvxloc.problem.arrays import Scalars
from cvxloc.problem.errors import InputError
from cvxloc.report.style import MUTED, style

LETTER = 0.075
"""Inches that a letter of a label takes."""

_LONGEST_NAME = 22
_MOST_SAMPLES = 1_500  # of a series: about one for each pixel
_READABLE_TIME = 1e5  # a clock that starts beyond this is shown from its first instant


def new_axes(size: tuple[float, float] = (7.5, 3.6), dimension: int = 2) -> Axes:
    """Axes that pyplot knows of, so that a notebook shows them."""
    from matplotlib import pyplot  # only here, as it picks a backend for the whole process

    # The first figure sets a notebook's backend up, which leaving the style would undo.
    figure = pyplot.figure(figsize=size, layout="constrained", facecolor="white")
    with style():
        return figure.add_subplot(projection="3d" if dimension == 3 else None)


def require_tracks(tracks: object) -> None:
    if not isinstance(tracks, Tracks):
        raise InputError(f"expected the Tracks that localize returns, not {type(tracks).__name__}")


def short(name: str, longest: int = _LONGEST_NAME) -> str:
    """A name fit for a plot: printable, and cut in the middle, where names differ least."""
    name = "".join(
        letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in name
    )
    longest = min(longest, _LONGEST_NAME)
    half = longest // 2
    return name if len(name) <= longest else f"{name[:half]}…{name[1 - half :]}"


def legend(ax: Axes, entries: Sequence[tuple[str, Artist]], columns: int | None = None) -> None:
    """A legend above the axes. Matplotlib would drop the label `_a`, and typeset `$x$`."""
    if not entries:
        return
    widths = [LETTER * len(label) + 0.45 for label, _ in entries]
    room = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    columns = columns or (len(entries) if sum(widths) < room else max(int(room / max(widths)), 1))
    box = ax.legend(
        [handle for _, handle in entries], ["-"] * len(entries), ncols=columns, loc="lower left",
        bbox_to_anchor=(0, 1), borderaxespad=0.3, borderpad=0.1, columnspacing=1.4,
        handlelength=1.6, frameon=False, fontsize=9,
    )  # fmt: skip
    for text, (label, _) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False, usetex=False)


def row_label(names: Sequence[str]) -> str:
    """An anchor's name, or both ends of a link."""
    return " – ".join(short(name, 28 // len(names)) for name in names)


def say_empty(ax: Axes, reason: str) -> Axes:
    ax.annotate(reason, (0.5, 0.5), xycoords="axes fraction", ha="center", color=MUTED)
    return ax


def time_axis(ax: Axes, tracks: Tracks) -> float:
    """Label the x axis with time, and return the origin to subtract from the log's clock."""
    first, last = float(tracks.times[0]), float(tracks.times[-1])
    origin = first if abs(first) > _READABLE_TIME else 0.0
    ax.set_xlabel("time since the start (s)" if origin else "time (s)")
    if last > first:
        ax.set_xlim(first - origin, last - origin)
    return origin


def peaks(times: Scalars, values: Scalars) -> tuple[Scalars, Scalars]:
    """A long series cut down to the largest value of each stretch, so that no spike is lost."""
    starts = np.arange(0, len(times), -(-len(times) // _MOST_SAMPLES))
    return times[starts], np.fmax.reduceat(values, starts)


def lone(present: np.ndarray) -> np.ndarray:
    """Which samples have no neighbour along the first axis. A line alone would not show them."""
    padded = np.pad(present, [(1, 1)] + [(0, 0)] * (present.ndim - 1))
    return present & ~padded[:-2] & ~padded[2:]


def draw_series(ax: Axes, times: Scalars, values: Scalars, **options: Any) -> Artist:
    times, values = peaks(times, values)
    if (alone := lone(np.isfinite(values))).any():
        ax.plot(times[alone], values[alone], ".", color=options["color"], markersize=4)
    return ax.plot(times, values, **options)[0]
