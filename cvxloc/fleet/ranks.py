"""One group of agents per MPI rank. Nothing here imports mpi4py: it is handed a communicator."""

import os
import platform
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from cvxloc.problem.arrays import Indices, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.distributed.mail import Messages
from cvxloc.solvers.distributed.network import run_alone
from cvxloc.solvers.distributed.program import Program
from cvxloc.solvers.distributed.solver import DistributedSolver
from cvxloc.windows.onboard.message import Stamp

_EAGER = 5e-4  # seconds of polling, after which a rank naps between looks
_EAGER_WITH_A_CORE = 2e-2  # a core that dozes off is slow to wake, and holds up the next round
_LONGEST_NAP = 5e-3
_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))


def wait_for(ready: Callable[[], Any], eager: float = _EAGER) -> Any:
    """MPI's own waits spin, and so starve the awaited rank wherever ranks outnumber cores."""
    began = time.perf_counter()
    while not (answer := ready()):
        if (waited := time.perf_counter() - began) < eager:
            _give_way()
        else:
            time.sleep(min(waited / 4, _LONGEST_NAP))
    return answer


def meet(communicator: Any) -> Any:
    """Wait for all ranks without spinning, and return the communicator for a collective call."""
    wait_for(communicator.Ibarrier().Test)
    return communicator


class Ranks:
    """One rank's view of the others. `pairs` (2, links) must hold every link that touches it.

    Attributes:
        owner: each agent's rank.
    """

    def __init__(self, communicator: Any, owner: Indices, pairs: Indices) -> None:
        self.communicator, self.rank, self.owner = communicator, communicator.rank, owner
        sharing = self.collect(platform.node()).count(platform.node())
        self._eager = _EAGER_WITH_A_CORE if sharing <= (os.cpu_count() or 1) else _EAGER
        near, far = np.hstack([pairs, pairs[::-1]])
        cut = (owner[near] == self.rank) & (owner[far] != self.rank)
        near, far = near[cut], far[cut]
        self._borders = {
            peer: (np.unique(near[owner[far] == peer]), np.unique(far[owner[far] == peer]))
            for peer in np.unique(owner[far]).tolist()
        }

    def swap(self, outgoing: Mapping[int, Any]) -> dict[int, Any]:
        """Send each of these ranks its message, and return theirs."""
        link = self.communicator
        sends = [link.isend(message, peer) for peer, message in outgoing.items()]
        incoming = {p: wait_for(partial(link.improbe, p), self._eager).recv() for p in outgoing}
        for send in sends:
            wait_for(send.Test, self._eager)
        return incoming

    def post(self, stamp: Stamp, outgoing: np.ndarray) -> np.ndarray:
        """Carry a round of the tracker on board: each message goes to its receiver's rank."""
        ranks = self.owner[outgoing["receiver"]]
        arrived = self.swap({peer: outgoing[ranks == peer].tobytes() for peer in self._borders})
        parts = [np.frombuffer(part, outgoing.dtype) for part in arrived.values()]
        return np.concatenate([outgoing[ranks == self.rank], *parts])

    def share(self, values: np.ndarray) -> np.ndarray:
        """Given a row per agent, replace the outside neighbours' rows with their owners'."""
        shared = values.copy()
        outgoing = {peer: values[ours] for peer, (ours, _) in self._borders.items()}
        for peer, rows in self.swap(outgoing).items():
            shared[self._borders[peer][1]] = rows
        return shared

    def collect(self, value: Any) -> list[Any]:
        """Every rank's value."""
        return meet(self.communicator).allgather(value)


class RankSolver(DistributedSolver):
    """Solves for one rank's agents, and reports their outside neighbours' positions too."""

    def __init__(self, ranks: Ranks, method: str, **options: Any) -> None:
        super().__init__(method, **options)
        self._ranks = ranks

    def _owners(self, horizon: Horizon) -> Indices:
        return self._ranks.owner

    def _here(self, horizon: Horizon, owner: Indices) -> list[int]:
        return [name for name in super()._here(horizon, owner) if name == self._ranks.rank]

    def _span(self, horizon: Horizon, pairs: Indices) -> tuple[int, int]:
        return super()._span(horizon, np.hstack(self._ranks.collect(pairs)))

    def _run(self, programs: list[Program], watch: Callable[[], None] | None) -> None:
        for program in programs:
            # Parts of a fleet that share no link stop at different times, so ranks take leave.
            present = program.group.outbound.peers.keys() - {self._ranks.rank}
            run_alone(program, partial(self._exchange, present=present))
            self._ranks.swap(dict.fromkeys(present))

    def _exchange(self, outgoing: Messages, present: set[int]) -> Messages:
        incoming = self._ranks.swap({peer: outgoing[peer].tobytes() for peer in present})
        present -= {peer for peer, message in incoming.items() if message is None}
        return {peer: np.frombuffer(incoming[peer]) for peer in present}

    def _complete(self, horizon: Horizon, positions: Vectors) -> Vectors:
        by_agent = self._ranks.share(horizon.to_grid(positions).swapaxes(0, 1))
        return by_agent[horizon.node_agent, horizon.node_instant]
