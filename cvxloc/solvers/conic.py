"""The reference: the relaxed horizon problem in CVXPY. It shares no solving code with the rest."""

import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from cvxloc.problem import limits
from cvxloc.problem.arrays import Indices, Vectors
from cvxloc.problem.errors import InputError, SolverError, listing
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, LINK, MOTION, NO_NODE, Terms
from cvxloc.solvers.solution import Solution

# A tolerance on the cost bounds the positions only through its square root, so ask for more than
# the default first. Clarabel's usual regularisation would swamp the slight curvature of a bearing
# at long range. The later sets serve where very unequal weights defeat the first.
_TIGHT = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9}
_LIGHT = {"static_regularization_constant": 1e-11}
_ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "CLARABEL": [_TIGHT | _LIGHT, _LIGHT | {"equilibrate_enable": False}, _TIGHT, _LIGHT],
    "SCS": [{"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 200_000}, {}],
}
# Noise alone costs about 1 per term. Outliers cost so much more that the relative tolerance would
# stop too early.
_POOR_FIT, _TIGHTER = 3.0, {"tol_gap_rel": 1e-11}
_SMALL = 10_000  # terms up to which Clarabel's simplest factorisation is also its fastest


class ConicModel:
    """minimise  Σ ‖δ − y‖² / 2σ² + κ − gᵀy   subject to  ‖y‖ ≤ d,   and likewise for w and s.

    Change `objective` or append to `constraints`, then call `solve`.

    Attributes:
        x: (nodes, p) positions.
        y, w, s: (terms, p) for links, anchor links and motion; `None` if the window has none.
            Like x, each is a CVXPY variable of that name plus a constant rough value. Without that
            shift, large constants in the objective would cost the solver three digits.
        objective: the expression to minimise.
        constraints: at first only the cones.
        cones: the second-order-cone constraint on each of "y", "w" and "s", with its duals.
        rows: for each of those, its terms' indices in the horizon. A term of radius zero has none.
        problem: the `cvxpy.Problem` last solved.
    """

    def __init__(self, horizon: Horizon) -> None:
        terms = horizon.terms
        if len(terms) > limits.MAX_CONIC_TERMS:
            raise InputError(
                f"the window has {len(terms):,} terms, and the conic reference takes at most "
                f"{limits.MAX_CONIC_TERMS:,}; use a smaller --window, or --solver newton"
            )
        if not horizon.node_count:
            raise InputError("nothing in this window is tied to an anchor, so it has no model")
        self.horizon = horizon
        self.cones: dict[str, cp.Constraint] = {}
        self.rows: dict[str, Indices] = {}
        self.problem: cp.Problem | None = None

        self._rough = _rough_positions(terms, horizon.node_count)
        self._dx = cp.Variable(self._rough.shape, name="x")
        self.x = self._rough + self._dx
        self.objective: Any = cp.Constant(0.0)
        self.y = self._relax("y", LINK)
        self.w = self._relax("w", ANCHOR)
        self.s = self._relax("s", MOTION)
        if len(fixes := terms[terms.radius == 0]):
            self.objective += _misfit(fixes, self._difference(fixes))
        self.constraints = list(self.cones.values())

    def _difference(self, terms: Terms) -> cp.Expression:
        """δ = Ax − c."""
        incidence = terms.incidence(self.horizon.node_count)
        return incidence @ self._dx + (incidence @ self._rough - terms.offset)

    def _relax(self, name: str, kind: int) -> cp.Expression | None:
        """Add the auxiliary variable, the cost and the cone of one kind of term."""
        rows = np.flatnonzero((self.horizon.terms.kind == kind) & (self.horizon.terms.radius > 0))
        if not len(rows):
            return None
        terms = self.horizon.terms[rows]
        d, u, g = terms.radius, terms.direction, terms.pull
        e = cp.Variable(u.shape, name=name)
        y = d[:, None] * u + e
        # κ − gᵀy = −gᵀe, because gᵀ(d u) = κ.
        self.objective += _misfit(terms, self._difference(terms) - y) - cp.sum(cp.multiply(g, e))
        self.cones[name], self.rows[name] = cp.SOC(d, y, axis=1), rows
        return y

    def position(self, agent: str) -> cp.Expression:
        """One agent's positions over the window, oldest first."""
        nodes = self.horizon.nodes(agent)
        if not len(nodes):
            raise InputError(f"nothing ties {agent!r} to an anchor in this window")
        return self.x[nodes]

    def solve(self, backend: str = "CLARABEL", **options: Any) -> Solution:
        """Solve with an installed conic solver. `options` replace our choice of its tolerances.

        The solution's cost, bound and gaps refer to the horizon's own problem; the optimum of a
        changed model is `problem.value`.
        """
        began, backend = time.perf_counter(), backend.upper()
        if backend not in _ATTEMPTS and backend not in cp.installed_solvers():
            raise InputError(
                f"{backend} is not installed; there is {listing(cp.installed_solvers())}"
            )
        self.problem = problem = cp.Problem(cp.Minimize(self.objective), self.constraints)
        small = backend == "CLARABEL" and len(self.horizon.terms) <= _SMALL
        simple = {"direct_solve_method": "qdldl"} if small else {}
        for attempt in [options] if options else _ATTEMPTS.get(backend, [{}]):
            status = _attempt(problem, backend, simple | attempt)
            if status == cp.OPTIMAL:  # even "unbounded" can be mere numerical trouble
                break
        poor = status == cp.OPTIMAL and problem.value > _POOR_FIT * len(self.horizon.terms)
        if poor and backend == "CLARABEL" and not options:
            status = _attempt(problem, backend, simple | attempt | _TIGHTER)
            if status != cp.OPTIMAL:
                status = _attempt(problem, backend, simple | attempt)
        if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT):
            raise SolverError(f"{backend} found no optimum of {self.horizon!r}: {status}")
        return Solution(
            self.horizon,
            self._rough + self._dx.value,
            "conic",
            status,
            iterations=problem.solver_stats.num_iters or 0,
            seconds=time.perf_counter() - began,
        )


def _misfit(terms: Terms, residual: cp.Expression) -> cp.Expression:
    return cp.sum_squares(cp.multiply(np.sqrt(terms.weight), residual)) / 2


def _rough_positions(terms: Terms, node_count: int) -> Vectors:
    """Every node at the middle of the anchors and fixes: enough to take out a UTM offset."""
    ties = terms[terms.tail == NO_NODE]
    middle = np.average(ties.offset, axis=0, weights=ties.weight > 0)
    return np.tile(middle, (node_count, 1))


def _attempt(problem: cp.Problem, backend: str, options: dict[str, Any]) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
        try:
            problem.solve(solver=backend, warm_start=False, **options)
        except cp.SolverError as error:
            return str(error)
    return str(problem.status)


def solve_conic(
    horizon: Horizon, start: Vectors | None = None, backend: str = "CLARABEL", **options: Any
) -> Solution:
    """The reference as a plain solver. An interior-point method has no use for `start`."""
    if not horizon.node_count:
        return Solution(horizon, np.empty((0, horizon.dimension)), "conic")
    return ConicModel(horizon).solve(backend, **options)
