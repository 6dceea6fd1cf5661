"""All warnings about a run, gravest first. They change no estimate."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from numpy.linalg import LinAlgError

from cvxloc.diagnosis import coverage, misfit, steady_errors, unused
from cvxloc.diagnosis.rereadings.anchors import suggest_move, suggest_swaps
from cvxloc.diagnosis.rereadings.angles import suggest_angles
from cvxloc.diagnosis.rereadings.clocks import (
    suggest_overhangs,
    suggest_position_lags,
    suggest_velocity_lag,
)
from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.gyros import suggest_gyros
from cvxloc.diagnosis.rereadings.height import suggest_height
from cvxloc.diagnosis.rereadings.judgement import decide
from cvxloc.diagnosis.rereadings.offset import suggest_offset
from cvxloc.diagnosis.rereadings.rereading import Rereading
from cvxloc.diagnosis.rereadings.units import suggest_lengths, suggest_times
from cvxloc.diagnosis.survey import misplaced_anchors, suspect_anchors
from cvxloc.mission.mission import Mission
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.planning.plan import Plan
from cvxloc.problem.errors import Notice, SolverError

_QUICK = suggest_times, suggest_gyros, suggest_overhangs
_FITTED = (
    suggest_lengths,
    suggest_angles,
    suggest_swaps,
    suggest_move,
    suggest_position_lags,
    suggest_height,
)
_BREAKDOWNS = LinAlgError, SolverError  # of a trial fit, which must not cost the run its estimates


class Diagnosis(NamedTuple):
    """`levels` are noise levels to report in place of learnt ones that a fault had inflated."""

    warnings: tuple[Notice, ...]
    levels: dict[str, float]


def diagnose(
    mission: Mission, plan: Plan, tracks: Tracks, timeline: Timeline | None = None
) -> Diagnosis:
    """The window tracker hands in its `timeline`. For the filter one is made only if needed."""
    dead = unused.zero_ranges(mission, tracks) if plan.filters else None
    # The ranges of a dead radio would mislead every other check.
    excerpts = Excerpts(_without_zero_ranges(mission) if dead else mission, plan, tracks, timeline)
    left_out = _left_out(mission, excerpts)
    try:
        faults, levels = _faults(excerpts)
    except _BREAKDOWNS:
        faults, levels = [misfit.poor_fit(tracks, excerpts.timeline)], {}
    statuses = (
        coverage.not_converged(tracks, plan.settings),
        coverage.ambiguous(excerpts.mission, tracks),
        coverage.unanchored(tracks),
    )
    ignored = [] if plan.filters else unused.unused_by_window(mission)
    found = filter(None, [*faults, *statuses, *left_out, dead, *mission.warnings, *ignored])
    return Diagnosis(tuple(dict.fromkeys(found)), levels)


def _without_zero_ranges(mission: Mission) -> Mission:
    return replace(mission, sightings=mission.sightings[mission.sightings["range"] != 0])


def _left_out(mission: Mission, excerpts: Excerpts) -> list[Notice | None]:
    """Rows that could not be placed in time, or that lack a direction."""
    if excerpts.plan.filters:
        undirected = unused.missing_heading(mission)
        used = excerpts.tracks.residuals["kind"].isin(("link", "anchor", "fix")).sum()
        if used >= len(mission.sightings) + len(mission.fixes):
            return [undirected]
    else:
        undirected = unused.missing_direction(mission, excerpts.timeline)
    unplaced = unused.anchor_gap, unused.early_fixes
    return [*(check(mission, excerpts.timeline) for check in unplaced), undirected]


def _faults(excerpts: Excerpts) -> tuple[list[Notice | None], dict[str, float]]:
    """One fault mimics another, so only one is named: a misreading first, if any mends the log."""
    plan, tracks, levels = excerpts.plan, excerpts.tracks, dict[str, float]()
    calm = misfit.is_unremarkable(tracks, plan.noise)
    sound = calm and plan.calibrates and not steady_errors.are_remarkable(tracks)
    suspicious = not (sound and tracks.calibration.empty) if plan.filters else not calm
    if misread := _rereading(excerpts, suspicious):
        return [misread], levels
    if sound:
        return [steady_errors.offset_taken_out(tracks)], levels

    timeline = excerpts.timeline
    fault = misplaced_anchors(timeline, suspect_anchors(timeline, excerpts.samples))
    if plan.calibrates:
        fault = steady_errors.gravest(tracks, fault)
    else:
        offsets, scatter = suggest_offset(excerpts)
        if offset := decide(excerpts, offsets, calibrate=False):
            fault = offset.notice
            if plan.settings.tune and plan.noise.range_sigma is None:
                levels["range_sigma"] = scatter
    loose = None if plan.settings.refine else misfit.loose_relaxation(tracks, plan.settings)
    return [fault, loose, None if fault or loose else misfit.poor_fit(tracks, timeline)], levels


def _rereading(excerpts: Excerpts, suspicious: bool) -> Notice | None:
    """The checks that fit windows run only on a log that gives cause."""
    for notice in excerpts.mission.warnings:
        if notice.code in ("body_axes", "wrong_unit"):  # reading has named the mistake already
            return notice
    checks = [*_QUICK]
    if suspicious or misfit.persists(excerpts.tracks):
        checks.append(suggest_velocity_lag)
        if excerpts.as_logged.persists:
            checks += _FITTED
    suggested: list[Rereading] = []
    for check in checks:
        with suppress(*_BREAKDOWNS):  # a reading that cannot be fitted mends nothing
            suggested += check(excerpts)
    found = decide(excerpts, suggested)
    return found.notice if found else None
