"""One agent on a transport of the user's own."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvxloc.fleet.packet import MESSAGE, NEEDS_METRES, Agreement, Seal
from cvxloc.fleet.post import PacketPost
from cvxloc.io.text.names import fold
from cvxloc.mission.grid import Grid
from cvxloc.mission.mission import Mission
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import Indices, Mask, Vectors
from cvxloc.problem.errors import InputError, Notice, SolverError, listing, require_count
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.distributed.mail import Messages
from cvxloc.solvers.distributed.network import run_alone
from cvxloc.solvers.distributed.program import Program
from cvxloc.solvers.distributed.solver import DistributedSolver
from cvxloc.solvers.solution import Solution
from cvxloc.tracking.inbox import checked_cell
from cvxloc.tracking.live import LiveWindows
from cvxloc.tracking.localizer import Localizer
from cvxloc.windows.onboard.air import name_code
from cvxloc.windows.onboard.message import Stamp
from cvxloc.windows.onboard.tracker import OnBoardTracker

_WIRE = np.dtype("<f8")
_LIVE = (
    "window", "step", "noise", "dimension", "vehicles", "memory", "robust", "tune", "initial_noise",
)  # fmt: skip


class Network(Protocol):
    """What an agent needs of a transport."""

    def exchange(self, outgoing: dict[str, bytes]) -> Mapping[str, bytes]:
        """Send each neighbour its message, and return theirs of this round, by name.

        A message that was lost is left out. One from an earlier window must never be returned.
        For `estimate`, return also the messages of agents that are not in `outgoing`.
        """


class Agent(DistributedSolver, Localizer):
    """The tracker on board the vehicle `name`. All agents must use the same options.

    Add the vehicle's own rows and call `estimate`, as with a `Localizer`. That needs `accelerated`
    and a budget of `rounds`.

    It is also a bare solver, whose solutions are NaN for everyone else. Call `locate` with a log,
    or call the agent with a horizon, of which it reads only the terms that touch its own nodes.

    Args:
        network: has a method `exchange(outgoing)`, as in `Network`.
        method, rounds, tolerance: as for the solvers "fista" and "accelerated".
        fleet: the number of agents in all; by default that of the horizon.
        hops: the rounds in which news crosses the whole network. The default, one less than
            `fleet`, is enough wherever nothing is lost. Under a budget, `accelerated` needs
            neither of these two.
        key: the fleet's secret, which signs the packets of `estimate`. Without one, the signature
            shows only damage.
        start: the instants of `estimate` lie a whole number of steps after this time.
        anchors, live: as for `Localizer`, with its `window`, `step`, `noise`, `dimension`,
            `vehicles`, `memory`, `robust`, `tune` and `initial_noise`.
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
        anchors: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
        key: str = "",
        start: float = 0.0,
        **live: Any,
    ) -> None:
        DistributedSolver.__init__(self, method, rounds, tolerance, groups="agents")
        if unknown := sorted(live.keys() - _LIVE):
            raise InputError(f"an Agent takes no {listing(unknown)}; it takes {', '.join(_LIVE)}")
        anchors = {} if anchors is None else anchors
        Localizer.__init__(self, anchors, solver=method, rounds=rounds, **live)
        if not isinstance(key, str):
            raise InputError("the key must be a string")
        checked_cell("time", start)
        self._own = self._inbox.enlist(str(checked_cell("agent", name)))
        self._origin = start
        self._seal = Seal(self._own, key, Agreement.of(self._settings, self._step, self._dimension))
        if not callable(getattr(network, "exchange", None)):
            raise InputError(f"the network needs a method exchange(outgoing); {network!r} has none")
        if fleet is not None:
            require_count("fleet", fleet)
        if hops is not None:
            require_count("hops", hops, 0)
        self._name, self._network, self._fleet, self._hops = name, network, fleet, hops
        self._names: tuple[str, ...] = ()
        self._last: Solution | None = None

    @property
    def dropped(self) -> dict[str, int]:
        """How many packets were dropped, for each cause."""
        return dict(self._seal.dropped)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Those of a `Localizer`, and those on the packets that were dropped."""
        return *super().warnings, *self._seal.warnings()

    def estimate(self, time: float) -> pd.DataFrame:
        """This vehicle's estimates of the instants up to `time` that have not been given out yet.

        The first call gives only the last instant. Each instant takes `rounds` exchanges.
        """
        if not self._settings.on_board:
            raise InputError(
                "to track, an Agent needs the method accelerated and rounds, such as 5"
            )
        if self._georeference is not None:
            raise InputError(NEEDS_METRES)
        self._seal.agreement.require_fit()
        estimates = super().estimate(time)
        return estimates[estimates["agent"] == self._own].reset_index(drop=True)

    def _add(self, table: str, *values: object) -> None:
        if table != "anchors":
            agent = str(checked_cell("agent", values[1]))
            if fold(agent) != fold(self._own) and not self._inbox.is_anchor(agent):
                raise InputError(f"the agent {self._own} takes only its own rows, not {agent}'s")
        super()._add(table, *values)

    def _grid_for(self, time: float) -> Grid:
        if self._grid is None:
            if time < self._origin:
                raise InputError(f"t = {time:.15g} is before the start, {self._origin:.15g}")
            self._next = math.floor((time - self._origin + 2e-6) / self._step)
            self._grid = Grid(self._origin, self._step)
        return self._grid

    def _open_engine(self, grid: Grid, agents: int) -> LiveWindows:
        post = PacketPost(self._seal, self._swap, lambda: list(self._inbox.agents))
        return LiveWindows(OnBoardTracker(self._settings, post), grid, self._noise, self._dimension)

    def _swap(self, stamp: Stamp, bodies: dict[str, bytes]) -> dict[str, bytes]:
        seal, arrived = self._seal, {}
        packets = {name: seal.close(name, MESSAGE, stamp, body) for name, body in bodies.items()}
        for name, data in self._network.exchange(packets).items():
            packet = seal.open(data, {name_code(name): name})
            if packet is None or packet.kind != MESSAGE:
                continue
            if packet.stamp.instant == stamp.instant:
                arrived[self._inbox.enlist(name)] = packet.body
            else:
                seal.dropped["late"] += 1
        return arrived

    def locate(self, log: Mission, time: float, window: int = 10) -> Solution:
        """Solve the `window` instants up to `time`, starting from this agent's last solution.

        Both ends of a link must have all its sightings in their logs, and state the same noise.
        """
        require_count("window", window)
        if isinstance(time, bool) or not isinstance(time, Real) or not math.isfinite(time):
            raise InputError(f"time must be a number of seconds, not {time!r}")
        if log.georeference is not None:
            raise InputError(NEEDS_METRES)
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
