"""The few kinds of plot that the experiments draw. A method keeps its colour in all of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from cvxloc.report.style import INK, MUTED, PALETTE
from experiments.harness.result import Estimate

BLUE, ORANGE, GREEN, PINK, SKY, BROWN, VIOLET, OLIVE = PALETTE

COLOURS = {
    "EKF": ORANGE,
    "gated EKF": BROWN,
    "driven EKF": OLIVE,
    "static": MUTED,
    "known noise": BLUE,
    "plain": BLUE,
    "learnt noise": SKY,
    "wrong noise": PINK,
    "default": GREEN,
    "newton": INK,
    "fista": PINK,
    "accelerated": VIOLET,
}


def panels(columns: int, rows: int = 1, height: float = 3.0, **shared: Any) -> tuple[Figure, Any]:
    """A figure of the page's width, and its axes in one flat array."""
    figure = Figure(figsize=(9, height * rows + 0.3), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def line(ax: Axes, x: Any, y: Any, label: str, **look: Any) -> None:
    look = {"color": COLOURS.get(label), "linewidth": 1.1} | look
    ax.plot(x, y, label=label, **look)


def points(
    ax: Axes, x: Sequence[float], estimates: Iterable[Estimate], label: str, **look: Any
) -> None:
    """A line through estimates, with their confidence intervals."""
    values, halves = np.array(list(estimates)).T
    look = {"color": COLOURS.get(label), "marker": "o", "markersize": 3.5, "capsize": 2} | look
    ax.errorbar(x, values, np.nan_to_num(halves), label=label, **look)


def log_ticks(ax: Axes, values: Sequence[float]) -> None:
    """A logarithmic x axis, marked at the values tried."""
    ax.set_xscale("log")
    ax.set_xticks(values, [f"{value:g}" for value in values])
    ax.set_xticks([], minor=True)


def log_scale(ax: Axes, axis: str = "y") -> None:
    """A logarithmic axis in plain numbers."""
    ax.set(**{f"{axis}scale": "log"})
    low, high = ax.get_ylim() if axis == "y" else ax.get_xlim()
    ticks = ax.yaxis if axis == "y" else ax.xaxis
    ticks.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 60 else (1,)))
    ticks.set_major_formatter(StrMethodFormatter("{x:g}"))
    ticks.set_minor_formatter(NullFormatter())


def shade(ax: Axes, mask: np.ndarray, label: str) -> None:
    """Grey behind the steps where `mask` holds."""
    where = {"where": mask.tolist(), "step": "mid", "transform": ax.get_xaxis_transform()}
    look: dict[str, Any] = {"color": MUTED, "alpha": 0.12, "linewidth": 0, "label": label}
    ax.fill_between(np.arange(len(mask)), 0, 1, **where | look)


def legend(figure: Figure, columns: int = 6) -> None:
    """One legend under all the panels."""
    handles = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(list(handles.values()), list(handles), loc="outside lower center", ncols=columns)
