"""Where the last window leaves each agent: the next one's warm start."""

from typing import NamedTuple

import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Scalars, Vectors, row_sums
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import MOTION, NO_NODE
from cvxloc.solvers.likelihood import REJECTED, Likelihood, robust_loss
from cvxloc.windows.peers import Peers


class LastWindow(NamedTuple):
    """What a window hands to the next, per agent.

    Attributes:
        track: (agents, instants, p) positions, NaN where there is none.
        variance: (agents,) per axis, at the newest instant.
        lost: (agents,) whether it keeps rejecting what it sees.
    """

    track: np.ndarray
    variance: Scalars
    lost: Mask


class Prediction(NamedTuple):
    """Per node. The position is NaN where unknown, and the variance where not to be relied on."""

    positions: Vectors
    variance: Scalars
    lost: Mask


def _spikes(horizon: Horizon, rows: Indices, reckoned: Vectors, steady: Vectors) -> Mask:
    """Which of the newest motion terms are spikes, as the agent's own anchors and fixes say.

    Two hypotheses are compared by their cost: the agent is at `reckoned`, where its term leads; or
    the term is an outlier, and it is at `steady`, where the step before would have led.
    """
    terms = horizon.terms
    squares = row_sums((reckoned - steady) ** 2) * terms.weight[rows, 0]
    if not (apart := squares > REJECTED**2).any():
        return apart
    heads, places = terms.head[rows[apart]], np.zeros((horizon.node_count, horizon.dimension))
    own = Likelihood(terms[np.isin(terms.head, heads) & (terms.tail == NO_NODE)], robust=True)
    gain = np.zeros(horizon.node_count)
    for sign, guess in ((1, reckoned), (-1, steady)):
        places[heads] = guess[apart]
        gain += sign * np.bincount(own.terms.head, own.at(places).costs, len(gain))
    return apart & (gain[terms.head[rows]] > robust_loss(squares) / 2)


def predict(
    horizon: Horizon, last: LastWindow | None, peers: Peers, robust: bool
) -> Prediction | None:
    """Shift the last window by one instant, and dead-reckon the newest."""
    if last is None:
        return None
    agents, instants, p = len(horizon.agents), len(horizon.times), horizon.dimension
    known, kept = len(last.track), instants - 1
    state = np.full((agents, instants, p + 2), np.nan)
    if kept:
        state[:known, :kept, :p] = last.track[:, -kept:]
    state[:known, kept, :p] = last.track[:, -1]
    state[:known, :kept, p] = last.variance[:, None]
    state[:known, :, p + 1] = last.lost[:, None]

    terms = horizon.terms
    rows: Indices = np.flatnonzero(
        (terms.kind == MOTION) & (horizon.node_instant[terms.head] == kept)
    )
    movers = horizon.node_agent[terms.head[rows]]
    rows, movers = rows[movers < known], movers[movers < known]
    radius = terms.radius[rows]
    state[movers, kept, :p] += radius[:, None] * terms.direction[rows]
    if robust and last.track.shape[1] > 1:
        steady = 2 * last.track[movers, -1] - last.track[movers, -2]
        spikes = _spikes(horizon, rows, state[movers, kept, :p], steady)
        state[movers[spikes], kept, :p] = steady[spikes]
    blind = radius**2 * (terms.concentration[rows] == 0)
    state[movers, kept, p] = last.variance[movers] + 1 / terms.weight[rows, 0] + blind

    nodes = peers.share(state)[horizon.node_agent, horizon.node_instant]
    return Prediction(nodes[:, :p], nodes[:, p] + 0 * nodes[:, 0], nodes[:, p + 1] == 1)
