"""A whole run of the default estimator against GTSAM's fixed-lag smoother."""

from dataclasses import replace

import pandas as pd

from cvxloc import Noise, localize, score, simulate
from cvxloc.evaluation.baselines import true_start
from experiments.benchmarks.timing import interleaved, summarise, table
from experiments.gtsam_baselines import fixed_lag_smoother

LAG = 10


def run(quick: bool = False) -> pd.DataFrame:
    """The smoother is always told the noise and the true start, and gives no covariances."""
    steps, repeats = (25, 1) if quick else (200, 15)
    mission = simulate(steps=steps)
    start = true_start(mission)
    # A copy of a mission has nothing cached, so each run prepares its own rows.
    jobs = [
        lambda: fixed_lag_smoother(replace(mission), start, LAG),
        lambda: localize(replace(mission)),
        lambda: localize(replace(mission, noise=Noise())),
    ]
    # These first runs also load the compiled filter.
    errors = [score(job(), mission.truth, skip=20).mean_error for job in jobs]
    seconds, rows = interleaved(jobs, repeats), []
    for ours, label, target in [(1, "noise stated", ">= 2"), (2, "noise learnt", ">= 1")]:
        case = f"2 agents, {steps} steps, {label}"
        rows += [
            summarise(case, "smoother's time / ours", seconds[0] / seconds[ours], target),
            summarise(case, "smoother's error / ours", [errors[0] / errors[ours]]),
            summarise(case, "our time, ms", 1e3 * seconds[ours]),
        ]
    return table(rows)
