"""Where the last window leaves each agent: the next one's warm start."""

from typing import NamedTuple

import numpy as np

from cvxloc.model.arrays import Indices, Mask, Scalars, Vectors
from cvxloc.model.horizon import Horizon
from cvxloc.model.terms import MOTION
from cvxloc.tracking.peers import Peers


class Outlook(NamedTuple):
    """What a window hands to the next, per agent.

    Attributes:
        track: (agents, instants, p) positions, NaN where there is none.
        variance: (agents,) per axis, at the newest instant.
        lost: (agents,) whether it rejects nearly all that it sees.
    """

    track: np.ndarray
    variance: Scalars
    lost: Mask


class Prediction(NamedTuple):
    """Per node. The position is NaN where unknown, and the variance where not to be relied on."""

    positions: Vectors
    variance: Scalars
    lost: Mask


def predict(horizon: Horizon, outlook: Outlook | None, peers: Peers) -> Prediction | None:
    """Shift the last window by one instant, and dead-reckon the newest."""
    if outlook is None:
        return None
    agents, instants, p = len(horizon.agents), len(horizon.times), horizon.dimension
    known, kept = len(outlook.track), instants - 1
    state = np.full((agents, instants, p + 2), np.nan)
    if kept:
        state[:known, :kept, :p] = outlook.track[:, -kept:]
    state[:known, kept, :p] = outlook.track[:, -1]
    state[:known, :kept, p] = outlook.variance[:, None]
    state[:known, :, p + 1] = outlook.lost[:, None]

    terms = horizon.terms
    rows: Indices = np.flatnonzero(
        (terms.kind == MOTION) & (horizon.node_instant[terms.head] == kept)
    )
    movers = horizon.node_agent[terms.head[rows]]
    rows, movers = rows[movers < known], movers[movers < known]
    radius = terms.radius[rows]
    state[movers, kept, :p] += radius[:, None] * terms.direction[rows]
    blind = radius**2 * (terms.concentration[rows] == 0)
    state[movers, kept, p] = outlook.variance[movers] + 1 / terms.weight[rows, 0] + blind

    nodes = peers.share(state)[horizon.node_agent, horizon.node_instant]
    return Prediction(nodes[:, :p], nodes[:, p] + 0 * nodes[:, 0], nodes[:, p + 1] == 1)
