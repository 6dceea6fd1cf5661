"""Which columns each table knows, and how a typed header maps to them."""

import re
import unicodedata
from collections.abc import Sequence

from cvxloc.problem.errors import InputError, listing

TIMES = {"time": 1.0, "time_ms": 1e3, "time_us": 1e6, "time_ns": 1e9}
"""Each time column, and how many of its units make a second."""

HEIGHTS = {"z": 1.0, "up": 1.0, "altitude": 1.0, "down": -1.0, "depth": -1.0}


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
    "anchors": [*TIMES, "anchor", *_PLACES],
    "velocities": [*TIMES, "agent", "speed", "vx", "vy", "vz", *_HEADINGS, *angle_forms("pitch")],
    "fixes": [*TIMES, "agent", "sigma", *_PLACES],
    "depths": [*TIMES, "agent", "depth", "sigma"],
    "truth": [*TIMES, "agent", *_PLACES],
}  # fmt: skip

_OWN_UNITS = {
    **dict.fromkeys(["range", "range_sigma", "sigma", "x", "y", "east", "north", *HEIGHTS], ("m",)),
    **dict.fromkeys(["speed", "vx", "vy", "vz"], ("ms", "mps")),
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


def _key(name: str) -> str:
    """`Bearing (°)`, `bearingDeg` and `bearing_deg` are one name."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("°", "deg").replace("μ", "u")
    return re.sub(r"[\W_]", "", name)


_KNOWN = {
    kind: {_key(name) + unit: name for name in names for unit in ("", *_OWN_UNITS.get(name, ()))}
    for kind, names in COLUMNS.items()
}


def count_known(kind: str, header: Sequence[str]) -> int:
    return len({_key(name) for name in header} & _KNOWN[kind].keys())


def locate_columns(kind: str, header: Sequence[str], where: str) -> dict[str, int]:
    """The position of each known column."""
    found: dict[str, int] = {}
    keys = [_key(name) for name in header]
    for position, key in enumerate(keys):
        name = _KNOWN[kind].get(key)
        if name is not None and found.setdefault(name, position) != position:
            raise InputError(f"{where}: there are two columns named {name}; keep one")
    for pattern, choices in _UNCLEAR.get(kind, {}).items():
        for typed, key in zip(header, keys, strict=True):
            if not found.keys() & choices and re.fullmatch(f"({pattern}){_ANY_UNIT}", key):
                raise InputError(
                    f"{where}: the column {typed.strip()!r} does not say both its unit and its "
                    f"sense; name it one of {', '.join(choices)}{_SENSES * (len(choices) > 2)}"
                )
    return found


def unread_height(header: Sequence[str]) -> str | None:
    """A column that looks like a height, under a name that is not read."""
    pattern = "(alt|altitude|height|elev|elevation|depth|z)(m|cm|mm|km|ft|feet)?"
    return next((name for name in header if re.fullmatch(pattern, _key(name))), None)


def missing_column(where: str, wanted: str, header: Sequence[str]) -> InputError:
    has = listing((repr(name[:40]) for name in header), 12) or "none"
    return InputError(f"{where} lacks the column {wanted}; its columns are {has}")
