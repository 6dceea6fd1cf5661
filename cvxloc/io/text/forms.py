"""The forms of a column beyond its plain name: with a unit, as a travel time, or by a synonym.

A form is a name such as `range_mm`. A `Table` may hold any form, and `assemble` makes it plain.
"""

from typing import NamedTuple

from cvxloc.io.text.columns import COLUMNS, HEIGHTS, PLAIN, key
from cvxloc.io.text.units import DEGREES, DURATIONS, LENGTHS, NO_UNIT, SPEEDS, Unit
from cvxloc.mission.vehicles import BODY_AXES


class Form(NamedTuple):
    plain: str
    scale: float = 1.0
    """What turns it into the plain column, after the speed of sound if it is `timed`."""
    timed: bool = False


DAY_NUMBERS = "time_days"
_TRIPS = {"travel_time": 1.0, "round_trip_time": 0.5}
_LENGTHS = ("range", "range_sigma", "sigma", "x", "y", "east", "north", *HEIGHTS)
_SPEEDS = ("speed", "vx", "vy", "vz", *BODY_AXES)


def _named(words: str) -> tuple[str, ...]:
    return tuple(word + ending for word in words.split() for ending in ("", "id", "name"))


TAGS = _named("tag")
BEACONS = _named("anchor beacon landmark transponder station")
VAGUE = ("id", "name", "label", *_named("node device"))

_SYNONYMS = {
    "time": ("timestamp", "stamp", "t", "datetime", "utc", "utctime", "unixtime", "timestamputc"),
    "agent": _named("agent vehicle robot observer from"),
    "target": _named("target to"),
    "anchor": BEACONS,
    "range": ("distance", "dist", "slantrange"),
    "range_sigma": ("distancesigma",),
    "travel_time": ("onewaytraveltime", "owtt"),
    "round_trip_time": ("roundtrip", "twowaytraveltime", "twtt", "rtt"),
    "speed": ("sog", "spd"),
    "vx": ("veast",),
    "vy": ("vnorth",),
    "vz": ("vup",),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "altitude": ("alt",),
    "east": ("easting",),
    "north": ("northing",),
    **{axis: (f"pos{axis}", f"position{axis}", f"{axis}pos") for axis in "xyz"},
}


def _units(kind: str, stem: str) -> dict[str, Unit]:
    if stem == "time" or stem in _TRIPS:
        return DURATIONS
    if kind == "velocities":  # where up and down are speeds
        return SPEEDS if stem in _SPEEDS else NO_UNIT
    if stem in ("latitude", "longitude"):
        return DEGREES
    return LENGTHS if stem in _LENGTHS else NO_UNIT


def _tabulate(kind: str) -> tuple[dict[str, Form], list[dict[str, str]]]:
    forms = {name: Form(name) for name in [*COLUMNS[kind], DAY_NUMBERS]}
    own: dict[str, str] = {"timedays": DAY_NUMBERS}
    synonyms: dict[str, str] = {}
    trips: dict[str, str] = {}
    for stem in [*COLUMNS[kind], *(_TRIPS if kind == "sightings" else ())]:
        timed = stem in _TRIPS
        for ending, unit in _units(kind, stem).items():
            form = Form("range" if timed else stem, unit.size * _TRIPS.get(stem, 1.0), timed)
            forms.setdefault(stem + ending, form)
            for rank, words in ((own, [key(stem)]), (synonyms, _SYNONYMS.get(stem, ()))):
                spelt = [word + spelling for word in words for spelling in unit.spellings]
                (trips if timed else rank).update(dict.fromkeys(spelt, stem + ending))
    last = {"date": "time"}
    if kind != "sightings":  # where a tag may be either end
        last |= (
            dict.fromkeys(VAGUE, "anchor") if kind == "anchors" else dict.fromkeys(TAGS, "agent")
        )
    return forms, [own, synonyms, trips | last]


_TABULATED = {kind: _tabulate(kind) for kind in COLUMNS}
FORMS = {kind: forms for kind, (forms, _) in _TABULATED.items()}
"""Each table's forms, the plain columns among them."""

RANKS = {kind: ranks for kind, (_, ranks) in _TABULATED.items()}
"""Each table's forms by the keys of their spellings. A rank counts only if no earlier one does."""


def form_of(kind: str, name: str) -> str | None:
    """The form that a name spells, if any: `Distance (mm)` is `range_mm`."""
    spelt = key(name)
    return next((rank[spelt] for rank in [PLAIN[kind], *RANKS[kind]] if spelt in rank), None)


def quantity(kind: str, form: str) -> str:
    """What a form gives, so that two forms of one quantity can be told."""
    plain = FORMS[kind][form].plain if form in FORMS[kind] else form
    if plain.startswith("time"):
        return "time"
    if plain in HEIGHTS and kind not in ("velocities", "depths"):
        return "z"
    return {"east": "x", "longitude": "x", "north": "y", "latitude": "y"}.get(plain, plain)
