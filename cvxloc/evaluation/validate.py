"""Hand-written solvers against the conic reference, window by window."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.evaluation.compare import compare
from cvxloc.evaluation.optimality import bracket_columns, global_optimum
from cvxloc.mission.mission import Mission, require_window
from cvxloc.mission.noise import Noise
from cvxloc.mission.timeline import Window
from cvxloc.planning.progress import Progress
from cvxloc.problem.errors import InputError, require_count, require_positive
from cvxloc.solvers.custom import SolverFunction, name_of
from cvxloc.solvers.registry import DISTRIBUTED, SOLVERS, make_solver
from cvxloc.solvers.semidefinite_cliques import require_small
from cvxloc.solvers.solution import Solution, Solver

_USUAL_WINDOWS = 20

Choice = str | SolverFunction


@dataclass(frozen=True, eq=False)
class Validation:
    """`table` has a row per window and solver, the reference included.

    Its columns: `time` of the window's end, `solver`, `status`, `terms`; `distance_m` to the
    reference, over the nodes that the optimum determines; `gap`, the cost above the reference's;
    `certified_gap`, from the dual bound alone; `unique`, `passed`, `rounds`, `seconds`; and
    `relaxation_gap`, the most by which the likelihood's optimum can lie above the relaxed one.

    The rest bracket the likelihood's optimum in that window: `best_cost`, the least that a descent
    found; `lower_bound`; `global_gap`, their difference; `relaxed_to_best_m`, how far the reference
    is from those best positions; and with `sdp`, `sdp_status` and `local_gap`, the cost above the
    best at which the descent from the reference ends.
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
            "global_optimum": global_optimum(reference),
            "solvers": solvers,
        }


def _judge(name: str, solution: Solution, reference: Solution, tolerance: float) -> dict[str, Any]:
    """One row of a validation's table."""
    comparison, horizon = compare(solution, reference, tolerance), reference.horizon
    finite = np.isfinite(solution.positions).all()
    return {
        "time": horizon.times[-1],
        "solver": name,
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


def _make_solvers(choices: list[Choice], **distributed: Any) -> dict[str, Solver]:
    """By name. A function never takes the name of one of ours, or of another function."""
    made: dict[str, Solver] = {}
    for choice in choices:
        if callable(choice):
            name = name_of(choice)
            while name in made or name in SOLVERS:
                name += " (custom)" if name in SOLVERS else "'"
            made[name] = make_solver(choice)
        elif choice not in ("conic", "sdp"):
            made[choice] = make_solver(choice, **(distributed if choice in DISTRIBUTED else {}))
    return made


def _as_list(choices: Choice | Sequence[Choice] | None) -> list[Choice]:
    if isinstance(choices, str) or callable(choices):
        return [choices]
    if choices is not None and not isinstance(choices, Iterable):
        raise InputError(f"a solver must be a name or a function of a Horizon, not {choices!r}")
    return [] if choices is None else list(choices)


def validate(
    mission: Mission,
    solvers: Choice | Sequence[Choice] | None = None,
    *,
    solver: Choice | None = None,
    sdp: bool = False,
    window: Window = 10,
    every: int | None = None,
    tolerance: float = 1e-3,
    rounds: int | None = None,
    step: float | None = None,
    noise: Noise | None = None,
    progress: Progress = iter,
) -> Validation:
    """Solve every `every`-th window of the plain relaxation from a cold start, and compare.

    By default about twenty windows are checked. `rounds` caps the distributed solvers. The solvers
    are names or functions of a `Horizon`: those of `solvers` and `solver`, or else all of ours.
    `sdp` also bounds the likelihood by the semidefinite relaxation.
    """
    require_window(window)
    require_positive("tolerance", tolerance)
    if every is not None:
        require_count("every", every)
    choices = _as_list(SOLVERS if solvers is None and solver is None else solvers) + _as_list(
        solver
    )
    # A distributed solver is asked for the accuracy that it will be held to.
    checked = _make_solvers(choices, rounds=rounds, tolerance=min(tolerance, 1e-3))
    if rounds is not None and not checked.keys() & set(DISTRIBUTED):
        raise InputError("rounds is for the solvers fista and accelerated, and neither is checked")
    # It solves another problem, so naming it asks for its bound and not for a comparison.
    tighter = make_solver("sdp") if sdp or "sdp" in choices else None

    timeline, conic = mission.timeline(step, noise), make_solver("conic")
    stride = timeline.steps if window == "all" else every or -(-timeline.steps // _USUAL_WINDOWS)
    ends = range(timeline.steps - 1, -1, -stride)[::-1]
    if tighter:
        require_small(timeline.horizon(last, window) for last in ends)
    rows = []
    for last in progress(ends):
        if (horizon := timeline.horizon(last, window)).node_count:
            reference = conic(horizon)
            solutions = {"conic": reference} | {name: run(horizon) for name, run in checked.items()}
            bracket = bracket_columns(reference, tighter(horizon) if tighter else None)
            rows += [_judge(*named, reference, tolerance) | bracket for named in solutions.items()]
    if not rows:
        raise InputError(
            "no agent is tied to an anchor in any of the windows checked; try --every 1, or a "
            "longer --window"
        )
    return Validation(pd.DataFrame(rows))
