"""The layers of a map of the tracks, on plane or 3D axes alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from cvxloc.evaluation.score import true_positions
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import AMBIGUOUS, COASTING, OK, Tracks
from cvxloc.problem.arrays import Vectors
from cvxloc.report.axes import legend, lone
from cvxloc.report.labels import Label, place_labels
from cvxloc.report.statistics import RADIUS_95
from cvxloc.report.style import ALARM, INK, MUTED, PALETTE, TRUTH, colour

_MOST_POINTS = 15_000  # of one layer, over the whole fleet
_MOST_MARKS = 300
_MOST_NAMES = 20
_ELLIPSES = 60
_OUTLINE = (Path.MOVETO, Path.LINETO, Path.LINETO, Path.LINETO, Path.CLOSEPOLY)
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 41)).view(float).reshape(-1, 2)


def _spaced(count: int, most: int) -> np.ndarray:
    """At most so many indices, evenly spread, and the last among them."""
    return np.unique(np.linspace(count - 1, 0, min(count, most)).round().astype(int))


def _latest(tracks: Tracks) -> tuple[np.ndarray, np.ndarray]:
    """Indexes each agent's last estimate."""
    present = np.isfinite(tracks.positions).all(axis=2)
    return len(present) - 1 - present[::-1].argmax(axis=0), np.arange(len(tracks.agents))


def _pointer(heading_deg: float) -> Path:
    """A marker: an arrowhead that stands ahead of its point."""
    corners = np.array([1, 0.36 + 0.26j, 0.5, 0.36 - 0.26j, 1]) * np.exp(
        1j * np.radians(heading_deg)
    )
    # Matplotlib scales a marker by its largest coordinate, which this stray point holds at 1.
    return Path([*zip(corners.imag, corners.real, strict=True), (1, 1)], [*_OUTLINE, Path.MOVETO])


