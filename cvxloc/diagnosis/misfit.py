"""Warnings that the residuals and the learnt noise give by themselves."""

import numpy as np
import pandas as pd

from cvxloc.diagnosis.samples import SUSPECT
from cvxloc.diagnosis.times import period
from cvxloc.mission.noise import PAPER_LEVELS, Noise
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import TABLE_OF_KIND, Tracks
from cvxloc.planning.settings import Settings
from cvxloc.problem.arrays import Indices
from cvxloc.problem.errors import Notice, listing
from cvxloc.problem.terms import MOTION
from cvxloc.solvers.likelihood import OUTLIERS, REJECTED

_LOOSE_SHARE, _LOOSE_RUN = 0.25, 30  # of an agent's successive ranges
_POOR_SHARE, _POOR_COUNT = 0.3, 10
_ALIKE = 0.25  # the correlation of two successive signs
_ABSURD_DEG = 25.0


def loose_relaxation(tracks: Tracks, settings: Settings) -> Notice | None:
    """The relaxation lets a range without a bearing be too long at no cost."""
    rows = tracks.residuals
    rows = rows[rows["kind"].isin(("link", "anchor")) & rows["residual_deg"].isna()]
    if not (slack := rows["residual_m"] > REJECTED * rows["sigma_m"]).any():
        return None
    run = [rows["agent"], rows.groupby("agent").cumcount() // _LOOSE_RUN]
    runs = slack.groupby(run)
    enough = np.minimum(rows.groupby("agent")["time"].transform("size"), _LOOSE_RUN / 2)
    rows = rows[
        slack & (runs.transform("mean") >= _LOOSE_SHARE) & (runs.transform("size") >= enough)
    ]
    if rows.empty:
        return None
    who = (
        f"{agent} ({period(own['time'].min(), own['time'].max())}, by about "
        f"{own['residual_m'].median():.3g} m)"
        for agent, own in rows.groupby("agent")
    )
    remedy = "use a central solver with refinement" if settings.distributed else "allow refinement"
    return Notice(
        "loose_relaxation",
        f"The relaxation is not tight: the estimates fall short of the ranges of {listing(who)}, "
        "and may be off by more. This happens with ranges alone outside the anchors' hull. Add "
        f"bearings, or {remedy}.",
    )


def is_unremarkable(tracks: Tracks, stated: Noise) -> bool:
    """Few outliers, and no sensor twice as noisy as stated or as the paper's."""
    rows = tracks.residuals
    if _is_wild(rows).mean() > OUTLIERS / 2:
        return False
    expected = {
        name: tracks.noise[name] if name in stated.stated() else level
        for name, level in PAPER_LEVELS.items()
    }
    sightings = rows[rows["kind"].isin(("link", "anchor"))]
    levels = [
        (sightings["sigma_m"].max(), expected["range_sigma"]),
        (sightings["sigma_deg"].max(), expected["bearing_sigma_deg"]),
        *((tracks.noise[name], level) for name, level in expected.items()),
    ]
    return not any(found > 2 * level for found, level in levels)


def are_alike(link: Indices, residuals: np.ndarray) -> bool:
    """Whether a link's successive residuals mostly share their sign, in any column, as after
    a mistake and not with noise. The rows are in order of time."""
    order = np.argsort(link, kind="stable")
    signs = np.sign(np.nan_to_num(residuals))[order]
    agreement = (signs[1:] * signs[:-1])[np.diff(link[order]) == 0]
    count = np.abs(agreement).sum(axis=0)
    return bool(
        (agreement.sum(axis=0) > np.maximum(_ALIKE * count, SUSPECT * np.sqrt(count))).any()
    )


def persists(tracks: Tracks) -> bool:
    rows = tracks.residuals
    link = pd.factorize(rows["agent"])[0] * len(rows) + pd.factorize(rows["target"])[0]
    return are_alike(link, rows[["residual_m", "residual_deg"]].to_numpy(float))


def poor_fit(tracks: Tracks, timeline: Timeline) -> Notice | None:
    return _wild_rows(tracks) or _absurd_noise(tracks, timeline)


def _is_wild(rows: pd.DataFrame) -> pd.Series:
    return (rows["residual_m"].abs() > REJECTED * rows["sigma_m"]) | (
        rows["residual_deg"].abs() > REJECTED * rows["sigma_deg"]
    )


def _wild_rows(tracks: Tracks) -> Notice | None:
    rows = tracks.residuals
    wild = _is_wild(rows)
    counts = wild.groupby([rows["agent"], rows["kind"].map(TABLE_OF_KIND)]).agg(["mean", "sum"])
    shares = counts["mean"][(counts["mean"] > _POOR_SHARE) & (counts["sum"] >= _POOR_COUNT)]
    if shares.empty:
        return None
    who = listing(
        f"{share:.0%} of the {what} of {agent}" for (agent, what), share in shares.items()
    )
    return Notice(
        "poor_fit",
        f"Over the run, many rows miss the estimates by more than {REJECTED:g}σ: {who}. Check the "
        "noise levels, the units, the signs, the frames and the clocks.",
    )


def _absurd_noise(tracks: Tracks, timeline: Timeline) -> Notice | None:
    """Learning can pass a wrong convention off as noise, and then no row looks wild."""
    steps = timeline.rows.radius[timeline.rows.kind == MOTION]
    speed = steps.mean() / timeline.grid.step if len(steps) else np.inf
    limits = {
        "bearing_sigma_deg": _ABSURD_DEG,
        "heading_sigma_deg": _ABSURD_DEG,
        "speed_sigma": max(speed / 2, 4 * PAPER_LEVELS["speed_sigma"]),
    }
    learnt = {name: tracks.noise[name] for name in limits if name not in timeline.noise.stated()}
    absurd = [f"{name} = {level:.3g}" for name, level in learnt.items() if level > limits[name]]
    if not absurd:
        return None
    return Notice(
        "poor_fit",
        f"Over the run, the fleet's rows fit only with {' and '.join(absurd)}, which leaves them "
        "nearly worthless. Check their units, their sense and the clocks, or state that level.",
    )
