"""From the rows of a log to measurements on the grid of instants."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from cvxloc.mission.antennas import Antennas, Arms
from cvxloc.mission.grid import Grid
from cvxloc.mission.odometry import Odometry, depth_sigmas
from cvxloc.mission.series import Reading, Series
from cvxloc.mission.tables import Tables, column
from cvxloc.problem import limits
from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars, Vectors, from_compass, unit
from cvxloc.problem.errors import InputError, listing
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MOTION

AT_REST = 1e-6
"""Metres below which a length is zero, and has no direction."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """Terms before noise levels weigh them, with where each came from.

    Attributes:
        agent, target: indices into the agents. For the kind `ANCHOR` the target indexes the
            anchors; for motion and fixes it is the agent again.
        time, line: of the row. A motion has those of the latest velocity row in its step.
        radius: NaN for a bearing without a range.
        axes: which axes the term constrains.
        sigma, sigma_deg: the levels that the row itself states, or NaN.
        slack: variance to add, in m², for moving the row to its instant.
        usable: false where the measurement cannot be placed, as in a moving anchor's gap.
        undirected: true where the row has an angle, but lacks the rest of a direction.
        derived: true where a sighting's elevation comes from depths.
        settled: the tick after which no later row can change the term.
    """

    kind: Indices
    instant: Indices
    agent: Indices
    target: Indices
    time: Scalars
    line: Indices
    offset: Vectors
    radius: Scalars
    direction: Vectors
    axes: Mask
    sigma: Scalars
    sigma_deg: Scalars
    slack: Scalars
    usable: Mask
    undirected: Mask
    derived: Mask
    settled: Scalars

    def __getitem__(self, rows: Mask | Indices) -> "Measurements":
        return Measurements(*[getattr(self, f.name)[rows] for f in fields(self)])

    @staticmethod
    def join(parts: "list[Measurements]") -> "Measurements":
        names = [f.name for f in fields(Measurements)]
        return Measurements(*[np.concatenate([getattr(p, n) for p in parts]) for n in names])


def line_numbers(table: pd.DataFrame) -> Indices:
    """Each row's line in its file: as read, or else as it would be written."""
    return table["line"].to_numpy(dtype=int) if "line" in table else np.arange(len(table)) + 2


def count_terms(mission: Tables, steps: int) -> int:
    """The most terms that a mission can make, known before any memory is spent on them."""
    rows = len(mission.sightings) + len(mission.fixes) + len(mission.depths)
    rows += len(mission.known_heights)
    return rows + mission.velocities["agent"].nunique() * (steps - 1)


def require_north(mission: Tables) -> None:
    """A term's direction is fixed in the world, so every angle must count from north."""
    if not mission.without_compass:
        return
    count, most = len(mission.agents), limits.FILTERED_AGENTS
    instead = (
        f"The default estimator finds headings, but for at most {most} agents, and there are "
        f"{count:,}; split the fleet, or give these agents compass headings"
        if count > most
        else "Use the default estimator, which finds the headings: cvxloc solve, localize or "
        "Localizer, without --plain, --no-refine, --no-memory, the paper's tuner, a changed model "
        "or a distributed solver"
    )
    raise InputError(
        f"no compass gives a north to {listing(mission.without_compass)} (turn rates, or "
        f"compass = false), and the paper's window needs one. {instead}"
    )


