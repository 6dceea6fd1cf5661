"""The share of a horizon that some agents hold: their own nodes and the terms that touch them."""

import numpy as np
from numpy.typing import NDArray

from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import MOTION, NO_NODE
from cvxloc.solvers.distributed.routes import Routes

Columns = NDArray[np.float64]
"""One vector per item, shape (p, m). NumPy scales these several times faster than rows."""


def as_columns(vectors: Vectors) -> Columns:
    return np.ascontiguousarray(vectors.T)


def column_lengths(columns: Columns) -> Scalars:
    return np.sqrt(np.add.reduce(columns * columns))


def sums(labels: Indices, columns: Columns, count: int) -> Columns:
    """Add up the columns that share a label."""
    return np.array([np.bincount(labels, row, count) for row in columns], dtype=float)


class Group:
    """The agents with `owner == name`, which compute as one array but share no knowledge.

    An agent sees its own positions, and those of its neighbours as it last heard them. Every sum
    runs over one agent's terms in the horizon's order, so that the way in which a fleet is grouped
    changes no bit of the result. With `apart`, even the links inside the group go through the mail,
    where they can fail.

    Attributes:
        agents: the members that have nodes.
        nodes: (n,) their nodes, by agent and then by instant.
        member: (n,) each node's index into `agents`.
        terms: (m,) on the columns own nodes, heard nodes, zero. Both ends hold a mailed link.
        is_tie, is_motion, is_link: (m,) a term to a known position, along a track, or to an agent.
        ends, end_term, end_side: each own end of a tie or link, its term, and 0 if it is the head.
        track: (n,) numbers the stretches of unbroken motion.
        pairs: (2, …) the sender and receiver of each message from a member, mailed or not.
        shared: (…,) how many positions each of those messages holds.
    """

    def __init__(self, horizon: Horizon, owner: Indices, name: int, apart: bool = False) -> None:
        self.name, self.fleet, self.dimension = name, len(horizon.agents), horizon.dimension
        agent, terms = horizon.node_agent, horizon.terms
        nodes = np.flatnonzero(owner[agent] == name)
        self.nodes = nodes = nodes[np.argsort(agent[nodes], kind="stable")]
        self.agents, self.member = np.unique(agent[nodes], return_inverse=True)
        column = np.full(horizon.node_count + 1, NO_NODE)
        column[nodes] = np.arange(len(nodes))

        ends = np.column_stack(
            [terms.head, np.where(terms.tail == NO_NODE, terms.head, terms.tail)]
        )
        ours, linked = column[ends] != NO_NODE, agent[ends[:, 0]] != agent[ends[:, 1]]
        mailed = linked & (apart | (ours[:, 0] != ours[:, 1]))
        rows, side = np.nonzero(np.column_stack([ours[:, 0], ours[:, 1] & mailed]))
        by_mail = np.flatnonzero(mailed[rows])
        near, far = ends[rows, side][by_mail], ends[rows, 1 - side][by_mail]
        self.inbound = Routes(horizon, far, agent[near], owner[agent[far]])
        self.outbound = Routes(horizon, near, agent[far], owner[agent[far]])
        self.sent_columns = column[self.outbound.nodes]
        self._list_messages(horizon, ends[linked], ours[linked])

        terms = terms[rows]
        columns = column[np.stack([terms.head, terms.tail])]
        columns[1 - side[by_mail], by_mail] = len(nodes) + self.inbound.row_of
        self.terms = terms.between(*columns)
        self.is_tie, self.is_link = terms.tail == NO_NODE, linked[rows]
        self.is_motion = (terms.kind == MOTION) & (columns[0] - columns[1] == 1) & ~self.is_tie
        own_end = (columns >= 0) & (columns < len(nodes)) & ~self.is_motion
        self.end_term, self.end_side = np.nonzero(own_end.T)
        self.ends = columns[self.end_side, self.end_term]
        begins = np.ones(len(nodes), dtype=bool)
        begins[columns[0, self.is_motion]] = False
        self.track = begins.cumsum() - 1

        self.offset, self.weight = as_columns(terms.offset), as_columns(terms.weight)
        self.pull, self.shift = as_columns(terms.pull), as_columns(terms.shift)
        self._radius, self._least = terms.radius, np.maximum(terms.radius, TINY)
        width = len(nodes) + len(self.inbound.nodes) + 1
        self._view = np.full((self.dimension, width), np.nan)
        self._view[:, -1] = 0.0
        self._own, self.heard = self._view[:, : len(nodes)], self._view[:, len(nodes) : -1]
        self._head, self._tail = (
            columns[:, None] % width + width * np.arange(self.dimension)[:, None]
        )
        self._flat_head, self._flat_tail = self._head.ravel(), self._tail.ravel()

    def _list_messages(self, horizon: Horizon, ends: Indices, ours: Mask) -> None:
        sent = np.unique(ends[ours] * self.fleet + horizon.node_agent[ends[:, ::-1][ours]])
        node, receiver = np.divmod(sent, self.fleet)
        keys = horizon.node_agent[node] * self.fleet + receiver
        keys, self.shared = np.unique(keys, return_counts=True)
        self.pairs = np.stack(np.divmod(keys, self.fleet))

    def differences(self, positions: Columns) -> Columns:
        """δ = Ax − c for each term. It is NaN for a link to a neighbour not yet heard."""
        self._own[...] = positions
        return self._view.take(self._head) - self._view.take(self._tail) - self.offset

    def far_ends(self) -> Columns:
        """For each of `ends`, its term's other end, as last seen by `differences`."""
        others = np.where(self.end_side, self._head[0, self.end_term], self._tail[0, self.end_term])
        return self._view.take(others, axis=1)

    def net(self, forces: Columns) -> Columns:
        """Aᵀ forces: the sum of the terms' forces on each own node."""
        flat, size = forces.ravel(), self._view.size
        total = np.bincount(self._flat_head, flat, size) - np.bincount(self._flat_tail, flat, size)
        return total.astype(float, copy=False).reshape(self._view.shape)[:, : len(self.nodes)]

    def project(self, points: Columns) -> Columns:
        """Move each term's point into its ball: P(v) = v · d / max(‖v‖, d)."""
        return points * (self._radius / np.maximum(column_lengths(points), self._least))

    def node_sums(self, values: Columns) -> Columns:
        """Sum values per term at each own end of the ties and links."""
        return sums(self.ends, values.take(self.end_term, axis=1), len(self.nodes))

    def member_maxima(self, values: Columns) -> Columns:
        """The largest of each agent's values per node."""
        firsts = self.member.searchsorted(np.arange(len(self.agents)))
        return np.fmax.reduceat(values, firsts, axis=-1)
