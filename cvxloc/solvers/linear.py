"""Linear systems Aᵀ B A, where A is the terms' incidence matrix and B has one block per term."""

from typing import Protocol

import numpy as np

from cvxloc.model.arrays import Matrices, Vectors
from cvxloc.model.horizon import Horizon
from cvxloc.model.terms import NO_NODE, Terms
from cvxloc.solvers.banded import BandedEquations
from cvxloc.solvers.iterative import IterativeEquations

WIDE_BAND = 128
"""Unknowns across the band beyond which conjugate gradients are faster than Cholesky."""


class Factor(Protocol):
    def solve(self, right: Vectors) -> Vectors:
        """The solution for a right-hand side of shape (nodes, p)."""


class NormalEquations(Protocol):
    def gather(self, forces: Vectors) -> Vectors:
        """Aᵀ forces: the net force on each node."""

    def factor(self, blocks: Matrices) -> Factor:
        """Prepare to solve with these blocks. Raises `LinAlgError` unless positive definite."""


def band_nodes(terms: Terms) -> int:
    """How far apart in the order of nodes the two ends of a term can be."""
    return int(np.abs(terms.head - terms.tail).max(where=terms.tail != NO_NODE, initial=0))


def normal_equations(horizon: Horizon, terms: Terms) -> NormalEquations:
    """Ordered by time the matrix is banded, with about one instant's unknowns across."""
    band = band_nodes(terms)
    if band * terms.dimension <= WIDE_BAND:
        return BandedEquations(terms, horizon.node_count, band)
    return IterativeEquations(horizon, terms, band)
