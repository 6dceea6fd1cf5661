"""Refinement: from the relaxed optimum down to the nearest optimum of the likelihood."""

from contextlib import suppress

import numpy as np

from cvxloc.problem.arrays import Matrices, Vectors
from cvxloc.problem.errors import SolverError
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import MEMORY, Terms
from cvxloc.solvers.banded import BandedEquations, BandedFactor
from cvxloc.solvers.descent import Descent, descend
from cvxloc.solvers.iterative import LARGEST_BAND
from cvxloc.solvers.likelihood import Fit, Likelihood
from cvxloc.solvers.linear import NormalEquations, normal_equations

EXACT_UNKNOWNS = 256
"""Unknowns of one instant up to which covariances are exact, and memory is joint."""


def allows_exact(horizon: Horizon) -> bool:
    across = (len(horizon.agents) + 1) * horizon.dimension
    # An exact covariance needs two arrays of this size.
    entries = across * horizon.node_count * horizon.dimension
    return len(horizon.agents) * horizon.dimension <= EXACT_UNKNOWNS and 2 * entries <= LARGEST_BAND


class JointEquations(BandedEquations):
    """Banded equations with room for any two nodes of one instant, and so for a joint prior."""

    def __init__(self, horizon: Horizon, model: Likelihood) -> None:
        terms, p = model.terms, horizon.dimension
        super().__init__(terms, horizon.node_count, len(horizon.agents))
        self._prior = None
        if model.prior is not None:
            unknowns = (terms.head[terms.kind == MEMORY, None] * p + np.arange(p)).ravel()
            row, column = np.nonzero(unknowns[:, None] >= unknowns)
            self._prior = (
                (unknowns[row] - unknowns[column], unknowns[column]),
                model.prior[row, column],
            )

    def factor(self, blocks: Matrices) -> BandedFactor:
        band = self.assemble(blocks)
        if self._prior is not None:
            band[self._prior[0]] += self._prior[1]
        return BandedFactor(band)


class Refiner:
    """Gauss-Newton on one window, with its bearings that lack a range. No step raises the cost.

    `prior` is the joint information matrix of the memory terms, if they have one.
    """

    def __init__(self, horizon: Horizon, robust: bool, prior: np.ndarray | None = None) -> None:
        terms = horizon.terms
        if len(horizon.bearings):
            terms = Terms.join([terms, horizon.bearings])
        self.model = Likelihood(terms, robust, prior)
        self.system: NormalEquations = (
            normal_equations(horizon, terms)
            if prior is None
            else JointEquations(horizon, self.model)
        )

    def __call__(
        self, start: Vectors, tolerance: float = 1e-5, limit: int = 60, worthwhile: float = -np.inf
    ) -> Descent[Fit]:
        model = self.model
        try:
            return descend(
                model, model.terms, self.system, start, tolerance, limit, 0.3, worthwhile
            )
        except np.linalg.LinAlgError:
            raise SolverError(
                "refinement failed, as the noise levels are too far apart; try --no-refine"
            ) from None


def best_descent(horizon: Horizon, *starts: Vectors) -> Vectors:
    """The likeliest of these positions and of where a descent from each of them ends.

    It is the paper's likelihood, so the cost there is an upper bound on that one's optimum.
    """
    found = list(starts)
    if horizon.node_count:
        model = Likelihood(horizon.terms, robust=False, literal=True)
        system = normal_equations(horizon, horizon.terms)
        for start in starts:
            with suppress(np.linalg.LinAlgError):  # the start is an upper bound too
                found.append(descend(model, model.terms, system, start, 1e-4, 60, 0.3).positions)
    return min(found, key=horizon.likelihood_cost)


def likelihood_bound(horizon: Horizon, start: Vectors) -> float:
    """An upper bound on the optimum of the paper's likelihood: its cost after a descent."""
    return horizon.likelihood_cost(best_descent(horizon, start))
