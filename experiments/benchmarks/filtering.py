"""A whole run of the default estimator against GTSAM's fixed-lag smoothers."""

import sys
from dataclasses import replace
from itertools import product

import gtsam
import pandas as pd

from cvxloc import Noise, localize, score, simulate
from cvxloc.estimation.estimator import Estimator
from cvxloc.evaluation.baselines import true_start
from experiments.baselines.gtsam_terms import fixed_lag_smoother
from experiments.benchmarks.parts import TOTAL, Functions, time_parts
from experiments.benchmarks.timing import summarise_all, table

LAG = 10
CASES = ("GTSAM, incremental", "GTSAM, batch", "cvxloc, noise stated", "cvxloc, noise learnt")
_SMOOTHERS = gtsam.IncrementalFixedLagSmoother, gtsam.BatchFixedLagSmoother


def run(quick: bool = False) -> pd.DataFrame:
    """The smoothers are always told the noise and the true start, and give no covariances."""
    steps, repeats = (25, 1) if quick else (200, 15)
    mission = simulate(steps=steps)
    start = true_start(mission)
    # A copy of a mission has nothing cached, so each run prepares its own rows.
    jobs = [
        lambda: fixed_lag_smoother(replace(mission), start, LAG, incremental=True),
        lambda: fixed_lag_smoother(replace(mission), start, LAG),
        lambda: localize(replace(mission)),
        lambda: localize(replace(mission, noise=Noise())),
    ]
    # These first runs also load the compiled filter.
    errors = [score(job(), mission.truth, skip=20).mean_error for job in jobs]
    parts: dict[str, Functions] = {
        "smoother": list(product(_SMOOTHERS, ("update", "calculateEstimate"))),
        "filter": [(Estimator, "advance"), (Estimator, "finish")],
        "diagnosis": [(sys.modules[localize.__module__], "diagnose")],
    }
    times, rows = time_parts(jobs, parts, repeats), []
    for case, own, error in zip(CASES, times, errors, strict=True):
        solving = own["smoother"] + own["filter"]
        measures = {
            "building, ms": 1e3 * (own[TOTAL] - solving - own["diagnosis"]),
            "solving, ms": 1e3 * solving,
            "in all, ms": 1e3 * own[TOTAL],
            "error, m": error,
        }
        if case.startswith("cvxloc"):
            measures["diagnosis, ms"] = 1e3 * own["diagnosis"]
            for name, other in zip(("incremental", "batch"), times, strict=False):
                measures[f"{name} / cvxloc"] = other[TOTAL] / own[TOTAL]
                measures[f"solving alone, {name} / cvxloc"] = other["smoother"] / solving
        rows += summarise_all(case, measures)
    return table(rows)
