"""The dual of the semidefinite relaxation, whose every feasible point bounds the likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cho_solve_banded, cholesky_banded

from cvxloc.problem.arrays import Scalars, Vectors, row_sums
from cvxloc.problem.terms import NO_NODE, Terms

_SHRINKS = np.r_[0.0, np.logspace(-9, 0, 10)[:-1], 0.5, 0.99]
_ROUNDING = 1e-13  # a share of each sum, given up so that rounding cannot raise the bound
_CENTRED = 1e-4  # gain as a share of μ; further from the centre, the primal point is a poor one


@dataclass(frozen=True, eq=False)
class DualPoint:
    """Ratios ρ that are proven feasible.

    Attributes:
        value: a lower bound on the relaxed optimum, and so on the likelihood's.
        positions: where Q has that value.
        factors: for each axis, the banded Cholesky factor of L.
    """

    ratios: Scalars
    value: float
    positions: Vectors
    factors: list[np.ndarray]

    def with_barrier(self, mu: float) -> float:
        """The value plus (μ/2) Σ log det L."""
        return self.value + mu * sum(np.log(factor[0]).sum() for factor in self.factors)


def dual_point(terms: Terms, positions: Vectors, ratios: Scalars) -> DualPoint | None:
    """min over x of  Q(x) = Σ r(δ, y) + ν (‖y‖² − d²)/2,   y = ρ (δ + σ²g),   ν = (1/ρ − 1)/σ².

    For any ratio ρ > 0 this y minimises its term. On the sphere ν has no effect, so Q lies below
    the likelihood everywhere. Q is quadratic, with Hessian L = Aᵀ diag((1 − ρ)/σ²) A on each axis.
    If Cholesky shows L to be positive definite, the minimum is Q − ∇Qᵀ L⁻¹ ∇Q / 2 at any
    `positions`, and otherwise there is no bound. The ball's dual is the same with every ρ ≤ 1.
    """
    ranged = terms.radius > 0
    if not (np.isfinite(ratios) & (ratios > 0))[ranged].all():
        return None
    rho, weight = np.where(ranged, ratios, 0.0), terms.weight
    nu = weight[:, 0] * (1 / np.where(ranged, rho, 1.0) - 1)
    delta = terms.differences(positions)
    y = rho[:, None] * (delta + terms.shift)
    parts = np.array([
        row_sums(weight * (delta - y) ** 2) / 2, terms.concentration, -row_sums(terms.pull * y),
        nu * row_sums(y**2) / 2, -nu * terms.radius**2 / 2,
    ])  # fmt: skip

    incidence, factors = terms.incidence(len(positions)), []
    gradient = incidence.T @ (weight * (delta - y))
    for weights in weight.T:
        band = _laplacian(terms, weights * (1 - rho), len(positions))
        band[0] -= _ROUNDING * _laplacian(terms, weights * (1 + rho), len(positions))[0]
        try:
            factors.append(cholesky_banded(band, lower=True))
        except np.linalg.LinAlgError:
            return None
    step = np.column_stack(list(map(_solve, factors, gradient.T)))
    value = parts.sum() - _ROUNDING * np.abs(parts).sum() - np.vdot(gradient, step) / 2
    return DualPoint(rho, float(value), positions - step, factors)


def make_feasible(terms: Terms, positions: Vectors, ratios: Scalars) -> DualPoint | None:
    """The best point among these ratios and smaller ones, which have a larger L."""
    points = (dual_point(terms, positions, (1 - shrink) * ratios) for shrink in _SHRINKS)
    return max(filter(None, points), key=lambda point: point.value, default=None)


def climb(terms: Terms, point: DualPoint, gap: float) -> Iterator[tuple[DualPoint, Vectors]]:
    """Newton steps on the value plus (μ/2) Σ log det L, as μ falls from what suits this gap.

    The optimal L is singular, so the value is very sensitive to ρ, and a conic solver's last digits
    are too rough for it. With K = A L⁻¹ Aᵀ for each axis, and ∘ the product entry by entry:

        gradient   (d²/ρ² − ‖v‖² − μ Σ diag K) / 2σ²
        −Hessian   diag(d²/σ²ρ³) + Σ (v vᵀ + μ K/2) ∘ K / σ²σ²ᵀ

    Each point comes with the excess μ diag K, which lifts its positions to a feasible primal one.
    """
    rows = np.flatnonzero((terms.radius > 0) & (terms.weight[:, 0] > 0))
    incidence, mu = terms.incidence(len(point.positions)), gap / point.positions.size
    w, d, ends = terms.weight[rows, 0], terms.radius[rows], incidence.T.toarray()
    while len(rows):
        rho, v = point.ratios[rows], (terms.differences(point.positions) + terms.shift)[rows]
        hessian, excess = np.diag(d**2 / (w * rho**3)), np.empty(terms.weight.shape)
        for axis, factor in enumerate(point.factors):
            k = incidence @ _solve(factor, ends)
            excess[:, axis], k = mu * np.abs(k.diagonal()), k[np.ix_(rows, rows)]
            hessian += (np.outer(v[:, axis], v[:, axis]) + mu * k / 2) * k
        yield point, excess

        gradient = ((d / rho) ** 2 - row_sums(v**2 + excess[rows])) / 2  # in the variables ρ/σ²
        try:
            step = cho_solve(cho_factor(hessian), gradient)
        except np.linalg.LinAlgError:
            return
        gain, change = gradient @ step, np.zeros(len(terms))
        change[rows] = step / w
        # Near the centre a full step is safe, and its gain would be lost in rounding.
        floor = -np.inf if gain < 0.1 * mu else point.with_barrier(mu)
        for length in 0.5 ** np.arange(30):
            trial = dual_point(terms, point.positions, point.ratios + length * change)
            if trial and trial.with_barrier(mu) >= floor + 0.1 * length * gain:
                break
        else:
            return
        point, mu = trial, mu / 10 if gain < _CENTRED * mu else mu


def _laplacian(terms: Terms, weights: Scalars, count: int) -> np.ndarray:
    """Aᵀ diag(weights) A, as its lower band."""
    tailed = terms.tail != NO_NODE
    head, tail, shared = terms.head[tailed], terms.tail[tailed], weights[tailed]
    band = np.zeros((np.abs(head - tail).max(initial=0) + 1, count))
    band[0] = np.bincount(terms.head, weights, count) + np.bincount(tail, shared, count)
    np.subtract.at(band, (np.abs(head - tail), np.minimum(head, tail)), shared)
    return band


def _solve(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    return cho_solve_banded((factor, True), right, check_finite=False)
