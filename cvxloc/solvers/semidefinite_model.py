"""The semidefinite relaxation in CVXPY. It shares no solving code with the rest."""

import warnings
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from cvxloc.problem.arrays import TINY, Indices, Scalars, Vectors, lengths
from cvxloc.problem.errors import InputError
from cvxloc.problem.terms import NO_NODE, Terms
from cvxloc.solvers.conic import thread_limit
from cvxloc.solvers.semidefinite_cliques import alike_axes

_SETTINGS: dict[str, Any] = {
    "chordal_decomposition_enable": False,  # the cones come ready split
    "static_regularization_constant": 1e-6,  # where they overlap, the equations are near singular
    "equilibrate_enable": False,
}
# A point at which it stalls still gives a bound, but only a recent CVXPY can hand that over.
if hasattr(CLARABEL, "ACCEPT_UNKNOWN"):
    _SETTINGS["accept_unknown"] = True


class Iterate(NamedTuple):
    """A feasible point of the relaxation, and multipliers that may not be.

    Attributes:
        excess: (m, p) by how much the lifted δ² exceeds the positions' own. Axes that share a lift
            have their sum on the first.
        ratios: (m,) ρ, the multiplier of t² ≤ ‖v‖² in units of 1/2σ².
        cut_short: the caller's limit on iterations or time stopped the solver.
    """

    positions: Vectors
    excess: Vectors
    ratios: Scalars
    iterations: int
    cut_short: bool


class Lift:
    """G, which stands for XXᵀ, and its cones  [[I, Xᵀ], [X, G]] ⪰ 0,  one for each clique.

    G has entries only between nodes that share a clique. If the cliques are those of a chordal
    graph, the others can always be filled in so that the whole matrix is semidefinite (Grone).

    Attributes:
        squares: (m,) aᵀGa, which stands for ‖aᵀX‖², for each row a of the incidence matrix.
    """

    def __init__(self, x: cp.Expression, cliques: list[Indices], terms: Terms) -> None:
        self._x, self._cliques, self._count = x, cliques, x.shape[0]
        pairs = [self._key(nodes[:, None], nodes).ravel() for nodes in cliques]
        self._keys = np.unique(np.concatenate(pairs))
        self._g = g = cp.Variable(len(self._keys), name="G")

        self.cones = []
        for nodes in cliques:
            block = g[self._entry(nodes[:, None], nodes)]
            self.cones.append(cp.bmat([[np.eye(x.shape[1]), x[nodes].T], [x[nodes], block]]) >> 0)

        head, tailed = terms.head, terms.tail != NO_NODE
        tail = np.where(tailed, terms.tail, head)
        entries = self._entry(np.r_[head, tail, head], np.r_[head, tail, tail])
        signs = np.r_[np.ones(len(terms)), tailed, -2.0 * tailed]
        places, shape = (np.tile(np.arange(len(terms)), 3), entries), (len(terms), g.size)
        self.squares = sparse.csr_array((signs, places), shape=shape) @ g
        self._ends = 1 + tailed

    def _key(self, i: Indices, j: Indices) -> Indices:
        return np.maximum(i, j) * self._count + np.minimum(i, j)

    def _entry(self, i: Indices, j: Indices) -> Indices:
        return np.searchsorted(self._keys, self._key(i, j))

    def feasible_squares(self) -> Scalars:
        """The value of `squares`, with G's diagonal raised until every cone holds."""
        x, g = self._x.value, self._g.value
        assert x is not None and g is not None
        spreads = (g[self._entry(c[:, None], c)] - x[c] @ x[c].T for c in self._cliques)
        shortfall = max(0.0, *(-np.linalg.eigvalsh(spread)[0] for spread in spreads))
        return self.squares.value + shortfall * self._ends


