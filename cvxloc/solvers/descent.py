"""Damped Newton-type descent on a sum of terms, shared by the relaxation and its refinement."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from cvxloc.problem.arrays import Matrices, Vectors
from cvxloc.problem.terms import Terms
from cvxloc.solvers.linear import (
    LEAST_DAMPING,
    MOST_DAMPING,
    Factor,
    NormalEquations,
    factor_damped,
)

_LIGHT_DAMPING = 1e-7  # with more, a short step is no sign of convergence


class Point(Protocol):
    """A cost at some δ, with each term's gradient and Hessian in δ."""

    differences: Vectors

    @property
    def cost(self) -> float: ...

    @property
    def forces(self) -> Vectors: ...

    def hessians(self, damping: float) -> Matrices: ...


P = TypeVar("P", bound=Point)


class Descent(NamedTuple, Generic[P]):
    """Where a descent ended, and the step below the tolerance that it would have taken next."""

    positions: Vectors
    point: P
    remainder: Vectors | float
    converged: bool
    iterations: int


def descend(
    evaluate: Callable[[Vectors], P],
    terms: Terms,
    system: NormalEquations,
    positions: Vectors,
    tolerance: float,
    limit: int,
    reuse: float,
    worthwhile: float = -np.inf,
) -> Descent[P]:
    """Take steps that lower the cost, until one is below `tolerance` metres.

    While each step is at most `reuse` times the one before, the last factorisation still serves.
    A step that gains less cost than `worthwhile` is the last.
    """
    # δ is updated rather than recomputed, so that large coordinates cost no precision.
    point = evaluate(terms.differences(positions))
    rounding = 1e-14 * (abs(point.cost) + len(terms))
    damping, size, fast = LEAST_DAMPING, np.inf, False
    factor: Factor | None = None
    for iteration in range(1, limit + 1):
        gradient = system.gather(point.forces)
        if factor is None or not fast:
            factor, damping = factor_damped(system, point.hessians, damping)
        step = factor.solve(gradient)
        size, previous = np.abs(step).max(), size
        decrease = np.vdot(gradient, step)
        if damping <= _LIGHT_DAMPING and size <= tolerance:
            return Descent(positions, point, -step, True, iteration)
        if decrease <= 1e-20:  # the floor of a flat valley
            return Descent(positions, point, 0.0, True, iteration)

        change, length = terms.spans(step), 1.0
        trial = evaluate(point.differences - change)
        while not trial.cost <= point.cost - 0.1 * length * decrease + rounding:
            length /= 4
            if length < 1e-12:
                length, trial = 0.0, point
                break
            trial = evaluate(point.differences - length * change)
        positions, point, gain = positions - length * step, trial, point.cost - trial.cost
        if gain < worthwhile:
            return Descent(positions, point, 0.0, True, iteration)
        full = length == 1
        fast = full and damping <= _LIGHT_DAMPING and size <= reuse * min(previous, 1.0)
        growth = 10 / max(length, 1e-12) ** 0.5
        damping = damping / 10 if full else max(damping, _LIGHT_DAMPING) * growth
        damping = min(max(damping, LEAST_DAMPING), MOST_DAMPING)
    return Descent(positions, point, 0.0, False, limit)
