"""A lower bound on the relaxed optimum from duality, for any positions and with no solver."""

import numpy as np

from cvxloc.model.arrays import Vectors, diagonal, lengths, row_sums
from cvxloc.model.costs import best_auxiliaries
from cvxloc.model.horizon import Horizon
from cvxloc.solvers.linear import normal_equations

_PASSES = 5  # an iterative solve gains three digits a pass, and the proof needs them all


def lower_bound(horizon: Horizon, positions: Vectors) -> float:
    """D = Σ λᵀδ − σ²‖λ‖²/2 − d‖λ + g‖ + κ,  which is at most the optimum whenever Aᵀλ = 0.

    The forces λ = (δ − y)/σ² balance at the optimum. Elsewhere they are made to, by
    λ ← λ − WA(AᵀWA)⁻¹Aᵀλ, so the bound tightens as the positions improve. No cost is negative,
    so neither is the bound.
    """
    terms = horizon.terms
    if not len(terms):
        return 0.0
    differences = terms.differences(positions)
    stretch = differences - best_auxiliaries(terms, differences)  # σ²λ, finite on a free axis too
    system = normal_equations(horizon, terms)
    laplacian = system.factor(diagonal(terms.weight))
    for _ in range(_PASSES):
        stretch = stretch - terms.spans(laplacian.solve(system.gather(terms.weight * stretch)))
    forces = terms.weight * stretch
    values = row_sums(forces * (differences - stretch / 2)) + terms.concentration
    return max(float(np.sum(values - terms.radius * lengths(forces + terms.pull))), 0.0)