class SemidefiniteModel:
    """minimise  Σ (‖δ‖² + d²)/2σ² − (d/σ²) t + κ   subject to  t² ≤ ‖v‖²,  where v = δ + σ²g.

    The unknown is the correction X to the positions `centre`, so δ = δ₀ + e with e = AX, and
    t = ‖v₀‖ + τ. That keeps large constants from the solver. Both squared norms are linear in e and
    ‖e‖², and the lift makes ‖e‖² linear too. Axes that some term weighs differently, as a depth
    does, have a lift each.
    """

    def __init__(self, terms: Terms, centre: Vectors, cliques: list[Indices]) -> None:
        self._terms, self._centre = terms, centre
        self._unit = unit = _unit_of_length(terms)
        self._ranged = ranged = np.flatnonzero(terms.radius > 0)
        weight, d = terms.weight * unit**2, terms.radius[ranged] / unit
        delta = terms.differences(centre) / unit
        v = (delta + terms.shift / unit)[ranged]

        self._x = x = cp.Variable(centre.shape, name="X")
        e = terms.incidence(len(centre)) @ x
        self._lifts = [(axes, Lift(x[:, axes], cliques, terms)) for axes in alike_axes(terms)]
        constraints = [cone for _, lift in self._lifts for cone in lift.cones]
        objective = cp.sum(cp.multiply(weight * delta, e))
        objective += sum(weight[:, axes[0]] @ lift.squares for axes, lift in self._lifts) / 2
        self._roots: cp.Constraint | None = None
        if len(ranged):
            tau, n = cp.Variable(len(ranged), name="tau"), lengths(v)
            squares = sum(lift.squares[ranged] for _, lift in self._lifts)
            growth = 2 * cp.sum(cp.multiply(v, e[ranged]), axis=1) + squares  # ‖v‖² − ‖v₀‖²
            self._roots = cp.square(tau) + 2 * cp.multiply(n, tau) <= growth
            constraints.append(self._roots)
            objective -= (weight[ranged, 0] * d) @ tau
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def solve(self, **options: Any) -> Iterate | None:
        """Where Clarabel stops with these settings, at the optimum or not. `None` if it fails."""
        settings = _SETTINGS | {"max_threads": thread_limit()} | options
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the gap will tell
            try:
                self.problem.solve("CLARABEL", warm_start=False, **settings)
            except cp.SolverError:
                return None
        if self._x.value is None or not np.isfinite(self._x.value).all():
            return None
        terms, correction = self._terms, self._x.value * self._unit
        own, excess = terms.spans(correction) ** 2, np.zeros(terms.weight.shape)
        for axes, lift in self._lifts:
            excess[:, axes[0]] = lift.feasible_squares() * self._unit**2 - own[:, axes].sum(axis=1)
        ratios = np.zeros(len(terms))
        if self._roots is not None:
            weight = terms.weight[self._ranged, 0] * self._unit**2
            ratios[self._ranged] = 2 * self._roots.dual_value / np.maximum(weight, TINY)
        return Iterate(
            self._centre + correction,
            np.maximum(excess, 0.0),
            ratios,
            self.problem.solver_stats.num_iters or 0,
            self.problem.status == cp.USER_LIMIT
            and bool(options.keys() & {"max_iter", "time_limit"}),
        )


def _unit_of_length(terms: Terms) -> float:
    """Taut terms move by about σ and slack ones by up to a range, so take the geometric mean."""
    sigma = np.median(terms.weight[terms.weight > 0]) ** -0.5
    return float(np.sqrt(sigma * max(terms.radius.max(), sigma)))


def require_settings(options: dict[str, Any]) -> None:
    """Refuse what Clarabel would, even if this window turns out not to need it."""
    settings, empty = clarabel.DefaultSettings(), sparse.csc_matrix((1, 1))
    for name, value in options.items():
        if name.startswith("_") or not hasattr(settings, name):
            raise InputError(
                f"the solver sdp has no option {name}; it takes split, and Clarabel's settings "
                "such as max_iter and time_limit"
            )
        try:
            setattr(settings, name, value)
            clarabel.DefaultSolver(
                empty, np.zeros(1), empty, np.zeros(1), [clarabel.ZeroConeT(1)], settings
            )
        except Exception as error:  # Clarabel has no narrower class for a bad value
            raise InputError(f"the solver sdp cannot take {name}={value!r}: {error}") from None
