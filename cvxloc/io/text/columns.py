"""The plain columns of each table, and the names that leave their meaning open."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence

from cvxloc.mission.vehicles import BODY_AXES

TIMES = {"time": 1.0, "time_ms": 1e3, "time_us": 1e6, "time_ns": 1e9}
"""Each time column, and how many of its units make a second."""

HEIGHTS = {"z": 1.0, "up": 1.0, "altitude": 1.0, "down": -1.0, "depth": -1.0}

TURN_RATES = {
    "turn_rate_deg": 1.0,
    "turn_rate_rad": math.degrees(1),
    "turn_rate_enu_deg": -1.0,
    "turn_rate_enu_rad": -math.degrees(1),
}
"""Each column of turn rates, and its unit in clockwise degrees a second."""


def angle_forms(*stems: str) -> list[str]:
    return [f"{stem}_{unit}" for stem in stems for unit in ("deg", "rad")]


_PLACES = ["x", "y", "east", "north", "latitude", "longitude", *HEIGHTS]
_BEARINGS = angle_forms("bearing", "bearing_enu", "relative_bearing")
_HEADINGS = angle_forms("heading", "heading_enu")
COLUMNS = {
    "sightings": [
        *TIMES, "agent", "target", "range", "range_sigma", *_BEARINGS, *_HEADINGS,
        *angle_forms("elevation", "bearing_sigma"),
    ],
    "anchors": [*TIMES, "anchor", *_PLACES, "sigma"],
    "velocities": [
        *TIMES, "agent", "speed", "vx", "vy", "vz", *_HEADINGS, *angle_forms("pitch"),
        *TURN_RATES, *BODY_AXES,
    ],
    "fixes": [*TIMES, "agent", "sigma", *_PLACES],
    "depths": [*TIMES, "agent", "depth", "sigma"],
    "truth": [*TIMES, "agent", *_PLACES, *_HEADINGS],
}  # fmt: skip

EXTRAS = {"velocities": [*TURN_RATES, *BODY_AXES], "anchors": ["sigma"], "truth": _HEADINGS}
"""Columns that a log can often do without. Their cells get it refused only if it needs them."""

_OWN_UNITS = {
    **dict.fromkeys(["range", "range_sigma", "sigma", "x", "y", "east", "north", *HEIGHTS], ("m",)),
    **dict.fromkeys(["speed", "vx", "vy", "vz"], ("ms", "mps")),
    **dict.fromkeys(TURN_RATES, ("s", "sec", "ps", "pers", "persec", "persecond")),
    **dict.fromkeys(["latitude", "longitude"], ("deg",)),
    "time": ("s", "utc"),
}

# Angles whose name leaves their unit or sense open, and the names that would settle it.
_UNCLEAR = {
    "sightings": {
        "(rel|relative)?(bearing|azimuth|yaw)(enu)?|heading(?!deg|rad)": _BEARINGS,
        "elevation": angle_forms("elevation"),
        "bearingsigma": angle_forms("bearing_sigma"),
    },
    "velocities": {"(heading|yaw|azimuth|bearing)(enu)?": _HEADINGS, "pitch": angle_forms("pitch")},
}
_ANY_UNIT = "(angle|true|mag|magnetic)?(deg|degs|degrees?|rad|rads|radians?|mils?|gon)?"
_SENSES = (
    ". Plain names run clockwise from north, _enu counter-clockwise from east, and relative_ "
    "clockwise from the bow"
)


def key(name: str) -> str:
    """`Bearing (°)`, `bearingDeg` and `bearing_deg` are one name."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("°", "deg").replace("μ", "u")
    return re.sub(r"[\W_]", "", name)


PLAIN = {
    kind: {key(name) + unit: name for name in names for unit in ("", *_OWN_UNITS.get(name, ()))}
    for kind, names in COLUMNS.items()
}
# Up and down are lengths in a position, but speeds here.
PLAIN["velocities"] = {
    **{key: name for key, name in PLAIN["velocities"].items() if name not in BODY_AXES},
    **{name + unit: name for name in BODY_AXES for unit in ("", *_OWN_UNITS["speed"])},
    "turnratedps": "turn_rate_deg",
    "turnrateenudps": "turn_rate_enu_deg",
}


def unclear_angles(
    kind: str, header: Sequence[str], found: Collection[str], where: str
) -> dict[str, str]:
    """The refusals of angles that come under no clear name, by the column that is wanted."""
    faults = {}
    for pattern, choices in _UNCLEAR.get(kind, {}).items():
        unclear = [name for name in header if re.fullmatch(f"({pattern}){_ANY_UNIT}", key(name))]
        if unclear and not set(found) & set(choices):
            faults[choices[0]] = (
                f"{where}: the column {' or '.join(repr(name.strip()) for name in unclear)} does "
                f"not say both its unit and its sense; name it one of {', '.join(choices)}"
                f"{_SENSES * (len(choices) > 2)}"
            )
    return faults


def unread_height(header: Sequence[str], beside_ranges: bool = False) -> str | None:
    """A column that looks like a height, under a name that is not read."""
    # Beside a range, an elevation is an angle, and a height may say whose it is.
    stems = (
        "[a-z]*(depth|height|altitude)" if beside_ranges else "altitude|height|elev|elevation|depth"
    )
    pattern = f"(alt|z|{stems})(m|cm|mm|km|ft|feet)?"
    return next((name for name in header if re.fullmatch(pattern, key(name))), None)


def unclear_turn_rate(where: str, header: Sequence[str]) -> str | None:
    """The refusal of a column that looks like a turn rate, under a name that is not read."""
    pattern = (
        "((turn|yaw|heading)(ing)?rate|rateofturn|omega|ω|gyro|angular(vel|speed|rate|z)).*|wz?"
    )
    for name in (name for name in header if re.fullmatch(pattern, key(name))):
        return (
            f"{where}: the column {name.strip()!r} does not say both its unit and its sense; name "
            f"it one of {', '.join(TURN_RATES)}. All are per second; plain names run clockwise, "
            "and _enu counter-clockwise, as in ROS"
        )
    return None
