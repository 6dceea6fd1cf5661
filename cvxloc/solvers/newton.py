"""Newton's method on the reduced problem: the relaxation with y, w and s eliminated."""

import time
from functools import partial

import numpy as np

from cvxloc.problem.arrays import TINY, Matrices, Vectors, diagonal, lengths, outer
from cvxloc.problem.errors import SolverError, require_count, require_positive
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import NO_NODE, Terms
from cvxloc.solvers.descent import descend
from cvxloc.solvers.interior import follow_central_path
from cvxloc.solvers.linear import NormalEquations, normal_equations
from cvxloc.solvers.solution import Solution

_PATIENCE = 25  # iterations after which the interior-point method is the better bet
_FAST = 0.02  # while steps shrink by this much, the last factorisation still serves


class _Point:
    """The reduced function at some δ. With v = δ + σ²g and n = ‖v‖, per term:

    gradient   (δ − y) / σ²,  where y = v · min(1, d/n)
    Hessian    [(1 − d/n) I + (d/n³) v vᵀ] / σ²  if n > d, else 0
    """

    def __init__(self, terms: Terms, differences: Vectors) -> None:
        self._terms, self.differences = terms, differences
        self._v = differences + terms.shift
        self._n = np.maximum(lengths(self._v), TINY)
        self._ratio = np.minimum(terms.radius / self._n, 1.0)
        auxiliaries = self._v * self._ratio[:, None]
        misfit = differences - auxiliaries
        self.forces = terms.weight * misfit
        self.cost = np.vdot(self.forces, misfit) / 2 - np.vdot(terms.pull, auxiliaries)  # less Σκ

    def hessians(self, damping: float) -> Matrices:
        weight, ratio = self._terms.weight, self._ratio
        radial = np.sqrt(weight[:, 0] * ratio * (ratio < 1)) / self._n
        blocks = outer(self._v * radial[:, None])
        p = weight.shape[1]
        blocks.reshape(-1, p * p)[:, :: p + 1] += weight * (1 + damping - ratio)[:, None]
        return blocks


def reduced_hessians(terms: Terms, positions: Vectors) -> Matrices:
    """Each term's Hessian in δ."""
    return _Point(terms, terms.differences(positions)).hessians(0.0)


def linear_fit(terms: Terms, system: NormalEquations, node_count: int) -> Vectors:
    """The least-squares solution of δ ≈ d u, which needs no start."""
    # Solving for the way from the anchors keeps a UTM offset out of the linear algebra.
    loose = terms.tail == NO_NODE
    ties = terms.weight * loose[:, None]
    middle = (ties * terms.offset).sum(axis=0) / ties.sum(axis=0)
    misfit = terms.radius[:, None] * terms.direction + terms.offset - loose[:, None] * middle
    way = system.factor(diagonal(terms.weight)).solve(system.gather(terms.weight * misfit))
    return middle + way


def solve_newton(
    horizon: Horizon,
    start: Vectors | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 300,
) -> Solution:
    """Damped Newton steps with a line search, until a step is below `tolerance` metres.

    Where that is slow, an interior-point method first brings the positions close.
    """
    began = time.perf_counter()
    require_positive("tolerance", tolerance)
    require_count("max_iterations", max_iterations)
    terms = horizon.terms
    if not horizon.node_count:
        return Solution(horizon, np.empty((0, terms.dimension)), "newton")
    system = normal_equations(horizon, terms)
    try:
        if start is None or not np.isfinite(start).all():
            start = linear_fit(terms, system, horizon.node_count)
        limit = min(max_iterations, _PATIENCE)
        positions, status, iterations = _descend(terms, system, start, tolerance, limit)
        if status != "optimal" and max_iterations >= 3 * _PATIENCE:
            system = normal_equations(horizon, terms, accuracy=1e-8)
            positions, spent = follow_central_path(terms, system, positions, 2 * _PATIENCE)
            iterations += spent
        if status != "optimal":
            limit = max_iterations - iterations
            positions, status, spent = _descend(terms, system, positions, tolerance, limit)
            iterations += spent
    except np.linalg.LinAlgError:
        raise SolverError(
            f"Newton cannot factorise {horizon!r}: its noise levels are too far apart"
        ) from None
    return Solution(
        horizon, positions, "newton", status, iterations, seconds=time.perf_counter() - began
    )


def _descend(
    terms: Terms, system: NormalEquations, start: Vectors, tolerance: float, limit: int
) -> tuple[Vectors, str, int]:
    found = descend(partial(_Point, terms), terms, system, start, tolerance, limit, _FAST)
    status = "optimal" if found.converged else "out_of_iterations"
    return found.positions + found.remainder, status, found.iterations
