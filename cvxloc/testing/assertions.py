"""The assertion that a solver reaches the reference's optimum."""

from collections.abc import Callable
from copy import deepcopy
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from cvxloc.evaluation.compare import COST_TOLERANCE, Comparison, compare
from cvxloc.problem.errors import SolverError, require_positive
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.registry import solve
from cvxloc.solvers.solution import Solution, as_positions
from cvxloc.testing import suite


def assert_solves(
    solver: Callable[[Horizon], Solution | ArrayLike],
    problem: str | Horizon,
    tolerance: float = 1e-3,
) -> Comparison:
    """Raise `AssertionError` unless `solver(horizon)` is within `tolerance` metres of the optimum.

    The solver returns a `Solution`, or positions of shape (nodes, p). `problem` is a name from
    `PROBLEMS`, or any horizon. Where the optimum is not unique, the cost is judged instead.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    require_positive("tolerance", tolerance)
    reference = _reference(problem) if isinstance(problem, Horizon) else _named_reference(problem)
    horizon = reference.horizon
    answer = solver(deepcopy(horizon))  # a solver that writes to its input cannot move the goal
    try:
        given = answer.positions if isinstance(answer, Solution) else answer
        positions = as_positions(horizon, given, "its answer")
    except (ValueError, TypeError) as error:
        raise AssertionError(f"the solver fails on {problem!r}: {error}") from None

    comparison = compare(positions, reference, tolerance)
    if not comparison.passed:
        stopped = f"\n  status:   {answer.status}" if isinstance(answer, Solution) else ""
        shortfall = _shortfall(positions, reference, comparison, tolerance)
        raise AssertionError(f"the solver fails on {problem!r}\n{shortfall}{stopped}")
    return comparison


def _reference(horizon: Horizon) -> Solution:
    reference = solve(horizon, "conic")
    if not reference.converged:
        raise SolverError(f"the reference for {horizon!r} ended as {reference.status}")
    return reference


@cache
def _named_reference(name: str) -> Solution:
    return _reference(suite.problem(name))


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
