"""All warnings about a run, gravest first."""

from dataclasses import replace

import numpy as np

from cvxloc.model.errors import Notice
from cvxloc.model.mission import Mission
from cvxloc.model.timeline import Timeline
from cvxloc.model.tracks import Tracks
from cvxloc.tracking.diagnosis import coverage
from cvxloc.tracking.diagnosis.bias import range_bias
from cvxloc.tracking.diagnosis.conventions import bearing_convention
from cvxloc.tracking.diagnosis.samples import sample_windows
from cvxloc.tracking.diagnosis.survey import anchor_mismatch
from cvxloc.tracking.settings import Settings


def diagnose(mission: Mission, timeline: Timeline, tracks: Tracks, settings: Settings) -> Tracks:
    """Add the warnings. They change no estimate."""
    fault = bearing_convention(timeline)
    if fault is None:
        # One fault mimics the milder ones, so only the first that is found is named.
        samples = sample_windows(timeline, tracks)
        bias = range_bias(tracks, samples)
        fault = anchor_mismatch(timeline, samples, biased=bias is not None)
        if fault is None and bias is not None:
            fault = bias.notice
            if settings.tune and np.isnan(timeline.noise.lookup("range_sigma", "*", "*")):
                tracks = replace(tracks, noise={**tracks.noise, "range_sigma": bias.noise})
    loose = None if settings.refine else coverage.loose_relaxation(tracks, settings)
    found: list[Notice | None] = [
        fault,
        loose,
        None if fault or loose else coverage.poor_fit(tracks),
        coverage.not_converged(tracks, settings),
        coverage.ambiguous(tracks),
        coverage.unanchored(tracks),
        coverage.anchor_gap(mission, timeline),
        coverage.missing_direction(mission, timeline),
    ]
    return replace(tracks, warnings=(*filter(None, found), *mission.warnings))
