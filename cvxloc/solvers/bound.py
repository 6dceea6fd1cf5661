"""A lower bound on the relaxed optimum from duality, for any positions and with no solver."""

import numpy as np

from cvxloc.problem.arrays import Vectors, diagonal, lengths, row_sums
from cvxloc.problem.costs import best_auxiliaries
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.linear import normal_equations

_PASSES = 12  # of balancing; two do, unless the weights are very unequal
_BALANCED = (
    1e-20  # the energy of the imbalance, as a share of the forces' own, before the last pass
)


def lower_bound(horizon: Horizon, positions: Vectors) -> float:
    """D = Σ λᵀδ − σ²‖λ‖²/2 − d‖λ + g‖ + κ,  which is at most the optimum whenever Aᵀλ = 0.

    The forces λ = (δ − y)/σ² balance at the optimum. Elsewhere they are made to, by
    λ ← λ − WA(AᵀWA)⁻¹Aᵀλ, so the bound tightens as the positions improve. No cost is negative,
    so zero is a bound too, and it stands in where the forces cannot be balanced.
    """
    terms = horizon.terms
    if not len(terms) or not np.isfinite(positions).all():
        return 0.0
    differences = terms.differences(positions)
    stretch = _balanced(horizon, differences - best_auxiliaries(terms, differences))
    if stretch is None:
        return 0.0
    forces = terms.weight * stretch
    values = row_sums(forces * (differences - stretch / 2)) + terms.concentration
    return max(float(np.sum(values - terms.radius * lengths(forces + terms.pull))), 0.0)


def _balanced(horizon: Horizon, stretch: Vectors) -> Vectors | None:
    """Balance σ²λ, which unlike λ is defined on a free axis too. `None` if that cannot be done."""
    terms = horizon.terms
    system = normal_equations(horizon, terms, accuracy=1e-7)
    try:
        laplacian = system.factor(diagonal(terms.weight))
        energy = np.vdot(terms.weight * stretch, stretch)
        for _ in range(_PASSES):
            imbalance = system.gather(terms.weight * stretch)
            move = laplacian.solve(imbalance)
            stretch = stretch - terms.spans(move)
            if abs(np.vdot(imbalance, move)) <= _BALANCED * energy:
                return stretch
    except np.linalg.LinAlgError:
        pass
    return None
