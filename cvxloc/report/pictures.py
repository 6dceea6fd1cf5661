"""Whole pictures as bytes, drawn on bare figures that pyplot never sees."""

import io
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cvxloc.evaluation.score import score
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import Tracks
from cvxloc.report.maps import Map
from cvxloc.report.plots import plot, plot_convergence
from cvxloc.report.style import INK, MUTED, PALETTE, style
from cvxloc.report.words import counted, metres
from cvxloc.solvers.solution import Solution

_SOLVER_NAMES = {"conic": "conic reference", "fista": "distributed FISTA"}


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # No installed font may have a name's script.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        figure.savefig(buffer, format="png", dpi=150)
    return buffer.getvalue()


def tracks_png(tracks: Tracks, mission: Mission | None) -> bytes:
    """The picture that `plot` draws."""
    with style():
        figure = Figure((8, 6.4), layout="constrained")
        plot(tracks, mission, figure.add_subplot(projection=_projection(tracks)))
        return _png(figure)


def _projection(tracks: Tracks) -> str | None:
    return "3d" if tracks.dimension == 3 else None


def demo_png(
    tracks_by_solver: Mapping[str, Tracks],
    mission: Mission,
    solutions: Solution | Iterable[Solution] | Mapping[str, Solution],
    reference: Solution,
) -> bytes:
    """The tracks of several solvers on top of each other, beside the convergence on one window."""
    first, *others = tracks_by_solver.values()
    facts = [counted(len(first.agents), "agent"), "no initial guess"]
    if (scored := score(first, mission.truth)).count:
        facts.append(f"mean error {metres(scored.mean_error)}")
    if others:
        apart = [np.linalg.norm(other.positions - first.positions, axis=2) for other in others]
        facts.append(f"solvers within {metres(np.fmax.reduce(apart, axis=None))}")
    window = f"One window of {counted(len(reference.horizon.times), 'instant')}"
    size = counted(len(reference.horizon.terms), "measurement")

    with style():
        figure = Figure((11.5, 5.4))
        box = (0.065, 0.1, 0.43, 0.7) if first.dimension == 2 else (0.065, 0.04, 0.36, 0.76)
        _overlay(figure.add_axes(box, projection=_projection(first)), tracks_by_solver, mission)
        plot_convergence(solutions, reference, figure.add_axes((0.585, 0.1, 0.39, 0.7)))
        headings = (
            (0.065, "The fleet, located by each solver", " · ".join(facts)),
            (0.585, "Converging on the conic optimum", f"{window} · {size}"),
        )
        for left, title, subtitle in headings:
            figure.text(left, 0.93, title, size=13, weight="bold")
            figure.text(left, 0.885, subtitle, color=MUTED)
        return _png(figure)


def _overlay(ax: Axes, tracks_by_solver: Mapping[str, Tracks], mission: Mission) -> None:
    """The first solver as a broad stroke, so that the others stay visible where they agree."""
    first = next(iter(tracks_by_solver.values()))
    layers, few = Map(ax, len(first.agents)), len(first.agents) <= len(PALETTE)
    for index, (name, tracks) in enumerate(tracks_by_solver.items()):
        width = (1.3 if index else 4.5) * (1 if few else 0.45)
        layers.entries[_SOLVER_NAMES.get(name, name)] = layers.paths(
            tracks.positions, color=PALETTE[index % len(PALETTE)], linewidth=width,
            alpha=1 if index else 0.35, zorder=3 + index / 10, solid_capstyle="round",
        )  # fmt: skip
    layers.truth(first, mission, color=INK, linewidth=0.5 if few else 0.3, zorder=3.05)
    layers.anchors(mission)
    layers.marks(first.positions[-1], "o", color=PALETTE[0], markersize=6 if few else 2.5, zorder=4)
    if few:
        layers.names(first.agents, first.positions[-1], INK, 9.5, "bold")
    layers.finish()
