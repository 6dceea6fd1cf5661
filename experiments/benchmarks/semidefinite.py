"""The semidefinite relaxation with a cone for each clique, against one dense cone."""

from functools import partial

import numpy as np
import pandas as pd

from cvxloc.problem.horizon import Horizon
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from experiments.benchmarks.timing import Row, interleaved, summarise, table


def _rows(case: str, horizon: Horizon, repeats: int, target: str) -> list[Row]:
    bounds = {}

    def job(split: bool) -> None:
        bounds[split] = solve(horizon, "sdp", split=split).bound

    dense, split = interleaved([partial(job, False), partial(job, True)], repeats)
    apart = np.abs(bounds[True] - bounds[False]) / len(horizon.terms)
    return [
        summarise(case, "dense time / split time", dense / split, target),
        summarise(case, "split time, s", split),
        summarise(case, "bounds apart, per term", apart, "<= 1e-5"),
    ]


def run(quick: bool = False) -> pd.DataFrame:
    # With a bearing on every link the ball's solution is the answer, and no cone is ever built.
    ranges_only = partial(simulate, bearings=0)
    solve(ranges_only(steps=2).horizon(), "sdp")  # imports are not solving
    nodes, target = (20, "") if quick else (100, ">= 10")
    missions = {
        f"2 agents, {nodes // 2} instants": ranges_only("lawnmower", steps=nodes // 2),
        f"10 agents, {nodes // 10} instants": ranges_only("swarm", agents=10, steps=nodes // 10),
    }
    # One repeat, as a dense cone takes minutes.
    return table(
        row
        for case, mission in missions.items()
        for row in _rows(case, mission.horizon(window="all"), 1, target)
    )
