"""The distributed solvers on an in-process network, as one more `Solver`."""

import time
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from cvxloc.problem.arrays import Indices, Vectors
from cvxloc.problem.errors import InputError, listing
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.distributed.faults import Channel, Faults, Silence
from cvxloc.solvers.distributed.group import Group
from cvxloc.solvers.distributed.network import hops_across, run_together
from cvxloc.solvers.distributed.program import Plan, Program
from cvxloc.solvers.distributed.stopping import Extent
from cvxloc.solvers.solution import Solution, as_positions

Groups = Literal["all", "agents"] | Sequence[Sequence[str]]


class DistributedSolver:
    """Solve window after window with agents that talk only to their neighbours.

    Args:
        method: "fista", the paper's, or "accelerated".
        rounds: the budget of each call, with the rounds spent on agreeing. Under a budget,
            `accelerated` holds no vote and spends all of it.
        tolerance: how near to the optimum, in metres, the agents mean to stop.
        loss, delay, silent: for `accelerated`, the share of messages lost, the rounds by which the
            rest are late, and agents that send nothing, always or between two times.
        seed: of the losses, which go on from call to call.
        groups: which agents compute as one array: "all", "agents" for each alone, or lists of
            names. This changes the time taken and nothing else.
        record: keep the cost after each iteration.
        lipschitz: for `fista`, an L to use in place of agreeing on it and on an origin.

    The status is "optimal", "out_of_rounds", or "unheard" if the agents settled without ever
    hearing from one of them. A position is NaN if no news of an anchor reached its agent.
    """

    def __init__(
        self,
        method: str,
        rounds: int | None = None,
        tolerance: float = 1e-3,
        loss: float = 0.0,
        delay: int = 0,
        silent: Silence = (),
        seed: int = 0,
        groups: Groups = "all",
        record: bool = False,
        lipschitz: float | None = None,
    ) -> None:
        self._plan = Plan(method, rounds, tolerance, lipschitz)
        self._faults = Faults(loss, delay, silent, seed)
        if self._faults and method == "fista":
            raise InputError(
                "fista needs every message on time; use accelerated with loss, delay or silence"
            )
        if isinstance(groups, str) and groups not in ("all", "agents"):
            raise InputError(f"groups must be 'all', 'agents' or lists of names, not {groups!r}")
        self._groups, self._record = groups, record
        self._impetus = np.zeros((0, 0))

    def __call__(self, horizon: Horizon, start: Vectors | None = None) -> Solution:
        began = time.perf_counter()
        unknown = np.full((horizon.node_count, horizon.dimension), np.nan)
        start = unknown if start is None else as_positions(horizon, start, "start")
        if self._impetus.shape != (shape := (horizon.dimension + 1, len(horizon.agents))):
            self._impetus = np.zeros(shape)
        programs = self._programs(horizon, start)

        def positions() -> Vectors:
            gathered = unknown.copy()
            for program in programs:
                gathered[program.group.nodes] = program.positions
            return gathered

        costs: list[float] = []

        def record() -> None:
            if max(program.iterations for program in programs) > len(costs):
                costs.append(horizon.cost(positions()))

        self._run(programs, record if self._record else None)
        counts = np.zeros((3, len(horizon.agents)), dtype=int)
        for program in programs:
            counts[:, program.group.agents] = program.mail.count()
        unsettled = any(program.mail.active.any() for program in programs)
        deaf = any(program.deaf.any() for program in programs)
        return Solution(
            horizon,
            self._complete(horizon, positions()),
            self._plan.method,
            "out_of_rounds" if unsettled else "unheard" if deaf else "optimal",
            iterations=max((program.iterations for program in programs), default=0),
            rounds=int(counts[0].max(initial=0)),
            messages_sent=counts[1],
            bytes_sent=counts[2],
            costs=np.array(costs) if self._record else None,
            seconds=time.perf_counter() - began,
        )

    def _programs(self, horizon: Horizon, start: Vectors) -> list[Program]:
        faults, owner = self._faults, self._owners(horizon)
        window = faults.next_window(horizon) if faults else None
        groups = [Group(horizon, owner, name, bool(faults)) for name in self._here(horizon, owner)]
        pairs = np.hstack([np.empty((2, 0), dtype=int), *[group.pairs for group in groups]])
        agents, hops = self._span(horizon, pairs) if self._plan.votes else (0, 0)
        extent = Extent(agents, hops, len(horizon.times))
        channels = [Channel(faults, *window) if window else None for _ in groups]
        return [
            Program(self._plan, group, start, self._impetus, extent, channel)
            for group, channel in zip(groups, channels, strict=True)
        ]

    # A solver on another network replaces the following.

    def _owners(self, horizon: Horizon) -> Indices:
        """Each agent's group."""
        if isinstance(self._groups, str):
            return np.arange(len(horizon.agents)) * (self._groups == "agents")
        names = [name for group in self._groups for name in group]
        if sorted(names, key=str) != sorted(horizon.agents):
            raise InputError(f"groups must name each agent once: {listing(horizon.agents)}")
        owner = {name: index for index, group in enumerate(self._groups) for name in group}
        return np.array([owner[name] for name in horizon.agents])

    def _here(self, horizon: Horizon, owner: Indices) -> list[int]:
        """The groups that this process runs."""
        return np.unique(owner[horizon.node_agent]).tolist()

    def _span(self, horizon: Horizon, pairs: Indices) -> tuple[int, int]:
        """The number of agents in the fleet, and of hops across it, given this process's links."""
        return len(horizon.agents), hops_across(pairs)

    def _run(self, programs: list[Program], watch: Callable[[], None] | None) -> None:
        run_together(programs, watch)

    def _complete(self, horizon: Horizon, positions: Vectors) -> Vectors:
        """Fill in the nodes of the groups that run elsewhere."""
        return positions
