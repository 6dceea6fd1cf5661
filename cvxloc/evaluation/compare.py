"""Has a solver reached the reference's optimum?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cvxloc.problem.arrays import Mask, Scalars, Vectors, diagonal, lengths
from cvxloc.problem.costs import best_auxiliaries
from cvxloc.problem.errors import InputError, require_positive
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.linear import factor_damped, normal_equations
from cvxloc.solvers.newton import reduced_hessians
from cvxloc.solvers.solution import Solution, as_positions

COST_TOLERANCE = 1e-6
"""Per term, for an optimum that is not unique."""

_TAUT = 1e-3  # standard deviations by which a term must be outside its ball to count as curved
_WIDEST = 10.0  # metres; at this spread a millimetre costs 5e-9, about what the reference resolves
_REFERENCE_ACCURACY = 2e-5  # metres, at an ordinary optimum
_PROBES = 8


@dataclass(frozen=True)
class Comparison:
    """A solution against the reference. It is true if it passed.

    Attributes:
        distance: of the worst node, in metres. Infinite if a position is not finite.
        gap: the relaxed cost above the reference's; negative if the solution is the better one.
        unique: the optimum determines every node, clearly enough to judge it to the tolerance.
        passed: every determined node is within the tolerance and, unless all are determined, the
            gap is at most 1e-6 per term.
        determined_distance: of the worst node that the optimum determines.
    """

    distance: float
    gap: float
    unique: bool
    passed: bool
    determined_distance: float

    def __bool__(self) -> bool:
        return self.passed


def compare(
    solution: Solution | ArrayLike, reference: Solution, tolerance: float = 1e-3
) -> Comparison:
    """Judge a solution, or bare positions of shape (nodes, p), to `tolerance` metres."""
    require_positive("tolerance", tolerance)
    if not isinstance(reference, Solution) or not np.isfinite(reference.positions).all():
        raise InputError("the reference must be a Solution with finite positions")
    horizon = reference.horizon
    given = solution.positions if isinstance(solution, Solution) else solution
    positions = as_positions(horizon, given, "the solution")
    curved, doubt = _survey(horizon, reference.positions)
    # Where the optimum is barely curved, the reference itself can be off by about the tolerance.
    determined = curved & (doubt <= max(tolerance, _REFERENCE_ACCURACY) / 2)
    unique = bool(determined.all())
    if not (np.abs(positions) < 1e100).all():  # NaN, or so large that its square would overflow
        return Comparison(np.inf, np.inf, unique, False, np.inf)

    distances = lengths(positions - reference.positions)
    gap = horizon.cost(positions) - reference.cost
    near = (distances <= tolerance + np.where(determined, 0.0, 2 * doubt))[curved].all()
    return Comparison(
        distance=float(distances.max(initial=0.0)),
        gap=gap,
        unique=unique,
        passed=bool(near and (unique or gap <= COST_TOLERANCE * len(horizon.terms))),
        determined_distance=float(distances.max(where=determined, initial=0.0)),
    )


def _survey(horizon: Horizon, optimum: Vectors) -> tuple[Mask, Scalars]:
    """Per node: is the reduced Hessian H clearly positive definite, and how long is Newton's step?

    It is so in the nodes with a small block of H⁻¹. Random forces of covariance H displace the
    nodes with covariance H⁻¹, so a few solves measure every block at once, however many there are.
    """
    terms = horizon.terms
    if not horizon.node_count:
        return np.zeros(0, dtype=bool), np.zeros(0)
    differences = terms.differences(optimum)
    # A term on its ball's boundary is flat on one side, so it proves nothing.
    beyond = lengths(differences + terms.shift) - terms.radius
    taut = (terms.radius == 0) | (beyond * np.sqrt(terms.weight[:, 0]) > _TAUT)
    hessians = reduced_hessians(terms, optimum) * taut[:, None, None]

    system = normal_equations(horizon, terms, accuracy=1e-7)
    factor, damping = factor_damped(system, lambda share: hessians + share * diagonal(terms.weight))
    stiffness, axes = np.linalg.eigh(hessians + damping * diagonal(terms.weight))
    roots = axes * np.sqrt(np.abs(stiffness))[:, None, :]
    rng, variance = np.random.default_rng(0), np.zeros(horizon.node_count)
    for _ in range(_PROBES):
        forces = np.einsum("mij,mj->mi", roots, rng.standard_normal(stiffness.shape))
        variance += lengths(factor.solve(system.gather(forces))) ** 2 / _PROBES
    gradient = system.gather(terms.weight * (differences - best_auxiliaries(terms, differences)))
    return variance <= _WIDEST**2, lengths(factor.solve(gradient))
