"""Memory: one fix per agent at a window's oldest instant, in place of all that came before."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Matrices, Scalars, Vectors, lengths, outer
from cvxloc.problem.terms import MEMORY, Terms
from cvxloc.solvers.likelihood import sideways_variance


@dataclass(frozen=True, eq=False)
class Snapshot:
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


class Recollection(NamedTuple):
    """Memory terms, whose heads are agents, and the joint covariance of their offsets."""

    terms: Terms
    ambiguous: Mask
    joint: np.ndarray | None

    def information(self, weights: Scalars) -> np.ndarray | None:
        """The inverse of the joint covariance, widened for each agent by its robust weight."""
        if self.joint is None:
            return None
        widening = (1 / weights - 1)[:, None] / self.terms.weight
        return np.linalg.inv(self.joint + np.diag(widening.ravel()))

    def widened(self, factors: Scalars) -> "Recollection":
        """With each agent's variance multiplied by its factor."""
        if (factors == 1).all():
            return self
        terms = self.terms.scaled(1 / factors[self.terms.head])
        widening = (1 / terms.weight - 1 / self.terms.weight).ravel()
        joint = None if self.joint is None else self.joint + np.diag(widening)
        return Recollection(terms, self.ambiguous, joint)


def recall(snapshot: Snapshot, motion: Terms) -> Recollection | None:
    """Move the instant before a window on by the `motion` that leads into it."""
    if not len(snapshot.agents) or not len(motion):
        return None
    row = np.minimum(snapshot.agents.searchsorted(motion.head), len(snapshot.agents) - 1)
    if not (known := snapshot.agents[row] == motion.head).all():
        if not known.any():
            return None
        row, motion = row[known], motion[known]

    p = motion.dimension
    # A distance without a heading could have been covered in any direction.
    blind = np.where(motion.concentration > 0, 0.0, motion.radius**2 / p)
    along = 1 / motion.weight[:, 0] + blind
    positions = snapshot.positions[row] + motion.radius[:, None] * motion.direction
    weight = 1 / (level_variances(snapshot.covariances[row]) + along[:, None])
    joint = None
    if snapshot.joint is not None:
        across = sideways_variance(motion) + blind
        steps = outer(motion.direction) * (along - across)[:, None, None]
        steps += across[:, None, None] * np.eye(p)
        unknowns = (row[:, None] * p + np.arange(p)).ravel()
        joint = _add_blocks(snapshot.joint[np.ix_(unknowns, unknowns)], steps)
    terms = Terms.fixes(motion.head, positions, weight, MEMORY)
    return Recollection(terms, snapshot.ambiguous[row], joint)


def take_snapshot(
    agents: Indices,
    positions: Vectors,
    covariances: Matrices,
    rivals: Vectors,
    joint: np.ndarray | None,
) -> Snapshot:
    """An ambiguous estimate is remembered only as lying near itself or its rival."""
    ambiguous = lengths(rivals) > 0
    if ambiguous.any():
        doubt = (rivals**2).sum(axis=1)[:, None, None] * np.eye(positions.shape[1])
        covariances = covariances + doubt
        joint = None if joint is None else _add_blocks(joint, doubt)
    return Snapshot(agents, positions, covariances, ambiguous, joint)
