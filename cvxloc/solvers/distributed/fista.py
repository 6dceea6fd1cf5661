"""Algorithm 1 of Valdeira, Soares and Gomes: projected gradient with momentum on (x, y, w, s)."""

import numpy as np

from cvxloc.problem.arrays import Scalars
from cvxloc.solvers.distributed.group import Columns, Group, column_lengths
from cvxloc.solvers.distributed.lipschitz import INGREDIENTS, bound_from, local_ingredients

_FAR = 10.0  # times the fleet's greatest possible extent; a start beyond it says nothing


class Fista:
    """Each agent's updates. `y` holds the paper's y, w and s, one column for each term:

        ẑ = z + (k − 2)/(k + 1) · (z − z⁻)
        f = (Ax̂ − c − ŷ) / σ²
        x = x̂ − Aᵀf / L
        y = P(ŷ + (f + g) / L)

    Both ends of a link do the same sums on it, so their copies of y stay equal and only x̂ travels.
    Positions count from `origin`, which keeps the tiny steps from drowning in UTM's large numbers.
    """

    def __init__(self, group: Group, start: Columns, lipschitz: Scalars, origin: Columns) -> None:
        self.group, self.k = group, 0
        self.momentum: Scalars | float = 0.0
        self._origin = origin[:, group.member]
        holder = np.where(group.terms.head < len(group.nodes), group.terms.head, group.terms.tail)
        group.offset = group.offset - group.is_tie * self._origin[:, holder]
        lipschitz = lipschitz[group.member]
        # The force per unit step of each node, which drags the y and w of its terms along.
        self.inertia = lipschitz * (1 + np.bincount(group.ends, minlength=len(group.nodes)))
        self._x_step = np.tile(1 / lipschitz, (group.dimension, 1))
        self._y_step = self._x_step.take(holder, axis=1)
        self.x = self._last_x = self._ahead = start - self._origin
        self.y = self._last_y = np.zeros(group.offset.shape)

    def extrapolate(self) -> Columns:
        """x̂, for the neighbours."""
        self.k += 1
        self.momentum = max(self.k - 2, 0) / (self.k + 1)
        self._ahead = self.x + self.momentum * (self.x - self._last_x)
        return self._ahead

    def update(self) -> None:
        """One step, once the neighbours' x̂ have been heard."""
        group, x_ahead = self.group, self._ahead
        differences = group.differences(x_ahead)
        if self.k == 1:
            self.y = group.project(differences + group.shift)  # the best for the starting positions
        y_ahead = self.y + self.momentum * (self.y - self._last_y)
        forces = group.weight * (differences - y_ahead)
        self._last_x, self._last_y = self.x, self.y
        self.x = x_ahead - self._x_step * group.net(forces)
        self.y = group.project(y_ahead + self._y_step * (forces + group.pull))

    @property
    def positions(self) -> Columns:
        return self.x + self._origin


def proposals(group: Group) -> Columns:
    """What the agents take maxima of before the first step: for L, and for where the fleet is."""
    count, p = len(group.nodes), group.dimension
    extent = np.full((2 * p + 1, count), np.nan)
    ties = np.where(group.is_tie & (group.weight > 0), group.offset, np.nan)
    values = np.vstack([ties, -ties, group.terms.radius])
    np.fmax.at(extent.T, group.ends, values.T[group.end_term])
    moves = group.is_motion
    np.fmax.at(extent[-1], group.terms.head[moves], group.terms.radius[moves])
    return np.vstack([local_ingredients(group), group.member_maxima(extent)])


def from_agreement(group: Group, start: Columns, maxima: Columns, steps: int) -> Fista:
    """The paper starts from zero, which here is the middle of the anchors.

    That stands in for the unknown rows of the start, and for those absurdly far away. No node is
    more than `steps` terms from an anchor. An agent that has heard of no anchor stays unplaced.
    """
    highest, negated = np.split(np.nan_to_num(maxima[INGREDIENTS:-1]), 2)
    origin = (highest - negated) / 2
    reach = column_lengths(highest + negated) + steps * (1 + np.nan_to_num(maxima[-1]))
    middle = origin[:, group.member]
    usable = np.abs(start - middle).max(axis=0) <= _FAR * reach[group.member]
    known = group.member_maxima(np.where(usable, start, np.nan))[:, group.member]
    start = np.where(usable, start, np.where(np.isnan(known), middle, known))
    start[:, np.isnan(maxima[INGREDIENTS:-1, group.member]).any(axis=0)] = np.nan
    return Fista(group, start, bound_from(maxima[:INGREDIENTS]), origin)
