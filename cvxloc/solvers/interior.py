"""A primal-dual interior-point method, for the problems on which plain Newton crawls.

The reduced Hessian jumps where a term leaves its ball. With few bearings and very unequal weights,
each Newton step then meets one more such edge. A barrier rounds all the edges off at once, and
eliminating y leaves normal equations of the same shape as Newton's.
"""

from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import Matrices, Scalars, Vectors, diagonal, outer, row_sums
from cvxloc.problem.terms import Terms
from cvxloc.solvers.linear import NormalEquations, factor_damped

_FINAL_BARRIER = 1e-12  # the cost per term that the barrier may still add
_LEAST_DAMPING = 1e-15  # the barrier itself keeps the blocks positive definite
_TO_BOUNDARY = 0.99


class _State(NamedTuple):
    """A point or a step. Each ball is  (‖y‖² − d²)/2 + slack = 0,  with a multiplier ν."""

    positions: Vectors
    differences: Vectors
    y: Vectors
    slack: Scalars
    multiplier: Scalars

    def moved(self, step: "_State", length: float) -> "_State":
        return _State(*[here + length * change for here, change in zip(self, step, strict=True)])

    def room(self, step: "_State") -> float:
        """The longest share of the step that keeps slacks and multipliers positive."""
        fall = max((-step.slack / self.slack).max(), (-step.multiplier / self.multiplier).max())
        return _TO_BOUNDARY / max(fall, _TO_BOUNDARY)

    @property
    def barrier(self) -> float:
        return float(np.mean(self.slack * self.multiplier))


class _Linearisation:
    """The optimality conditions near a point, with w = 1/σ² and ν · slack = μ:

    Aᵀ w (δ − y) = 0,     w (δ − y) + g = ν y.

    Their Hessian in y is K = (w + ν) I + (ν / slack) y yᵀ, which leaves w − w² K⁻¹ for δ.
    """

    def __init__(self, terms: Terms, system: NormalEquations, state: _State) -> None:
        self._terms, self._system, self._state = terms, system, state
        weight, nu = terms.weight[:, 0], state.multiplier
        self._free = terms.radius > 0  # the other terms keep y = 0
        self._across = self._free / (weight + nu)
        stiffness = nu / state.slack
        self._along = self._across * stiffness / (weight + nu + stiffness * row_sums(state.y**2))
        level = np.where(self._free, nu * self._across, 1.0)[:, None] * terms.weight
        radial = outer(state.y) * (weight**2 * self._along)[:, None, None]

        def blocks(damping: float) -> Matrices:
            return radial + diagonal(level + damping * terms.weight)

        self._factor, _ = factor_damped(system, blocks, _LEAST_DAMPING)

    def _invert(self, right: Vectors) -> Vectors:
        """K⁻¹ right, by the Sherman-Morrison formula."""
        y = self._state.y
        return self._across[:, None] * right - (self._along * row_sums(y * right))[:, None] * y

    def step(self, barrier: float) -> _State:
        """Newton's step towards the point of the central path with this μ."""
        terms, (_, differences, y, slack, nu) = self._terms, self._state
        forces = terms.weight * (differences - y)
        excess = np.where(self._free, (row_sums(y**2) - terms.radius**2) / 2 + slack, 0.0)
        aim = (barrier + nu * excess) / slack  # the next ν, were y to stay
        push = forces + terms.pull - aim[:, None] * y
        move = -self._factor.solve(self._system.gather(forces - terms.weight * self._invert(push)))
        change = terms.spans(move)
        turn = self._invert(terms.weight * change + push)
        outward = row_sums(y * turn)
        return _State(move, change, turn, -excess - outward, aim + nu * outward / slack - nu)


def follow_central_path(
    terms: Terms, system: NormalEquations, positions: Vectors, limit: int
) -> tuple[Vectors, int]:
    """Positions close to the optimum, and the iterations taken, which are at most `limit`."""
    differences = terms.differences(positions)
    slack = np.where(terms.radius > 0, terms.radius**2 / 2, 1.0)
    # A barrier far above every force holds each y near the middle of its ball.
    forces = terms.weight * differences + terms.pull
    barrier = 1 + np.max(np.sqrt(row_sums(forces**2)) * terms.radius)
    state = _State(positions, differences, np.zeros(differences.shape), slack, barrier / slack)
    for iteration in range(limit):
        if state.barrier <= _FINAL_BARRIER:
            return state.positions, iteration
        linear = _Linearisation(terms, system, state)
        # Mehrotra's rule: lower the barrier by as much as a step without one suggests, but at most
        # tenfold, as the balls are curved.
        bold = linear.step(0.0)
        share = state.moved(bold, state.room(bold)).barrier / state.barrier
        step = linear.step(state.barrier * min(max(share**2, 0.1), 1.0))
        state = state.moved(step, state.room(step))
    return state.positions, limit