class Map:
    """Draws layers, and collects their legend and extent. Plane axes show 3D tracks from above."""

    def __init__(self, ax: Axes, agents: int) -> None:
        self._points_per_path = max(_MOST_POINTS // agents, 10)
        self.ax, self.dimension = ax, 3 if ax.name == "3d" else 2
        self.entries: dict[str, Artist] = {}
        self._region = 0.0  # the smaller radius of a typical 95% region
        self._labels: list[Label] = []
        self._points = [np.empty((0, self.dimension))]

    def marks(self, points: Vectors, marker: str | Path, **options: Any) -> Artist:
        points = points[:, : self.dimension]
        self._points.append(points)
        return self.ax.plot(*points.T, marker=marker, **{"linestyle": "none", **options})[0]

    def paths(self, places: np.ndarray, **options: Any) -> Artist:
        """Many paths (instants, n, p) as one line, broken between them and at each NaN."""
        count, n, p = places.shape
        places = places[_spaced(count, self._points_per_path)]
        broken = np.concatenate([places, np.full((1, n, p), np.nan)]).swapaxes(0, 1)
        return self.marks(broken.reshape(-1, p), "", **{"linestyle": "-", **options})

    def names(self, names: Sequence[str], points: Vectors, colour: str, *font: Any) -> None:
        places = zip(names, points[:, : self.dimension], strict=True)
        self._labels += [Label(name, point, colour, *font) for name, point in places]

    def truth(self, tracks: Tracks, mission: Mission, **options: Any) -> None:
        places = true_positions(tracks, mission.truth)[..., : self.dimension]
        known = np.isfinite(places).all(axis=2)
        if known.any():
            width = 3.4 if len(tracks.agents) <= len(PALETTE) else 1.8
            look = {"color": TRUTH, "linewidth": width, "zorder": 1.8, **options}
            self.entries["truth"] = self.paths(places, **look)
            self.marks(places[lone(known)][:_MOST_MARKS], "o", **look)

    def anchors(self, mission: Mission) -> None:
        table = mission.anchors
        if not len(table):
            return
        order = np.argsort(column(table, "time"), kind="stable")
        places = np.column_stack([column(table, axis) for axis in "xyz"[: self.dimension]])[order]
        rows_of = table.iloc[order].groupby("anchor").indices
        share, gap = max(_MOST_POINTS // len(rows_of), 2), np.full((1, self.dimension), np.nan)
        routes = [places[rows[_spaced(len(rows), share)]] for rows in rows_of.values()]
        if moving := [np.vstack([route, gap]) for route in routes if len(route) > 1]:
            # Beaded with the anchors' own mark, so that it cannot be taken for the truth.
            look = {"linestyle": (0, (1, 5)), "lw": 0.8, "ms": 4, "mew": 0, "markevery": 0.12}
            path = np.vstack(moving)
            if self.dimension == 3:  # where Matplotlib cannot space marks by distance
                look["markevery"] = max(len(path) // (12 * len(moving)), 1)
            self.entries["moving anchor"] = self.marks(path, "^", color=INK, **look)
        ends = np.array([route[-1] for route in routes])
        triangles = self.marks(
            ends,
            "^",
            color=INK,
            markersize=7,
            markeredgecolor="white",
            markeredgewidth=0.5,
            zorder=5,
        )
        if len(moving) < len(routes):
            self.entries["anchor"] = triangles
        if len(ends) <= _MOST_NAMES:
            self.names(list(rows_of), ends, MUTED)

    def estimates(self, tracks: Tracks) -> None:
        """Solid where anchored and dashed where coasting, with a dot at each latest position."""
        n, present = len(tracks.agents), np.isfinite(tracks.positions).all(axis=2)
        coasting = tracks.status == COASTING
        joined = coasting.copy()  # with the instants on either side, so that a track is unbroken
        joined[1:] |= coasting[:-1]
        joined[:-1] |= coasting[1:]
        latest = tracks.positions[_latest(tracks)]
        few = n <= len(PALETTE)
        for group in [slice(k, k + 1) for k in range(n)] if few else [slice(0, n)]:
            places, look = (
                tracks.positions[:, group],
                {"color": colour(group.start, n), "zorder": 3},
            )
            width = 1.2 if few else 0.7
            self.paths(np.where(coasting[:, group, None], np.nan, places), linewidth=width, **look)
            if coasting[:, group].any():
                drifting = np.where(joined[:, group, None], places, np.nan)
                self.paths(drifting, linewidth=width, linestyle=(0, (2, 1.5)), **look)
            alone = places[lone(present[:, group])]
            self.marks(alone[_spaced(len(alone), _MOST_MARKS)], ".", markersize=3, **look)
            self.marks(latest[group], "o", markersize=5.5 if few else 2.5, **look)
            if few:
                self.names(tracks.agents[group], latest[group], colour(group.start, n), 9.5, "bold")

        key = {"color": INK if few else PALETTE[0], "linewidth": 1.2}
        nowhere = np.empty((0, self.dimension))
        if (tracks.status == OK).any():
            self.entries["estimate"] = self.marks(nowhere, "", linestyle="-", **key)
        if coasting.any():
            self.entries["coasting"] = self.marks(nowhere, "", linestyle=(0, (2, 1.5)), **key)
        if len(doubtful := tracks.positions[tracks.status == AMBIGUOUS]):
            doubtful = doubtful[_spaced(len(doubtful), _MOST_MARKS)]
            self.entries["ambiguous"] = self.marks(
                doubtful, "x", color=ALARM, markersize=4, zorder=4
            )

    def headings(self, tracks: Tracks) -> None:
        """An arrowhead at each latest position whose heading is known, on plane axes."""
        n = len(tracks.agents)
        if tracks.headings is None or self.dimension == 3 or n > _MOST_MARKS:
            return
        places, headings = tracks.positions[_latest(tracks)], tracks.headings[_latest(tracks)]
        look = {"markersize": 26 if n <= len(PALETTE) else 15, "markeredgewidth": 0, "zorder": 7}
        for agent in np.flatnonzero(np.isfinite(headings)).tolist():
            self.marks(places[[agent]], _pointer(headings[agent]), color=colour(agent, n), **look)
        if np.isfinite(headings).any():
            key = {**look, "markersize": 22, "color": INK if n <= len(PALETTE) else PALETTE[0]}
            self.entries["heading"] = self.marks(places[:0], _pointer(90), **key)

    def uncertainty(self, tracks: Tracks) -> None:
        """95% ellipses at a few instants; in 3D, the three main rings of each ellipsoid."""
        (count, n), p = tracks.status.shape, self.dimension
        stretches = int(np.clip(_ELLIPSES // n, 1, 12))
        instants = np.unique((np.arange(stretches) + 0.5) * count // stretches).astype(int)
        centres = tracks.positions[instants, :, :p]
        covariances = tracks.covariances[instants, :, :p, :p]
        known = np.isfinite(centres).all(axis=2) & np.isfinite(covariances).all(axis=(2, 3))
        if not known.any():
            return
        variances, axes = np.linalg.eigh(covariances[known])
        axes = axes * RADIUS_95[p] * np.sqrt(np.maximum(variances, 0))[:, None, :]
        self._region = float(np.median(np.linalg.norm(axes[..., 0], axis=1)))
        colours = [colour(agent, n) for agent in known.nonzero()[1]]
        if p == 2:
            outlines = centres[known][:, None] + _CIRCLE @ axes.mT
            faces, edges = ([to_rgba(c, alpha) for c in colours] for alpha in (0.18, 0.6))
            shapes = PolyCollection(list(outlines), fc=faces, ec=edges, linewidths=0.6, zorder=2.5)
            self.ax.add_collection(shapes, autolim=False)
        else:
            for name in dict.fromkeys(colours):
                own = np.array(colours) == name
                rings = [_CIRCLE @ axes[own][..., pair].mT for pair in ([0, 1], [0, 2], [1, 2])]
                outlines = np.concatenate([centres[known][own][:, None] + ring for ring in rings])
                self.paths(outlines.swapaxes(0, 1), color=name, linewidth=0.5, alpha=0.6)
                self._points.pop()  # a wide ellipsoid must not shrink the tracks
        self.entries["95% region"] = Patch(fc=to_rgba(MUTED, 0.18), ec=MUTED, linewidth=0.6)

    def finish(self) -> None:
        """Equal scales, whole coordinates even in UTM, the legend and the names."""
        ax: Any = self.ax
        points = np.vstack(self._points)
        points = points[np.isfinite(points).all(axis=1)]
        low, high = (points.min(0), points.max(0)) if len(points) else np.zeros((2, self.dimension))
        margin = max(0.07 * (high - low).max(), 1.5 * self._region) or 1.0
        low, high = low - margin, high + margin
        if self.dimension == 3:
            ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
            # True to scale, unless that would flatten an axis beyond reading.
            ax.set_box_aspect(np.maximum(high - low, 0.3 * (high - low).max()), zoom=0.98)
        else:
            ax.update_datalim([low, high])
            ax.margins(0)
            ax.autoscale_view()
            ax.set_aspect("equal", adjustable="datalim")
        for letter, name, size in zip(
            "xyz", ("east", "north", "up"), np.fmax(-low, high), strict=False
        ):
            axis, plain = getattr(ax, f"{letter}axis"), ScalarFormatter(useOffset=False)
            plain.set_scientific(False)
            axis.set_major_formatter(plain)
            crowded = self.dimension == 3 or size > 1e4
            axis.set_major_locator(MaxNLocator(4 if crowded else 8, steps=[1, 2, 5, 10]))
            axis.set_label_text(f"{name} (m)")
            if self.dimension == 3:
                axis.set_pane_color((1, 1, 1, 0))
                axis.labelpad = 14 if size > 1e4 else 2
        legend(ax, list(self.entries.items()), 6)
        place_labels(ax, sorted(self._labels, key=lambda label: -label.size))
