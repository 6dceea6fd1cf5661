"""One agent on a transport of the user's own."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from cvxloc.model.arrays import Indices
from cvxloc.model.errors import InputError, SolverError, require_count
from cvxloc.model.horizon import Horizon
from cvxloc.model.terms import NO_NODE
from cvxloc.solvers.distributed.mail import Messages
from cvxloc.solvers.distributed.network import run_alone
from cvxloc.solvers.distributed.program import Program
from cvxloc.solvers.distributed.solver import DistributedSolver

_WIRE = np.dtype("<f8")


class Network(Protocol):
    """What an agent needs of a transport."""

    def exchange(self, outgoing: dict[str, bytes]) -> Mapping[str, bytes]:
        """Send each neighbour its message, and return theirs of this round, by name.

        A message that was lost is left out. One from an earlier window must never be returned.
        """


def own_share(horizon: Horizon, name: str) -> Horizon:
    """The horizon with only the terms that one agent knows: its own, and its links."""
    terms, own = horizon.terms, horizon.nodes(name)
    tails = np.isin(terms.tail, own) & (terms.tail != NO_NODE)
    return horizon.with_terms(terms[np.isin(terms.head, own) | tails])


class Agent(DistributedSolver):
    """Solves for the nodes of the agent `name`, and leaves all others NaN.

    It reads only the terms that touch those nodes. All agents must list the fleet in the same
    order, and use the same options. `hops` is the number of rounds in which news crosses the whole
    network; the default, one less than the number of agents, is enough wherever nothing is lost.
    """

    def __init__(
        self,
        name: str,
        network: Network,
        method: str = "accelerated",
        rounds: int | None = None,
        tolerance: float = 1e-3,
        hops: int | None = None,
    ) -> None:
        super().__init__(method, rounds, tolerance, groups="agents")
        if hops is not None:
            require_count("hops", hops, 0)
        self._name, self._network, self._stated_hops = name, network, hops
        self._fleet: tuple[str, ...] = ()

    def _here(self, horizon: Horizon, owner: Indices) -> list[int]:
        self._fleet = horizon.agents
        return np.unique(horizon.node_agent[horizon.nodes(self._name)]).tolist()

    def _span(self, horizon: Horizon, pairs: Indices) -> tuple[int, int]:
        agents = len(self._fleet)
        return agents, agents - 1 if self._stated_hops is None else self._stated_hops

    def _run(self, programs: list[Program], watch: Callable[[], None] | None) -> None:
        for program in programs:
            run_alone(program, self._exchange)

    def _exchange(self, outgoing: Messages) -> Messages:
        peers = {self._fleet[peer]: peer for peer in outgoing}
        sent = {name: outgoing[peer].astype(_WIRE).tobytes() for name, peer in peers.items()}
        incoming = {}
        for name, message in self._network.exchange(sent).items():
            if len(message) % _WIRE.itemsize:
                raise InputError(f"the message from {name} to {self._name} is cut short")
            if name in peers:
                incoming[peers[name]] = np.frombuffer(message, _WIRE)
        if self.plan.method == "fista" and len(incoming) < len(outgoing):
            raise SolverError(
                f"a message to {self._name} was lost, which only accelerated survives"
            )
        return incoming
