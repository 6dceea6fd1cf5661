"""How far a run can be trusted, what was found wrong, and what to do about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cvxloc.evaluation.score import Score
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import COASTING, Tracks
from cvxloc.problem.errors import Notice, listing
from cvxloc.report.page.tables import Fits
from cvxloc.report.statistics import QUANTITIES, better_step, steady_error_kinds, used_levels
from cvxloc.report.words import counted, number, percent


class Gravity(IntEnum):
    NOTE = 0  # dealt with, and no reason to doubt the tracks
    CAVEAT = 1  # they may be worse than their regions say, or are so in parts
    FAULT = 2  # they are likely to be wrong


NOTE, CAVEAT, FAULT = Gravity

_OF_WARNING = {
    "anchor_mismatch": (FAULT, "An anchor is not where the survey says"),
    "bearing_convention": (FAULT, "Angles follow another convention"),
    "body_axes": (FAULT, "Velocities seem to be in the vehicle's axes"),
    "clock_lag": (FAULT, "One clock runs behind another"),
    "clock_mismatch": (FAULT, "The tables are on different clocks"),
    "height": (FAULT, "A height is missing"),
    "loose_relaxation": (FAULT, "The relaxation is loose"),
    "poor_fit": (FAULT, "The rows do not fit the tracks"),
    "range_bias": (FAULT, "The ranges have an offset"),
    "wrong_unit": (FAULT, "A unit is wrong"),
    "ambiguous": (CAVEAT, "Some estimates are ambiguous"),
    "anchor_gap": (CAVEAT, "A moving anchor has gaps"),
    "calibrated": (CAVEAT, "A sensor is far off"),
    "ignored_column": (CAVEAT, "A column was not read"),
    "not_converged": (CAVEAT, "The solver stopped early"),
    "unanchored": (CAVEAT, "Some positions are missing"),
    "unknown_target": (CAVEAT, "A name is unknown"),
    "unread_file": (CAVEAT, "A file was not read"),
    "bad_range": (NOTE, "Failed ranges were dropped"),
    "cut_short": (NOTE, "An unfinished line was skipped"),
    "early_fixes": (NOTE, "Early fixes were left out"),
    "not_finite": (NOTE, "Infinite cells were skipped"),
    "repeated_rows": (NOTE, "Repeated rows were counted once"),
    "self_sighting": (NOTE, "Sightings of oneself were skipped"),
    "skipped_rows": (NOTE, "Some rows were skipped"),
}
"""By code. Any other warning is a caveat."""

_WORDS = {
    NOTE: (
        "These tracks can be trusted.",
        "Nothing. The positions and their uncertainties are in estimates.csv.",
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

# Errors linger, so a short run holds few independent ones, and sound regions can hold far fewer
# than 95% of them.
_LOW_COVERAGE = 0.75


@dataclass(frozen=True)
class Finding:
    """`code` is that of the warning, if the finding is one."""

    gravity: Gravity
    title: str
    text: str
    code: str = ""


@dataclass(frozen=True)
class Verdict:
    """`radius` is the median reach of the 95% regions; `widest` the agent, time and reach of the
    largest, if there is any."""

    gravity: Gravity
    headline: str
    advice: str
    findings: list[Finding]
    radius: float
    widest: tuple[int, float, float] | None


def judge(tracks: Tracks, mission: Mission, score: Score, radii: np.ndarray, fits: Fits) -> Verdict:
    """The warnings, and what else the tables show, gravest first."""
    warnings = dict.fromkeys([*tracks.warnings, *mission.warnings])
    findings = [
        *(_of_warning(warning, tracks) for warning in warnings),
        *_caveats(tracks, mission, score, fits),
        *_notes(tracks),
    ]
    findings.sort(key=lambda finding: -finding.gravity)
    gravity = findings[0].gravity if findings else NOTE
    headline, advice = _WORDS[gravity]
    if not np.isfinite(tracks.positions).any():
        gravity, headline = FAULT, "No agent could be located."
        advice = "Check that the sightings name the anchors as their table does, or add a fix."
    if not np.isfinite(radii).any():
        return Verdict(gravity, headline, advice, findings, np.nan, None)
    instant, agent = np.unravel_index(np.nanargmax(radii), radii.shape)
    widest = int(agent), float(tracks.times[instant]), float(radii[instant, agent])
    return Verdict(gravity, headline, advice, findings, float(np.nanmedian(radii)), widest)


def _of_warning(warning: Notice, tracks: Tracks) -> Finding:
    code = warning.code
    gravity, title = _OF_WARNING.get(code, (CAVEAT, code.replace("_", " ").capitalize()))
    if code == "range_bias" and (tracks.calibration["kind"] == "range_offset").any():
        gravity, title = NOTE, "An offset of the ranges was taken out"
    return Finding(gravity, title, warning.message, code)


def _caveats(tracks: Tracks, mission: Mission, score: Score, fits: Fits) -> Iterator[Finding]:
    if score.ellipse_coverage < _LOW_COVERAGE:
        yield Finding(
            CAVEAT,
            "The 95% regions are too small",
            f"They hold only {percent(score.ellipse_coverage)} of the true positions. Check the "
            "survey of the anchors, any noise levels that are stated, and the truth's own frame.",
        )
    biased = [
        f"the {quantity}s {'to' if by == 'anchor' else 'from'} {' to '.join(row.names)} "
        f"({number(row.median)} {QUANTITIES[quantity][2]})".replace(" °", "°")
        for (by, quantity), fit in fits.items()
        for row in fit[fit["biased"]].itertuples()
    ]
    if biased:
        yield Finding(
            CAVEAT,
            "Some sightings are steadily off",
            f"Those are {listing(biased, 3)}. Check the survey, and how the sensors are mounted.",
        )
    levels = used_levels(mission)
    if len(mission.anchor_names) == 1 and mission.fixes.empty and "bearing_sigma_deg" not in levels:
        yield Finding(
            CAVEAT,
            "There is only one beacon",
            "Ranges to it say little about where on its circle an agent is, so the error can far "
            "exceed the regions. Add a second beacon, a bearing or a fix.",
        )
    if step := better_step(tracks, mission):
        yield Finding(
            CAVEAT,
            "The step is shorter than the log's",
            f"A link is measured only about every {step:g} s. Try --step {step:g}.",
        )


def _notes(tracks: Tracks) -> Iterator[Finding]:
    if rejected := int(tracks.residuals["outlier"].sum()):
        yield Finding(
            NOTE,
            f"{counted(rejected, 'row')} of {len(tracks.residuals):,} did not fit",
            "Such rows were rejected. They are the red crosses below, and outliers.csv lists them.",
        )
    if (coasting := tracks.status == COASTING).any():
        yield Finding(
            NOTE,
            f"{percent(coasting.mean())} of the estimates rest on the past alone",
            "Nothing tied the agent to an anchor or a fix then, so its region grew. The status "
            "of those estimates is coasting.",
        )
    if kinds := steady_error_kinds(tracks):
        yield Finding(
            NOTE,
            "Steady errors were taken out",
            f"They are listed under Calibration: {listing(kinds)}.",
        )
