"""A user's function as a solver."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cvxloc.problem.arrays import Vectors
from cvxloc.problem.errors import SolverError
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.solution import Solution, Solver, as_positions

SolverFunction = Callable[[Horizon], Solution | ArrayLike]
"""Takes a window, and returns a `Solution` or positions of shape (nodes, p)."""

_FARTHEST = 1e100  # metres; the square of anything much larger overflows


def name_of(function: Callable[..., object]) -> str:
    """What tables and messages call the function."""
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def checked(function: SolverFunction) -> Solver:
    """The function as a solver that gives finite positions, or a `SolverError` naming the window.

    It is not called on a window without nodes, and is given no start.
    """
    name = name_of(function)

    def solver(horizon: Horizon, start: Vectors | None = None) -> Solution:
        if not horizon.node_count:
            return Solution(horizon, np.empty((0, horizon.dimension)), name)
        failure = f"the solver {name} fails on the window {horizon!r}"
        copy = deepcopy(horizon)  # a solver that writes to its input must not change the problem
        began = time.perf_counter()
        try:
            answer = function(copy)
        except Exception as error:
            raise SolverError(f"{failure}: it raised {type(error).__name__}: {error}") from error
        seconds = time.perf_counter() - began
        try:
            positions = _positions(horizon, answer)
        except (ValueError, TypeError) as error:
            raise SolverError(f"{failure}: {error}") from None
        record = answer if isinstance(answer, Solution) else Solution(horizon, positions, name)
        return replace(record, horizon=horizon, positions=positions, solver=name, seconds=seconds)

    return solver


def _positions(horizon: Horizon, answer: object) -> Vectors:
    if answer is None:
        raise ValueError("it returned None, and not positions or a Solution")
    given = answer.positions if isinstance(answer, Solution) else answer
    positions = as_positions(horizon, given, "its answer")
    if len(wrong := np.flatnonzero(~(np.abs(positions) < _FARTHEST).all(axis=1))):
        raise ValueError(
            f"its answer is not finite at {len(wrong)} of {horizon.node_count} nodes, first "
            f"{positions[wrong[0]].tolist()} in row {wrong[0]}"
        )
    return positions.copy()  # the function may use its array again
