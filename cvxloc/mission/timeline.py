"""A mission's terms at every instant, built once, from which windows are cut cheaply."""

from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np

from cvxloc.mission.channels import Channels
from cvxloc.mission.grid import Grid
from cvxloc.mission.measurements import Measurements, Placer
from cvxloc.mission.noise import Noise
from cvxloc.mission.tables import Tables, column
from cvxloc.problem import limits
from cvxloc.problem.anchoring import Anchoring, Spread, find_anchoring, held_horizon
from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars, Vectors
from cvxloc.problem.errors import InputError
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import LINK, MOTION, NO_NODE, Terms

Window = int | Literal["all"]


def mission_grid(mission: Tables, step: float) -> tuple[Grid, int]:
    """The grid from the first sighting or velocity, and its number of instants."""
    moving = np.concatenate([column(t, "time") for t in (mission.sightings, mission.velocities)])
    times = np.concatenate([moving, column(mission.fixes, "time")])
    if not len(times) or not mission.agents:
        raise InputError("the mission is empty: no agent has a sighting, a velocity or a fix")
    grid = Grid(float((moving if len(moving) else times).min()), step)
    steps = float(grid.instant_of(grid.ticks(times.max(keepdims=True)))[0]) + 1
    agents = len(mission.agents)
    if agents > limits.MAX_AGENTS:
        raise InputError(f"the mission has {agents:,} agents; the limit is {limits.MAX_AGENTS:,}")
    if steps > limits.MAX_STEPS or steps * agents > limits.MAX_ESTIMATES:
        raise InputError(
            f"times from {grid.origin:.15g} to {times.max():.15g} s need {steps:,.0f} steps of "
            f"{step:g} s for {agents:,} agents; the limits are {limits.MAX_STEPS:,} steps and "
            f"{limits.MAX_ESTIMATES:,} steps × agents. Check that the times are in seconds on "
            "one clock, or use a longer --step"
        )
    return grid, int(steps)


def keep_nodes(horizon: Horizon, kept: Mask) -> tuple[Horizon, Mask]:
    """The horizon on these nodes, less those that this leaves without a term; and which remain."""
    terms, kept = horizon.terms, np.append(kept, True)  # the last stands for NO_NODE
    whole = kept[terms.head] & kept[terms.tail]
    kept[:-1] = False
    kept[terms.head[whole]] = kept[terms.tail[whole]] = True
    if kept.all():
        return horizon, kept[:-1]
    node = np.append(kept[:-1].cumsum() - 1, NO_NODE)
    terms, bearings = (
        part.between(node[part.head], node[part.tail])[kept[part.head] & kept[part.tail]]
        for part in (terms, horizon.bearings)
    )
    kept = kept[:-1]
    instant, agent = horizon.node_instant[kept], horizon.node_agent[kept]
    coasting = horizon.coasting[kept]
    return Horizon(horizon.times, horizon.agents, instant, agent, terms, bearings, coasting), kept


