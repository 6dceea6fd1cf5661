"""Leaning towards the anchors, so that a few rounds a step can settle a wide fleet.

If the two ends of every link pull alike, the anchors' news only diffuses, in a number of rounds
that grows with the square of the fleet's width. So a newly placed agent gives way more to the
neighbours that are nearer to an anchor than to those further out, and the news flows outwards. The
lean fades with the rounds, which leaves the relaxation's own optimum.
"""

import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Scalars
from cvxloc.windows.onboard.contacts import Links

_AT_FIRST = 5.0  # the ratio of the weights inwards and outwards
_FADING = 40.0  # rounds, after which a quarter of the lean is left
_FAR = 255  # hops; the most that a message can state


class Lean:
    """How far each agent still leans.

    Attributes:
        hops: from each agent to the nearest one that sees an anchor, as its neighbours say.
    """

    def __init__(self) -> None:
        self._rounds = np.zeros(0)
        self._anchored = self.hops = np.zeros(0, dtype=int)

    def begin(self, agents: int, anchored: Indices) -> None:
        self._rounds = np.pad(self._rounds, (0, agents - len(self._rounds)))
        self._anchored = anchored

    def count(self, placed: Mask) -> None:
        self._rounds += placed

    @property
    def ratio(self) -> Scalars:
        """Per agent. Memory widens by its square what was estimated under the lean."""
        return 1 + (_AT_FIRST - 1) / (1 + self._rounds / _FADING) ** 2

    def weigh(self, links: Links) -> Scalars:
        """A factor per link: 1 inwards, 1/ratio outwards, and the root of that sideways."""
        agent = links.terms.head % len(self._rounds)
        self.hops = np.full(len(self._rounds), _FAR)
        np.minimum.at(self.hops, agent[links.heard], links.hops[links.heard] + 1)
        self.hops[self._anchored] = 0
        return self.ratio[agent] ** (-(1 + np.sign(links.hops - self.hops[agent])) / 2)
