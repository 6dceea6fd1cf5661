"""A lower bound on the likelihood's optimum from the dual of the semidefinite relaxation."""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from cvxloc.problem.arrays import Scalars, Vectors, row_sums
from cvxloc.problem.terms import Terms

_SHRINKS = np.r_[0.0, np.logspace(-9, -0.5, 18)]
_ROUNDING = 1e-13  # a share of each sum, given up so that rounding cannot raise the bound


def certified_bound(terms: Terms, positions: Vectors, ratios: Scalars) -> float:
    """The best `dual_value` of these ratios and of smaller ones, or −∞.

    Shrinking them adds a positive definite matrix to L, which mends a point that the solver left
    infeasible. The bound holds whatever the ratios are; good ones only make it tight.
    """
    best = -np.inf
    for shrink in _SHRINKS:
        value = dual_value(terms, positions, (1 - shrink) * ratios)
        if value < best - 1e-9:  # it is concave in the ratios, so it only falls from here
            break
        best = max(best, value)
    return best


def dual_value(terms: Terms, positions: Vectors, ratios: Scalars) -> float:
    """min over x of  Q(x) = Σ r(δ, y) + ν (‖y‖² − d²)/2,   y = ρ (δ + σ²g),   ν = (1/ρ − 1)/σ².

    For any ratio ρ > 0 this y minimises its term. On the sphere ν has no effect, so Q lies below
    the likelihood everywhere. Q is quadratic, with Hessian L = Aᵀ diag((1 − ρ)/σ²) A on each axis,
    and if Cholesky shows L to be positive definite its minimum is Q − ∇Qᵀ L⁻¹ ∇Q / 2 at any
    `positions`. Otherwise this gives −∞. The ball's dual is the same with every ρ ≤ 1.
    """
    ranged = terms.radius > 0
    if not (np.isfinite(ratios) & (ratios > 0))[ranged].all():
        return -np.inf
    rho, weight = np.where(ranged, ratios, 0.0), terms.weight
    nu = weight[:, 0] * (1 / np.where(ranged, rho, 1.0) - 1)
    delta = terms.differences(positions)
    y = rho[:, None] * (delta + terms.shift)
    parts = np.array([
        row_sums(weight * (delta - y) ** 2) / 2, terms.concentration, -row_sums(terms.pull * y),
        nu * row_sums(y**2) / 2, -nu * terms.radius**2 / 2,
    ])  # fmt: skip
    value = parts.sum() - _ROUNDING * np.abs(parts).sum()

    incidence = terms.incidence(len(positions))
    gradient = incidence.T @ (weight * (delta - y))
    for weights, slope in zip(weight.T, gradient.T, strict=True):
        band = _lower_band(incidence.T @ (incidence * (weights * (1 - rho))[:, None]))
        band[0] -= _ROUNDING * (abs(incidence).T @ (weights * (1 + rho)))
        try:
            factor = cholesky_banded(band, lower=True)
        except np.linalg.LinAlgError:
            return -np.inf
        value -= slope @ cho_solve_banded((factor, True), slope) / 2
    return float(value)


def _lower_band(matrix: sparse.sparray) -> np.ndarray:
    lower = sparse.tril(matrix, format="coo")
    band = np.zeros(((lower.row - lower.col).max(initial=0) + 1, matrix.shape[0]))
    band[lower.row - lower.col, lower.col] = lower.data
    return band
