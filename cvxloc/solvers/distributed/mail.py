"""One round of messages: positions, and maxima that are being agreed on."""

from collections.abc import Generator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cvxloc.problem.arrays import Mask, Scalars
from cvxloc.problem.errors import InputError
from cvxloc.solvers.distributed.faults import Channel
from cvxloc.solvers.distributed.group import Columns, Group

Messages = dict[int, Scalars]
"""One flat array per peer group. NaN stands for a number that is unknown or was lost."""

Rounds = Generator[Messages, Messages, None]
"""A computation that yields its messages once a round, and is sent those that arrived."""


class Mail:
    """Packs and unpacks a group's messages, and counts them agent by agent.

    Attributes:
        round: how many exchanges there have been.
        active: (members,) false once an agent has stopped, and so sends nothing more.
    """

    def __init__(self, group: Group, channel: Channel | None = None) -> None:
        self.group, self._channel, self.round = group, channel, 0
        members = len(group.agents)
        self.active = np.ones(members, dtype=bool)
        self._sender = group.agents.searchsorted(group.outbound.sender)
        self._stopped: Mask | None = None
        self._island = np.arange(members) if channel else _islands(group)
        self._sending_island = self._island[self._sender]
        self._receiving_island = self._island[group.agents.searchsorted(group.inbound.receiver)]
        self._maxima, self._ballot, self._merged = np.empty((0, members)), 0, b""

        speaker = group.agents.searchsorted(group.pairs[0])
        speaks = channel.speaks(group.pairs[0]) if channel else np.ones(len(speaker), dtype=bool)
        self._neighbours = np.bincount(speaker[speaks], minlength=members)
        self._shared = np.bincount(speaker, speaks * group.shared, members).astype(int)
        self._counts = np.zeros((3, members), dtype=int)  # rounds, those with positions, maxima
        self._uncounted = [0, 0, 0]

    def propose(self, values: Columns) -> None:
        """Begin to pass on the maxima of these values per member, with every message."""
        self._ballot, self._merged = self._ballot + 1, b""
        self._maxima = np.full((len(values) + 1, len(self._island)), np.nan)
        self._maxima[0] = self._ballot
        # Members joined by links that cannot fail would learn each other's values in time anyway.
        np.fmax.at(self._maxima[1:].T, self._island, values.T)

    @property
    def maxima(self) -> Columns:
        """Per member, the largest values that it has heard of since `propose`."""
        return self._maxima[1:, self._island]

    def exchange(self, positions: Columns | None) -> Rounds:
        """Send each neighbour the positions that it needs, and note the ones that arrive."""
        self.round += 1
        self._uncounted[0] += 1
        self._uncounted[1] += positions is not None
        self._uncounted[2] += len(self._maxima)
        if not self._sender.size:
            yield {}
            return
        outgoing = self._pack(positions)
        name = self.group.name
        inside = {name: outgoing.pop(name)} if name in outgoing else {}
        self._unpack({**(yield outgoing), **inside}, 0 if positions is None else len(positions))

    def _pack(self, positions: Columns | None) -> Messages:
        routes, columns = self.group.outbound, self.group.sent_columns
        rows = np.empty((0, len(columns))) if positions is None else positions.take(columns, axis=1)
        maxima = self._maxima.take(self._sending_island, axis=1)
        if self._stopped is not None:
            rows[:, self._stopped[routes.pair]] = maxima[:, self._stopped] = np.nan
        return {
            peer: np.concatenate([rows[:, its_rows], maxima[:, its_pairs]], axis=None)
            for peer, (its_rows, its_pairs) in routes.peers.items()
        }

    def _unpack(self, incoming: Messages, axes: int) -> None:
        routes, votes = self.group.inbound, len(self._maxima)
        rows, maxima = np.empty((axes, len(routes.nodes))), np.empty((votes, len(routes.sender)))
        for peer, (its_rows, its_pairs) in routes.peers.items():
            first, second = rows[:, its_rows], maxima[:, its_pairs]
            if (message := incoming.get(peer)) is None:
                first[...] = second[...] = np.nan
                continue
            if len(message) != first.size + second.size:
                raise InputError(
                    f"a message has {len(message)} numbers instead of {first.size + second.size}; "
                    "both ends of a link must hold the same terms for it, and use the same options"
                )
            first[...] = message[: first.size].reshape(first.shape)
            second[...] = message[first.size :].reshape(second.shape)
        if self._channel:
            rows, maxima = self._channel.carry(routes, rows, maxima)
        if axes:
            np.copyto(self.group.heard, rows, where=np.isfinite(rows))
        # Maxima settle early in a ballot, and merging them again would teach nothing.
        if votes and (news := maxima.tobytes()) != self._merged:
            current = maxima[0] == self._ballot  # a late message may belong to an earlier ballot
            np.fmax.at(self._maxima.T, self._receiving_island[current], maxima.T[current])
            self._merged = news

    def stop(self, members: Mask) -> None:
        """These members send nothing more."""
        self.count()
        self.active &= ~members
        self._stopped = ~self.active[self._sender]

    def count(self) -> np.ndarray:
        """Rounds, messages and bytes sent so far by each member."""
        self._counts += np.outer(self._uncounted, self.active)
        self._uncounted = [0, 0, 0]
        rounds, with_positions, maxima = self._counts
        numbers = with_positions * self._shared * self.group.dimension + maxima * self._neighbours
        return np.stack([rounds, rounds * self._neighbours, 8 * numbers])


def _islands(group: Group) -> np.ndarray:
    """Label the members by their connected component among the links inside the group."""
    members = len(group.agents)
    inside = group.agents.searchsorted(group.pairs[:, np.isin(group.pairs[1], group.agents)])
    if not inside.size:
        return np.arange(members)
    graph = sparse.csr_array((np.ones(inside.shape[1]), tuple(inside)), shape=(members, members))
    return connected_components(graph, connection="strong")[1]  # every link runs both ways
