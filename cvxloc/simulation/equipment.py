"""What a simulated fleet carries other than compasses, and how well its anchors are surveyed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cvxloc.mission.noise import SMALLEST_LEVEL
from cvxloc.mission.vehicles import Vehicle, read_vehicles
from cvxloc.problem.arrays import Scalars, Vectors
from cvxloc.problem.errors import InputError
from cvxloc.simulation.biases import Biases, gauss_markov, require_number
from cvxloc.simulation.bodies import Body, chosen, require_among, require_true, tangent_headings
from cvxloc.simulation.scenarios import Fleet

GYRO_SIGMA_DEG = 0.3
"""Per root second: the angle random walk of a modest MEMS gyro on a vibrating vehicle."""

# Streams of a seed. Its white noise takes the root, and its fading errors the first two children.
_GYRO_STREAM, _SURVEY_STREAM = 2, 3


def _stream(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


@dataclass(frozen=True, kw_only=True)
class Equipment(Biases):
    """How the vehicles are built. A gyro adds up turns from an arbitrary zero, and so gives

        heading = zero + turn_scale · (true − first true) + heading_drift_deg · t + random walk

    It has no white noise on its headings, so the mission states no `heading_sigma_deg` for it. A
    seed has the same range, bearing and speed noise with gyros as with compasses.

    Attributes:
        vehicles: by name or "*", as under `[agents.NAME]` in `mission.toml`. A `height` or
            `side` that the track contradicts is refused.
        turn_rates: the agents that log their gyro's turn rates, and bearings from the bow.
        body_velocities: the agents that log `forward`, `right` and, in 3D, `down`.
        gyro_sigma_deg: the σ of the random walk after one second.
        anchor_sigma: of each axis of an anchor's logged position, for all or by name.
        anchor_time: the correlation time of that error for a moving anchor, in seconds.
    """

    vehicles: Mapping[str, Any] = field(default_factory=dict)
    turn_rates: bool | Collection[str] = False
    body_velocities: bool | Collection[str] = False
    gyro_sigma_deg: float = GYRO_SIGMA_DEG
    turn_scale: float = 1.0
    anchor_sigma: float | Mapping[str, float] = 0.0
    anchor_time: float = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("gyro_sigma_deg", self.gyro_sigma_deg, 0)
        for name in ("turn_scale", "anchor_time"):
            require_number(name, getattr(self, name), SMALLEST_LEVEL)
        sigma = self.anchor_sigma
        for value in sigma.values() if isinstance(sigma, Mapping) else [sigma]:
            require_number("anchor_sigma", value, 0)

    @property
    def has_headings(self) -> bool:
        """Whether the agents face a way of their own. Otherwise they are the paper's points."""
        return bool(self.vehicles or self.turn_rates or self.body_velocities or self.anchor_sigma)

    def stated_vehicles(self) -> dict[str, Vehicle]:
        return read_vehicles(self.vehicles)

    def bodies(self, fleet: Fleet, times: Scalars, seed: int, exact: bool) -> dict[str, Body]:
        vehicles = self.stated_vehicles()
        require_among("vehicles", vehicles.keys() - {"*"}, fleet.agents, "an agent")
        turning = chosen("turn_rates", self.turn_rates, fleet)
        axial = chosen("body_velocities", self.body_velocities, fleet)

        # These are drawn for everyone, so that an agent's gyro is the same in any mix.
        rng, seconds = _stream(seed, _GYRO_STREAM), np.diff(times, prepend=times[0])
        zeros = rng.uniform(0, 360, len(fleet.agents))
        draws = rng.standard_normal((len(times), len(fleet.agents))).T
        walks = (0 if exact else self.gyro_sigma_deg) * (np.sqrt(seconds) * draws).cumsum(axis=1)
        bodies = {}
        for (name, track), zero, walk in zip(fleet.agents.items(), zeros, walks, strict=True):
            vehicle = vehicles.get(name, vehicles.get("*", Vehicle()))
            require_true(name, vehicle, track, fleet.anchors)
            # In a current a vehicle points along its way through the water.
            velocities = self.sensed_velocities(np.diff(track, axis=0) / seconds[1:, None])
            heading, error = tangent_headings(velocities), self.heading_drift_deg * times
            if name in turning or not vehicle.compass:
                error = error + zero + (self.turn_scale - 1) * (heading - heading[0]) + walk
            bodies[name] = Body(vehicle, name in turning, name in axial, heading, error)
        self._require_used(bodies.values())
        return bodies

    def _require_used(self, bodies: Collection[Body]) -> None:
        """Refuse an error that no agent can have, as it would silently go unused."""
        of_gyros = (self.gyro_sigma_deg, self.turn_scale) != (GYRO_SIGMA_DEG, 1)
        if of_gyros and not any(body.has_gyro for body in bodies):
            raise InputError(
                "gyro_sigma_deg and turn_scale need an agent without a compass: one with "
                "turn_rates, or with compass false in vehicles"
            )
        if self.heading_offset_deg and all(b.logs_turns and not b.logs_axes for b in bodies):
            raise InputError(
                "heading_offset_deg turns the velocities, and a speed with a turn rate has no "
                "direction to turn; add body_velocities"
            )

    def survey_sigmas(self, fleet: Fleet) -> dict[str, float]:
        sigma = self.anchor_sigma
        if not isinstance(sigma, Mapping):
            return dict.fromkeys(fleet.anchors, sigma)
        require_among("anchor_sigma", sigma, fleet.anchors, "an anchor")
        return {name: sigma.get(name, 0.0) for name in fleet.anchors}

    def survey_errors(self, fleet: Fleet, times: Scalars, seed: int) -> dict[str, Vectors]:
        """Of each anchor at each instant, in units of its σ. A fixed one keeps its first."""
        rng = _stream(seed, _SURVEY_STREAM)
        return {
            name: gauss_markov(times, track.shape[1], 1.0, self.anchor_time, rng)
            for name, track in fleet.anchors.items()
        }
