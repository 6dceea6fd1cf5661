"""FISTA on the reduced problem, with each agent's own preconditioner in place of 1/L."""

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from cvxloc.problem.arrays import TINY, Scalars
from cvxloc.solvers.distributed.group import Columns, Group, sums
from cvxloc.solvers.distributed.guess import first_guess

_SLACK = 1e-12  # share added to a track's diagonal, so that rounding never makes it singular


class Preconditioner:
    """Each agent's tridiagonal matrix: the Laplacian of its motion terms, plus a diagonal.

    `coupling` is the weight of the motion from each node to the next.
    """

    def __init__(self, coupling: Columns, diagonal: Columns) -> None:
        # The axes follow one another in one long matrix; a last row of its own pleases LAPACK.
        below = coupling.ravel()
        main = np.append(diagonal.ravel() + below, 1.0)
        main[1:] += below
        self._main, self._below, _ = dpttrf(main * (1 + _SLACK) + TINY, -below)
        self._right = np.zeros(len(main))

    def solve(self, right: Columns) -> Columns:
        self._right[:-1] = right.ravel()
        return dpttrs(self._main, self._below, self._right)[0][:-1].reshape(right.shape)


class Accelerated:
    """Each agent's updates, with y, w and s always at their best:

        x̂ = x + (k − 1)/(k + 2) · (x − x⁻)
        f = (δ − P(δ + σ²g)) / σ²,   δ = Ax̂ − c
        x = x̂ − T⁻¹ Aᵀf

    T has 2/σ² per link and 1/σ² per tie on the diagonal. It majorises the Hessian, so the step is
    safe with nothing agreed. An agent sets its own k back whenever its momentum has carried it
    uphill, and a link exerts no force until its other end has been heard.

    `impetus` is what `Accelerated.impetus` gave in the window before, or zero. A few rounds are too
    few to gather speed afresh in every window.
    """

    def __init__(self, group: Group, start: Columns, impetus: Columns) -> None:
        impetus = impetus[:, group.member] * np.isfinite(start).all(axis=0)
        self.group, self.k = group, impetus[0]
        self.momentum: Scalars | float = 0.0
        diagonal = group.node_sums(group.weight * np.where(group.is_tie, 1.0, 2.0))
        self.inertia: Scalars = diagonal.max(axis=0)
        coupling, moves = np.zeros(diagonal.shape), group.is_motion
        np.add.at(coupling.T, group.terms.tail[moves], group.weight.T[moves])
        self._preconditioner = Preconditioner(coupling, diagonal)
        self.x, self._last_x, self._ahead = start, start - impetus[1:], start
        self._waiting = True
        self._place_unknown()

    def extrapolate(self) -> Columns:
        """x̂, for the neighbours."""
        self.k += 1
        self.momentum = (self.k - 1) / (self.k + 2)
        self._ahead = self.x + self.momentum * (self.x - self._last_x)
        return self._ahead

    def update(self) -> None:
        """One step, with the neighbours' x̂ as last heard."""
        group = self.group
        differences = group.differences(self._ahead)
        forces = group.weight * (differences - group.project(differences + group.shift))
        if self._waiting:
            unheard = np.isnan(forces)
            forces[unheard], self._waiting = 0.0, bool(unheard.any())
        gradient = group.net(forces)
        self._last_x, self.x = self.x, self._ahead - self._preconditioner.solve(gradient)
        climb = np.bincount(group.member, np.add.reduce(gradient * (self.x - self._last_x)))
        # On level ground too, where rounding would keep an agent gliding for ever.
        self.k *= (climb < 0)[group.member]
        if self._waiting:
            self._place_unknown()

    @property
    def positions(self) -> Columns:
        return self.x

    @property
    def impetus(self) -> Columns:
        """Per member: its k, and its last step averaged over its nodes."""
        member = self.group.member
        state = np.nan_to_num(np.vstack([self.k, self.x - self._last_x]))
        return sums(member, state, len(self.group.agents)) / np.bincount(member)

    def _place_unknown(self) -> None:
        if (unknown := np.isnan(self.x)).any():
            self.x = np.where(unknown, first_guess(self.group, self.x), self.x)
            self._last_x = np.where(unknown, self.x, self._last_x)
