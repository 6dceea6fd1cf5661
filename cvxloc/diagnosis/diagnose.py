"""All warnings about a run, gravest first."""

from dataclasses import replace

from cvxloc.diagnosis import coverage, misfit, unused
from cvxloc.diagnosis.bias import Bias, range_bias
from cvxloc.diagnosis.conventions import bearing_convention
from cvxloc.diagnosis.samples import sample_windows
from cvxloc.diagnosis.survey import misplaced_anchors, suspect_anchors, swapped_anchors
from cvxloc.mission.mission import Mission
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.errors import Notice


def _find_fault(timeline: Timeline, tracks: Tracks) -> tuple[Notice | None, Bias | None]:
    """One fault mimics the others, so only the one that explains most is named."""
    samples = sample_windows(timeline, tracks)
    suspects = suspect_anchors(timeline, samples)
    convention = bearing_convention(timeline, samples)
    swap = swapped_anchors(timeline, samples, suspects)
    if convention and swap:
        return min(convention, swap, key=lambda explanation: explanation.cost(samples)).notice, None
    if only := convention or swap:
        return only.notice, None
    if (bias := range_bias(timeline, tracks, samples)) is not None:
        return bias.notice, bias
    return misplaced_anchors(timeline, suspects), None


def diagnose(mission: Mission, timeline: Timeline, tracks: Tracks) -> Tracks:
    """Add the warnings. They change no estimate."""
    fault, bias = _find_fault(timeline, tracks)
    if bias is not None and tracks.settings["tune"] and timeline.noise.range_sigma is None:
        tracks = replace(tracks, noise={**tracks.noise, "range_sigma": bias.noise})
    loose = None if tracks.settings["refine"] else misfit.loose_relaxation(tracks)
    found: list[Notice | None] = [
        fault,
        loose,
        None if fault or loose else misfit.poor_fit(tracks, timeline),
        coverage.not_converged(tracks),
        coverage.ambiguous(tracks),
        coverage.unanchored(tracks),
        unused.anchor_gap(mission, timeline),
        unused.early_fixes(mission, timeline),
        unused.missing_direction(mission, timeline),
    ]
    return replace(tracks, warnings=(*filter(None, found), *mission.warnings))
