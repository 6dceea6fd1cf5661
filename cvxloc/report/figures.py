"""The page's figures, as SVG inside data addresses: there, even a hostile name cannot run.

Margins are set by hand, in inches, since automatic layout would draw everything twice.
"""

import base64
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cvxloc.evaluation.score import true_positions
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import Tracks
from cvxloc.report import plots
from cvxloc.report.axes import LETTER, row_label, short
from cvxloc.report.maps import Map
from cvxloc.report.pictures import encode
from cvxloc.report.statistics import QUANTITIES, Grouping, Quantity
from cvxloc.report.style import PALETTE, TRUTH, style

_WIDTH = 10.0
_LEFT, _RIGHT = 0.75, 0.2
_ROW = 0.21
_TANGLED = 15  # crossings of the scene, by the whole fleet


def _panels(
    count: int, height: float, left: float = _LEFT, top: float = 0.3, bottom: float = 0.52
) -> list[Axes]:
    """Axes side by side, each `height` tall and with `left` to spare for its labels."""
    total = height + top + bottom
    figure, share = Figure((_WIDTH, total)), _WIDTH / count
    size = (share - left - _RIGHT) / _WIDTH, height / total
    corners = [((k * share + left) / _WIDTH, bottom / total) for k in range(count)]
    return [figure.add_axes((*corner, *size)) for corner in corners]


def _address(ax: Axes) -> str:
    assert isinstance(ax.figure, Figure)
    return "data:image/svg+xml;base64," + base64.b64encode(encode(ax.figure, "svg")).decode()


def _tracks(tracks: Tracks, mission: Mission) -> str:
    places = np.abs(tracks.positions[..., 1]).ravel(), np.abs(column(mission.anchors, "y"))
    left = _LEFT + 0.35 * any((north > 1e4).any() for north in places)
    if tracks.dimension == 2:
        return _address(plots.plot(tracks, mission, _panels(1, 5.6, left)[0]))
    spare, above = _panels(2, 4.3, left, top=0.4)
    figure = above.figure
    spare.remove()
    plots.plot(tracks, mission, figure.add_axes((0.01, 0.04, 0.46, 0.89), projection="3d"))
    plots.plot(tracks, mission, above).set_title("From above")
    above.legend_.remove()  # type: ignore[union-attr]
    return _address(above)


def _each_track(tracks: Tracks, mission: Mission) -> str | None:
    """A small map per agent, where the tracks wind about so much that one map is a tangle."""
    places, count = tracks.positions[..., :2], len(tracks.agents)
    if not 2 <= count <= len(PALETTE) or not np.isfinite(places).any():
        return None
    low, high = np.nanmin(places, axis=(0, 1)), np.nanmax(places, axis=(0, 1))
    travelled = np.nansum(np.linalg.norm(np.diff(places, axis=0), axis=2))
    if travelled <= _TANGLED * np.linalg.norm(high - low):
        return None
    panels, truth = _panels(count, 2.7, left=0.1, bottom=0), true_positions(tracks, mission.truth)
    for agent, ax in enumerate(panels):
        layers = Map(ax, count)
        layers.marks(np.array([low, high]), "")
        layers.paths(truth[:, [agent]], color=TRUTH, linewidth=2.4)
        layers.paths(places[:, [agent]], color=PALETTE[agent], linewidth=0.9)
        layers.finish()
        ax.set_axis_off()
        name = short(tracks.agents[agent], 100 // count)
        ax.set_title(name, loc="center", color=PALETTE[agent], parse_math=False)
    return _address(panels[0])


def _residuals(tracks: Tracks, by: Grouping) -> str | None:
    table = tracks.residuals
    table = table[table["kind"].isin(["anchor"] if by == "anchor" else ["anchor", "link"])]
    both: tuple[Quantity, ...] = ("range", "bearing")
    quantities = [q for q in both if np.isfinite(column(table, QUANTITIES[q][0])).any()]
    if not quantities:
        return None
    names = table[["target"] if by == "anchor" else ["agent", "target"]].drop_duplicates()
    letters = len(row_label([max(names[key].unique(), key=len) for key in names]))
    height = _ROW * (min(len(names), plots.MOST_ROWS) + 0.5)
    panels = _panels(len(quantities), height, LETTER * letters + 0.35, top=0.35)
    for ax, quantity in zip(panels, quantities, strict=True):
        plots.plot_residuals(tracks, ax, by=by, quantity=quantity)
    return _address(panels[0])


def _noise(tracks: Tracks, levels: Sequence[str]) -> str | None:
    """Only the levels that changed; the page's table has them all."""
    history = tracks.noise_history
    learnt = [name for name in levels if len(np.unique(column(history, name).round(9))) > 1]
    if not learnt:
        return None
    panels = _panels(len(learnt), 1.5, top=0.1)
    for ax, level in zip(panels, learnt, strict=True):
        plots.plot_noise(tracks, ax, level=level).locator_params(nbins=4)
    return _address(panels[0])


def draw_figures(tracks: Tracks, mission: Mission, levels: Sequence[str]) -> dict[str, str | None]:
    """Each figure by name, or `None` where it would have nothing to show."""
    located, windows = np.isfinite(tracks.positions).any(), len(tracks.effort) > 1
    with style():
        figures = {
            "tracks": _tracks(tracks, mission),
            "each": _each_track(tracks, mission),
            "anchors": _residuals(tracks, "anchor"),
            "links": _residuals(tracks, "link") if len(tracks.agents) > 1 else None,
            "noise": _noise(tracks, levels),
            "errors": None,
            "effort": None,
        }
        if located and len(tracks.times) > 1:
            top = 0.3 if len(tracks.agents) <= 3 or len(tracks.agents) > len(PALETTE) else 0.7
            ax = plots.plot_errors(tracks, mission.truth, _panels(1, 2.3, top=top)[0])
            figures["errors"] = _address(ax)
        if windows:
            figures["effort"] = _address(plots.plot_effort(tracks, _panels(1, 1.5)[0]))
    return figures
