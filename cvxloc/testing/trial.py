"""The two answers that a test compares: the reference's, and that of the solver under test."""

from functools import cache

from cvxloc.problem.errors import SolverError
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.custom import SolverFunction, checked
from cvxloc.solvers.registry import solve
from cvxloc.solvers.solution import Solution
from cvxloc.testing import suite


def reference_for(problem: str | Horizon) -> Solution:
    if not isinstance(problem, Horizon):
        return _named_reference(problem)
    reference = solve(problem, "conic")
    if not reference.converged:
        raise SolverError(f"the reference for {problem!r} ended as {reference.status}")
    return reference


@cache
def _named_reference(name: str) -> Solution:
    return reference_for(suite.problem(name))


def answer_to(solver: SolverFunction, horizon: Horizon, label: object) -> Solution:
    """A solver that breaks its contract fails the test."""
    __tracebackhide__ = True
    try:
        return checked(solver)(horizon)
    except SolverError as error:
        raise AssertionError(f"the solver fails on {label!r}\n  {error}") from error.__cause__
