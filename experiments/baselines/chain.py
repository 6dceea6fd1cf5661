"""A recording as the baselines meet it: a chain of poses for each agent, and rows that tie them.

An agent has a node at each instant and at the time of each of its rows. A pose is x, y, z and the
angle of the bow, in radians counter-clockwise from x. It is the pose of the antenna.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxloc import InputError, Mission, Tracks
from cvxloc.evaluation.baselines import true_start
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import OK
from cvxloc.problem.arrays import Indices, Scalars, Vectors

NONE = -1
TICK = 0.01  # seconds; rows that round to the same tick share a node

START_SIGMA = 0.01  # metres
START_SPEED_SIGMA = 2.0  # metres per second: as good as unknown
_FIRST_METRES = 2.0  # of the reference, from which a missing first heading is taken


class Nodes(NamedTuple):
    """In order of time.

    Attributes:
        previous, seconds: the agent's node before this one, or `NONE`, and the time since then.
        move: (nodes, 4) forward, left, up and turn since then, by the odometry.
        step: (nodes, 3) the same move in the world's axes, for an agent with a compass.
    """

    agent: Indices
    previous: Indices
    seconds: Scalars
    move: Vectors
    step: Vectors


class Sightings(NamedTuple):
    """In order of time. NaN is not measured.

    Attributes:
        target, place: the target's node, or else `NONE` and the anchor's position.
        bearing: from the bow, as an angle.
        spread: the σ that the row states for its range, over the median of those. 1 if it has none.
    """

    node: Indices
    target: Indices
    place: Vectors
    range: Scalars
    bearing: Scalars
    spread: Scalars


class Fixes(NamedTuple):
    """Fixes and depths in order of time, with NaN on the axes that a row does not give."""

    node: Indices
    place: Vectors
    sigma: Scalars


class Chain(NamedTuple):
    """All that a baseline is told.

    Attributes:
        reported: (instants, agents) the node of each estimate.
        start: (agents, 4) the true first poses.
        arms: (agents,) from the tracked point to the antenna, as forward + i left.
    """

    mission: Mission
    times: Scalars
    nodes: Nodes
    sightings: Sightings
    fixes: Fixes
    reported: Indices
    start: Vectors
    arms: np.ndarray

    @property
    def driven(self) -> bool:
        return bool(len(self.mission.velocities))

    def tracks(self, poses: np.ndarray) -> Tracks:
        """From the poses of the `reported` nodes. The covariances are left unknown."""
        p, arms = self.mission.dimension, self.arms * np.exp(1j * poses[..., 3])
        positions = poses[..., :3] - np.stack([arms.real, arms.imag, 0 * arms.real], axis=-1)
        unknown, status = np.full((*arms.shape, p, p), np.nan), np.full(arms.shape, OK)
        return Tracks(self.times, self.mission.agents, positions[..., :p], unknown, status)


def make_chain(mission: Mission, times: Scalars) -> Chain:
    """With the estimates wanted at `times`, the first of which is the mission's first instant."""
    _require_supported(mission)
    agents, count = pd.Index(mission.agents), len(mission.agents)
    sighted = mission.sightings.sort_values("time", kind="stable")
    fixed = pd.concat([mission.fixes, mission.depths.assign(z=-column(mission.depths, "depth"))])
    fixed = fixed[fixed["time"] >= times[0]].sort_values("time", kind="stable")

    def cells(time: Scalars, agent: Indices) -> Indices:
        return np.round((time - times[0]) / TICK).astype(int) * count + agent

    def of_rows(rows: pd.DataFrame, role: str = "agent") -> Indices:
        return cells(column(rows, "time"), agents.get_indexer(rows[role]))

    wanted, linked = cells(times[:, None], np.arange(count)), sighted["target"].isin(agents)
    ends = [of_rows(sighted), of_rows(sighted[linked], "target"), of_rows(fixed), wanted.ravel()]
    cell = np.unique(np.concatenate(ends))
    tick, agent = np.divmod(cell, count)
    stamp = times[0] + tick * TICK

    arms = np.array([complex(v.sensor[0], -v.sensor[1]) for v in map(mission.vehicle, agents)])
    previous, reckoned = np.full(len(cell), NONE), np.zeros((len(cell), 4))
    start = np.zeros((count, 4))
    start[:, : mission.dimension] = true_start(mission)
    for index, name in enumerate(agents):
        own = np.flatnonzero(agent == index)
        previous[own[1:]], reckoned[own] = own[:-1], _reckon(mission, name, stamp[own])
        start[index, 3] = reckoned[own[0], 3] + _north(mission, name, times[0])
    for poses, arm in ((reckoned, arms[agent]), (start, arms)):
        poses[:, :2] += (arm * np.exp(1j * poses[:, 3]))[:, None].view(float)

    before = np.where(previous == NONE, np.arange(len(cell)), previous)
    move = reckoned - reckoned[before]
    step = move[:, :3].copy()
    level = (move[:, 0] + 1j * move[:, 1]) * np.exp(-1j * reckoned[before, 3])
    move[:, 0], move[:, 1] = level.real, level.imag
    nodes = Nodes(agent, previous, (tick - tick[before]) * TICK, move, step)

    node, target = cell.searchsorted(ends[0]), np.full(len(sighted), NONE)
    target[linked.to_numpy()] = cell.searchsorted(ends[1])
    places = _places(mission.anchors.set_index("anchor").reindex(sighted["target"]))
    # A bearing from north is turned by the logged heading, and so shares that heading's error.
    from_north = np.radians(90 - column(sighted, "bearing_deg")) - reckoned[node, 3]
    bearing = np.fmax(from_north, -np.radians(column(sighted, "relative_bearing_deg")))
    stated = pd.Series(column(sighted, "range_sigma"))
    spread = (stated / stated.dropna().median()).fillna(1.0).to_numpy(copy=True)
    ranges = column(sighted, "range").copy()
    sightings = Sightings(node, target, np.nan_to_num(places), ranges, bearing, spread)
    sigma = np.nan_to_num(column(fixed, "sigma"), nan=0.1)
    fixes = Fixes(cell.searchsorted(ends[2]), _places(fixed), sigma)
    return Chain(mission, times, nodes, sightings, fixes, cell.searchsorted(wanted), start, arms)


