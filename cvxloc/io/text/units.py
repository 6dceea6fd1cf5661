"""The units that a column's name may state, and how people spell them."""

from typing import NamedTuple


class Unit(NamedTuple):
    size: float
    """In metres, metres a second, or seconds."""
    spellings: tuple[str, ...]
    """In lower case and without punctuation, so that km/h is kmh."""


def _metric(prefix: str) -> tuple[str, ...]:
    return tuple(prefix + word for word in ("meter", "meters", "metre", "metres"))


def _per_second(length: str) -> tuple[str, ...]:
    return tuple(length + word for word in ("s", "ps", "sec", "pers", "persec"))


# Each is keyed by the ending of a column's name, as in range_mm.
LENGTHS = {
    "": Unit(1.0, ("", "m", *_metric(""))),
    "_mm": Unit(1e-3, ("mm", *_metric("milli"))),
    "_cm": Unit(1e-2, ("cm", *_metric("centi"))),
    "_km": Unit(1e3, ("km", *_metric("kilo"))),
    "_ft": Unit(0.3048, ("ft", "feet")),
}
SPEEDS = {
    "": Unit(1.0, ("", *_per_second("m"))),
    "_knots": Unit(1852 / 3600, ("knots", "knot", "kn", "kt", "kts")),
    "_kmh": Unit(1 / 3.6, ("kmh", "kph", "kmph", "kmhr")),
    "_mph": Unit(0.44704, ("mph",)),
    "_mm_s": Unit(1e-3, _per_second("mm")),
    "_cm_s": Unit(1e-2, _per_second("cm")),
    "_ft_s": Unit(0.3048, _per_second("ft")),
}
DURATIONS = {
    "": Unit(1.0, ("", "s", "sec", "secs", "seconds")),
    "_ms": Unit(1e-3, ("ms", "msec", "millis", "milliseconds")),
    "_us": Unit(1e-6, ("us", "usec", "micros", "microseconds")),
    "_ns": Unit(1e-9, ("ns", "nsec", "nanos", "nanoseconds")),
}
DEGREES = {"": Unit(1.0, ("", "deg", "degrees", "dd"))}
NO_UNIT = {"": Unit(1.0, ("",))}
