"""The semidefinite relaxation with a cone for each clique, against one dense cone."""

from functools import partial

import pandas as pd

from cvxloc.problem.errors import SolverError
from cvxloc.problem.horizon import Horizon
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from cvxloc.solvers.semidefinite_model import SemidefiniteModel
from experiments.benchmarks.parts import CLARABEL, TOTAL, time_parts
from experiments.benchmarks.timing import Row, summarise_all, table

AGREEMENT = 1e-5
"""The cost per term within which the two bounds must agree for their times to be compared."""


def _rows(case: str, horizon: Horizon) -> list[Row]:
    """Each is timed once, as a dense cone takes minutes."""
    bounds = {}

    def job(split: bool) -> None:
        bounds[split] = solve(horizon, "sdp", split=split).bound

    model = [(SemidefiniteModel, "__init__"), (SemidefiniteModel, "solve")]
    jobs = [partial(job, False), partial(job, True)]
    dense, split = time_parts(jobs, {"model": model, "Clarabel": CLARABEL}, repeats=1)
    measures = {}
    for name, own in (("dense", dense), ("split", split)):
        measures[f"{name}, building, s"] = own["model"] - own["Clarabel"]
        measures[f"{name}, solving, s"] = own["Clarabel"]
        measures[f"{name}, the rest, s"] = own[TOTAL] - own["model"]
    measures["dense / split"] = dense[TOTAL] / split[TOTAL]
    measures["solving alone, dense / split"] = dense["Clarabel"] / split["Clarabel"]
    apart = abs(bounds[True] - bounds[False]) / len(horizon.terms)
    if not apart <= AGREEMENT:
        raise SolverError(f"{case}: the bounds are {apart:.2g} per term apart")
    return summarise_all(case, measures)


def run(quick: bool = False) -> pd.DataFrame:
    # With a bearing on every link the ball's solution is the answer, and no cone is ever built.
    ranges_only = partial(simulate, bearings=0)
    solve(ranges_only(steps=2).horizon(), "sdp")  # imports are not solving
    nodes = 20 if quick else 100
    missions = {
        f"2 agents, {nodes // 2} instants": ranges_only("lawnmower", steps=nodes // 2),
        f"10 agents, {nodes // 10} instants": ranges_only("swarm", agents=10, steps=nodes // 10),
    }
    return table(
        row
        for case, mission in missions.items()
        for row in _rows(case, mission.horizon(window="all"))
    )