class Placer:
    """Places a mission's rows on a grid.

    With `hindsight`, a term uses any row of the log; without, only those stamped at or before the
    term's own instant. `steps` are the instants at which motion terms are wanted.
    """

    def __init__(
        self, mission: Tables, agents: tuple[str, ...], grid: Grid, dimension: int, steps: range
    ) -> None:
        require_north(mission)
        if (terms := count_terms(mission, len(steps))) > limits.MAX_MISSION_TERMS:
            raise InputError(
                f"the mission makes {terms:,} terms, and the limit is "
                f"{limits.MAX_MISSION_TERMS:,}; use a longer --step, or split the log"
            )
        self._mission, self._grid, self._dimension, self._steps = mission, grid, dimension, steps
        self._agents, self._anchors = pd.Index(agents), pd.Index(mission.anchor_names)
        self._odometry = Odometry(mission, self._agents, grid, dimension)
        self._antennas = Antennas(mission, self._agents, grid, dimension)

        anchor = self._anchors.get_indexer(mission.anchors["anchor"])
        places, times = self._places(mission.anchors), column(mission.anchors, "time")
        moves = np.isfinite(times)
        self._moving = Series(anchor[moves], grid.ticks(times[moves]), places[moves], grid.step)
        self._fixed = np.full((len(self._anchors), dimension), np.nan)
        self._fixed[anchor[~moves]] = places[~moves]

    def place(self, hindsight: bool) -> Measurements:
        mission = self._mission
        fixes = [(mission.fixes, self._places(mission.fixes), column(mission.fixes, "sigma"))]
        for depths in (mission.depths, mission.known_heights) if self._dimension == 3 else ():
            heights = np.full((len(depths), 3), np.nan)
            heights[:, 2] = -column(depths, "depth")
            fixes.append((depths, heights, depth_sigmas(depths)))
        parts = [self._fixes(*fix, hindsight) for fix in fixes if len(fix[0])]
        return Measurements.join([self._sightings(hindsight), self._motions(hindsight), *parts])

    def _places(self, table: pd.DataFrame) -> Vectors:
        return np.column_stack([column(table, axis) for axis in "xyz"[: self._dimension]])

    def _clock(self, times: Scalars, hindsight: bool) -> tuple[Indices, Scalars, Scalars, Scalars]:
        """Each row's instant; and as ticks its stamp, its instant and the latest row it may use."""
        tick = self._grid.ticks(times)
        instant = self._grid.instant_of(tick).astype(int)
        due = self._grid.tick_of(instant)
        return instant, tick, due, np.full(len(due), np.inf) if hindsight else due

    def _anchor_places(self, anchor: Indices, tick: Scalars, now: Scalars) -> Reading:
        moving, fixed = self._moving.at(anchor, tick, now), self._fixed[anchor]
        still = np.isfinite(fixed[:, 0])
        return Reading(
            values=np.where(still[:, None], fixed, moving.values),
            valid=still | moving.valid,
            carried=~still & moving.carried,
            doubt=np.where(still, 0.0, moving.doubt),
            settled=np.where(still, -np.inf, moving.settled),
        )

    def _arms(
        self, agent: Indices, target: Indices, linked: Mask, tick: Scalars, now: Scalars
    ) -> Arms:
        """The target's arm less the agent's. An anchor's position is that of its antenna."""
        own = self._antennas.arms(agent, tick, now)
        other = self._antennas.arms(target[linked], tick[linked], now[linked])
        offset, slack, settled = -own.offset, own.slack, own.settled
        offset[linked] += other.offset
        slack[linked] += other.slack
        settled[linked] = np.maximum(settled[linked], other.settled)
        return Arms(offset, slack, settled)

    def _sightings(self, hindsight: bool) -> Measurements:
        table, p = self._mission.sightings, self._dimension
        instant, tick, due, now = self._clock(column(table, "time"), hindsight)
        # An anchor's sighting of an agent is the agent's sighting of the anchor, reversed.
        observer, observed = (self._agents.get_indexer(table[c]) for c in ("agent", "target"))
        reverse, linked = observer < 0, (observer >= 0) & (observed >= 0)
        agent = np.where(reverse, observed, observer)
        anchor = np.maximum(*(self._anchors.get_indexer(table[c]) for c in ("agent", "target")))
        target = np.where(linked, observed, anchor)
        usable = (agent >= 0) & (observer != observed)
        agent = np.maximum(agent, 0)

        own = self._odometry.travel(agent, tick, due, now)
        other = self._odometry.travel(target[linked], tick[linked], due[linked], now[linked])
        place = self._anchor_places(target[~linked], tick[~linked], now[~linked])
        offset, slack, settled = own.displacement, own.blur, own.settled
        offset[linked] -= other.displacement
        slack[linked] += other.blur
        settled[linked] = np.maximum(settled[linked], other.settled)
        offset[~linked] += place.values
        slack[~linked] += place.doubt**2
        settled[~linked] = np.maximum(settled[~linked], place.settled)
        usable[~linked] &= place.valid
        arms = self._arms(agent, target, linked, tick, now)
        offset, slack = offset + arms.offset[:, :p], slack + arms.slack
        settled, lift = np.maximum(settled, arms.settled), arms.offset[:, 2]

        radius = column(table, "range")
        radius = np.where(np.isfinite(radius) & (radius >= 0), radius, np.nan)
        bearing, elevation = column(table, "bearing_deg"), column(table, "elevation_deg").copy()
        derived = np.zeros(len(table), dtype=bool)
        if p == 2:
            slant = np.isnan(elevation) & (lift != 0)
            radius[slant] = np.sqrt(np.maximum(radius**2 - lift**2, 0.0))[slant]
            radius = radius * np.abs(np.cos(np.radians(np.nan_to_num(elevation))))
            elevation[:] = 0.0
        elif (lacking := np.isfinite(bearing) & np.isnan(elevation)).any():
            here, there = (self._odometry.height(who, tick, now) for who in (agent, target))
            there.values[~linked], there.valid[~linked] = place.values[:, 2], True
            there.doubt[~linked], there.settled[~linked] = 0.0, -np.inf
            rise = np.where(reverse, -1, 1) * (there.values - here.values + lift)
            sine = np.clip(rise / np.maximum(radius, TINY), -1, 1)
            derived = lacking & here.valid & there.valid
            elevation[derived] = np.degrees(np.arcsin(sine[derived]))
            slack[derived] += (here.doubt**2 + there.doubt**2)[derived]
            settled[lacking] = np.maximum.reduce([settled, here.settled, there.settled])[lacking]

        direction = from_compass(bearing, elevation)[:, :p] * np.where(reverse, 1, -1)[:, None]
        directed = np.isfinite(direction).all(axis=1)
        return Measurements(
            kind=np.where(linked, LINK, ANCHOR),
            instant=instant,
            agent=agent,
            target=target,
            time=column(table, "time"),
            line=line_numbers(table),
            offset=offset,
            radius=np.where(radius < AT_REST, 0.0, radius),
            direction=np.where((directed & ~(radius < AT_REST))[:, None], direction, 0.0),
            axes=np.ones(offset.shape, dtype=bool),
            sigma=column(table, "range_sigma"),
            sigma_deg=column(table, "bearing_sigma_deg"),
            slack=slack,
            usable=usable & (directed | np.isfinite(radius)),
            undirected=np.isfinite(bearing) & ~directed,
            derived=derived,
            settled=settled,
        )

    def _motions(self, hindsight: bool) -> Measurements:
        table = self._mission.velocities
        owner = self._agents.get_indexer(table["agent"])
        movers = np.unique(owner[owner >= 0])
        steps = np.arange(max(self._steps.start, 1), self._steps.stop)
        agent, instant = np.repeat(movers, len(steps)), np.tile(steps, len(movers))
        start, end = self._grid.tick_of(instant - 1), self._grid.tick_of(instant)
        travel = self._odometry.travel(agent, start, end, end + (np.inf if hindsight else 0.0))

        stamps = owner + 1j * self._grid.ticks(column(table, "time"))
        order = np.argsort(stamps)
        row = order[np.maximum(np.searchsorted(stamps[order], agent + 1j * end, "right") - 1, 0)]
        moving, unstated = travel.distance >= AT_REST, np.full(len(agent), np.nan)
        return Measurements(
            kind=np.full(len(agent), MOTION),
            instant=instant,
            agent=agent,
            target=agent,
            time=self._grid.origin + self._grid.step * instant,
            line=line_numbers(table)[row],
            offset=np.zeros(travel.displacement.shape),
            radius=np.where(moving, travel.distance, 0.0),
            direction=unit(travel.displacement) * moving[:, None],
            axes=np.ones(travel.displacement.shape, dtype=bool),
            sigma=unstated,
            sigma_deg=unstated,
            slack=travel.slack,
            usable=travel.covered,
            undirected=travel.covered & moving & ~travel.directed,
            derived=np.zeros(len(agent), dtype=bool),
            settled=travel.settled,
        )

    def _fixes(
        self, table: pd.DataFrame, places: Vectors, sigma: Scalars, hindsight: bool
    ) -> Measurements:
        instant, tick, due, now = self._clock(column(table, "time"), hindsight)
        agent = self._agents.get_indexer(table["agent"])
        travel = self._odometry.travel(np.maximum(agent, 0), tick, due, now)
        # Long before the first instant, only an agent's last fix says much about it.
        last = pd.Series(np.where(tick <= 0, tick, -np.inf)).groupby(agent).transform("max")
        stale = (tick < last.to_numpy()) & (tick < self._grid.tick_of(np.array(-1)))
        return Measurements(
            kind=np.full(len(agent), FIX),
            instant=instant,
            agent=agent,
            target=agent,
            time=column(table, "time"),
            line=line_numbers(table),
            offset=np.nan_to_num(places) + travel.displacement,
            radius=np.zeros(len(agent)),
            direction=np.zeros(places.shape),
            axes=np.isfinite(places),
            sigma=sigma,
            sigma_deg=np.full(len(agent), np.nan),
            slack=travel.blur,
            usable=(agent >= 0) & ~stale,
            undirected=np.zeros(len(agent), dtype=bool),
            derived=np.zeros(len(agent), dtype=bool),
            settled=travel.settled,
        )
