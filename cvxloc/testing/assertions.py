"""The assertion that a solver reaches the reference's optimum."""

import numpy as np

from cvxloc.evaluation.compare import COST_TOLERANCE, Comparison, compare
from cvxloc.problem.errors import require_positive
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.custom import SolverFunction
from cvxloc.solvers.solution import Solution
from cvxloc.testing.trial import answer_to, reference_for


def assert_solves(
    solver: SolverFunction, problem: str | Horizon, tolerance: float = 1e-3
) -> Comparison:
    """Raise `AssertionError` unless `solver(horizon)` is within `tolerance` metres of the optimum.

    The solver returns a `Solution`, or positions of shape (nodes, p). `problem` is a name from
    `PROBLEMS`, or any horizon. Where the optimum is not unique, the cost is judged instead.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    require_positive("tolerance", tolerance)
    reference = reference_for(problem)
    answer = answer_to(solver, reference.horizon, problem)
    comparison = compare(answer, reference, tolerance)
    if not comparison.passed:
        stopped = "" if answer.converged else f"\n  status:   {answer.status}"
        shortfall = _shortfall(answer.positions, reference, comparison, tolerance)
        raise AssertionError(f"the solver fails on {problem!r}\n{shortfall}{stopped}")
    return comparison


def _shortfall(
    positions: np.ndarray, reference: Solution, comparison: Comparison, tolerance: float
) -> str:
    horizon = reference.horizon
    node = np.hypot.reduce(positions - reference.positions, axis=1).argmax()
    agent = horizon.agents[horizon.node_agent[node]]
    time = horizon.times[horizon.node_instant[node]]
    rule = f"{tolerance:g} m"
    if not comparison.unique:
        rule = (
            f"a gap of {COST_TOLERANCE * len(horizon.terms):.3g} (the optimum is not unique), and "
            f"{rule} at the nodes it does determine (worst: {comparison.determined_distance:.3g} m)"
        )
    return (
        f"  distance: {comparison.distance:.3g} m, for {agent} at t = {time:.15g}\n"
        f"  gap:      {comparison.gap:.3g} above the optimal cost of {reference.cost:.6f}\n"
        f"  allowed:  {rule}"
    )
