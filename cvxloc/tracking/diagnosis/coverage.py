"""Warnings that can be read straight off the result: who was not located, or not well."""

import numpy as np

from cvxloc.model.arrays import Mask
from cvxloc.model.errors import Notice, listing
from cvxloc.model.measurements import Measurements
from cvxloc.model.mission import Mission
from cvxloc.model.terms import ANCHOR, MOTION
from cvxloc.model.timeline import Timeline
from cvxloc.model.tracks import AMBIGUOUS, UNANCHORED, Tracks
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.tracking.settings import Settings

_LOOSE_SHARE, _LOOSE_RUN = 0.25, 30  # of an agent's successive ranges
_POOR_SHARE, _POOR_COUNT = 0.3, 10


def clock(time: float) -> str:
    return f"{time:.3f}".rstrip("0").rstrip(".")


def period(first: float, last: float) -> str:
    return (
        f"at t = {clock(first)}" if first == last else f"from t = {clock(first)} to {clock(last)}"
    )


def _who_and_when(tracks: Tracks, flagged: Mask) -> str:
    def spells(agent: int) -> str:
        edges = np.flatnonzero(np.diff(flagged[:, agent], prepend=False, append=False))
        times = zip(tracks.times[edges[::2]], tracks.times[edges[1::2] - 1], strict=True)
        return f"{tracks.agents[agent]} ({listing((period(*spell) for spell in times), 2)})"

    return listing(map(spells, np.flatnonzero(flagged.any(axis=0)).tolist()))


def unanchored(tracks: Tracks) -> Notice | None:
    if not (flagged := tracks.status == UNANCHORED).any():
        return None
    return Notice(
        "unanchored",
        f"Nothing ties {_who_and_when(tracks, flagged)} to an anchor or a fix, so those positions "
        "are empty. An agent needs a chain of ranges to one within the window, or velocities that "
        "lead on from such a time.",
    )


def ambiguous(tracks: Tracks) -> Notice | None:
    if not (flagged := tracks.status == AMBIGUOUS).any():
        return None
    return Notice(
        "ambiguous",
        f"Another position, such as a mirror image, fits the ranges of "
        f"{_who_and_when(tracks, flagged)} as well. A bearing, a fix, a depth or an anchor off the "
        "line or plane of the others would decide it, and a longer window may.",
    )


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


def poor_fit(tracks: Tracks) -> Notice | None:
    rows = tracks.residuals[tracks.residuals["kind"].isin(("link", "anchor"))]
    wild = (rows["residual_m"].abs() > REJECTED * rows["sigma_m"]) | (
        rows["residual_deg"].abs() > REJECTED * rows["sigma_deg"]
    )
    counts = wild.groupby(rows["agent"]).agg(["mean", "sum"])
    shares = counts["mean"][(counts["mean"] > _POOR_SHARE) & (counts["sum"] >= _POOR_COUNT)]
    if shares.empty:
        return None
    who = listing(f"{agent} ({share:.0%})" for agent, share in shares.items())
    return Notice(
        "poor_fit",
        f"Over the run, many sightings miss the estimates by more than {REJECTED:g}σ: those of "
        f"{who}. Check the noise levels, the units and the clocks.",
    )


def not_converged(tracks: Tracks, settings: Settings) -> Notice | None:
    short = tracks.effort["time"][~tracks.effort["converged"]]
    if short.empty:
        return None
    cause = "ran out of rounds" if settings.distributed else "stopped"
    remedy = "Raise --rounds" if settings.rounds else "Try another --solver"
    return Notice(
        "not_converged",
        f"{settings.solver} {cause} before it could vouch for the optimum in {len(short)} of "
        f"{len(tracks.effort)} windows, first at t = {clock(short.iloc[0])}. {remedy} if the "
        "optimum itself is needed.",
    )


def _first_row(file: str, rows: Measurements) -> str:
    return f"first at {file} line {rows.line.min()}"


def anchor_gap(mission: Mission, timeline: Timeline) -> Notice | None:
    rows = timeline.unplaced
    rows = rows[(rows.kind == ANCHOR) & (rows.target >= 0) & np.isfinite(rows.radius)]
    if not len(rows.kind):
        return None
    names = listing(timeline.anchors[anchor] for anchor in np.unique(rows.target))
    return Notice(
        "anchor_gap",
        f"{len(rows.kind)} sightings of {names} were left out, "
        f"{_first_row(mission.file('sightings'), rows)}: {mission.file('anchors')} has no position "
        f"near their times, {period(rows.time.min(), rows.time.max())}. Give a moving anchor's "
        "position regularly, and a fixed one's without a time.",
    )


def missing_direction(mission: Mission, timeline: Timeline) -> Notice | None:
    rows = Measurements.join(
        [timeline.rows[timeline.final & timeline.rows.undirected], timeline.unplaced]
    )
    parts = [
        f"{int(own.sum())} {what} ({_first_row(mission.file(table), rows[own])})"
        for table, what, own in (
            ("sightings", "sightings", rows.undirected & (rows.kind != MOTION)),
            ("velocities", "steps of motion", rows.undirected & (rows.kind == MOTION)),
        )
        if own.any()
    ]
    if not parts:
        return None
    needs = "a heading" if timeline.dimension == 2 else "an elevation, a pitch, vz or depths"
    return Notice(
        "missing_direction",
        f"Only the length was used of {' and '.join(parts)}, as a direction needs {needs}.",
    )
