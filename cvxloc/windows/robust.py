"""Robust reweighting around any solver of the relaxation, from local knowledge only."""

import numpy as np

from cvxloc.problem.arrays import Mask, Scalars, Vectors, row_sums
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, MEMORY
from cvxloc.solvers.likelihood import Fit, Likelihood, robust_weights
from cvxloc.solvers.solution import Solution, Solver
from cvxloc.windows.peers import Peers

MOST_PASSES = 12
"""Of solving and reweighting in turn, should the weights never settle."""

_LEAST_WEIGHT = 1e-4  # keeps an agent anchored, and the problem well conditioned
_SETTLED = 0.5  # no weight has changed by more than e to this power


def _capped_weights(squares: Scalars) -> Scalars:
    """Cauchy's weights, doubled and capped at 1, so that clean data need only one solve."""
    return np.clip(2 * robust_weights(squares), _LEAST_WEIGHT, 1)


def term_weights(fit: Fit, variance: Scalars | None = None) -> Scalars:
    """One weight per term, for the relaxation. `variance` is that of δ itself, in m²."""
    model, (along, across) = fit.model, fit.squares
    terms = model.terms
    # The relaxation holds a direction only to √(d²/κ + σ²), so that is all it can be judged by.
    blur = np.where(terms.concentration > 0, 1 / terms.weight.max(axis=1), 0.0)
    if variance is not None:
        along, blur = along / (1 + variance * model.weight_along), blur + variance
    across = across / (1 + blur * model.weight_across.max(axis=1) / fit.lever**2)
    return _capped_weights(np.maximum(along, across))


def predicted_weights(
    model: Likelihood,
    start: Vectors,
    variance: Scalars,
    lost: Mask,
    far: tuple[Scalars, Mask] | None = None,
) -> Scalars:
    """Weights from the predicted positions, so that an outlier is caught before it pulls.

    `variance` is per node, NaN where there is no prediction. A `lost` node starts afresh: its rows
    have their full weight and its prior the least, so the convex problem finds it again.
    `far` gives the same two per term, for far ends that are no nodes.
    """
    terms = model.terms
    variance, lost = np.append(variance, 0.0), np.append(lost, False)
    spread = variance[terms.head] + variance[terms.tail]
    afresh = lost[terms.head] | lost[terms.tail]
    if far is not None:
        spread, afresh = spread + far[0], afresh | far[1]
    sighting = (terms.kind <= ANCHOR) | (terms.kind == FIX)
    weights = term_weights(model.at(np.nan_to_num(start)), np.nan_to_num(spread) * sighting)
    weights[np.isnan(spread) | (afresh & sighting)] = 1.0
    weights[afresh & (terms.kind == MEMORY)] = _LEAST_WEIGHT
    return weights


def relax_robustly(
    horizon: Horizon,
    model: Likelihood,
    solver: Solver,
    start: Vectors | None,
    weights: Scalars,
    peers: Peers,
    once: bool,
) -> tuple[list[Solution], Fit]:
    """Solve and reweight in turn until the weights settle, or only `once` under a budget."""
    solutions = []
    for _ in range(1 if once else MOST_PASSES):
        whole = (weights == 1).all()
        solutions.append(
            solver(horizon if whole else horizon.with_terms(horizon.terms.scaled(weights)), start)
        )
        start = solutions[-1].positions
        fit = model.at(start)
        weights, used = np.nan_to_num(term_weights(fit), nan=1.0), weights
        if once or not peers.any(bool((np.abs(np.log(weights / used)) > _SETTLED).any())):
            break
    return solutions, fit


def memory_weights(horizon: Horizon, positions: Vectors) -> Scalars:
    """The robust weight of each memory term."""
    rows = np.flatnonzero(horizon.terms.kind == MEMORY)
    misfit = positions[horizon.terms.head[rows]] - horizon.terms.offset[rows]
    return _capped_weights(row_sums(horizon.terms.weight[rows] * misfit**2))
