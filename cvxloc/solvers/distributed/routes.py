"""What one round's messages hold, and in which order."""

import numpy as np

from cvxloc.problem.arrays import Indices
from cvxloc.problem.horizon import Horizon


class Routes:
    """The positions that travel one way between a group and its peers.

    Rows are sorted by peer, sender, receiver and instant. Both sides derive that order from the
    links that they share, so a message needs no labels.

    Attributes:
        nodes: (rows,) the node whose position each row carries.
        row_of: the row that serves each of the given (node, receiver).
        pair: (rows,) each row's index into `sender` and `receiver`.
        sender, receiver: (pairs,) agents.
        peers: each peer's slice of the rows and of the pairs.
    """

    def __init__(self, horizon: Horizon, nodes: Indices, receiver: Indices, peer: Indices) -> None:
        self.nodes = self.row_of = self.pair = self.sender = self.receiver = nodes
        self.peers: dict[int, tuple[slice, slice]] = {}
        if not len(nodes):
            return
        fleet, instants = len(horizon.agents), len(horizon.times)
        pair = (peer * fleet + horizon.node_agent[nodes]) * fleet + receiver
        keys = pair * instants + horizon.node_instant[nodes]
        _, first, self.row_of = np.unique(keys, return_index=True, return_inverse=True)
        self.nodes = nodes[first]
        pairs, self.pair = np.unique(pair[first], return_inverse=True)
        peers, self.sender, self.receiver = np.unravel_index(pairs, (peer.max() + 1, fleet, fleet))
        for name in np.unique(peers).tolist():
            span = peers.searchsorted((name, name + 1))
            self.peers[name] = slice(*self.pair.searchsorted(span)), slice(*span)
