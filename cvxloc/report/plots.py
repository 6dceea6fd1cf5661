"""The plots. Each draws on the axes that it is given, or else on new ones, and returns them."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cvxloc.evaluation.score import errors
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.arrays import lengths
from cvxloc.problem.errors import InputError, listing
from cvxloc.report import statistics
from cvxloc.report.axes import (
    draw_series,
    legend,
    new_axes,
    peaks,
    require_tracks,
    row_label,
    say_empty,
    short,
    time_axis,
)  # fmt: skip
from cvxloc.report.maps import Map
from cvxloc.report.statistics import LEVELS, QUANTITIES, Grouping, Quantity
from cvxloc.report.style import ALARM, FAINT, INK, MUTED, PALETTE
from cvxloc.report.words import metres
from cvxloc.solvers.solution import Solution

MOST_ROWS = 16
"""Links or anchors in a plot of residuals. Of more, those that fit worst are shown."""

_SIGMAS_90 = {1: 1.645, 2: 2.146}  # by degrees of freedom; a direction in 3D has two


def plot(tracks: Tracks, mission: Mission | None = None, ax: Axes | None = None) -> Axes:
    """The tracks with their 95% regions and, given the mission, its anchors and truth.

    3D tracks get 3D axes; on plane axes they are seen from above.
    """
    require_tracks(tracks)
    if mission is not None and not isinstance(mission, Mission):
        raise InputError(f"expected a Mission, not {type(mission).__name__}; pass axes as ax=")
    ax = ax or new_axes((7.5, 6), tracks.dimension)
    layers = Map(ax, len(tracks.agents))
    if layers.dimension > tracks.dimension:
        raise InputError("2D tracks need plane axes")
    layers.estimates(tracks)
    layers.headings(tracks)
    layers.uncertainty(tracks)
    if mission is not None:
        layers.truth(tracks, mission)
        layers.anchors(mission)
    layers.finish()
    return ax if np.isfinite(tracks.positions).any() else say_empty(ax, "every agent is unanchored")


def plot_errors(tracks: Tracks, truth: pd.DataFrame | None, ax: Axes | None = None) -> Axes:
    """The distance to the truth over time, against what the covariances predict.

    Without a truth, only that prediction. A large fleet is shown by its spread.
    """
    require_tracks(tracks)
    if truth is not None and not isinstance(truth, pd.DataFrame):
        raise InputError(f"truth must be a table such as mission.truth, not {type(truth).__name__}")
    ax = ax or new_axes()
    times = tracks.times - time_axis(ax, tracks)
    values, predicted = errors(tracks, truth), statistics.uncertainties(tracks)
    scored = np.isfinite(values).any()
    ax.set_ylabel("error (m)" if scored else "predicted error, rms (m)")
    values = values if scored else predicted
    if not np.isfinite(values).any():
        return say_empty(ax, "there is no estimate to show")

    if len(tracks.agents) <= len(PALETTE):
        entries = [
            (short(name), draw_series(ax, times, series, color=colour, linewidth=1))
            for name, series, colour in zip(tracks.agents, values.T, PALETTE, strict=False)
        ]
    else:
        low, median, high, worst = statistics.row_quantiles(values, [0.05, 0.5, 0.95, 1])
        band = (*peaks(times, low), peaks(times, high)[1])
        entries = [
            ("median agent", draw_series(ax, times, median, color=PALETTE[0])),
            ("90% of agents", ax.fill_between(*band, color=PALETTE[0], alpha=0.18, linewidth=0)),
            ("worst agent", draw_series(ax, times, worst, color=PALETTE[1], linewidth=1)),
        ]
    highest = np.nanmax(values)
    if scored and np.isfinite(predicted).any():
        typical = statistics.row_quantiles(predicted, [0.5])[0]
        highest = max(highest, np.nanquantile(typical, 0.95))
        line = draw_series(ax, times, typical, color=INK, linestyle="--", linewidth=1)
        entries.append(("predicted rms", line))
    ax.set_ylim(0, 1.05 * highest or 1)
    legend(ax, entries)
    return ax


def plot_residuals(
    tracks: Tracks, ax: Axes | None = None, *, by: Grouping = "link", quantity: Quantity = "range"
) -> Axes:
    """Measured less estimated ranges or bearings, a row per `"link"` or per `"anchor"`.

    A row shows the median, the middle half and the middle 90%. The grey bar is where that 90%
    belongs under the assumed noise, and a red row is biased.
    """
    require_tracks(tracks)
    if by not in ("link", "anchor") or quantity not in QUANTITIES:
        raise InputError("by must be link or anchor, and quantity range or bearing")
    ax = ax or new_axes((7.5, 4.5))
    ax.set_xlabel(f"{quantity} residual ({QUANTITIES[quantity][2]})")
    summary = statistics.sighting_residuals(tracks, by, quantity)
    if summary.empty:
        ax.set_yticks([])
        return say_empty(ax, f"no {by} has a {quantity} residual")
    some = len(summary) > MOST_ROWS
    shown = summary[:MOST_ROWS] if some else statistics.in_name_order(summary)
    title = f"Worst {MOST_ROWS} of {len(summary):,} {by}s" if some else f"Per {by}"
    ax.set_title(title, loc="left", weight="bold", size=10.5)

    freedom = tracks.dimension - 1 if quantity == "bearing" else 1
    rows, expected = np.arange(len(shown)), _SIGMAS_90[freedom] * shown["sigma"]
    colours = np.where(shown["biased"], ALARM, PALETTE[0]).tolist()
    ax.hlines(rows, -expected, expected, color=FAINT, linewidth=11)
    ax.axvline(0, color=MUTED, linewidth=0.7)
    ax.hlines(rows, shown["low"], shown["high"], color=colours, linewidth=1)
    ax.hlines(rows, shown["lower"], shown["upper"], color=colours, linewidth=4.5)
    ax.scatter(shown["median"], rows, 22, "white", edgecolors=colours, zorder=3)
    reach = statistics.box_reach(shown)
    ax.set_yticks(
        rows, [row_label(names) for names in shown["names"]], parse_math=False, usetex=False
    )
    ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.4, -0.6))
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    return ax


def plot_noise(tracks: Tracks, ax: Axes | None = None, *, level: str = "range_sigma") -> Axes:
    """One noise level over time: the fleet's as a line, and 90% of the links' as a band."""
    require_tracks(tracks)
    if level not in LEVELS:
        raise InputError(f"there is no noise level {level!r}; choose from {listing(LEVELS)}")
    ax = ax or new_axes()
    origin, history = time_axis(ax, tracks), tracks.noise_history
    ax.set_ylabel("{} σ ({})".format(*LEVELS[level]))
    times, values = column(history, "time") - origin, column(history, level)
    if not np.isfinite(values).any():
        return say_empty(ax, "no noise was learnt")
    draw_series(ax, times, values, color=PALETTE[0])
    if len(links := statistics.link_levels(tracks, level)):
        times = links.index.to_numpy() - origin
        band = (*peaks(times, column(links, "low")), peaks(times, column(links, "high"))[1])
        ax.fill_between(*band, color=PALETTE[0], alpha=0.18, linewidth=0)
    ax.update_datalim([(times[0], 0), (times[0], 1.1 * np.nanmax(values))])
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    return ax


def plot_effort(tracks: Tracks, ax: Axes | None = None) -> Axes:
    """Each window's rounds or, for a central solver, its time. Those cut short are marked."""
    require_tracks(tracks)
    ax, effort = ax or new_axes(), tracks.effort
    times, rounds = column(effort, "time") - time_axis(ax, tracks), column(effort, "rounds")
    ax.set_ylabel("rounds per window" if rounds.any() else "ms per window")
    if effort.empty:
        return say_empty(ax, "no effort was recorded")
    values = rounds if rounds.any() else 1e3 * column(effort, "seconds")
    draw_series(ax, times, values, color=PALETTE[0], linewidth=1)
    if (cut := ~effort["converged"].to_numpy(dtype=bool)).any():
        marks = ax.plot(*peaks(times, np.where(cut, values, np.nan)), "x", color=ALARM, ms=4)
        legend(ax, [("stopped before converging", marks[0])])
    ax.set_ylim(0, 1.08 * values.max() or 1)
    return ax


