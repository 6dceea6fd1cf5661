"""Memory: a Gaussian prior on a window's oldest instant, in place of all that came before."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Matrices, Scalars, Vectors, lengths, outer
from cvxloc.problem.terms import MEMORY, Terms
from cvxloc.solvers.likelihood import sideways_variance


@dataclass(frozen=True, eq=False)
class Posterior:
    """The estimates of one instant, as made when it was the newest.

    Later estimates of that instant have seen measurements that are still in the window, which
    would then count twice.

    Attributes:
        agents: those with an estimate, in rising order.
        joint: their joint covariance, where that is kept.
    """

    agents: Indices
    positions: Vectors
    covariances: Matrices
    ambiguous: Mask
    joint: np.ndarray | None


def level_variances(covariances: Matrices) -> Vectors:
    """A variance per axis that turning the map leaves alone: east and north share their mean."""
    variances = np.einsum("mii->mi", covariances).copy()
    variances[:, :2] = (variances[:, :1] + variances[:, 1:2]) / 2
    return variances


def _add_blocks(joint: np.ndarray, blocks: Matrices) -> np.ndarray:
    count, p, _ = blocks.shape
    total, own = joint.reshape(count, p, count, p).copy(), np.arange(count)
    total[own, :, own, :] += blocks
    return total.reshape(joint.shape)


class Prior(NamedTuple):
    """One memory term per agent, which is its head, and the joint covariance of their offsets.

    The relaxation takes the terms as independent fixes, and so stays sparse. Refinement takes the
    joint covariance, where that is kept.
    """

    terms: Terms
    ambiguous: Mask
    joint: np.ndarray | None

    def information(self, weights: Scalars) -> np.ndarray | None:
        """The inverse of the joint covariance, widened for each agent by its robust weight."""
        if self.joint is None:
            return None
        widening = (1 / weights - 1)[:, None] / self.terms.weight
        return np.linalg.inv(self.joint + np.diag(widening.ravel()))

    def inflated(self, factor: float) -> "Prior":
        """With the covariance multiplied by `factor`."""
        if factor == 1:
            return self
        terms = self.terms.scaled(np.full(len(self.terms), 1 / factor))
        return Prior(terms, self.ambiguous, None if self.joint is None else factor * self.joint)


def propagate(posterior: Posterior, motion: Terms) -> Prior | None:
    """Move the instant before a window on by the `motion` that leads into it."""
    if not len(posterior.agents) or not len(motion):
        return None
    row = np.minimum(posterior.agents.searchsorted(motion.head), len(posterior.agents) - 1)
    if not (known := posterior.agents[row] == motion.head).all():
        if not known.any():
            return None
        row, motion = row[known], motion[known]

    p = motion.dimension
    # A distance without a heading could have been covered in any direction.
    blind = np.where(motion.concentration > 0, 0.0, motion.radius**2 / p)
    along = 1 / motion.weight[:, 0] + blind
    positions = posterior.positions[row] + motion.radius[:, None] * motion.direction
    weight = 1 / (level_variances(posterior.covariances[row]) + along[:, None])
    joint = None
    if posterior.joint is not None:
        across = sideways_variance(motion) + blind
        steps = outer(motion.direction) * (along - across)[:, None, None]
        steps += across[:, None, None] * np.eye(p)
        unknowns = (row[:, None] * p + np.arange(p)).ravel()
        joint = _add_blocks(posterior.joint[np.ix_(unknowns, unknowns)], steps)
    terms = Terms.fixes(motion.head, positions, weight, MEMORY)
    return Prior(terms, posterior.ambiguous[row], joint)


def remember(
    agents: Indices,
    positions: Vectors,
    covariances: Matrices,
    rivals: Vectors,
    joint: np.ndarray | None,
) -> Posterior:
    """An ambiguous estimate is remembered only as lying near itself or its rival."""
    ambiguous = lengths(rivals) > 0
    if ambiguous.any():
        doubt = (rivals**2).sum(axis=1)[:, None, None] * np.eye(positions.shape[1])
        covariances = covariances + doubt
        joint = None if joint is None else _add_blocks(joint, doubt)
    return Posterior(agents, positions, covariances, ambiguous, joint)
