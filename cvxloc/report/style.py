"""One restrained look for every plot: the library's, the experiments' and the notebooks'."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Final

import matplotlib
from matplotlib import font_manager, rcsetup

PALETTE: Final = (
    "#0b6fb3", "#e07b12", "#12976f", "#b5559b", "#4fb0dd", "#8a6a3b", "#6a55c2", "#9aa11c",
)  # fmt: skip
"""Colours for agents or methods. A larger fleet is drawn in the first alone."""

INK: Final = "#1f2933"
MUTED: Final = "#66727f"
FAINT: Final = "#e3e7ec"
TRUTH: Final = "#c6ccd4"
ALARM: Final = "#c9302c"

_WIDER_SCRIPTS = (
    "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS",
)  # fmt: skip

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.usetex": False,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.edgecolor": "#aab3bd",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 9,
    "axes.prop_cycle": rcsetup.cycler(color=PALETTE),
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "xtick.color": "#aab3bd",
    "ytick.color": "#aab3bd",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.bbox": "standard",
    "savefig.facecolor": "white",
    # Text stays text, so that a browser can draw names in any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "cvxloc",
}


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDER_SCRIPTS if name in installed), "sans-serif"]


@contextmanager
def style() -> Iterator[None]:
    """Figures made inside `with style():` get the look. Matplotlib's settings are then restored."""
    with matplotlib.rc_context(_SETTINGS | {"font.family": _fonts()}):
        yield


def colour(index: int, count: int) -> str:
    """The colour of one of `count` agents."""
    return PALETTE[index if count <= len(PALETTE) else 0]
