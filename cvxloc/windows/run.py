"""A whole mission through the window tracker."""

import numpy as np

from cvxloc.mission.tables import Tables
from cvxloc.mission.timeline import Timeline
from cvxloc.planning.plan import Plan
from cvxloc.planning.progress import Progress, SoFar
from cvxloc.planning.settings import Settings
from cvxloc.windows.onboard.own_rows import OwnTimeline
from cvxloc.windows.onboard.tracker import OnBoardTracker
from cvxloc.windows.record import Record
from cvxloc.windows.tracker import Tracker


def open_timeline(log: Tables, plan: Plan) -> Timeline:
    kind = OwnTimeline if plan.settings.on_board else Timeline
    return kind(log, plan.grid, range(plan.steps), plan.noise, plan.agents, plan.dimension)


def open_tracker(settings: Settings) -> Tracker:
    return OnBoardTracker(settings) if settings.on_board else Tracker(settings)


def run_windows(
    tracker: Tracker, timeline: Timeline, progress: Progress = iter, so_far: SoFar | None = None
) -> Record:
    """Solve the window that ends at each instant, or the one that holds them all."""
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
