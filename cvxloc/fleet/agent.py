"""One agent on a transport of the user's own."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Protocol

import numpy as np

from cvxloc.mission.grid import Grid
from cvxloc.mission.mission import Mission
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import Indices, Mask, Vectors
from cvxloc.problem.errors import InputError, SolverError, require_count
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.distributed.mail import Messages
from cvxloc.solvers.distributed.network import run_alone
from cvxloc.solvers.distributed.program import Program
from cvxloc.solvers.distributed.solver import DistributedSolver
from cvxloc.solvers.solution import Solution

_WIRE = np.dtype("<f8")


class Network(Protocol):
    """What an agent needs of a transport."""

    def exchange(self, outgoing: dict[str, bytes]) -> Mapping[str, bytes]:
        """Send each neighbour its message, and return theirs of this round, by name.

        A message that was lost is left out. One from an earlier window must never be returned.
        """


class Agent(DistributedSolver):
    """The solver on board the vehicle `name`. Its solutions are NaN for everyone else.

    Call `locate` with the vehicle's own log, or call the agent with a horizon, of which it reads
    only the terms that touch its own nodes. All agents must use the same options.

    Args:
        network: has a method `exchange(outgoing)`, as in `Network`.
        method, rounds, tolerance: as for the solvers "fista" and "accelerated".
        fleet: the number of agents in all; by default that of the horizon.
        hops: the rounds in which news crosses the whole network. The default, one less than
            `fleet`, is enough wherever nothing is lost.

    `accelerated` with a budget of `rounds` needs neither of the last two.
    """

    def __init__(
        self,
        name: str,
        network: Network,
        method: str = "accelerated",
        *,
        rounds: int | None = None,
        tolerance: float = 1e-3,
        fleet: int | None = None,
        hops: int | None = None,
    ) -> None:
        super().__init__(method, rounds, tolerance, groups="agents")
        if not callable(getattr(network, "exchange", None)):
            raise InputError(f"the network needs a method exchange(outgoing); {network!r} has none")
        if fleet is not None:
            require_count("fleet", fleet)
        if hops is not None:
            require_count("hops", hops, 0)
        self._name, self._network, self._fleet, self._hops = name, network, fleet, hops
        self._names: tuple[str, ...] = ()
        self._last: Solution | None = None

    def locate(self, log: Mission, time: float, window: int = 10) -> Solution:
        """Solve the `window` instants up to `time`, starting from this agent's last solution.

        Both ends of a link must have all its sightings in their logs, and state the same noise.
        """
        require_count("window", window)
        if isinstance(time, bool) or not isinstance(time, Real) or not math.isfinite(time):
            raise InputError(f"time must be a number of seconds, not {time!r}")
        if log.georeference is not None:
            raise InputError("agents need positions in metres from a shared origin, not latitudes")
        if self._plan.votes and self._fleet is None:
            raise InputError("to agree with the others, an agent needs fleet, the number of agents")
        # Instant 0 collects all the rows that are older than the window.
        grid, instants = Grid(time - window * log.step, log.step), range(1, window + 1)
        timeline = Timeline(log, grid, instants, log.noise, log.agents, log.dimension)
        horizon = timeline.assemble(timeline.cut(1, window)[0], 1, window, _trust_neighbours)
        self._last = self(horizon, self._start(horizon, log.step))
        return self._last

    def _start(self, horizon: Horizon, step: float) -> Vectors:
        start = np.full((horizon.node_count, horizon.dimension), np.nan)
        if self._last is not None:
            own, before = horizon.nodes(self._name), self._last.horizon
            times = horizon.times[horizon.node_instant[own]]
            earlier = before.times[before.node_instant[before.nodes(self._name)]]
            new, old = np.nonzero(np.abs(times[:, None] - earlier) < step / 2)
            start[own[new]] = self._last.position(self._name)[old]
        return start

    def _here(self, horizon: Horizon, owner: Indices) -> list[int]:
        self._names = horizon.agents
        return np.unique(horizon.node_agent[horizon.nodes(self._name)]).tolist()

    def _span(self, horizon: Horizon, pairs: Indices) -> tuple[int, int]:
        agents = self._fleet or len(horizon.agents)
        return agents, agents - 1 if self._hops is None else self._hops

    def _run(self, programs: list[Program], watch: Callable[[], None] | None) -> None:
        for program in programs:
            run_alone(program, self._exchange)

    def _exchange(self, outgoing: Messages) -> Messages:
        peers = {self._names[peer]: peer for peer in outgoing}
        sent = {name: outgoing[peer].astype(_WIRE).tobytes() for name, peer in peers.items()}
        incoming = {}
        for name, message in self._network.exchange(sent).items():
            if name in peers:
                if len(message) % _WIRE.itemsize:
                    raise InputError(f"the message from {name} to {self._name} is cut short")
                incoming[peers[name]] = np.frombuffer(message, _WIRE)
        if self._plan.method == "fista" and len(incoming) < len(outgoing):
            raise SolverError(
                f"a message to {self._name} was lost, which only accelerated survives"
            )
        return incoming


def _trust_neighbours(anchored: Mask) -> tuple[Mask, bool]:
    """One log cannot show who is tied to an anchor, so keep everyone. The messages will tell."""
    return np.ones_like(anchored), False
