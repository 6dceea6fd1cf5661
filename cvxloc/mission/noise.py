"""Noise levels of the four sensors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cvxloc.problem.errors import InputError, require_positive

Level = float | Mapping[str | tuple[str, str], float] | None

PAPER_LEVELS = {
    "range_sigma": 0.5,
    "bearing_sigma_deg": math.degrees(1000**-0.5),
    "speed_sigma": 0.1,
    "heading_sigma_deg": math.degrees(1000**-0.5),
}
"""The paper's levels; it gives both angles a concentration of κ = 1000."""

FLOORS = np.array([1e-3, 0.01])
"""No level is learnt below a millimetre, or a millimetre a second, and a hundredth of a degree."""

MEDIAN_SQUARE = 0.455
"""Of a standard normal."""

SMALLEST_LEVEL, LARGEST_LEVEL = 1e-6, 1e6
"""Outside these, weights of 1/σ² no longer add up in double precision."""


@dataclass(frozen=True)
class Noise:
    """Standard deviations, in metres, metres per second and degrees.

    Each level is one number for all, or a mapping. Its keys are links such as `("auv1", "buoy")`
    in either order, names of agents or anchors, and `"*"` for the rest; the most specific wins.
    `None` leaves a level unstated: it starts at the paper's value and may be learnt.
    """

    range_sigma: Level = None
    bearing_sigma_deg: Level = None
    speed_sigma: Level = None
    heading_sigma_deg: Level = None

    def __post_init__(self) -> None:
        for name, level in self.stated().items():
            for value in level.values() if isinstance(level, Mapping) else [level]:
                require_positive(name, value)
                if not SMALLEST_LEVEL <= value <= LARGEST_LEVEL:
                    raise InputError(
                        f"{name} must lie between {SMALLEST_LEVEL:g} and {LARGEST_LEVEL:g}, "
                        f"not {value:g}"
                    )

    def stated(self) -> dict[str, float | Mapping[str | tuple[str, str], float]]:
        """The levels that are not `None`, by name."""
        levels = {name: getattr(self, name) for name in PAPER_LEVELS}
        return {name: level for name, level in levels.items() if level is not None}

    def updated(self, other: "Noise | None") -> "Noise":
        """These levels, overridden by those that `other` states."""
        return self if other is None else replace(self, **other.stated())

    def lookup(self, name: str, agent: str, target: str) -> float:
        """The stated level of one link, or NaN. An agent's own sensors have `target == agent`."""
        level = getattr(self, name)
        if isinstance(level, Mapping):
            keys = [(agent, target), (target, agent), agent, target, "*"]
            level = next((level[key] for key in keys if key in level), None)
        return math.nan if level is None else float(level)

    def require_known(self, names: set[str]) -> None:
        """Refuse a key that names nobody, as its level would silently go unused."""
        for name, level in self.stated().items():
            for key in level if isinstance(level, Mapping) else []:
                link = isinstance(key, tuple) and len(key) == 2
                if key != "*" and not names.issuperset(key if link else [key]):
                    raise InputError(f"{name} is given for {key!r}, which is not in the mission")


PAPER_NOISE = Noise(**PAPER_LEVELS)
