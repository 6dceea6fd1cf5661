"""How far a run can be trusted, and what to do about it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxloc.mission.tracks import Tracks
from cvxloc.report.page.findings import CAVEAT, FAULT, NOTE, Finding, Gravity

_WORDS = {
    NOTE: (
        "These tracks can be trusted.",
        "Use them. The positions and their uncertainties are in estimates.csv.",
    ),
    CAVEAT: (
        "Use these tracks with care.",
        "Check whether the points above matter to you. If so, follow their advice and solve again.",
    ),
    FAULT: (
        "Do not trust these tracks yet.",
        "Follow the advice of the first point, and solve again. The other points may then go away.",
    ),
}


class Largest(NamedTuple):
    """The estimate at which some distance is largest."""

    agent: str
    time: float
    metres: float


@dataclass(frozen=True)
class Verdict:
    """`radius` is the median reach of the 95% regions."""

    gravity: Gravity
    headline: str
    advice: str
    findings: list[Finding]
    radius: float
    widest: Largest | None
    worst: Largest | None


def judge(
    tracks: Tracks, findings: list[Finding], errors: np.ndarray, radii: np.ndarray
) -> Verdict:
    """The gravest finding decides."""
    gravity = max((finding.gravity for finding in findings), default=NOTE)
    headline, advice = _WORDS[gravity]
    if not np.isfinite(tracks.positions).any():
        gravity, headline = FAULT, "No agent could be located."
        advice = "Check that the sightings name the anchors as their table does, or add a fix."
    widest, worst = _largest(tracks, radii), _largest(tracks, errors)
    radius = float(np.nanmedian(radii)) if widest else np.nan
    return Verdict(gravity, headline, advice, findings, radius, widest, worst)


def _largest(tracks: Tracks, distances: np.ndarray) -> Largest | None:
    if np.isnan(distances).all():
        return None
    instant, agent = np.unravel_index(np.nanargmax(distances), distances.shape)
    time, metres = float(tracks.times[instant]), float(distances[instant, agent])
    return Largest(tracks.agents[agent], time, metres)
