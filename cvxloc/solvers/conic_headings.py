"""The relaxation without a compass, in CVXPY: headings and positions together, with no guess."""

import cvxpy as cp
import numpy as np

from cvxloc.problem.terms import Terms
from cvxloc.solvers.conic import ConicModel
from cvxloc.solvers.unoriented import Unoriented, to_the_right


class HeadingModel(ConicModel):
    """The paper's model on δ + turn(a_head, r_head) − turn(a_tail, r_tail), and with it

        minimise  Σ ‖r(τ) − r(τ − 1)‖² / 2σ²   subject to  ‖r‖ ≤ 1,

    where the cone relaxes ‖r‖ = 1. An r that stays well inside it leaves the heading open.

    Attributes:
        r: (nodes, 2) the cosine and sine of the turn from each node's frame to the world's.
    """

    def __init__(self, window: Unoriented) -> None:
        self.r = cp.Variable((window.horizon.node_count, 2), name="r")
        self._arms = window.arms
        super().__init__(window.horizon)
        if len(gyro := window.gyro):
            change = self.r[gyro.head] - self.r[gyro.tail]
            self.objective += cp.sum_squares(cp.multiply(np.sqrt(gyro.weight), change)) / 2
        self.cones["r"] = cp.SOC(np.ones(window.horizon.node_count), self.r, axis=1)
        self.constraints.append(self.cones["r"])

    def _difference(self, terms: Terms) -> cp.Expression:
        head, tail = self._arms[terms.source].swapaxes(0, 1)
        turned = _turn(head, self.r[terms.head]) - _turn(tail, self.r[terms.tail])
        return super()._difference(terms) + turned


def _turn(arms: np.ndarray, r: cp.Expression) -> cp.Expression:
    """r₁ a + r₂ a⊥."""
    return cp.multiply(arms, r[:, :1]) + cp.multiply(to_the_right(arms), r[:, 1:])
