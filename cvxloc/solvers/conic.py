"""The reference: the relaxed horizon problem in CVXPY. It shares no solving code with the rest."""

import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_info

from cvxloc.problem import limits
from cvxloc.problem.arrays import Indices, Vectors
from cvxloc.problem.errors import InputError, SolverError, listing
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MEMORY, MOTION, NO_NODE, Terms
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
# Precise sensors, such as those learnt from exact data, make the cost a small difference of huge
# numbers. No gap below this share of them can be resolved, and long steps break down before it.
_ROUNDING, _SHORT_STEPS = 1e-13, {"max_step_fraction": 0.7}
_WIDEST_GAP = 1e-6  # per term: what `compare` allows any solver
_SMALL = 10_000  # terms up to which Clarabel's simplest factorisation is also its fastest
_SAME_TIME = 2e-6  # seconds; a log's stamps are kept to the microsecond


class ConicModel:
    """minimise  Σ ‖δ − y‖² / 2σ² + κ − gᵀy   subject to  ‖y‖ ≤ d,   and likewise for w and s.

    Change `objective`, append to `constraints` or call `set_loss`, and then `solve`.

    Attributes:
        x: (nodes, p) positions.
        y, w, s: (terms, p) for links, anchor links and motion; `None` if the window has none.
            Like x, each is a CVXPY variable of that name plus a constant rough value. Without that
            shift, large constants in the objective would cost the solver three digits.
        residuals: (terms, p) of (δ − y)/σ, for each of the kinds "link", "anchor", "motion", "fix"
            and "memory" that the window has.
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
        self.residuals: dict[str, cp.Expression] = {}
        self._losses: dict[str, cp.Expression] = {}
        self.problem: cp.Problem | None = None

        self._rough = _rough_positions(terms, horizon.node_count)
        self._dx = cp.Variable(self._rough.shape, name="x")
        self.x = self._rough + self._dx
        self.objective: Any = cp.Constant(0.0)
        self.y = self._add("link", LINK, "y")
        self.w = self._add("anchor", ANCHOR, "w")
        self.s = self._add("motion", MOTION, "s")
        self._add("fix", FIX)
        self._add("memory", MEMORY)
        self.constraints = list(self.cones.values())

    def _difference(self, terms: Terms) -> cp.Expression:
        """δ = Ax − c."""
        incidence = terms.incidence(self.horizon.node_count)
        return incidence @ self._dx + (incidence @ self._rough - terms.offset)

    def _add(self, kind: str, code: int, name: str = "") -> cp.Expression | None:
        """Add the cost of one kind of term, and return its auxiliary variable."""
        rows = np.flatnonzero(self.horizon.terms.kind == code)
        if not len(rows):
            return None
        terms = self.horizon.terms[rows]
        misfit, y, turning = self._difference(terms), None, cp.Constant(0.0)
        if (has_ball := terms.radius > 0).any():  # elsewhere y = 0
            y, turning = self._relax(name, rows[has_ball])
            misfit -= sparse.eye_array(len(rows), format="csc")[:, has_ball] @ y
        self.residuals[kind] = cp.multiply(np.sqrt(terms.weight), misfit)
        self._losses[kind] = cp.sum_squares(self.residuals[kind]) / 2
        self.objective += self._losses[kind] + turning
        return y

    def _relax(self, name: str, rows: Indices) -> tuple[cp.Expression, Any]:
        """An auxiliary variable y within its cone, and the cost κ − gᵀy of its directions."""
        terms = self.horizon.terms[rows]
        d, u, g = terms.radius, terms.direction, terms.pull
        e = cp.Variable(u.shape, name=name)
        y = d[:, None] * u + e
        self.cones[name], self.rows[name] = cp.SOC(d, y, axis=1), rows
        return y, -cp.sum(cp.multiply(g, e))  # because gᵀ(d u) = κ

    def set_loss(self, kind: str, loss: cp.Expression) -> None:
        """Put the sum of `loss` in the objective, in place of ½‖residuals[kind]‖²."""
        if kind not in self.residuals:
            raise InputError(f"this window has no {kind!r} terms, only {listing(self.residuals)}")
        others = [part for part in self.objective.args if part is not self._losses[kind]]
        if len(others) == len(self.objective.args):
            raise InputError("call set_loss before the objective is scaled or replaced")
        self._losses[kind] = cp.sum(loss)
        self.objective = sum(others, self._losses[kind])

    def position(self, agent: str) -> cp.Expression:
        """One agent's positions over the window, oldest first."""
        nodes = self.horizon.nodes(agent)
        if not len(nodes):
            raise InputError(f"nothing ties {agent!r} to an anchor in this window")
        return self.x[nodes]

    def position_at(self, agent: str, time: float) -> cp.Expression | None:
        """(p,) an agent's position at a time in the log's clock, on the line between two instants.

        `None` if the time is outside the window, or the agent has no node at those instants.
        """
        times = self.horizon.times
        if not times[0] - _SAME_TIME <= time <= times[-1] + _SAME_TIME:
            return None
        first = times.searchsorted(time + _SAME_TIME, "right") - 1
        last = times.searchsorted(time - _SAME_TIME)
        nodes = self.horizon.nodes(agent)
        nodes = nodes[np.isin(self.horizon.node_instant[nodes], (first, last))]
        if len(nodes) <= last - first:
            return None
        share = (time - times[first]) / (times[last] - times[first]) if last > first else 0.0
        return (1 - share) * self.x[nodes[0]] + share * self.x[nodes[-1]]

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
        terms, usual = self.horizon.terms, dict[str, Any]()
        if backend == "CLARABEL":
            simple = len(terms) <= _SMALL and "direct_solve_method" not in options
            usual = {"direct_solve_method": "qdldl"} if simple else {"max_threads": thread_limit()}
        for attempt in [options] if options else _ATTEMPTS.get(backend, [{}]):
            status = _attempt(problem, backend, usual | attempt)
            if status == cp.OPTIMAL:  # even "unbounded" can be mere numerical trouble
                break
        if backend == "CLARABEL" and not options and (more := _amendment(terms, problem, status)):
            status = _attempt(problem, backend, usual | attempt | more)
            if status != cp.OPTIMAL:
                status = _attempt(problem, backend, usual | attempt)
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


def thread_limit() -> int:
    """Clarabel has threads of its own. Let it use as many as NumPy's BLAS now may."""
    return min((pool["num_threads"] for pool in threadpool_info()), default=1)


def _amendment(terms: Terms, problem: cp.Problem, status: str) -> dict[str, Any]:
    """The settings of one more attempt, if what Clarabel found calls for it."""
    if status == cp.OPTIMAL:
        return _TIGHTER if problem.value > _POOR_FIT * len(terms) else {}
    size = np.sum(terms.concentration + terms.weight[:, 0] * terms.radius**2)
    gap = np.clip(_ROUNDING * size, 1e-8, _WIDEST_GAP * len(terms))
    return _SHORT_STEPS | {"tol_gap_abs": float(gap)}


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
        except (TypeError, OverflowError) as error:  # how the solvers refuse a setting
            raise InputError(f"the solver conic cannot take these options: {error}") from error
    return str(problem.status)


def solve_conic(
    horizon: Horizon, start: Vectors | None = None, backend: str = "CLARABEL", **options: Any
) -> Solution:
    """The reference as a plain solver. An interior-point method has no use for `start`."""
    if not horizon.node_count:
        return Solution(horizon, np.empty((0, horizon.dimension)), "conic")
    return ConicModel(horizon).solve(backend, **options)