def _require_supported(mission: Mission) -> None:
    vehicles, rows = map(mission.vehicle, mission.agents), mission.sightings
    limits = {
        "moving anchors": np.isfinite(column(mission.anchors, "time")).any(),
        "sightings made by anchors": not rows["agent"].isin(mission.agents).all(),
        "bearings in 3D": mission.dimension == 3 and np.isfinite(column(rows, "bearing_deg")).any(),
        "stated heights": any(v.height is not None or v.sensor[2] for v in vehicles),
        "velocities in the body's axes": np.isfinite(column(mission.velocities, "forward")).any(),
    }
    if found := [name for name, present in limits.items() if present]:
        raise InputError(f"the baselines for recordings take no {found[0]}")


def _places(rows: pd.DataFrame) -> Vectors:
    return np.column_stack([column(rows, axis) for axis in "xyz"])


def _reckon(mission: Mission, agent: str, times: Scalars) -> Vectors:
    """Poses by dead reckoning from nowhere in particular. A row holds since the one before it."""
    rows = mission.velocities[mission.velocities["agent"] == agent]
    if not len(rows):
        return np.zeros((len(times), 4))
    stamps, which = np.unique(column(rows, "time"), return_inverse=True)

    def rate(values: np.ndarray) -> np.ndarray:
        """Rows that share a stamp are averaged."""
        sums = np.zeros(len(stamps), values.dtype)
        np.add.at(sums, which, np.nan_to_num(values))
        return sums / np.bincount(which)

    first = stamps[0] - (stamps[1] - stamps[0] if len(stamps) > 1 else mission.step)
    seconds, speed = np.diff(stamps, prepend=first), column(rows, "speed")
    if np.isfinite(turn_rate := column(rows, "turn_rate_deg")).any():
        turn = -np.radians(rate(turn_rate)) * seconds
        facing, angle = 0.0, turn.cumsum()
        velocity = rate(speed) * np.exp(1j * (angle - turn / 2))
    else:
        bow = np.exp(1j * np.radians(90 - column(rows, "heading_deg")))
        given = column(rows, "vx") + 1j * column(rows, "vy")
        velocity = rate(np.where(np.isnan(given), speed * bow, given))
        angle = np.unwrap(np.angle(rate(np.where(np.isnan(bow), given, bow))))
        facing = angle[0]
    way, climb = (velocity * seconds).cumsum(), (rate(column(rows, "vz")) * seconds).cumsum()
    ends = zip((0.0, 0.0, 0.0, facing), (way.real, way.imag, climb, angle), strict=True)
    return np.column_stack([np.interp(times, [first, *stamps], [a, *rest]) for a, rest in ends])


def _north(mission: Mission, agent: str, first: float) -> float:
    """The angle that turns an agent's dead reckoning onto the reference at the start."""
    if agent not in mission.without_compass:
        return 0.0
    assert mission.truth is not None
    rows = mission.truth[mission.truth["agent"] == agent].sort_values("time")
    stamps, true = column(rows, "time"), column(rows, "x") + 1j * column(rows, "y")
    if np.isfinite(heading := column(rows, "heading_deg")).all():
        angle = np.interp(first, stamps, np.unwrap(np.radians(90 - heading)))
        return float(angle - _reckon(mission, agent, np.array([first]))[0, 3])
    reckoned = _reckon(mission, agent, stamps)[:, :2] @ [1, 1j]
    early = np.abs(np.diff(reckoned, prepend=reckoned[0])).cumsum() <= _FIRST_METRES
    return float(np.angle(np.vdot(reckoned[early] - reckoned[0], true[early] - true[0])))
