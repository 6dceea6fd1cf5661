"""The likelihood that refinement minimises, with its robust loss."""

from copy import copy
from functools import cached_property

import numpy as np

from cvxloc.problem.arrays import TINY, Matrices, Scalars, Vectors, lengths, outer, row_sums
from cvxloc.problem.terms import MEMORY, MOTION, Terms

CAUCHY_SCALE = 3.0
"""c, the residual in σ at which the robust weight is one half."""

OUTLIERS = 0.02
"""The prior probability that a row is wild, or that a velocity row shows a manoeuvre."""

REJECTED = 4.0
"""A residual beyond this many σ is an outlier."""

SIDESLIP = 0.03
"""The least variance across a heading, as a share of that along it. Without such a floor, a slow
vehicle could not move sideways at all."""


def robust_loss(squares: Scalars) -> Scalars:
    """Cauchy's ρ(s) = c² log(1 + s/c²), for squared residuals s in units of σ."""
    return CAUCHY_SCALE**2 * np.log1p(squares / CAUCHY_SCALE**2)


def robust_weights(squares: Scalars) -> Scalars:
    """ρ′(s) = 1 / (1 + s/c²)."""
    return CAUCHY_SCALE**2 / (CAUCHY_SCALE**2 + squares)


def sideways_variance(terms: Terms) -> Scalars:
    """Of each motion term, across its heading: d²/κ or the floor; σ² if it has no heading."""
    variance, headed = 1 / np.maximum(terms.weight[:, 0], TINY), terms.concentration > 0
    swing = terms.radius**2 / np.where(headed, terms.concentration, 1.0)
    return np.where(headed, np.maximum(swing, SIDESLIP * variance), variance)


class Likelihood:
    """Each term has one residual along its axis and one across it, weighed apart.

        term                    axis    along        across             weight across
        sighting                δ/‖δ‖   ‖δ‖ − d      δ/‖δ‖ − u          κ
        motion with a heading   u       uᵀδ − d      δ − (uᵀδ) u        1 / sideways variance
        fix, memory, rest       0       0            δ                  1/σ² per axis

    As ‖δ/‖δ‖ − u‖² = 2 (1 − cos), a sighting costs just what the paper's likelihood says. Motion is
    a Gaussian on the displacement, which stays well behaved when a vehicle barely moves.

    `prior`, if given, is the joint information matrix of the memory terms, and replaces them.
    With `literal`, motion is a range and a bearing like any other, as in the paper.
    """

    def __init__(
        self, terms: Terms, robust: bool, prior: np.ndarray | None = None, literal: bool = False
    ) -> None:
        self.terms, self.robust, self.prior = terms, robust, prior
        directed = terms.concentration > 0
        headed = directed & (terms.kind == MOTION) & (not literal)
        self.polar = ((terms.radius > 0) | directed) & ~headed
        self.weight_along = terms.weight[:, 0] * (self.polar | headed)
        sideways = np.where(headed, 1 / sideways_variance(terms), terms.concentration)
        self.weight_across = np.where(
            (self.polar | headed)[:, None], sideways[:, None], terms.weight
        )
        if prior is not None:
            self.remembered = np.flatnonzero(terms.kind == MEMORY)
            self.weight_across[self.remembered] = 0.0

    def __call__(self, differences: Vectors) -> "Fit":
        return Fit(self, differences)

    def at(self, positions: Vectors) -> "Fit":
        return Fit(self, self.terms.differences(positions))


class Fit:
    """The likelihood at some δ.

    Attributes:
        along, across: the residuals, estimated less measured.
        lever: metres of δ per unit of `across`.
        squares: (2, m) the squared residuals along and across, in units of σ.
    """

    def __init__(self, model: Likelihood, differences: Vectors) -> None:
        self.model, self.differences = model, differences
        polar, direction = model.polar, model.terms.direction
        # A bearing without a range can draw its ends together, where κ/‖δ‖² would swamp all else.
        self.lever = np.where(polar, np.maximum(lengths(differences), 1e-3), 1.0)
        scaled = differences / self.lever[:, None]
        self.axis = np.where(polar[:, None], scaled, direction)
        extent = row_sums(self.axis * differences)
        self.along = extent - model.terms.radius
        self.across = scaled - direction * np.where(polar, 1.0, extent)[:, None]
        self.squares = np.array(
            [model.weight_along * self.along**2, row_sums(model.weight_across * self.across**2)]
        )

    @cached_property
    def weights(self) -> np.ndarray:
        """(2, m) the robust weights along and across."""
        return robust_weights(self.squares) if self.model.robust else np.ones(self.squares.shape)

    def with_weights(self, weights: np.ndarray) -> "Fit":
        """The same residuals, pulling with other weights."""
        other = copy(self)
        vars(other).pop("stiffness", None)
        other.weights = weights
        return other

    @property
    def costs(self) -> Scalars:
        losses = robust_loss(self.squares) if self.model.robust else self.squares
        return (losses[0] + losses[1]) / 2

    @cached_property
    def cost(self) -> float:
        total, prior = float(self.costs.sum()), self.model.prior
        if prior is not None:
            misfit = self.differences[self.model.remembered].ravel()
            total += misfit @ prior @ misfit / 2
        return total

    @cached_property
    def stiffness(self) -> tuple[Scalars, Vectors]:
        """Gauss-Newton's curvature in δ along each axis, (m,), and across it, (m, p)."""
        model, (along, across) = self.model, self.weights
        return along * model.weight_along, model.weight_across * (across / self.lever**2)[:, None]

    @property
    def forces(self) -> Vectors:
        along, across = self.stiffness
        sideways = self.across - self.axis * row_sums(self.across * self.axis)[:, None]
        forces = self.axis * (along * self.along)[:, None] + across * sideways * self.lever[:, None]
        if self.model.prior is not None:
            rows = self.model.remembered
            forces[rows] = (self.model.prior @ self.differences[rows].ravel()).reshape(
                len(rows), -1
            )
        return forces

    def hessians(self, damping: float = 0.0) -> Matrices:
        """Gauss-Newton's blocks, without the prior."""
        along, across = self.stiffness
        blocks = outer(self.axis) * (along - across[:, 0])[:, None, None]
        p = across.shape[1]
        blocks.reshape(-1, p * p)[:, :: p + 1] += across + damping * self.model.terms.weight
        return blocks

    def information(self, damping: float = 0.0) -> Matrices:
        """The blocks for a covariance. A range keeps its agent within about d of the other end,
        which bounds the directions that nothing else observes."""
        terms = self.model.terms
        reach = np.where(
            self.model.polar, terms.radius**2 + 1 / (terms.weight[:, 0] + TINY), np.inf
        )
        blocks = self.hessians(damping)
        p = terms.dimension
        blocks.reshape(-1, p * p)[:, :: p + 1] += (0.01 / reach)[:, None]
        return blocks
