"""All warnings about a run, gravest first. They change no estimate."""

from dataclasses import replace

from cvxloc.diagnosis import coverage, misfit, steady_errors, unused
from cvxloc.diagnosis.bias import Bias, range_bias
from cvxloc.diagnosis.conventions import bearing_convention
from cvxloc.diagnosis.gyro_conventions import gyro_convention
from cvxloc.diagnosis.height import unstated_height
from cvxloc.diagnosis.own_frame import with_north
from cvxloc.diagnosis.samples import sample_windows
from cvxloc.diagnosis.survey import misplaced_anchors, suspect_anchors, swapped_anchors
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.errors import Notice


def _find_fault(
    mission: Mission, timeline: Timeline, tracks: Tracks
) -> tuple[Notice | None, Bias | None]:
    """One fault mimics the others, so only the one that explains most is named."""
    samples = sample_windows(timeline, tracks)
    suspects = suspect_anchors(timeline, samples)
    convention = bearing_convention(timeline, samples)
    swap = swapped_anchors(timeline, samples, suspects)
    if convention and swap:
        return min(convention, swap, key=lambda explanation: explanation.cost(samples)).notice, None
    if only := convention or swap:
        return only.notice, None
    if slant := unstated_height(mission, timeline, samples):
        return slant, None
    misplaced = misplaced_anchors(timeline, suspects)
    if tracks.settings["calibrate"]:
        return steady_errors.gravest(tracks, misplaced), None
    if (bias := range_bias(timeline, tracks, samples)) is not None:
        return bias.notice, bias
    return misplaced, None


def _with_faults(
    mission: Mission, timeline: Timeline, tracks: Tracks
) -> tuple[Tracks, list[Notice | None]]:
    fault, bias = _find_fault(mission, timeline, tracks)
    if bias is not None and tracks.settings["tune"] and timeline.noise.range_sigma is None:
        tracks = replace(tracks, noise={**tracks.noise, "range_sigma": bias.noise})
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
    return replace(tracks, warnings=(*found, *mission.warnings))


def diagnose(mission: Mission, timeline: Timeline, tracks: Tracks) -> Tracks:
    """Add the warnings to tracks that were solved window by window."""
    checks = unused.anchor_gap, unused.early_fixes, unused.missing_direction
    left_out = [check(mission, timeline) for check in checks]
    return _warned(mission, *_with_faults(mission, timeline, tracks), left_out)


def diagnose_filtered(mission: Mission, noise: Noise, tracks: Tracks) -> Tracks:
    """Add the warnings to the filter's tracks. Windows are refitted only if there is cause."""
    faults: list[Notice | None] = [steady_errors.offset_taken_out(tracks)]
    left_out = [unused.missing_heading(mission)]
    mistaken = steady_errors.are_remarkable(tracks)
    sound = tracks.settings["calibrate"] and not mistaken and misfit.is_unremarkable(tracks, noise)
    used = int(tracks.residuals["kind"].isin(("link", "anchor", "fix")).sum())
    may_slant = mission.dimension == 2 and steady_errors.lengthen_ranges(tracks)
    if misread := gyro_convention(mission, tracks):
        faults = [misread]
    elif not sound or may_slant or used < len(mission.sightings) + len(mission.fixes):
        timeline = with_north(mission, tracks).timeline(tracks.settings["step"], noise)
        left_out[:0] = unused.anchor_gap(mission, timeline), unused.early_fixes(mission, timeline)
        if not sound:
            tracks, faults = _with_faults(mission, timeline, tracks)
        elif may_slant:
            slant = unstated_height(mission, timeline, sample_windows(timeline, tracks))
            faults = [slant] if slant else faults
    return _warned(mission, tracks, faults, left_out)
