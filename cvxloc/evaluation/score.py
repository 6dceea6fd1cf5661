"""Errors against the truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvxloc.mission.grid import Grid
from cvxloc.mission.series import Series
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import OK, UNANCHORED, Tracks
from cvxloc.problem.arrays import wrap_degrees
from cvxloc.problem.errors import require_count
from cvxloc.solvers.solution import Solution

_NORMAL_95 = 1.959964
_CHI_SQUARED_95 = {2: 5.991464547, 3: 7.814727903}


@dataclass(frozen=True)
class Score:
    """Distances to the truth in metres, over the estimates that have one. NaN if none has.

    Attributes:
        coverage: the share of the errors, axis by axis, that lie within their 95% intervals.
        ellipse_coverage: the share that lie within their 95% ellipses.
        count: the number of estimates scored.
        heading_error_deg: the mean absolute error of the headings that have a truth.
        heading_coverage: the share of those that lie within their 95% intervals.
    """

    mean_error: float
    rms_error: float
    max_error: float
    coverage: float
    ellipse_coverage: float
    count: int
    heading_coverage: float = np.nan
    heading_error_deg: float = np.nan


def _at_instants(tracks: Tracks, truth: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Values of the truth's rows, (K, n, columns): interpolated, but not across long gaps."""
    (steps, agents), p = tracks.status.shape, values.shape[1]
    step = float(tracks.times[1] - tracks.times[0]) if steps > 1 else 1.0
    grid = Grid(float(tracks.times[0]), step)
    owner = pd.Index(tracks.agents).get_indexer(truth["agent"])
    known = owner >= 0
    series = Series(owner[known], grid.ticks(column(truth, "time"))[known], values[known], step)
    ticks = np.repeat(grid.ticks(tracks.times), agents)
    reading = series.at(np.tile(np.arange(agents), steps), ticks, np.full(len(ticks), np.inf))
    return np.where(reading.interpolated[:, None], reading.values, np.nan).reshape(steps, agents, p)


def true_positions(tracks: Tracks, truth: pd.DataFrame | None) -> np.ndarray:
    """The truth at the estimates' instants, (K, n, p); NaN where there is none."""
    if truth is None:
        return np.full(tracks.positions.shape, np.nan)
    places = np.column_stack([column(truth, axis) for axis in "xyz"[: tracks.dimension]])
    return _at_instants(tracks, truth, places)


def true_headings(tracks: Tracks, truth: pd.DataFrame | None) -> np.ndarray:
    """Likewise in degrees, (K, n). Between two rows a heading takes the shorter way round."""
    if truth is None or not (known := np.isfinite(column(truth, "heading_deg"))).any():
        return np.full(tracks.status.shape, np.nan)
    truth = truth[known].sort_values(["agent", "time"])
    unwrapped = np.unwrap(column(truth, "heading_deg"), period=360)
    return _at_instants(tracks, truth, unwrapped[:, None])[..., 0] % 360


def _heading_score(tracks: Tracks, truth: pd.DataFrame | None, skip: int) -> dict[str, float]:
    if tracks.headings is None or tracks.heading_sigmas is None:
        return {}
    misses = np.abs(wrap_degrees(tracks.headings - true_headings(tracks, truth)))[skip:]
    if not (scored := np.isfinite(misses)).any():
        return {}
    misses, sigmas = misses[scored], tracks.heading_sigmas[skip:][scored]
    coverage = np.mean(misses <= _NORMAL_95 * sigmas) if np.isfinite(sigmas).all() else np.nan
    return {"heading_error_deg": float(misses.mean()), "heading_coverage": float(coverage)}


def _misses(tracks: Tracks, truth: pd.DataFrame | None) -> np.ndarray:
    """Estimate less truth. A truth without heights scores the horizontal error."""
    misses = tracks.positions - true_positions(tracks, truth)
    return misses[..., :2] if np.isnan(misses[..., -1]).all() else misses


def errors(tracks: Tracks, truth: pd.DataFrame | None) -> np.ndarray:
    """The distance of each estimate to the truth, (K, n); NaN where either is missing."""
    return np.linalg.norm(_misses(tracks, truth), axis=2)


def _as_tracks(solution: Solution) -> Tracks:
    """A window's positions, which have no covariances."""
    horizon = solution.horizon
    positions = horizon.to_grid(solution.positions)
    covariances = np.full((*positions.shape, horizon.dimension), np.nan)
    status = np.where(np.isnan(positions).any(axis=2), UNANCHORED, OK)
    return Tracks(horizon.times, horizon.agents, positions, covariances, status)


def score(tracks: Tracks | Solution, truth: pd.DataFrame | None, *, skip: int = 0) -> Score:
    """Score estimates against a table of `time, agent, x, y[, z]`, after `skip` instants."""
    require_count("skip", skip, 0)
    if isinstance(tracks, Solution):
        tracks = _as_tracks(tracks)
    misses = _misses(tracks, truth)[skip:]
    scored, p = np.isfinite(misses).all(axis=2), misses.shape[2]
    if not scored.any():
        return Score(np.nan, np.nan, np.nan, np.nan, np.nan, 0)
    misses, covariances = misses[scored], tracks.covariances[skip:][scored][:, :p, :p]
    distances = np.linalg.norm(misses, axis=1)
    coverage = ellipse_coverage = np.nan
    if np.isfinite(covariances).all():
        coverage = np.mean(misses**2 <= _NORMAL_95**2 * np.einsum("mii->mi", covariances))
        squares = np.einsum("mi,mij,mj->m", misses, np.linalg.pinv(covariances), misses)
        ellipse_coverage = np.mean(squares <= _CHI_SQUARED_95[p])
    return Score(
        mean_error=float(distances.mean()),
        rms_error=float(np.sqrt(np.mean(distances**2))),
        max_error=float(distances.max()),
        coverage=float(coverage),
        ellipse_coverage=float(ellipse_coverage),
        count=len(distances),
        **_heading_score(tracks, truth, skip),
    )
