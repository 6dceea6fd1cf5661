"""The semidefinite relaxation as a solver, with a proof of how far it got."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cvxloc.problem.arrays import TINY, Scalars, Vectors, lengths, row_sums
from cvxloc.problem.costs import relaxed_costs
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import Terms
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.refine import best_descent
from cvxloc.solvers.semidefinite_bound import certified_bound
from cvxloc.solvers.semidefinite_cliques import find_cliques
from cvxloc.solvers.semidefinite_model import SemidefiniteModel
from cvxloc.solvers.solution import Solution

_SOLVED = 1e-6  # the certified gap per term, or as a share of a larger cost, that counts as optimal

# Cones that overlap make Clarabel's equations nearly singular, so they need more than its usual
# regularisation. Each attempt is centred on the best positions so far, which gains digits too.
_FIRM = {"static_regularization_constant": 1e-6}
_UNSCALED = {"equilibrate_enable": False}
_ATTEMPTS: list[dict[str, Any]] = [_FIRM | _UNSCALED, _FIRM | _UNSCALED, _FIRM, _UNSCALED]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SemidefiniteSolution(Solution):
    """A solution whose `cost`, `bound` and `gap` are those of the semidefinite relaxation.

    Attributes:
        ball: the solution of the paper's relaxation.
        excess: (terms, p) by how much the lifted δ² exceeds the positions' own, in m². Its rows sum
            to zero where the lift is exact.
        dual_bound: the best bound that a dual point proved.
    """

    ball: Solution
    excess: Vectors
    dual_bound: float

    @cached_property
    def cost(self) -> float:
        return _cost(self.horizon.terms, self.positions, self.excess)

    @cached_property
    def bound(self) -> float:
        return self.dual_bound

    @cached_property
    def best_positions(self) -> Vectors:
        """The likelier end of two descents on the likelihood, one from each relaxation."""
        return best_descent(self.horizon, self.positions, self.ball.positions)


def solve_semidefinite(
    horizon: Horizon, start: Vectors | None = None, split: bool = True, **options: Any
) -> SemidefiniteSolution:
    """Solve with a cone for each clique, or one for all nodes. `options` are Clarabel's settings.

    The ball's solution is the first candidate and gives the first bound. If it has every y on its
    sphere the two already meet, and nothing is left to solve.
    """
    began, terms = time.perf_counter(), horizon.terms
    cliques = find_cliques(horizon, split)
    ball = solve_newton(horizon, start)
    positions, excess, bound = ball.positions, np.zeros(terms.weight.shape), ball.bound
    cost, iterations, status = _cost(terms, positions, excess), 0, "optimal_inaccurate"

    def solved() -> bool:
        return cost - bound <= _SOLVED * max(len(terms), cost)

    for attempt in _ATTEMPTS:
        if solved() or status == "user_limit":
            break
        model = SemidefiniteModel(terms, positions, cliques)
        if (reached := model.solve(**attempt | options)) is None:
            continue
        iterations += reached.iterations
        status = "user_limit" if reached.cut_short else status
        if (lower := _cost(terms, reached.positions, reached.excess)) < cost:
            positions, excess, cost = reached.positions, reached.excess, lower
        # At the optimum the multipliers equal d/t. Short of it, either may prove more.
        for ratios in (reached.ratios, terms.radius / _lifted_lengths(terms, positions, excess)):
            bound = max(bound, certified_bound(terms, positions, ratios))
    return SemidefiniteSolution(
        horizon, positions, "sdp", "optimal" if solved() else status, iterations,
        seconds=time.perf_counter() - began, ball=ball, excess=excess, dual_bound=bound,
    )  # fmt: skip


def _lifted_lengths(terms: Terms, positions: Vectors, excess: Vectors) -> Scalars:
    """t, the lifted length of v = δ + σ²g."""
    own = lengths(terms.differences(positions) + terms.shift)
    return np.maximum(np.sqrt(own**2 + row_sums(excess)), TINY)


def _cost(terms: Terms, positions: Vectors, excess: Vectors) -> float:
    """Σ r(δ, y), where δ has one more axis of length √excess and y = d v/t is on its sphere."""
    differences, t = terms.differences(positions), _lifted_lengths(terms, positions, excess)
    ratios = terms.radius / t
    own = relaxed_costs(terms, differences, ratios[:, None] * (differences + terms.shift))
    # Where v is zero, y has no direction, and any point of the sphere costs d²/2σ².
    sunk = (t <= TINY) * terms.weight[:, 0] * terms.radius**2
    return float(np.sum(own + (row_sums(terms.weight * excess) * (1 - ratios) ** 2 + sunk) / 2))
