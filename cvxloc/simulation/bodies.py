"""Simulated vehicles as they are built: which way each faces, and where its antenna sits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.arrays import Scalars, Vectors, from_compass, lengths, to_compass
from cvxloc.problem.errors import InputError
from cvxloc.simulation.scenarios import Fleet

AT_REST = 1e-9
"""Metres a second below which a velocity has no direction."""

_TOLERANCE = 1e-6  # metres by which a track may contradict a stated height or side


@dataclass(frozen=True)
class Body:
    """One agent. Angles are in degrees clockwise, one for each instant, and are not wrapped.

    Attributes:
        logs_turns: it logs turn rates, and bearings from its bow.
        logs_axes: it logs velocities along its own axes.
        heading: the true one.
        heading_error: what its compass or gyro adds to that, apart from white noise.
    """

    vehicle: Vehicle
    logs_turns: bool
    logs_axes: bool
    heading: Scalars
    heading_error: Scalars

    @property
    def has_gyro(self) -> bool:
        return self.logs_turns or not self.vehicle.compass

    @property
    def bearing_shift(self) -> Scalars:
        """From a bearing in the world to the one that this agent logs."""
        return -self.heading if self.logs_turns else self.heading_error

    def antenna(self, track: Vectors) -> Vectors:
        """Where its sightings begin and end, in 3D even if the track is not."""
        forward, right, down = self.vehicle.sensor
        level = np.zeros(len(track))
        arm = forward * from_compass(self.heading, level)
        arm += right * from_compass(self.heading + 90, level)
        return in_space(track, self.vehicle.height or 0.0) + arm - [0, 0, down]


def in_space(track: Vectors, height: float = 0.0) -> Vectors:
    """A track in 3D. One in 2D is put at `height`."""
    return track if track.shape[1] == 3 else np.column_stack([track, np.full(len(track), height)])


def halfway(values: np.ndarray) -> np.ndarray:
    """The value in the middle of each step."""
    return (values[1:] + values[:-1]) / 2


def tangent_headings(velocities: Vectors) -> Scalars:
    """The heading at each instant, from the mean velocities of the steps between them.

    A vehicle at rest holds its heading, and faces its next move just as it sets off. One that never
    moves faces north.
    """
    moving = lengths(velocities[:, :2]) > AT_REST
    if not moving.any():
        return np.zeros(len(velocities) + 1)
    latest = np.maximum.accumulate(np.where(moving, np.arange(len(moving)), moving.argmax()))
    courses = np.unwrap(to_compass(velocities)[0][latest], period=360)
    if len(courses) == 1:
        return np.repeat(courses, 2)
    inner = np.where(moving[:-1], halfway(courses), courses[1:])
    return np.concatenate([[2 * courses[0] - inner[0]], inner, [2 * courses[-1] - inner[-1]]])


def chosen(keyword: str, choice: bool | Collection[str], fleet: Fleet) -> set[str]:
    """The agents that a keyword selects: all, none, or those that it names."""
    if isinstance(choice, bool | np.bool_):
        return set(fleet.agents) if choice else set()
    names = [choice] if isinstance(choice, str) else choice
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{keyword} must be True, False or names of agents, not {choice!r}")
    require_among(keyword, names, fleet.agents, "an agent")
    return set(names)


def require_among(keyword: str, names: Collection[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{keyword} is given for {name!r}, which is not {what} of the mission")


def require_true(
    name: str, vehicle: Vehicle, track: Vectors, anchors: Mapping[str, Vectors]
) -> None:
    """Refuse a height or a side that the agent's track contradicts."""
    heights = in_space(track, vehicle.height or 0.0)[:, 2]
    if vehicle.height is not None and np.abs(heights - vehicle.height).max() > _TOLERANCE:
        raise InputError(
            f"the height of {name!r} is given as {vehicle.height:g}, but its track has a z of "
            f"{heights[np.abs(heights - vehicle.height).argmax()]:g}"
        )
    if vehicle.side is None:
        return
    places = np.stack([in_space(anchor) for anchor in anchors.values()], axis=1)
    centre = places.mean(axis=1)
    places = places - centre[:, None]
    slope = (np.linalg.pinv(places[..., :2], 1e-9) @ places[..., 2:])[..., 0]
    above = heights - centre[:, 2] - (slope * (track[:, :2] - centre[:, :2])).sum(axis=1)
    if ((above if vehicle.side == "below" else -above) > _TOLERANCE).any():
        raise InputError(
            f"{name!r} is given as {vehicle.side} the plane of the anchors, but its track is not"
        )
