"""Sensor errors that do not average out from row to row: steady ones, and ones that fade."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from cvxloc.mission.noise import LARGEST_LEVEL, SMALLEST_LEVEL
from cvxloc.problem.arrays import Scalars, Vectors
from cvxloc.problem.errors import InputError
from cvxloc.simulation.scenarios import Fleet


def gauss_markov(
    times: Scalars, count: int, sigma: float, correlation_time: float, rng: np.random.Generator
) -> Vectors:
    """Draw `count` independent errors, (steps, count), with E[e(s) e(t)] = σ² exp(−|t − s| / τ).

    e₀ = σ w₀ and eₖ = a eₖ₋₁ + σ √(1 − a²) wₖ, where a = exp(−Δt / τ) and w is standard normal.
    """
    errors = sigma * rng.standard_normal((len(times), count))
    for k, decay in enumerate(np.exp(-np.diff(times) / correlation_time), start=1):
        errors[k] = decay * errors[k - 1] + np.sqrt(1 - decay**2) * errors[k]
    return errors


def turned(compass_deg: Scalars, by_deg: Scalars) -> Scalars:
    """Turn compass angles clockwise. A turn of zero changes no bit."""
    return np.where(by_deg == 0, compass_deg, (compass_deg + by_deg) % 360)


def require_number(name: str, value: float, least: float = -LARGEST_LEVEL) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= LARGEST_LEVEL:
        raise InputError(
            f"{name} must be a number between {least:g} and {LARGEST_LEVEL:g}, not {value!r}"
        )


@dataclass(frozen=True, kw_only=True)
class Biases:
    """The errors of a fleet's sensors other than white noise. Angles are clockwise.

        range   = range_scale · true + range_offset + fading
        bearing = true + bearing_offset_deg + heading_drift_deg · t + fading
        speed   = speed_scale · ‖v − current‖
        heading = that of (v − current) + heading_offset_deg + heading_drift_deg · t

    None of them changes a seed's white noise, lost rows or outliers, so trials are paired.

    Attributes:
        range_offset: in metres, for every range; or by name, and then both ends' entries add.
        heading_drift_deg: a second. It is an agent's compass or gyro that drifts, so the bearings
            that an anchor observes do not.
        current: east, north and optionally up, in m/s.
        fading_range, fading_bearing_deg: the σ of a first-order Gauss-Markov error on each link.
        fading_time: their correlation time, in seconds.
    """

    range_offset: float | Mapping[str, float] = 0.0
    range_scale: float = 1.0
    bearing_offset_deg: float = 0.0
    speed_scale: float = 1.0
    heading_offset_deg: float = 0.0
    heading_drift_deg: float = 0.0
    current: Sequence[float] | Scalars | None = None
    fading_range: float = 0.0
    fading_bearing_deg: float = 0.0
    fading_time: float = 30.0

    def __post_init__(self) -> None:
        offset = self.range_offset
        for value in offset.values() if isinstance(offset, Mapping) else [offset]:
            require_number("range_offset", value)
        for name in ("bearing_offset_deg", "heading_offset_deg", "heading_drift_deg"):
            require_number(name, getattr(self, name))
        for name in ("range_scale", "speed_scale", "fading_time"):
            require_number(name, getattr(self, name), SMALLEST_LEVEL)
        for name in ("fading_range", "fading_bearing_deg"):
            require_number(name, getattr(self, name), 0)
        if self.current is not None:
            parts = np.array(self.current, dtype=object)
            if parts.shape not in ((2,), (3,)):
                raise InputError(
                    f"current must be (east, north) or (east, north, up), not {self.current!r}"
                )
            for part in parts:
                require_number("each part of current", part)

    def require_fit(self, fleet: Fleet) -> None:
        """Refuse an error that this fleet cannot have, as it would silently go unused."""
        for name in self.range_offset if isinstance(self.range_offset, Mapping) else []:
            if name not in fleet.agents and name not in fleet.anchors:
                raise InputError(f"range_offset is given for {name!r}, which is not in the mission")
        if self.current is not None and len(self.current) > fleet.dimension:
            raise InputError("current must be (east, north), as the mission is in 2D")

    def range_errors(self, fleet: Fleet, times: Scalars, true_ranges: Scalars) -> Scalars:
        """The steady error of each range. Rows run through the links, instant by instant."""
        offset = self.range_offset
        offsets = [
            sum(offset.get(end, 0.0) for end in link) if isinstance(offset, Mapping) else offset
            for link in fleet.links
        ]
        return (self.range_scale - 1) * true_ranges + np.tile(offsets, len(times))

    def fading_errors(
        self, fleet: Fleet, times: Scalars, rng: np.random.Generator
    ) -> list[Scalars | float]:
        """The fading errors of the ranges and of the bearings, in the same order."""
        # Child streams take no draws from `rng`, so a seed keeps its white noise.
        sigmas, links = (self.fading_range, self.fading_bearing_deg), len(fleet.links)
        return [
            gauss_markov(times, links, sigma, self.fading_time, stream).ravel() if sigma else 0.0
            for sigma, stream in zip(sigmas, rng.spawn(2), strict=True)
        ]

    def sensed_velocities(self, velocities: Vectors) -> Vectors:
        """Velocities over the ground, as a speed log senses them through the water."""
        flow = np.zeros(velocities.shape[1])
        if self.current is not None:
            flow[: len(self.current)] = self.current
        return self.speed_scale * (velocities - flow)

    def heading_errors(self, times: Scalars) -> Scalars:
        """The error of a heading that is stamped at each time."""
        return self.heading_offset_deg + self.heading_drift_deg * times
