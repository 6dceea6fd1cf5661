"""How each vehicle is built."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Vehicle:
    """What `[agents.NAME]` in `mission.toml` says of an agent.

    Attributes:
        compass: false if its headings, and the bearings that it observes, come from a gyro and
            share an arbitrary zero.
        sensor: where the antenna of its sightings sits: metres forward, right and down.
        height: its z, if that is known. In a 2D log the anchors are at z = 0.
        side: "below" or "above" the plane of its anchors, if that is known.
    """

    compass: bool = True
    sensor: tuple[float, float, float] = (0.0, 0.0, 0.0)
    height: float | None = None
    side: str | None = None
