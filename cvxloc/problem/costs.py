"""What a term costs, under the likelihood and under its relaxation. A perfect fit costs zero."""

import numpy as np

from cvxloc.problem.arrays import TINY, Scalars, Vectors, lengths, row_sums
from cvxloc.problem.terms import Terms


def project_onto_balls(points: Vectors, radii: Scalars) -> Vectors:
    """Move each point to the nearest point of its ball: P(v) = v · min(1, d / ‖v‖)."""
    return points * np.minimum(1.0, radii / np.maximum(lengths(points), TINY))[:, None]


def best_auxiliaries(terms: Terms, differences: Vectors) -> Vectors:
    """The y, w or s that minimises each relaxed term for a given δ: P(δ + σ² g)."""
    return project_onto_balls(differences + terms.shift, terms.radius)


def relaxed_costs(
    terms: Terms, differences: Vectors, auxiliaries: Vectors | None = None
) -> Scalars:
    """r(δ, y) = ‖δ − y‖² / 2σ² + κ − gᵀy, at the best y unless one is given."""
    if auxiliaries is None:
        auxiliaries = best_auxiliaries(terms, differences)
    misfit = differences - auxiliaries
    return terms.concentration + row_sums(terms.weight * misfit**2 / 2 - terms.pull * auxiliaries)


def likelihood_costs(terms: Terms, differences: Vectors) -> Scalars:
    """f(δ) = (‖δ‖ − d)² / 2σ² + κ (1 − uᵀδ / ‖δ‖).

    This is r(δ, y) with y held on the sphere, along δ. At δ = 0 it takes its lowest limit.
    """
    length = lengths(differences)[:, None]
    fallback = np.where(terms.concentration[:, None] > 0, terms.direction, terms.dimension**-0.5)
    along = np.where(length > 0, differences / np.maximum(length, TINY), fallback)
    return relaxed_costs(terms, differences, terms.radius[:, None] * along)