def _same_window(solution: Solution, reference: Solution) -> bool:
    """If so, the reference's positions cost the same in both."""
    return solution.positions.shape == reference.positions.shape and bool(
        np.isclose(solution.horizon.cost(reference.positions), reference.cost)
    )


def plot_convergence(
    solutions: Solution | Iterable[Solution] | Mapping[str, Solution],
    reference: Solution,
    ax: Axes | None = None,
) -> Axes:
    """How far each solution's cost was above the reference's, round by round.

    The solutions need their `costs` recorded. Give a mapping to choose the labels, which also say
    how far from the reference each solution's worst position ended.
    """
    given = [solutions] if isinstance(solutions, Solution) else solutions
    named = list(given.items()) if isinstance(given, Mapping) else [(s.solver, s) for s in given]
    for name, solution in named:
        if solution.costs is None:
            raise InputError(f"{name} recorded no costs; solve with record=True")
        if not _same_window(solution, reference):
            raise InputError(f"{name} and the reference solve different windows")
    ax, entries = ax or new_axes(), []
    ax.set(xscale="log", yscale="log", ylabel="cost above the reference (nats)")
    ax.set_xlabel("rounds" if all(solution.rounds for _, solution in named) else "iterations")
    floor = 1e-12 * max(reference.cost, 1.0)  # where rounding hides the gap
    for index, (name, solution) in enumerate(named):
        gaps = np.maximum(np.asarray(solution.costs) - reference.cost, floor)
        rounds, colour = np.arange(1, len(gaps) + 1), PALETTE[(index + 1) % len(PALETTE)]
        line = ax.plot(rounds, gaps, "o-", color=colour, lw=1.2, ms=5, markevery=slice(-1, None))[0]
        distance = lengths(solution.positions - reference.positions).max(initial=0.0)
        entries.append((f"{name}, to {metres(distance)}", line))
    ax.minorticks_off()
    ax.xaxis.set_major_formatter("{x:,g}")
    legend(ax, entries)
    return ax
