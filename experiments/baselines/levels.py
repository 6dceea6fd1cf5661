"""What a baseline is tuned over, and the search for the best of it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from experiments.baselines.chain import Chain

# Those that matter most come first, as a search may be cut short.
_ORDER = (
    "range", "gate", "acceleration", "along", "turn", "bearing", "across", "vertical",
    "heading", "offset", "scale",
)  # fmt: skip
_WORTHWHILE = 1e-3  # a smaller share of the error is no gain


class Levels(NamedTuple):
    """Standard deviations in metres and radians. Those of the motion are per root second.

    Attributes:
        along, across, turn: of the odometry. Without one, `along` is a random walk's on any axis.
        acceleration: of a constant-velocity model, which then takes the random walk's place.
        vertical: the level of the motion in z, as a share of that along the track.
        gate: in standard deviations: the filter's gate, or the scale of the smoother's Cauchy loss.
        offset, scale: the priors of one offset and one scale error that all ranges share.
        heading: of the first heading.
    """

    range: float = 0.1
    bearing: float = 0.02
    along: float = 0.05
    across: float = 0.05
    turn: float = 0.01
    acceleration: float = 0.0
    vertical: float = 1.0
    gate: float = 3.0
    offset: float = 0.0
    scale: float = 0.0
    heading: float = 0.03


def starts(chain: Chain) -> list[Levels]:
    """Each motion model, with and without steady range errors, from a fine and a coarse guess."""
    found = []
    for size in (1.0, 16.0):
        guess = Levels(range=0.1 * size, along=0.05 * size**0.5, across=0.05 * size**0.5)
        trusting = guess._replace(turn=1e-4, heading=1e-3)  # takes the logged headings as true
        coasting = guess._replace(acceleration=0.5)
        for model in (guess, trusting if chain.driven else coasting):
            found += [model, model._replace(offset=guess.range, scale=0.02)]
    return found


def tunable(chain: Chain, levels: Levels) -> list[str]:
    """The levels that have an effect on this recording."""
    matters = {
        "bearing": np.isfinite(chain.sightings.bearing).any(),
        "along": not levels.acceleration,
        "across": chain.driven,
        "turn": chain.driven,
        "heading": chain.driven,
        "vertical": chain.mission.dimension == 3,
    }
    return [name for name in _ORDER if getattr(levels, name) and matters.get(name, True)]


def search(
    error: Callable[[Levels], float],
    start: Levels,
    names: Iterable[str],
    factors: Iterable[float],
    most: int,
) -> tuple[float, Levels]:
    """The least error found on a grid of powers of each factor in turn, and its levels.

    A full grid of up to ten levels is out of reach. So one level at a time moves for as long as
    that helps, until none does or `most` settings have been tried.
    """
    tried, best, names = {start: error(start)}, start, list(names)

    def improve(name: str, factor: float) -> bool:
        nonlocal best
        other = best._replace(**{name: float(f"{getattr(best, name) * factor:.6g}")})
        if other not in tried and len(tried) < most:
            tried[other] = error(other)
        if better := tried.get(other, np.inf) < (1 - _WORTHWHILE) * tried[best]:
            best = other
        return better

    for factor in factors:
        before = None
        while best != before:
            before = best
            for name in names:
                for direction in (factor, 1 / factor):
                    while improve(name, direction):
                        pass
    return tried[best], best
