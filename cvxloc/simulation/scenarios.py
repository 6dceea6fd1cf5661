"""The paper's four scenarios. It gives no exact tracks, so these are ours."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.spatial import KDTree

from cvxloc.problem.arrays import Scalars, Vectors
from cvxloc.simulation import paths

SWARM_SPACING = 25.0
SWARM_JITTER = 5.0
SWARM_REACH = 45.0
SWARM_ANCHORS = 3


@dataclass(frozen=True)
class Fleet:
    """True positions (steps, p) by name, and the (observer, target) pairs that can measure."""

    agents: Mapping[str, Vectors]
    anchors: Mapping[str, Vectors]
    links: list[tuple[str, str]]

    @property
    def dimension(self) -> int:
        return next(iter(self.agents.values())).shape[1]

    @staticmethod
    def fully_linked(agents: Mapping[str, Vectors], anchors: Mapping[str, Vectors]) -> "Fleet":
        return Fleet(agents, anchors, [*combinations(agents, 2), *product(agents, anchors)])


def _named(prefix: str, tracks: list[Vectors]) -> dict[str, Vectors]:
    return {f"{prefix}{number}": track for number, track in enumerate(tracks, start=1)}


def _small_fleet(agents: list[Vectors], anchors: list[Vectors]) -> Fleet:
    return Fleet.fully_linked(_named("auv", agents), _named("anchor", anchors))


def lawnmower(distance: Scalars) -> Fleet:
    """Two anchors 5 m apart on one track, and an agent 15 m off on both axes to either side."""
    middle, side = paths.lawnmower(distance + 2.5), np.array([-15.0, 15.0])
    anchors = [paths.lawnmower(distance + 5), paths.lawnmower(distance)]
    return _small_fleet([middle + side, middle - side], anchors)


def lap(distance: Scalars) -> Fleet:
    """Two anchors 10 m apart in the middle lane, auv1 10 m outside it and auv2 10 m inside."""
    agents = [paths.lap(distance + 20, radius=35), paths.lap(distance - 10, radius=15)]
    return _small_fleet(agents, [paths.lap(distance + 10), paths.lap(distance)])


def helix(distance: Scalars) -> Fleet:
    """Two agents 10 m apart, with three anchors between them at ranges of 8, 11.2 and 15 m."""
    centre = paths.helix(distance)
    agents = np.array([[5.0, 0, 0], [-5.0, 0, 0]])
    anchors = np.array([[0, np.sqrt(8**2 - 5**2), 0], [0, -8, 6], [0, 0, np.sqrt(15**2 - 5**2)]])
    return _small_fleet([centre + a for a in agents], [centre + a for a in anchors])


def swarm(distance: Scalars, agents: int, rng: np.random.Generator) -> Fleet:
    """A jittered square grid on a lap, with three members drawn as anchors.

    The density is constant, so that the degree is too, up to the effect of the border.
    """
    count = agents + SWARM_ANCHORS
    cells = np.column_stack(np.divmod(np.arange(count), int(np.ceil(np.sqrt(count)))))
    places = SWARM_SPACING * cells + rng.uniform(-SWARM_JITTER, SWARM_JITTER, (count, 2))
    is_anchor = np.isin(np.arange(count), rng.choice(count, SWARM_ANCHORS, replace=False))
    places = places[np.argsort(is_anchor, kind="stable")]
    tracks = list(paths.lap(distance) + places[:, None])
    members, anchors = _named("auv", tracks[:agents]), _named("anchor", tracks[agents:])
    names = [*members, *anchors]
    pairs = sorted(KDTree(places).query_pairs(SWARM_REACH))
    return Fleet(members, anchors, [(names[a], names[b]) for a, b in pairs if a < agents])


SMALL_FLEETS: dict[str, Callable[[Scalars], Fleet]] = {
    "lawnmower": lawnmower,
    "lap": lap,
    "helix": helix,
}
SCENARIOS = (*SMALL_FLEETS, "swarm")
