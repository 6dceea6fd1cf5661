"""Normal equations by banded Cholesky."""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from cvxloc.problem.arrays import Indices, Matrices, Vectors
from cvxloc.problem.terms import NO_NODE, Terms


class BandedFactor:
    """The Cholesky factor of a matrix given in LAPACK's lower band storage."""

    def __init__(self, band: np.ndarray) -> None:
        self.lower: np.ndarray
        self.lower, failed = dpbtrf(band, lower=1, overwrite_ab=1) if band.size else (band, 0)
        if failed:
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def solve(self, right: Vectors) -> Vectors:
        if not right.size:
            return right
        return dpbtrs(self.lower, right.ravel(), lower=1)[0].reshape(right.shape)


@cache
def _block_pattern(p: int, stride: int) -> tuple[Indices, np.ndarray]:
    """Where a block's entries go, and their signs at the head, at the tail and between them."""
    row, column = np.divmod(np.arange(p * p), p)
    lower = 1.0 * (row >= column)
    return column * stride + row, np.array([lower, lower, -np.ones(p * p)])[:, None]


class BandedEquations:
    """`band` is the largest difference between the two nodes of a term."""

    def __init__(self, terms: Terms, node_count: int, band: int) -> None:
        p = terms.dimension
        self._p, self._size, self._stride = p, node_count * p, (band + 1) * p - 1
        # A missing tail goes to a spare node past the end, whose entries are cut off.
        loose = terms.tail == NO_NODE
        ends = np.empty((3, len(terms)), dtype=np.intp)
        ends[0] = terms.head
        ends[1] = np.where(loose, node_count, terms.tail)
        self._ends = (ends[:2, :, None] * p + np.arange(p)).ravel()
        # Entry (i, j) of the lower triangle is stored at j · stride + i.
        low = np.where(loose, node_count, np.minimum(terms.head, terms.tail))
        ends[2] = low * self._stride + np.maximum(ends[0], ends[1])
        ends[:2] *= self._stride + 1
        pattern, self._signs = _block_pattern(p, self._stride)
        self._entries = (ends[:, :, None] * p + pattern).ravel()

    def gather(self, forces: Vectors) -> Vectors:
        both = np.concatenate((forces, -forces)).ravel()
        sums: np.ndarray = np.bincount(self._ends, both, self._size)
        return sums[: self._size].reshape(-1, self._p)

    def assemble(self, blocks: Matrices) -> np.ndarray:
        """The matrix in lower band storage: entry (i, j) is at [i − j, j]."""
        values = self._signs * blocks.reshape(len(blocks), self._p**2)
        stored = self._size * (self._stride + 1)
        flat = np.bincount(self._entries, values.ravel(), stored)
        return flat[:stored].reshape(self._size, self._stride + 1).T

    def factor(self, blocks: Matrices) -> BandedFactor:
        return BandedFactor(self.assemble(blocks))
