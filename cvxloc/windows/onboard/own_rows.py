"""Each agent's terms as it can make them alone, knowing nothing of how its targets move."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvxloc.mission.antennas import Antennas
from cvxloc.mission.channels import Channels
from cvxloc.mission.grid import SECOND, Grid
from cvxloc.mission.measurements import require_north
from cvxloc.mission.noise import Noise
from cvxloc.mission.series import ASSUMED_SPEED
from cvxloc.mission.tables import Tables
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import Vectors
from cvxloc.problem.terms import LINK, NO_NODE

_SEEN = "  "  # begins the name of a stand-in; no real name begins with a space


class OwnTimeline(Timeline):
    """A timeline in which no term depends on the rows of two agents.

    A sighting of another agent is placed as if that one stood still and had its antenna at its
    centre. `Contacts` corrects for both, from what the target says in its messages.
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
        require_north(mission)
        everyone = agents + tuple(_SEEN + name for name in agents)
        super().__init__(_with_stand_ins(mission), grid, instants, noise, everyone, dimension)

        count = len(agents)
        own = self.rows.agent < count  # a stand-in's stated height makes terms too
        vars(self).update(vars(self.part(np.flatnonzero(own))), unplaced=self.unplaced)
        rows = self.rows
        linked = rows.kind == LINK
        unseen = (ASSUMED_SPEED * grid.step * self.leads(np.arange(len(linked)))) ** 2
        self.agents = agents
        self.rows = rows = replace(
            rows,
            target=np.where(linked, rows.target - count, rows.target),
            slack=np.maximum(rows.slack - linked * unseen, 0.0),
        )
        self.channels = Channels.of(rows, agents, self.anchors)
        head, tail = (
            np.where(cells == NO_NODE, NO_NODE, cells // len(everyone) * count + cells % count)
            for cells in (self.terms.head, self.terms.tail)
        )
        self.terms = self.reweighted(self.terms.between(head, tail), self.channels.levels(noise))
        self._antennas = Antennas(mission, pd.Index(agents), grid, dimension)

    def leads(self, source: np.ndarray) -> np.ndarray:
        """The share of a step by which these rows come before their instants."""
        due = self.grid.tick_of(self.rows.instant[source])
        return (due - self.grid.ticks(self.rows.time[source])) / (SECOND * self.grid.step)

    def arms(self, instant: int) -> Vectors:
        """East and north from each agent to its antenna, and a variance if it has no heading."""
        ticks = self.grid.tick_of(np.full(len(self.agents), instant))
        arms = self._antennas.arms(np.arange(len(self.agents)), ticks, ticks)
        return np.column_stack([arms.offset[:, :2], arms.slack])


def _with_stand_ins(mission: Tables) -> Tables:
    """Each agent that another sights is replaced by a namesake without rows."""
    seen = mission.sightings
    observers, targets = (seen[end].to_numpy(object).copy() for end in ("agent", "target"))
    linked = (seen["agent"].isin(mission.agents) & seen["target"].isin(mission.agents)).to_numpy()
    linked = linked & (observers != targets)
    builds = {_SEEN + name: mission.vehicle(name) for name in set(targets[linked])}
    targets[linked] = _SEEN + targets[linked]
    vehicles = {**mission.vehicles, **builds}
    return replace(mission, sightings=seen.assign(target=targets), vehicles=vehicles)
