"""Linear systems Aᵀ B A, where A is the terms' incidence matrix and B has one block per term."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from cvxloc.problem.arrays import Matrices, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import NO_NODE, Terms
from cvxloc.solvers.banded import BandedEquations
from cvxloc.solvers.iterative import IterativeEquations

WIDE_BAND = 128
"""Unknowns across the band beyond which conjugate gradients are faster than Cholesky."""

LEAST_DAMPING, MOST_DAMPING = 1e-11, 1.0
"""Shares of 1/σ² to add to each term's Hessian, which is zero inside its ball."""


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


def normal_equations(horizon: Horizon, terms: Terms, accuracy: float = 1e-3) -> NormalEquations:
    """Ordered by time the matrix is banded, with about one instant's unknowns across.

    A narrow band is solved exactly, and a wide one to the relative `accuracy`.
    """
    band = band_nodes(terms)
    if band * terms.dimension <= WIDE_BAND:
        return BandedEquations(terms, horizon.node_count, band)
    return IterativeEquations(horizon, terms, band, accuracy)


def factor_damped(
    system: NormalEquations, blocks: Callable[[float], Matrices], damping: float = LEAST_DAMPING
) -> tuple[Factor, float]:
    """Factorise `blocks(damping)`, with more damping until that works, and say how much it took."""
    while True:
        try:
            return system.factor(blocks(damping)), damping
        except np.linalg.LinAlgError:
            if damping >= MOST_DAMPING:
                raise
            damping *= 100
