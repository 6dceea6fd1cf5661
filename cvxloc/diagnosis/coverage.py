"""Warnings that can be read straight off the result: who was not located, or not well."""

import numpy as np

from cvxloc.diagnosis.times import clock, period
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import AMBIGUOUS, UNANCHORED, Tracks
from cvxloc.planning.settings import Settings
from cvxloc.problem.arrays import Mask
from cvxloc.problem.errors import Notice, listing

_SETTLING = 60.0  # seconds that it may well take to set off and find a heading


def _who_and_when(tracks: Tracks, flagged: Mask) -> str:
    def spells(agent: int) -> str:
        edges = np.flatnonzero(np.diff(flagged[:, agent], prepend=False, append=False))
        times = zip(tracks.times[edges[::2]], tracks.times[edges[1::2] - 1], strict=True)
        return f"{tracks.agents[agent]} ({listing((period(*spell) for spell in times), 2)})"

    return listing(map(spells, np.flatnonzero(flagged.any(axis=0)).tolist()))


def _flagged(tracks: Tracks, status: int) -> Mask:
    """The first instant holds just the first row, and the last a part of a step. Neither counts if
    its neighbour is well."""
    flagged = tracks.status == status
    if len(flagged) > 2:
        flagged[[0, -1]] &= tracks.status[[1, -2]] >= AMBIGUOUS
    return flagged


def unanchored(tracks: Tracks) -> Notice | None:
    if not (flagged := _flagged(tracks, UNANCHORED)).any():
        return None
    return Notice(
        "unanchored",
        f"Nothing ties {_who_and_when(tracks, flagged)} to an anchor or a fix, so those positions "
        "are empty. An agent needs a chain of ranges to one within the window, or velocities that "
        "lead on from such a time.",
    )


def _settling(tracks: Tracks) -> Mask:
    """The instants that lead up to an agent's being decided, soon after it is first located."""
    began = tracks.times[(tracks.status != UNANCHORED).argmax(axis=0)]
    found = (tracks.status < AMBIGUOUS) & (tracks.times[:, None] <= began + _SETTLING)
    return np.asarray(np.logical_or.accumulate(found[::-1], axis=0)[::-1])


def ambiguous(mission: Mission, tracks: Tracks) -> Notice | None:
    gyros = np.isin(tracks.agents, mission.without_compass)
    flagged = _flagged(tracks, AMBIGUOUS) & ~(gyros & _settling(tracks))
    unoriented = gyros & (True if tracks.headings is None else np.isnan(tracks.headings))
    sentences = []
    if (mirrored := flagged & ~unoriented).any():
        sentences.append(
            f"Another position, such as a mirror image, fits the ranges of "
            f"{_who_and_when(tracks, mirrored)} as well. A bearing, a fix, a depth or an anchor "
            "off the line or plane of the others would decide it, and a longer window may."
        )
    if (lasting := flagged & unoriented).any():
        sentences.append(
            f"The heading of {_who_and_when(tracks, lasting)} is unknown, for want of a compass. "
            "The position may be good all the same. Moving decides the heading, and so does a "
            "bearing that the agent measures."
        )
    unsided = np.array(
        [(v.side, v.height) == (None, None) for v in map(mission.vehicle, tracks.agents)]
    )
    if mission.dimension == 3 and ((mirrored | lasting) & unsided).any():
        sentences.append(
            'If the anchors lie in one plane, put side = "below" or side = "above" under '
            "[agents.NAME] in mission.toml, or the agent's z as height."
        )
    return Notice("ambiguous", " ".join(sentences)) if sentences else None


def not_converged(tracks: Tracks, settings: Settings) -> Notice | None:
    short = tracks.effort["time"][~tracks.effort["converged"]]
    if short.empty:
        return None
    cause = "ran out of rounds" if settings.distributed else "stopped"
    remedy = "Raise --rounds" if settings.rounds else "Try another --solver"
    return Notice(
        "not_converged",
        f"{settings.solver_name} {cause} before it could vouch for the optimum in {len(short)} of "
        f"{len(tracks.effort)} windows, first at t = {clock(short.iloc[0])}. {remedy} if the "
        "optimum itself is needed.",
    )
