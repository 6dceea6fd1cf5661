"""A window in which some agents have no compass.

Such an agent measures vectors in its own frame: its travel, its sightings and the way to its
antenna. With r = (cos φ, sin φ) for the clockwise turn φ from that frame to the world's, a vector a
lies along r₁ a + r₂ a⊥, where a⊥ is a turned to the right. So each term's difference becomes

    δ = x_head − x_tail − c + turn(a_head, r_head) − turn(a_tail, r_tail),

which is linear in (x, r). The gyro adds that r changes little from one instant to the next.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxloc.problem.arrays import Mask, Scalars, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import Terms


def to_the_right(vectors: np.ndarray) -> np.ndarray:
    """a⊥, which is level."""
    turned = np.zeros(vectors.shape)
    turned[..., 0], turned[..., 1] = vectors[..., 1], -vectors[..., 0]
    return turned


def turn(vectors: Vectors, angles: Scalars) -> Vectors:
    """Each vector turned clockwise about the vertical."""
    turned, cosine, sine = vectors.copy(), np.cos(angles), np.sin(angles)
    turned[..., 0] = cosine * vectors[..., 0] + sine * vectors[..., 1]
    turned[..., 1] = cosine * vectors[..., 1] - sine * vectors[..., 0]
    return turned


@dataclass(frozen=True, eq=False)
class Unoriented:
    """A horizon whose terms' `source` numbers them.

    Attributes:
        arms: (terms, 2, p) the level vectors a at each head and tail. Zero with a compass.
        gyro: for each pair of an agent's successive nodes, a term whose weight is 1/σ² of the
            change in φ.
    """

    horizon: Horizon
    arms: np.ndarray
    gyro: Terms

    @cached_property
    def turns(self) -> Mask:
        """The nodes of the agents whose heading matters: half a turn moves some term by its σ."""
        terms, agent = self.horizon.terms, self.horizon.node_agent
        felt = 4 * np.sum(self.arms**2 * terms.weight[:, None], axis=2) > 1
        return np.isin(agent, agent[np.column_stack([terms.head, terms.tail])[felt]])

    def turned(self, angles: Scalars) -> np.ndarray:
        """The arms in the world's frame, had the nodes these angles φ."""
        terms = self.horizon.terms
        return turn(self.arms, angles[np.column_stack([terms.head, terms.tail])])

    def shifts(self, angles: Scalars) -> Vectors:
        """What the arms add to each δ."""
        arms = self.turned(angles)
        return arms[:, 0] - arms[:, 1]

    def oriented(self, angles: Scalars) -> Horizon:
        """The paper's problem, had the nodes these angles φ."""
        terms = self.horizon.terms
        return self.horizon.with_terms(replace(terms, offset=terms.offset - self.shifts(angles)))
