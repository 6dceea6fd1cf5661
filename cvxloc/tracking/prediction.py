"""Where the last window leaves each agent: the next one's warm start."""

from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Scalars, Vectors, row_sums
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import MOTION, NO_NODE
from cvxloc.solvers.likelihood import Likelihood, robust_loss
from cvxloc.tracking.peers import Peers

_SUDDEN = 15.0  # σ of change from one step to the next, from which a velocity is checked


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


def _disowned(horizon: Horizon, rows: Indices, reckoned: Vectors, steady: Vectors) -> Mask:
    """Which of the newest motion terms are spikes, as the agent's own anchors and fixes say.

    `reckoned` is where each term leads, and `steady` where the step before would have.
    """
    terms = horizon.terms
    squares = row_sums((reckoned - steady) ** 2) * terms.weight[rows, 0]
    if not (sudden := squares > _SUDDEN**2).any():
        return sudden
    heads, places = terms.head[rows[sudden]], np.zeros((horizon.node_count, horizon.dimension))
    own = Likelihood(terms[np.isin(terms.head, heads) & (terms.tail == NO_NODE)], robust=True)
    gain = np.zeros(horizon.node_count)
    for sign, guess in ((1, reckoned), (-1, steady)):
        places[heads] = guess[sudden]
        gain += sign * np.bincount(own.terms.head, own.at(places).costs, len(gain))
    return sudden & (gain[terms.head[rows]] > robust_loss(squares) / 2)


def predict(
    horizon: Horizon, outlook: Outlook | None, peers: Peers, robust: bool
) -> Prediction | None:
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
    if robust and outlook.track.shape[1] > 1:
        steady = 2 * outlook.track[movers, -1] - outlook.track[movers, -2]
        spikes = _disowned(horizon, rows, state[movers, kept, :p], steady)
        state[movers[spikes], kept, :p] = steady[spikes]
    blind = radius**2 * (terms.concentration[rows] == 0)
    state[movers, kept, p] = outlook.variance[movers] + 1 / terms.weight[rows, 0] + blind

    nodes = peers.share(state)[horizon.node_agent, horizon.node_instant]
    return Prediction(nodes[:, :p], nodes[:, p] + 0 * nodes[:, 0], nodes[:, p + 1] == 1)
