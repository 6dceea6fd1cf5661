"""How each vehicle is built."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np

from cvxloc.problem.errors import InputError

BODY_AXES = {
    "forward": ("forward", 1.0),
    "right": ("right", 1.0),
    "left": ("right", -1.0),
    "down": ("down", 1.0),
    "up": ("down", -1.0),
}
"""Each direction on a vehicle, as one of its three axes and a sign."""

VEHICLE_KEYS = ("compass", "sensor", "height", "side")
_AXES = ("forward", "right", "down")
_LARGEST = 1e6  # metres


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


def as_entry(vehicle: Vehicle) -> dict[str, Any]:
    """A vehicle as the plain values that `read_vehicles` takes."""
    return asdict(vehicle) | {"sensor": dict(zip(_AXES, vehicle.sensor, strict=True))}


def read_vehicles(entries: Mapping[str, Any] | None) -> dict[str, Vehicle]:
    """Check entries such as `{"robot": {"compass": False, "sensor": {"forward": 0.2}}}`.

    A named entry takes from `"*"` the keys that it does not set. A `Vehicle` sets them all.
    """
    if entries is None:
        return {}
    if not isinstance(entries, Mapping):
        raise InputError(f"vehicles must map each agent's name to its settings, not {entries!r}")
    stated = {}
    for name, entry in entries.items():
        try:
            stated[str(name).strip()] = _fields(entry)
        except InputError as error:
            raise InputError(f"the vehicle {name!r}: {error}") from None
    return {name: Vehicle(**stated.get("*", {}) | own) for name, own in stated.items()}


def _fields(entry: object) -> dict[str, Any]:
    fields = _keyed(as_entry(entry) if isinstance(entry, Vehicle) else entry, "it", VEHICLE_KEYS)
    if "compass" in fields:
        if not isinstance(fields["compass"], bool | np.bool_):
            raise InputError(f"compass must be true or false, not {fields['compass']!r}")
        fields["compass"] = bool(fields["compass"])
    if "sensor" in fields:
        fields["sensor"] = _sensor(_keyed(fields["sensor"], "sensor", BODY_AXES))
    if fields.get("height") is not None:
        fields["height"] = _metres("height", fields["height"])
    if (side := fields.get("side")) is not None:
        fields["side"] = str(side).strip().casefold()
        if fields["side"] not in ("below", "above"):
            raise InputError(f'side must be "below" or "above", not {side!r}')
    return fields


def _keyed(values: object, what: str, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a table with keys from {', '.join(keys)}, not {values!r}")
    folded = {str(key).casefold(): value for key, value in values.items()}
    if unknown := sorted(folded.keys() - set(keys)):
        raise InputError(f"{what} has no key {unknown[0]!r}; choose from {', '.join(keys)}")
    return folded


def _sensor(directions: dict[str, Any]) -> tuple[float, ...]:
    along: dict[str, float] = {}
    for name, value in directions.items():
        axis, sign = BODY_AXES[name]
        if axis in along:
            both = " and ".join(key for key in directions if BODY_AXES[key][0] == axis)
            raise InputError(f"sensor gives both {both}; keep one")
        along[axis] = sign * _metres(f"sensor.{name}", value) + 0.0
    return tuple(along.get(axis, 0.0) for axis in _AXES)


def _metres(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < _LARGEST:
        raise InputError(f"{name} must be a number of metres, below {_LARGEST:g}, not {value!r}")
    return float(value)
