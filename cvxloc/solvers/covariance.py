"""Covariances: the parts of the inverse Hessian that lie within its band."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dtrtri

from cvxloc.problem.arrays import Indices, Mask, Matrices, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import LINK, MOTION, NO_NODE, Terms
from cvxloc.solvers.banded import BandedEquations, BandedFactor
from cvxloc.solvers.likelihood import Fit
from cvxloc.solvers.refine import JointEquations

_CHUNK = 48  # unknowns taken at a time, where the band is narrower than that


@lru_cache(maxsize=16)
def _pattern(rows: int, columns: int, width: int) -> tuple[Mask, Indices]:
    """Which entries of a dense block lie in the lower band, and where they are stored."""
    row, column = np.ogrid[:rows, :columns]
    inside = (row >= column) & (row - column <= width)
    return inside, (column * width + row)[inside]


def _band_of_inverse(factor: BandedFactor, first: int) -> np.ndarray:
    """Takahashi's recursion, from the last unknown back to `first`, in flat band storage.

    For a chunk with diagonal block D of the factor, the block B below it, and the covariance S of
    the unknowns that follow, G = B D⁻¹ gives  Σ_below = −S G  and  Σ_chunk = (D Dᵀ)⁻¹ + Gᵀ S G.
    """
    width, end = factor.lower.shape[0] - 1, factor.lower.shape[1]
    lower, inverse = factor.lower.T.ravel(), np.zeros(factor.lower.size)
    following = np.zeros((0, 0))
    while end > first:
        start = max(end - max(width, _CHUNK), first)
        size = end - start
        inside, stored = _pattern(size + len(following), size, width)
        stored = stored + start * (width + 1)
        block = np.zeros(inside.shape)
        block[inside] = lower[stored]
        root = dtrtri(block[:size], lower=1)[0]
        gain = block[size:] @ root
        block[size:] = -following @ gain
        block[:size] = root.T @ root - gain.T @ block[size:]
        inverse[stored] = block[inside]
        following, end = block[: min(width, size), :width], start
    return inverse


class Covariance:
    """Covariances among nodes. `rank` is each node's place in the factor, and those before
    `first` are left out."""

    def __init__(self, factor: BandedFactor, p: int, rank: Indices, first: int = 0) -> None:
        self._p, self._rank, self._width = p, rank, factor.lower.shape[0] - 1
        self._band = _band_of_inverse(factor, first * p)

    @staticmethod
    def exact(horizon: Horizon, fit: Fit, first: int = 0) -> "Covariance":
        factor = JointEquations(horizon, fit.model).factor(fit.information())
        return Covariance(factor, horizon.dimension, np.arange(horizon.node_count), first)

    def _unknowns(self, nodes: Indices) -> Indices:
        return self._rank[nodes][:, None] * self._p + np.arange(self._p)

    def _entries(self, rows: Indices, columns: Indices) -> np.ndarray:
        low, apart = np.minimum(rows, columns), np.abs(rows - columns)
        stored = low * (self._width + 1) + np.minimum(apart, self._width)
        return self._band[stored] * (apart <= self._width)

    def between(self, first: Indices, second: Indices) -> Matrices:
        return self._entries(self._unknowns(first)[:, :, None], self._unknowns(second)[:, None])

    def joint(self, nodes: Indices) -> np.ndarray:
        """Of the nodes of one instant, together."""
        unknowns = self._unknowns(nodes).ravel()
        return self._entries(unknowns[:, None], unknowns)

    def of_differences(self, head: Indices, tail: Indices) -> Matrices:
        cross = self.between(head, tail)
        rest = self.between(tail, tail) - cross - cross.swapaxes(1, 2)
        return self.between(head, head) + rest * (tail != NO_NODE)[:, None, None]


class OwnCovariance(Covariance):
    """What each agent can work out alone: its own block of the Hessian, as if its neighbours'
    positions were exact."""

    def __init__(self, horizon: Horizon, fit: Fit) -> None:
        terms, blocks, p = fit.model.terms, fit.information(), horizon.dimension
        self._order = np.lexsort((horizon.node_instant, horizon.node_agent))
        rank = np.append(np.argsort(self._order), NO_NODE)
        links = np.flatnonzero(terms.kind == LINK)
        own = terms.between(
            rank[terms.head], np.where(terms.kind == MOTION, rank[terms.tail], NO_NODE)
        )
        mirrored = terms[links].between(rank[terms.tail[links]], np.full(len(links), NO_NODE))
        system = BandedEquations(Terms.join([own, mirrored]), horizon.node_count, 1)
        self._factor = system.factor(np.concatenate([blocks, blocks[links]]))
        super().__init__(self._factor, p, rank[:-1])

        self._link_ends = np.concatenate([own.head[links], mirrored.head])
        self._link_blocks = np.concatenate([blocks[links]] * 2)

    def reliance(self) -> Matrices:
        """Per node, the matrix by which a common error of the neighbours carries over to it."""

        def response(pulls: Vectors) -> Vectors:
            sums = [np.bincount(self._link_ends, pull, len(self._rank)) for pull in pulls.T]
            return self._factor.solve(np.column_stack(sums).astype(float))[self._rank]

        return np.stack(
            [response(self._link_blocks[:, :, axis]) for axis in range(self._p)], axis=2
        )
