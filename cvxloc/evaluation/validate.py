"""Hand-written solvers against the conic reference, window by window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.evaluation.compare import compare
from cvxloc.mission.mission import Mission, require_window
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import Window
from cvxloc.problem.errors import InputError, require_count, require_positive
from cvxloc.solvers.refine import likelihood_bound
from cvxloc.solvers.registry import DISTRIBUTED, SOLVERS, make_solver
from cvxloc.solvers.solution import Solution
from cvxloc.tracking.localize import Progress

_USUAL_WINDOWS = 20


@dataclass(frozen=True, eq=False)
class Validation:
    """`table` has a row per window and solver, the reference included.

    Its columns: `time` of the window's end, `solver`, `status`, `terms`; `distance_m` to the
    reference, over the nodes that the optimum determines; `gap`, the cost above the reference's;
    `certified_gap`, from the dual bound alone; `unique`, `passed`, `rounds`, `seconds`; and
    `relaxation_gap`, the most by which the likelihood's optimum can lie above the relaxed one.
    """

    table: pd.DataFrame

    def __bool__(self) -> bool:
        return self.passed

    @property
    def passed(self) -> bool:
        return bool(self.table["passed"].all())

    def summary(self) -> dict[str, Any]:
        """What `cvxloc validate --json` prints."""
        reference = self.table[self.table["solver"] == "conic"]
        solvers = {
            name: {
                "max_distance_m": float(rows["distance_m"].max()),
                "max_gap": float(rows["gap"].max()),
                "max_certified_gap": float(rows["certified_gap"].max()),
                "rounds": int(rows["rounds"].sum()) if name in DISTRIBUTED else None,
                "seconds": float(rows["seconds"].sum()),
                "failed_windows": int((~rows["passed"]).sum()),
                "unconverged_windows": int((rows["status"] != "optimal").sum()),
            }
            for name, rows in self.table.groupby("solver", sort=False)
        }
        per_term = reference["relaxation_gap"] / reference["terms"]
        return {
            "windows": len(reference),
            "passed": self.passed,
            "compared_by_cost": int((~reference["unique"]).sum()),
            "max_relaxation_gap": float(reference["relaxation_gap"].max()),
            "median_relaxation_gap_per_term": float(per_term.median()),
            "solvers": solvers,
        }


def _judge(solution: Solution, reference: Solution, tolerance: float) -> dict[str, Any]:
    """One row of a validation's table."""
    comparison, horizon = compare(solution, reference, tolerance), reference.horizon
    finite = np.isfinite(solution.positions).all()
    return {
        "time": horizon.times[-1],
        "solver": solution.solver,
        "status": solution.status,
        "terms": len(horizon.terms),
        "distance_m": comparison.determined_distance,
        "gap": comparison.gap,
        "certified_gap": solution.gap if finite else np.inf,
        "unique": comparison.unique,
        "passed": reference.converged if solution is reference else comparison.passed,
        "rounds": solution.rounds,
        "seconds": solution.seconds,
    }


def validate(
    mission: Mission,
    solvers: str | Sequence[str] = SOLVERS,
    *,
    window: Window = 10,
    every: int | None = None,
    tolerance: float = 1e-3,
    rounds: int | None = None,
    step: float | None = None,
    noise: Noise | None = None,
    progress: Progress = iter,
) -> Validation:
    """Solve every `every`-th window of the plain relaxation from a cold start, and compare.

    By default about twenty windows are checked. `rounds` caps the distributed solvers.
    """
    require_window(window)
    require_positive("tolerance", tolerance)
    if every is not None:
        require_count("every", every)
    names = dict.fromkeys([solvers] if isinstance(solvers, str) else solvers)
    if rounds is not None and not names.keys() & set(DISTRIBUTED):
        raise InputError("rounds is for the solvers fista and accelerated, and neither is checked")
    # A distributed solver is asked for the accuracy that it will be held to.
    options = {"rounds": rounds, "tolerance": min(tolerance, 1e-3)}
    checked = [
        make_solver(n, **(options if n in DISTRIBUTED else {})) for n in names if n != "conic"
    ]

    timeline, conic = mission.timeline(step, noise), make_solver("conic")
    stride = timeline.steps if window == "all" else every or -(-timeline.steps // _USUAL_WINDOWS)
    rows = []
    for last in progress(range(timeline.steps - 1, -1, -stride)[::-1]):
        if (horizon := timeline.horizon(last, window)).node_count:
            reference = conic(horizon)
            solutions = [reference, *(solver(horizon) for solver in checked)]
            width = max(likelihood_bound(horizon, reference.positions) - reference.bound, 0.0)
            rows += [_judge(s, reference, tolerance) | {"relaxation_gap": width} for s in solutions]
    if not rows:
        raise InputError(
            "no agent is tied to an anchor in any of the windows checked; try --every 1, or a "
            "longer --window"
        )
    return Validation(pd.DataFrame(rows))
