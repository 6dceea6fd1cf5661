"""Positions and headings of a window without a compass: the relaxation, and then descent.

Ranges alone let the relaxed r shrink, so agents that it leaves open start from several headings.
A pose is a node's position followed by its angle φ.
"""

from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import Mask, Scalars, Vectors, lengths
from cvxloc.solvers.likelihood import Fit, Likelihood
from cvxloc.solvers.search import TIE, WORTHWHILE, Answers, best_fit, placed_by_ranges
from cvxloc.solvers.solution import Solution, Solver
from cvxloc.solvers.unoriented import Unoriented, to_the_right

HEADINGS = 8
"""The starts, evenly round the compass."""

_TIGHT = 0.75  # the length of r from which the relaxation has found a heading
_STEPS = 40


class Poses(NamedTuple):
    """Per node: the best pose; another that fits as well, or else the same; the σ of φ; and whether
    the position swings far with φ, as round a single landmark."""

    best: Vectors
    rival: Vectors
    sigma: Scalars
    swings: Mask


class _Descent:
    """Levenberg and Marquardt's method on the likelihood, in which ‖r‖ = 1."""

    def __init__(self, window: Unoriented, robust: bool) -> None:
        terms, nodes, p = window.horizon.terms, window.horizon.node_count, window.horizon.dimension
        self._window, self._model, self._size = window, Likelihood(terms, robust), nodes * (p + 1)
        # Each term depends on the poses at its two ends. A spare pose takes what has no node.
        ends = np.column_stack([terms.head, terms.tail]) % (nodes + 1)
        self._unknowns = (ends[:, :, None] * (p + 1) + np.arange(p + 1)).reshape(len(terms), -1)
        self._spare = self._size + p + 1
        self._cells = (self._unknowns[:, :, None] * self._spare + self._unknowns[:, None]).ravel()
        changes = window.gyro.incidence(nodes).toarray()
        self._gyro = changes.T @ (window.gyro.weight[:, :1] * changes)

    def _at(self, poses: Vectors) -> tuple[Fit, float]:
        angles = poses[:, -1]
        differences = self._model.terms.differences(poses[:, :-1]) + self._window.shifts(angles)
        fit = self._model(differences)
        return fit, fit.cost + angles @ self._gyro @ angles / 2

    def _derivatives(self, poses: Vectors, fit: Fit) -> tuple[Scalars, np.ndarray]:
        """The gradient and Gauss-Newton's Hessian."""
        (count, p), size = fit.differences.shape, self._size
        jacobian = np.empty((count, 2, p + 1, p))
        jacobian[:, :, :p], jacobian[:, :, p] = (
            np.eye(p),
            to_the_right(self._window.turned(poses[:, -1])),
        )
        jacobian[:, 1] *= -1
        jacobian = jacobian.reshape(count, -1, p)
        forces, blocks = (
            jacobian @ fit.forces[:, :, None],
            jacobian @ fit.information() @ jacobian.swapaxes(1, 2),
        )
        gradient = np.bincount(self._unknowns.ravel(), forces.ravel(), self._spare)[:size]
        hessian = np.bincount(self._cells, blocks.ravel(), self._spare**2)
        hessian = hessian.reshape(self._spare, -1)[:size, :size]
        angles = slice(p, None, p + 1)
        gradient[angles] += self._gyro @ poses[:, -1]
        # No angle is in doubt by more than half a turn.
        hessian[angles, angles] += self._gyro + np.eye(len(poses)) / np.pi**2
        return np.asarray(gradient, float), hessian

    def __call__(self, poses: Vectors) -> tuple[Vectors, Fit]:
        (fit, cost), damping = self._at(poses), 1e-6
        for _ in range(_STEPS):
            gradient, hessian = self._derivatives(poses, fit)
            step = _solve(hessian, gradient, damping)
            if step @ gradient < WORTHWHILE:
                break
            trial = poses - step.reshape(poses.shape)
            if better := (found := self._at(trial))[1] < cost:
                poses, (fit, cost) = trial, found
            damping = max(damping / 10, 1e-9) if better else damping * 30
        return poses, fit

    def swing(self, poses: Vectors) -> Vectors:
        """How each pose moves when its agent's last angle is off by one σ."""
        agent = np.unique(self._window.horizon.node_agent, return_inverse=True)[1]
        last = np.zeros(agent.max() + 1, dtype=int)
        last[agent] = np.arange(len(agent))
        units = np.zeros((*poses.shape, len(last)))
        units[last, -1, np.arange(len(last))] = 1.0
        hessian = self._derivatives(poses, self._at(poses)[0])[1]
        columns = _solve(hessian, units.reshape(self._size, -1), 1e-12).reshape(units.shape)
        own = columns[np.arange(len(agent)), :, agent]
        return np.asarray(own / np.sqrt(np.abs(own[last[agent], -1:])))


def _solve(hessian: np.ndarray, right: np.ndarray, damping: float) -> np.ndarray:
    return np.linalg.solve(hessian + damping * np.diag(hessian.diagonal()), right)


def _relax(window: Unoriented, solver: Solver) -> tuple[Solution, Vectors]:
    if not window.turns.any():
        r = np.tile([1.0, 0.0], (window.horizon.node_count, 1))
        return solver(window.oriented(r[:, 1])), r
    from cvxloc.solvers.conic_headings import HeadingModel  # CVXPY takes a while to import

    model = HeadingModel(window)
    return model.solve(), np.asarray(model.r.value)


def find_poses(
    window: Unoriented, solver: Solver, robust: bool, reach: float
) -> tuple[Poses, Solution]:
    """`reach` is how far a position may swing with its heading, and still be one answer."""
    horizon, agent = window.horizon, window.horizon.node_agent
    solution, r = _relax(window, solver)
    # One angle for each agent is start enough, and cannot lie on both sides of a full turn.
    r = np.column_stack([np.bincount(agent, part)[agent] for part in r.T])
    r /= np.bincount(agent)[agent, None]
    is_open = window.turns & ((lengths(r) < _TIGHT) | placed_by_ranges(horizon))

    descent, answers = _Descent(window, robust), Answers(horizon, horizon.terms)
    for start in range(HEADINGS if is_open.any() else 1):
        angles = np.arctan2(r[:, 1], r[:, 0]) + is_open * (2 * np.pi * start / HEADINGS)
        oriented = window.oriented(angles)
        positions, _, ways = best_fit(oriented, solver(oriented).positions, robust)
        for places in (positions, positions + ways)[: 1 + ways.any()]:
            poses, fit = descent(np.column_stack([places, angles]))
            answers.add(poses, fit.costs)
    best = answers.best()
    rival, swing = best + answers.ways(np.ones(len(best), dtype=bool)), descent.swing(best)
    sigma = np.abs(swing[:, -1])
    swing *= np.minimum(np.sqrt(2 * TIE), 1 / sigma)[:, None]
    loose = np.isin(agent, agent[lengths(swing[:, :-1]) > reach])
    alone = ~np.isin(agent, agent[(rival != best).any(axis=1)])
    rival[loose & alone] += swing[loose & alone]
    return Poses(best, rival, sigma, loose), solution