class Timeline:
    """All terms, ordered by instant. Their nodes are cells: instant × agents + agent.

    A term may depend on a row stamped after its instant, such as the next position of a moving
    anchor. It is then held twice: a provisional version, which carries the past forward, serves the
    windows that end before that row, and the final one serves the rest.

    Attributes:
        rows: where each term came from. `terms.source` indexes it, in every window too.
        final: which terms are final versions.
    """

    def __init__(
        self,
        mission: Tables,
        grid: Grid,
        instants: range,
        noise: Noise,
        agents: tuple[str, ...],
        dimension: int,
    ) -> None:
        self.grid, self.steps, self.noise, self.dimension = grid, instants.stop, noise, dimension
        self.agents, self.anchors = agents, mission.anchor_names

        placer = Placer(mission, agents, grid, dimension, instants)
        final = placer.place(hindsight=True)
        self.unplaced = final[~final.usable & (final.kind != MOTION)]
        settles = grid.instant_of(final.settled)
        late = settles > final.instant
        early = placer.place(hindsight=False)[late] if late.any() else final[late]
        rows = Measurements.join([final, early])
        order = np.lexsort(
            (rows.radius, rows.time, rows.target, rows.agent, rows.kind, rows.instant)
        )
        order = order[(rows.usable & (rows.instant < instants.stop))[order]]
        self.rows = rows = rows[order]
        self.final = order < len(late)
        self._settles = np.concatenate([settles, settles[late]])[order]
        self._has_versions = bool(late.any())
        self._has_bearings_alone = bool(np.isnan(rows.radius).any())

        self.channels = Channels.of(rows, agents, self.anchors)
        head = rows.instant * len(agents) + rows.agent
        tail = np.where(rows.kind == LINK, head - rows.agent + rows.target, NO_NODE)
        tail = np.where(rows.kind == MOTION, head - len(agents), tail)
        source = np.arange(len(head))
        self.terms = Terms(
            rows.kind, head, tail, rows.offset, np.nan_to_num(rows.radius), rows.direction,
            *self.weights(source, self.channels.levels(noise)), source,
        )  # fmt: skip
        self._last_graph: tuple[bytes, Anchoring] | None = None

    @staticmethod
    def of(mission: Tables, step: float, noise: Noise) -> "Timeline":
        grid, steps = mission_grid(mission, step)
        return Timeline(mission, grid, range(steps), noise, mission.agents, mission.dimension)

    def part(self, rows: Indices) -> "Timeline":
        """Only these rows, for a process that tracks some of the agents."""
        part = copy(self)
        part.rows, part.unplaced = self.rows[rows], self.unplaced[rows[:0]]
        part.final, part._settles = self.final[rows], self._settles[rows]
        part.channels = Channels(self.channels.names, self.channels.of_row[rows])
        part.terms, part._last_graph = replace(self.terms[rows], source=np.arange(len(rows))), None
        return part

    def weights(self, source: Indices, levels: Vectors) -> tuple[Vectors, Scalars]:
        """1/σ² and κ of some terms, under the given levels of each channel."""
        rows = self.rows
        # Fixes have channel −1, and state their own level.
        sigma, sigma_deg = np.vstack([levels, [1.0, 1.0]])[self.channels.of_row[source]].T
        sigma = np.where(rows.kind[source] == MOTION, sigma * self.grid.step, sigma)
        own, own_deg = rows.sigma[source], rows.sigma_deg[source]
        sigma = np.where(np.isnan(own), sigma, own)
        angle = np.radians(np.where(np.isnan(own_deg), sigma_deg, own_deg))
        slack, radius = rows.slack[source], rows.radius[source]
        blur = np.where(radius > 0, slack / np.fmax(radius, TINY) ** 2, 0.0)
        weight = (np.isfinite(radius) / (sigma**2 + slack))[:, None] * rows.axes[source]
        return weight, rows.direction[source].any(axis=1) / (angle**2 + blur)

    def reweighted(self, terms: Terms, levels: Vectors) -> Terms:
        weight, concentration = self.weights(terms.source, levels)
        return replace(terms, weight=weight, concentration=concentration)

    def cut(self, first: int, last: int, hindsight: bool = False) -> tuple[Terms, Terms]:
        """The terms of a window as known at its end, on cells counted from its first instant.

        Also returns the motion terms that lead into the first instant, which memory needs.
        """
        low, second, high = self.rows.instant.searchsorted((first, first + 1, last + 1)).tolist()
        if high - low > limits.MAX_TERMS:
            raise InputError(
                f"a window of {last - first + 1:,} instants has {high - low:,} terms, and the "
                f"limit is {limits.MAX_TERMS:,}; use a smaller --window"
            )
        entering = self.terms.kind[low:high] == MOTION
        entering[second - low :] = False
        inside = ~entering
        if self._has_versions:
            final = self.final[low:high]
            current = final if hindsight else final == (self._settles[low:high] <= last)
            inside, entering = inside & current, entering & current
        base = first * len(self.agents)
        terms, lead_in = (self.terms[part.nonzero()[0] + low] for part in (inside, entering))
        return (
            terms.between(terms.head - base, np.maximum(terms.tail - base, NO_NODE)),
            lead_in.between(lead_in.head - base, lead_in.tail),
        )

    def assemble(
        self, terms: Terms, first: int, last: int, spread: Spread | None = None
    ) -> Horizon:
        """Drop what nothing ties to an anchor, and number the cells that remain as nodes."""
        bearings = terms[:0]
        if self._has_bearings_alone:
            ranged = terms.weight.max(axis=1) > 0
            terms, bearings = terms[ranged], terms[~ranged]
        anchoring = self._anchoring(terms, last - first + 1, spread)
        times = self.grid.times(first, last)
        horizon = held_horizon(times, self.agents, terms, bearings, anchoring)
        if spread is None:
            return horizon
        # Another process's agent is needed only where it is linked to one of ours.
        return keep_nodes(horizon, np.ones(horizon.node_count, dtype=bool))[0]

    def _anchoring(self, terms: Terms, instants: int, spread: Spread | None) -> Anchoring:
        if spread is not None:
            return find_anchoring(terms, instants, len(self.agents), spread)
        # Links often stay as they are from one window to the next.
        parts = (np.array(instants), terms.kind, terms.head, terms.tail, terms.weight > 0)
        graph = b"".join([part.tobytes() for part in parts])
        if self._last_graph is None or self._last_graph[0] != graph:
            self._last_graph = graph, find_anchoring(terms, instants, len(self.agents))
        return self._last_graph[1]

    def horizon(self, last: int, window: Window) -> Horizon:
        first = 0 if window == "all" else max(last - window + 1, 0)
        return self.assemble(self.cut(first, last, hindsight=window == "all")[0], first, last)
