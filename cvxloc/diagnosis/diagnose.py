"""All warnings about a run, gravest first. They change no estimate."""

from dataclasses import replace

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
from cvxloc.diagnosis.rereadings.units import suggest_lengths, suggest_times
from cvxloc.diagnosis.survey import misplaced_anchors, suspect_anchors
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.errors import Notice

_QUICK = suggest_times, suggest_gyros, suggest_overhangs
_FITTED = (
    suggest_lengths,
    suggest_angles,
    suggest_swaps,
    suggest_move,
    suggest_position_lags,
    suggest_height,
)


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
    found = decide(excerpts, [each for check in checks for each in check(excerpts)])
    return found.notice if found else None


def _with_faults(excerpts: Excerpts) -> tuple[Tracks, list[Notice | None]]:
    """For a log that no other rereading mends. One fault mimics another, so only one is named."""
    tracks, timeline = excerpts.tracks, excerpts.timeline
    misplaced = misplaced_anchors(timeline, suspect_anchors(timeline, excerpts.samples))
    if tracks.settings["calibrate"]:
        fault = steady_errors.gravest(tracks, misplaced)
    else:
        offsets, noise = suggest_offset(excerpts)
        offset = decide(excerpts, offsets, calibrate=False)
        fault = offset.notice if offset else misplaced
        if offset and tracks.settings["tune"] and timeline.noise.range_sigma is None:
            tracks = replace(
                tracks,
                noise={**tracks.noise, "range_sigma": noise},
                noise_sources={**tracks.noise_sources, "range_sigma": "learnt"},
            )
    loose = None if tracks.settings["refine"] else misfit.loose_relaxation(tracks)
    return tracks, [fault, loose, None if fault or loose else misfit.poor_fit(tracks, timeline)]


def _warned(
    mission: Mission, tracks: Tracks, faults: list[Notice | None], left_out: list[Notice | None]
) -> Tracks:
    statuses = (
        coverage.not_converged(tracks),
        coverage.ambiguous(mission, tracks),
        coverage.unanchored(tracks),
    )
    found = filter(None, [*faults, *statuses, *left_out])
    return replace(tracks, warnings=tuple(dict.fromkeys([*found, *mission.warnings])))


def diagnose(mission: Mission, timeline: Timeline, tracks: Tracks) -> Tracks:
    """Add the warnings to tracks that were solved window by window."""
    checks = unused.anchor_gap, unused.early_fixes, unused.missing_direction
    left_out = [check(mission, timeline) for check in checks]
    excerpts = Excerpts(mission, tracks, timeline.noise, timeline)
    if misread := _rereading(excerpts, not misfit.is_unremarkable(tracks, timeline.noise)):
        return _warned(mission, tracks, [misread], left_out)
    return _warned(mission, *_with_faults(excerpts), left_out)


def diagnose_filtered(mission: Mission, noise: Noise, tracks: Tracks) -> Tracks:
    """Add the warnings to the filter's tracks. Windows are refitted only if there is cause."""
    left_out = [unused.missing_heading(mission), dead := unused.zero_ranges(mission, tracks)]
    used = int(tracks.residuals["kind"].isin(("link", "anchor", "fix")).sum())
    incomplete = used < len(mission.sightings) + len(mission.fixes)
    if dead:  # those rows would mislead every other check
        mission = replace(mission, sightings=mission.sightings[mission.sightings["range"] != 0])
    excerpts = Excerpts(mission, tracks, noise)
    if incomplete:
        timeline = excerpts.timeline
        left_out[:0] = unused.anchor_gap(mission, timeline), unused.early_fixes(mission, timeline)

    mistaken = steady_errors.are_remarkable(tracks)
    sound = tracks.settings["calibrate"] and not mistaken and misfit.is_unremarkable(tracks, noise)
    if misread := _rereading(excerpts, not sound or not tracks.calibration.empty):
        return _warned(mission, tracks, [misread], left_out)
    if sound:
        return _warned(mission, tracks, [steady_errors.offset_taken_out(tracks)], left_out)
    return _warned(mission, *_with_faults(excerpts), left_out)
