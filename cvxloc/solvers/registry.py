"""The solvers by name."""

import inspect
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from cvxloc.problem.errors import InputError, listing
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.custom import SolverFunction, checked
from cvxloc.solvers.solution import Solution, Solver, as_positions

DISTRIBUTED = ("fista", "accelerated")
SOLVERS = ("conic", "newton", *DISTRIBUTED)
"""Those of the paper's relaxation. "sdp" solves a tighter one."""


def make_solver(name: str | SolverFunction, **options: Any) -> Solver:
    """A solver with its options set. Each is imported on demand, as CVXPY is slow to load."""
    if callable(name):
        return checked(partial(name, **options))
    if name == "sdp":
        from cvxloc.solvers.semidefinite import solve_semidefinite
        from cvxloc.solvers.semidefinite_model import require_settings

        require_settings({key: value for key, value in options.items() if key != "split"})
        return partial(solve_semidefinite, **options)
    if name == "conic":
        from cvxloc.solvers.conic import solve_conic

        return partial(solve_conic, **options)
    if name == "newton":
        from cvxloc.solvers.newton import solve_newton

        _require_options(name, solve_newton, options)
        return partial(solve_newton, **options)
    if name in DISTRIBUTED:
        from cvxloc.solvers.distributed.solver import DistributedSolver

        _require_options(name, DistributedSolver, options)
        return DistributedSolver(name, **options)
    raise InputError(f"there is no solver {name!r}; choose from {listing([*SOLVERS, 'sdp'])}")


def _require_options(name: str, solver: Any, options: dict[str, Any]) -> None:
    if unknown := options.keys() - inspect.signature(solver).parameters.keys():
        raise InputError(f"the solver {name} has no option {listing(sorted(unknown))}")


def solve(
    horizon: Horizon,
    solver: str | SolverFunction = "newton",
    *,
    start: ArrayLike | None = None,
    **options: Any,
) -> Solution:
    """Solve one window's relaxation with `conic`, `newton`, `fista` or `accelerated`.

    `sdp` solves the tighter semidefinite relaxation instead, and a function is run with checks.
    The problem is convex, so `start`, of shape (nodes, p), affects only the effort wherever the
    optimum is unique. `options` go to the solver.
    """
    hint = None if start is None else as_positions(horizon, start, "start")
    return make_solver(solver, **options)(horizon, hint)
