"""The semidefinite relaxation as a solver, with a proof of how far it got."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from cvxloc.problem.arrays import TINY, Scalars, Vectors, lengths, row_sums
from cvxloc.problem.costs import relaxed_costs
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import Terms
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.refine import best_descent
from cvxloc.solvers.semidefinite_cliques import find_cliques
from cvxloc.solvers.semidefinite_dual import climb, make_feasible
from cvxloc.solvers.semidefinite_model import Iterate, SemidefiniteModel
from cvxloc.solvers.solution import Solution

_SOLVED = 1e-6  # the certified gap per term, or as a share of a larger cost, that counts as optimal
_STEPS = 150  # of the climb on the dual, at most
_DENSE = 3_000  # terms up to which that climb, with its dense Hessian, is affordable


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

    @property
    def _solved(self) -> bool:
        return self.gap <= _SOLVED * max(len(self.horizon.terms), self.cost)

    def _improved(
        self, positions: Vectors, excess: Vectors, bound: float = 0.0
    ) -> "SemidefiniteSolution":
        """With this feasible point if it costs less, and this bound if it is higher."""
        other = replace(self, positions=positions, excess=excess)
        return replace(other if other.cost < self.cost else self, dual_bound=max(self.bound, bound))


def solve_semidefinite(
    horizon: Horizon, start: Vectors | None = None, split: bool = True, **options: Any
) -> SemidefiniteSolution:
    """Solve with a cone for each clique, or one for all nodes. `options` are Clarabel's settings.

    The ball's solution gives the first point and the first bound. If it has every y on its sphere,
    the two already meet and nothing is left to solve.
    """
    began, cliques = time.perf_counter(), find_cliques(horizon, split)
    ball, flat = solve_newton(horizon, start), np.zeros(horizon.terms.weight.shape)
    best = SemidefiniteSolution(
        horizon, ball.positions, "sdp", ball=ball, excess=flat, dual_bound=ball.bound
    )
    if not best._solved:
        # The model's optimum does not depend on its centre, but a near one gives more digits.
        best = best._improved(best_descent(horizon, ball.positions), flat)
        reached = SemidefiniteModel(horizon.terms, best.positions, cliques).solve(**options)
        best = _certify(best, reached)
    return replace(best, seconds=time.perf_counter() - began)


def _certify(best: SemidefiniteSolution, reached: Iterate | None) -> SemidefiniteSolution:
    """Prove a bound from where Clarabel stopped, and raise it unless a limit was the cause."""
    terms, guesses = best.horizon.terms, []
    if reached is not None:
        best = replace(best, iterations=reached.iterations)
        best, guesses = best._improved(reached.positions, reached.excess), [reached.ratios]
    # At the optimum the multipliers equal d/t. Short of it either may prove more, and those of at
    # most one are sure to be feasible.
    ratios = terms.radius / _lifted_lengths(terms, best.positions, best.excess)
    guesses += [ratios, ratios.clip(max=1.0)]
    points = filter(None, (make_feasible(terms, best.positions, guess) for guess in guesses))
    cut_short = reached is not None and reached.cut_short
    if point := max(points, key=lambda point: point.value, default=None):
        best = replace(best, dual_bound=max(best.bound, point.value))
        if not (best._solved or cut_short) and len(terms) <= _DENSE:
            for higher, excess in islice(climb(terms, point, best.cost - point.value), _STEPS):
                if (best := best._improved(higher.positions, excess, higher.value))._solved:
                    break
    shortfall = "user_limit" if cut_short else "optimal_inaccurate"
    return replace(best, status="optimal" if best._solved else shortfall)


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
