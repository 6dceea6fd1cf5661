"""A whole mission in, its tracks out."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cvxloc.diagnosis.diagnose import diagnose, diagnose_filtered
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tables import column
from cvxloc.mission.timeline import Timeline, mission_grid
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.errors import Notice, listing
from cvxloc.tracking.interruption import SoFar
from cvxloc.tracking.onboard.own_rows import OwnTimeline
from cvxloc.tracking.onboard.tracker import OnBoardTracker
from cvxloc.tracking.record import Record
from cvxloc.tracking.settings import Settings
from cvxloc.tracking.tracker import Tracker

Progress = Callable[[Iterable[int]], Iterable[int]]
"""Wraps a loop to show how far it is, as `tqdm` does."""


def localize(
    mission: Mission,
    *,
    step: float | None = None,
    noise: Noise | None = None,
    progress: Progress = iter,
    **settings: Any,
) -> Tracks:
    """Estimate every agent's track, with no initial guess.

    `step` and `noise` override the mission's own. The other keywords are `window`, `solver`,
    `plain`, `memory`, `robust`, `refine`, `tune`, `calibrate`, `tuner`, `initial_noise`, `rounds`,
    `loss`, `burst`, `one_way`, `solver_options` and `model`, as described in
    `cvxloc.tracking.settings.Settings`.
    """
    chosen, began = Settings(**settings), time.perf_counter()
    described = chosen.describe(len(mission.agents))
    so_far = SoFar(mission, described | {"step": mission.step if step is None else step})
    if not chosen.filters(len(mission.agents)):
        tracker, timeline = open_tracker(chosen), open_timeline(mission, step, noise, chosen)
        with so_far:
            record = track(tracker, timeline, progress, so_far)
            return conclude(mission, timeline, record, chosen, began)

    from cvxloc.tracking.following import follow  # Numba takes a while to import

    chosen.initial_noise.require_known({*mission.agents, *mission.anchor_names})
    step, noise = mission.resolve(step, noise)
    chosen = chosen.counting_from(mission_grid(mission, step)[0].origin)
    with so_far:
        tracks = follow(mission, step, noise, chosen, progress, so_far)
        tracks = diagnose_filtered(mission, noise, tracks)
    return replace(tracks, seconds=time.perf_counter() - began)


def open_timeline(
    mission: Mission, step: float | None, noise: Noise | None, settings: Settings
) -> Timeline:
    settings.initial_noise.require_known({*mission.agents, *mission.anchor_names})
    if not settings.on_board:
        return mission.timeline(step, noise)
    step, noise = mission.resolve(step, noise)
    grid, steps = mission_grid(mission, step)
    return OwnTimeline(mission, grid, range(steps), noise, mission.agents, mission.dimension)


def open_tracker(settings: Settings) -> Tracker:
    return OnBoardTracker(settings) if settings.on_board else Tracker(settings)


def track(
    tracker: Tracker, timeline: Timeline, progress: Progress = iter, so_far: SoFar | None = None
) -> Record:
    """Run through a timeline."""
    window = tracker.settings.window
    record = Record(timeline, timeline.steps if window == "all" else window)
    if so_far is not None:
        so_far.read = record.finished
    # A silence costs next to nothing. Processes that share a fleet must keep in step, though.
    needed = np.full(timeline.steps, tracker.has_peers)
    needed[timeline.rows.instant], needed[-1], nobody = True, True, False
    for last in progress(range(1 if window == "all" else timeline.steps)):
        if nobody and not needed[last]:
            continue
        step = tracker.smooth(timeline) if window == "all" else tracker.advance(timeline, last)
        record.add(step, tracker.tuner, tracker.learns)
        nobody = (
            not len(step.horizon.terms)
            and not needed[max(last - len(step.horizon.times), 0) : last + 1].any()
        )
    return record


def conclude(
    mission: Mission, timeline: Timeline, record: Record, settings: Settings, began: float
) -> Tracks:
    """Turn a record into tracks, and diagnose them. `began` is on the performance counter."""
    tracks = diagnose(mission, timeline, record.tracks(mission, settings))
    warnings = (*tracks.warnings, *unused_by_window(mission))
    return replace(tracks, warnings=warnings, seconds=time.perf_counter() - began)


def unused_by_window(mission: Mission) -> list[Notice]:
    """One warning, if the log states what only the filter can use."""
    sided = [a for a in mission.agents if mission.vehicle(a).side and mission.dimension == 3]
    doubtful = mission.anchors["anchor"][column(mission.anchors, "sigma") > 0].unique()
    stated = (("side", sided), ("sigma", sorted(doubtful)))
    unused = [f"the {what} of {listing(names)}" for what, names in stated if names]
    message = f"The paper's window does not use {' or '.join(unused)}; the default estimator does."
    return [Notice("unused_setting", message)] if unused else []
