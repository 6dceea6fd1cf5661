"""The residuals and leverages of a least-squares fit to the rows that are not outliers.

A robust loss softens the pull of good rows too. Motion terms, whose residuals come mostly from that
pull, would then look 15% quieter than they are.
"""

import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Vectors, row_sums, unit
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.covariance import Covariance, OwnCovariance
from cvxloc.solvers.likelihood import REJECTED, Fit
from cvxloc.solvers.linear import NormalEquations, normal_equations
from cvxloc.solvers.refine import JointEquations, allows_exact


def least_squares(
    horizon: Horizon, fit: Fit, rows: Indices, level: Mask
) -> tuple[Vectors, Vectors]:
    """The squared residuals of some terms in units of σ, and their leverages; along and across.

    A term's leverage is the variance of its fitted value over σ²: the share of its noise that the
    fit absorbs, and its residual therefore lacks. One Gauss-Newton step from `fit` gives both.
    Where `level`, the elevation was not measured, and only the horizontal angle counts.
    """
    model, terms = fit.model, fit.model.terms
    inliers = fit.with_weights(np.where(fit.squares > REJECTED**2, fit.weights, 1.0))
    head, tail = terms.head[rows], terms.tail[rows]
    system: NormalEquations
    if allows_exact(horizon):
        system = JointEquations(horizon, model)
        factor = system.factor(inliers.information())
        first = int(np.where(tail >= 0, np.minimum(head, tail), head).min())
        covariance = Covariance(factor, horizon.dimension, np.arange(horizon.node_count), first)
        step = factor.solve(system.gather(inliers.forces))
    else:
        system, covariance = normal_equations(horizon, terms), OwnCovariance(horizon, inliers)
        step = system.factor(inliers.information()).solve(system.gather(inliers.forces))

    spread, axis = covariance.of_differences(head, tail), fit.axis[rows]
    along = np.einsum("mi,mij,mj->m", axis, spread, axis)
    across = np.einsum("mii->m", spread) - along
    refit = model(fit.differences - terms.spans(step))
    squares = refit.squares[:, rows].T
    if level.any():
        side, picked = unit(np.cross(axis[level], [0.0, 0.0, 1.0])), rows[level]
        across[level] = np.einsum("mi,mij,mj->m", side, spread[level], side)
        squares[level, 1] = terms.concentration[picked] * row_sums(side * refit.across[picked]) ** 2
    leverage = [inliers.stiffness[0][rows] * along, inliers.stiffness[1][rows, 0] * across]
    return squares, np.column_stack(leverage)
