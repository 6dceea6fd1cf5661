"""The horizon problem as the paper's quadratic over a product of balls."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cvxloc.problem.arrays import Indices, Scalars
from cvxloc.problem.terms import ANCHOR, LINK, MOTION, Terms


@dataclass(frozen=True, eq=False)
class MatrixForm:
    """Minimise ½ zᵀMz − bᵀz + constant, with ‖z[balls[k]]‖ ≤ radii[k] for every k.

    z = (x, y, w, s), each flattened row by row. A term of radius zero has no ball.

    Attributes:
        blocks: the slice of z that holds each of "x", "y", "w" and "s".
        balls: (balls, p) indices into z.
    """

    M: sparse.csr_array
    b: Scalars
    constant: float
    balls: Indices
    radii: Scalars
    blocks: dict[str, slice]


def matrix_form(terms: Terms, node_count: int) -> MatrixForm:
    """With δ − y = Bz − c and W = diag(1/σ²):  M = BᵀWB  and  b = BᵀWc + (0, g)."""
    p = terms.dimension
    groups = [
        np.flatnonzero((terms.kind == k) & (terms.radius > 0)) for k in (LINK, ANCHOR, MOTION)
    ]
    balled = np.concatenate(groups)
    selection = sparse.eye_array(len(terms), format="csc")[:, balled]
    per_axis = sparse.hstack([terms.incidence(node_count), -selection])
    residual = sparse.kron(per_axis, sparse.eye_array(p), format="csr")
    weight, offset = terms.weight.ravel(), terms.offset.ravel()
    b = residual.T @ (weight * offset)
    b[p * node_count :] += terms.pull[balled].ravel()
    edges = (p * np.cumsum([0, node_count, *map(len, groups)])).tolist()
    return MatrixForm(
        M=sparse.csr_array(residual.T @ residual.multiply(weight[:, None])),
        b=b,
        constant=float(weight @ offset**2 / 2 + terms.concentration.sum()),
        balls=np.arange(p * node_count, len(b)).reshape(-1, p),
        radii=terms.radius[balled],
        blocks={name: slice(edges[k], edges[k + 1]) for k, name in enumerate("xyws")},
    )
