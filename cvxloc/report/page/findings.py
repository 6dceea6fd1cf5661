"""What is amiss with a run: its warnings, and what else its tables show, each with its gravity."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from cvxloc.evaluation.score import Score
from cvxloc.mission.mission import Mission
from cvxloc.mission.tracks import AMBIGUOUS, COASTING, STATUSES, UNANCHORED, Tracks
from cvxloc.problem.errors import Notice, listing
from cvxloc.report import statistics
from cvxloc.report.page.tables import Fits
from cvxloc.report.words import counted, elapsed, number, percent
from cvxloc.solvers.likelihood import REJECTED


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
    "no_sightings": (NOTE, "The log has no sightings"),
    "not_finite": (NOTE, "Infinite cells were skipped"),
    "repeated_rows": (NOTE, "Repeated rows were counted once"),
    "self_sighting": (NOTE, "Sightings of oneself were skipped"),
    "skipped_rows": (NOTE, "Some rows were skipped"),
}
"""By code. Any other warning is a caveat."""

# Errors linger, so a short run holds few independent ones, and sound regions can hold far fewer
# than 95% of them.
_DOUBTED, _REFUTED = 0.75, 0.25  # shares of the true positions within their 95% regions
_MANY = 0.25  # the share of the rows, or of the estimates, from which a note becomes a caveat
_WILD = 2 * REJECTED  # σ that neither noise nor a loose fit explains


@dataclass(frozen=True)
class Finding:
    """`code` is that of the warning, if the finding is one."""

    gravity: Gravity
    title: str
    text: str
    code: str = ""


def find(tracks: Tracks, mission: Mission, score: Score, fits: Fits) -> list[Finding]:
    """Gravest first."""
    warnings = dict.fromkeys([*tracks.warnings, *mission.warnings])
    findings = [
        *(_of_warning(warning, tracks, mission) for warning in warnings),
        *_of_truth(score),
        *_of_setup(tracks, mission),
        *_of_residuals(tracks, fits),
        *_of_statuses(tracks, {warning.code for warning in warnings}),
    ]
    if kinds := statistics.steady_error_kinds(tracks):
        text = f"They are listed under Calibration: {listing(kinds)}."
        findings.append(Finding(NOTE, "Steady errors were taken out", text))
    return sorted(findings, key=lambda finding: -finding.gravity)


def _of_warning(warning: Notice, tracks: Tracks, mission: Mission) -> Finding:
    code = warning.code
    gravity, title = _OF_WARNING.get(code, (CAVEAT, code.replace("_", " ").capitalize()))
    if code == "range_bias" and (tracks.calibration["kind"] == "range_offset").any():
        gravity, title = NOTE, "An offset of the ranges was taken out"
    kept = len(mission.sightings) + len(mission.fixes)
    if code in ("bad_range", "skipped_rows") and warning.rows > _MANY * (warning.rows + kept):
        gravity, title = CAVEAT, "Many rows could not be used in full"
    return Finding(gravity, title, warning.message, code)


def _of_truth(score: Score) -> Iterator[Finding]:
    if score.ellipse_coverage < _DOUBTED:
        yield Finding(
            FAULT if score.ellipse_coverage < _REFUTED else CAVEAT,
            "The 95% regions are too small",
            f"They hold only {percent(score.ellipse_coverage)} of the true positions. Check the "
            "survey of the anchors, any noise levels that are stated, and the truth's own frame.",
        )


def _of_setup(tracks: Tracks, mission: Mission) -> Iterator[Finding]:
    levels = statistics.used_levels(mission)
    assumed = [statistics.LEVELS[n][0] for n in levels if tracks.noise_sources.get(n) == "assumed"]
    if assumed and not tracks.settings.get("tune"):
        yield Finding(
            CAVEAT,
            "The regions rest on assumed noise",
            f"The levels of {listing(assumed)} are defaults, as learning was off. State them in "
            "mission.toml, or let them be learnt.",
        )
    if len(mission.anchor_names) == 1 and mission.fixes.empty and "bearing_sigma_deg" not in levels:
        yield Finding(
            CAVEAT,
            "There is only one beacon",
            "Ranges to it say little about where on its circle an agent is, so the error can far "
            "exceed the regions. Add a second beacon, a bearing or a fix.",
        )
    if step := statistics.better_step(tracks, mission):
        text = f"A link is measured only about every {step:g} s. Try --step {step:g}."
        yield Finding(CAVEAT, "The step is shorter than the log's", text)


def _of_residuals(tracks: Tracks, fits: Fits) -> Iterator[Finding]:
    rows = tracks.residuals
    if rows.empty and np.isfinite(tracks.positions).any():
        text = "They came without residuals, so nothing shows whether they fit the log's rows."
        yield Finding(CAVEAT, "These tracks were not checked", text)
    biased = [
        f"the {quantity}s {'to' if by == 'anchor' else 'between'} {' and '.join(row.names)} "
        f"({number(row.median)} {statistics.QUANTITIES[quantity][2]})".replace(" °", "°")
        for (by, quantity), fit in fits.items()
        for row in fit[fit["biased"]].itertuples()
    ]
    if biased:
        text = f"Those are {listing(biased, 3)}. Check the survey, and how the sensors are mounted."
        yield Finding(CAVEAT, "Some sightings are steadily off", text)

    is_rejected = rows["outlier"].to_numpy(dtype=bool)
    if len(wild := rows[(statistics.sigmas_off(rows) > _WILD) & ~is_rejected]):
        yield Finding(
            CAVEAT,
            f"{counted(len(wild), 'row')} far off the tracks had a full say",
            f"{_whose(wild, tracks)} Rejection was off, as with --plain; solve again with it on.",
        )
    if len(rejected := rows[is_rejected]):
        yield Finding(
            CAVEAT if is_rejected.mean() > _MANY else NOTE,
            f"{counted(len(rejected), 'row')} of {len(rows):,} did not fit",
            f"{_whose(rejected, tracks)} Rejected rows are red below, and in outliers.csv.",
        )


def _whose(rows: pd.DataFrame, tracks: Tracks) -> str:
    """The file and agent that most of these rows are from, and when."""
    file, agent = rows.groupby(["file", "agent"]).size().idxmax()
    times = rows["time"][(rows["file"] == file) & (rows["agent"] == agent)] - tracks.times[0]
    first, last = elapsed(times.min()), elapsed(times.max())
    when = f"at {first}" if first == last else f"from {first} to {last}"
    share = "All are" if len(times) == len(rows) else f"{len(times):,} of them are"
    return f"{'It is' if len(rows) == 1 else share} of {agent} in {file}, {when}."


def _of_statuses(tracks: Tracks, warned: set[str]) -> Iterator[Finding]:
    if (coasting := tracks.status == COASTING).any():
        yield Finding(
            CAVEAT if coasting.mean() > _MANY else NOTE,
            f"{percent(coasting.mean())} of the estimates rest on the past alone",
            "Nothing tied the agent to an anchor or a fix then, so its region grew. The status "
            "of those estimates is coasting.",
        )
    for status in (AMBIGUOUS, UNANCHORED):
        name = STATUSES[status]
        if name not in warned and (count := int((tracks.status == status).sum())):
            text = "Leave them out by the column status. The plot of that name shows when."
            yield Finding(NOTE, f"Estimates that are {name}: {count:,}", text)
