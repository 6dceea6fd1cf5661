"""A whole mission in, its tracks out: plan, estimate, diagnose."""

import time
from dataclasses import replace
from typing import Any

from cvxloc.diagnosis.diagnose import Diagnosis, diagnose
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tracks import Tracks
from cvxloc.planning.plan import Plan, make_plan
from cvxloc.planning.progress import Progress, SoFar
from cvxloc.windows.run import open_timeline, open_tracker, run_windows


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
    `cvxloc.planning.settings.Settings`.
    """
    return carry_out(mission, make_plan(mission, step=step, noise=noise, **settings), progress)


def carry_out(mission: Mission, plan: Plan, progress: Progress = iter) -> Tracks:
    """Estimate as planned, and diagnose the result."""
    with SoFar(mission, plan) as so_far:
        if plan.filters:
            from cvxloc.estimation.run import run_filter  # Numba takes a while to import

            timeline, tracks = None, run_filter(mission, plan, progress, so_far)
        else:
            timeline = open_timeline(mission, plan)
            record = run_windows(open_tracker(plan.settings), timeline, progress, so_far)
            tracks = record.tracks(mission, plan)
        return conclude(tracks, diagnose(mission, plan, tracks, timeline), so_far.began)


def conclude(tracks: Tracks, diagnosis: Diagnosis, began: float) -> Tracks:
    """The tracks with what was found out about them. `began` is on the performance counter."""
    return replace(
        tracks,
        warnings=diagnosis.warnings,
        noise={**tracks.noise, **diagnosis.levels},
        noise_sources={**tracks.noise_sources, **dict.fromkeys(diagnosis.levels, "learnt")},
        seconds=time.perf_counter() - began,
    )
