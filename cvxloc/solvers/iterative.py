"""Normal equations by preconditioned conjugate gradients, for fleets whose band is too wide."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cvxloc.problem.arrays import Indices, Matrices, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import MOTION, NO_NODE, Terms
from cvxloc.solvers.banded import BandedEquations, BandedFactor

_CHUNK = 10  # instants of one agent that move as one in the coarse problem
_PATIENCE = 150  # iterations after which a direct solve is the better bet
LARGEST_BAND = 2**26  # entries; half a gigabyte

Solve = Callable[[Vectors], Vectors]


class _Assembler:
    """Builds Aᵀ B A for fixed ends and changing blocks."""

    def __init__(self, head: Indices, tail: Indices, node_count: int) -> None:
        tailed = np.flatnonzero((tail != NO_NODE) & (tail != head))
        counted = np.flatnonzero(tail != head)
        a, b = head[tailed], tail[tailed]
        rows, columns = (
            np.concatenate([head[counted], b, a, b]),
            np.concatenate([head[counted], b, b, a]),
        )
        keys, slot = np.unique(rows * node_count + columns, return_inverse=True)
        signs = np.repeat([1.0, -1.0], [len(counted) + len(tailed), 2 * len(tailed)])
        term = np.concatenate([counted, tailed, tailed, tailed])
        self._sum = sparse.csr_array((signs, (slot, term)), shape=(len(keys), len(head)))
        self._columns = (keys % node_count).astype(np.int32)
        self._starts = keys.searchsorted(np.arange(node_count + 1) * node_count).astype(np.int32)

    def __call__(self, blocks: Matrices) -> sparse.csr_array:
        p, nodes = blocks.shape[1], len(self._starts) - 1
        data = (self._sum @ blocks.reshape(-1, p * p)).reshape(-1, p, p)
        shape = (nodes * p, nodes * p)
        return sparse.bsr_array((data, self._columns, self._starts), shape=shape).tocsr()


def _factorise(matrix: sparse.csr_array) -> Solve:
    options = {"SymmetricMode": True}
    try:
        factor = splu(matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return lambda right: factor.solve(right.ravel()).reshape(right.shape)


class IterativeEquations:
    """The preconditioner adds two cheap solves that see complementary errors.

    One takes each agent's track alone, with its neighbours held still. The other moves each track
    as a rigid piece, which carries the anchors' pull across the whole fleet at once.
    """

    def __init__(self, horizon: Horizon, terms: Terms, band: int, accuracy: float = 1e-3) -> None:
        nodes, self.accuracy = horizon.node_count, accuracy
        self._terms, self._nodes, self._band = terms, nodes, band
        self._transposed = terms.incidence(nodes).T
        self._fine = _Assembler(terms.head, terms.tail, nodes)

        self._by_agent = np.lexsort((horizon.node_instant, horizon.node_agent))
        self._rank = np.argsort(self._by_agent)
        rank = np.append(self._rank, NO_NODE)
        moves = terms.kind == MOTION
        self._still = np.flatnonzero(~moves)
        self._moves = np.flatnonzero(moves)
        self._incident = abs(self._transposed[:, self._still]).tocsr()[self._by_agent]
        own = Terms.fixes(np.arange(nodes), *np.zeros((2, nodes, terms.dimension)))
        motion = terms[moves].between(rank[terms.head[moves]], rank[terms.tail[moves]])
        self._tracks = BandedEquations(Terms.join([own, motion]), nodes, 1)

        chunk = horizon.node_instant // _CHUNK * len(horizon.agents) + horizon.node_agent
        chunks, self._piece = np.unique(chunk, return_inverse=True)
        piece = np.append(self._piece, NO_NODE)
        self._coarse = _Assembler(piece[terms.head], piece[terms.tail], len(chunks))
        self._restrict = sparse.csr_array((np.ones(nodes), (self._piece, np.arange(nodes))))
        self.stalled = False

    def gather(self, forces: Vectors) -> Vectors:
        return self._transposed @ forces

    def factor(self, blocks: Matrices) -> "IterativeFactor":
        return IterativeFactor(self, blocks, self._fine(blocks))

    def preconditioner(self, blocks: Matrices) -> Solve:
        p = blocks.shape[1]
        held = (self._incident @ blocks[self._still].reshape(-1, p * p)).reshape(-1, p, p)
        tracks = self._tracks.factor(np.concatenate([held, blocks[self._moves]]))
        coarse = _factorise(self._coarse(blocks))

        def apply(residual: Vectors) -> Vectors:
            alone = tracks.solve(residual.take(self._by_agent, axis=0)).take(self._rank, axis=0)
            return alone + coarse(self._restrict @ residual).take(self._piece, axis=0)

        return apply

    def direct(self, blocks: Matrices, matrix: sparse.csr_array) -> Solve:
        if self._nodes * (self._band + 1) * blocks.shape[1] ** 2 > LARGEST_BAND:
            return _factorise(matrix)
        banded = BandedEquations(self._terms, self._nodes, self._band)
        try:
            return BandedFactor(banded.assemble(blocks)).solve
        except np.linalg.LinAlgError:
            # Singular to rounding, and found too late for the caller to add damping.
            band = banded.assemble(blocks)
            band[0] *= 1 + 1e-13
            return BandedFactor(band).solve


class IterativeFactor:
    """Solves to a relative `accuracy`. A nearly singular system goes to a direct solver instead."""

    def __init__(
        self, system: IterativeEquations, blocks: Matrices, matrix: sparse.csr_array
    ) -> None:
        self._system, self._blocks, self._matrix = system, blocks, matrix
        self._direct = system.direct(blocks, matrix) if system.stalled else None
        self._precondition = self._direct or system.preconditioner(blocks)

    def solve(self, right: Vectors, accuracy: float | None = None) -> Vectors:
        if self._direct is not None:
            return self._direct(right)
        answer, residual = np.zeros(right.shape), right.copy()
        search = self._precondition(residual)
        size = np.vdot(residual, search)
        goal = (accuracy or self._system.accuracy) ** 2 * size
        for _ in range(_PATIENCE):
            if 0 <= size <= goal:
                return answer
            image = (self._matrix @ search.ravel()).reshape(right.shape)
            curvature = np.vdot(search, image)
            if size < 0 or not curvature > 0:  # rounding has swamped a nearly singular system
                break
            length = size / curvature
            answer += length * search
            residual -= length * image
            downhill = self._precondition(residual)
            size, previous = np.vdot(residual, downhill), size
            search = downhill + size / previous * search
        self._system.stalled = True
        self._direct = self._system.direct(self._blocks, self._matrix)
        return self._direct(right)
