"""Named horizon problems, each of which is hard for a solver in its own way."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError, listing
from cvxloc.problem.horizon import Horizon
from cvxloc.simulation.simulate import simulate, simulate_tracks

_SCATTER = {
    "sightings": {"range": 0.5, "bearing_deg": 1.8, "elevation_deg": 1.8},
    "velocities": {"speed": 0.1, "heading_deg": 1.8, "pitch_deg": 1.8},
    "fixes": {"x": 2.0, "y": 2.0, "z": 2.0},
    "depths": {"depth": 0.1},
}
_SQUARE = {"sw": [0, 0], "se": [100, 0], "ne": [100, 100], "nw": [0, 100]}


def _noisy(mission: Mission) -> Mission:
    """NumPy has frozen this generator's stream, so every version gives the same problems."""
    rng = np.random.RandomState(0)
    tables: dict[str, Any] = {name: getattr(mission, name).copy() for name in _SCATTER}
    for name, table in tables.items():
        for column in [column for column in _SCATTER[name] if column in table]:
            table[column] += _SCATTER[name][column] * rng.standard_normal(len(table))
    return replace(mission, **tables)


def _scenario(name: str, steps: int = 10, **options: Any) -> Mission:
    return _noisy(simulate(name, steps=steps, exact=True, **options))


def _northward(east: float, north: float, steps: int = 10) -> np.ndarray:
    return np.column_stack([np.full(steps, east), north + np.arange(steps)])


def _ranges_only(east: float, stretch: float) -> Mission:
    mission = _noisy(simulate_tracks({"auv": _northward(east, 40)}, _SQUARE, exact=True))
    sightings = mission.sightings.drop(columns="bearing_deg")
    return replace(mission, sightings=sightings.assign(range=sightings["range"] + stretch))


def _few_bearings() -> Mission:
    mission = _scenario("lawnmower")
    kept = mission.sightings["bearing_deg"].where(mission.sightings.index % 12 == 1)
    return replace(mission, sightings=mission.sightings.assign(bearing_deg=kept))


def _at_rest() -> Mission:
    mission = _scenario("lawnmower", speed=0)
    return replace(mission, velocities=mission.velocities.assign(speed=0.0))


def _utm() -> Mission:
    mission = _scenario("lawnmower")
    anchors = mission.anchors
    return replace(mission, anchors=anchors.assign(x=anchors["x"] + 5e5, y=anchors["y"] + 6e6))


def _badly_scaled() -> Mission:
    levels = Noise(range_sigma={("auv1", "auv2"): 0.05, "*": 5.0}, speed_sigma={"auv1": 0.02})
    mission = _scenario("lawnmower")
    return replace(mission, noise=mission.noise.updated(levels))


def _fixes_and_depths() -> Mission:
    mission = simulate("helix", steps=10, exact=True)
    truth = pd.DataFrame(mission.truth)
    between_agents = mission.sightings[mission.sightings["target"] == "auv2"]
    depths = truth[["time", "agent"]].assign(depth=-truth["z"])
    fixes = truth.iloc[[0, 9, 18]].assign(sigma=2.0)
    return _noisy(replace(mission, sightings=between_agents, fixes=fixes, depths=depths))


def _long_chain() -> Mission:
    agents = {f"auv{k}": _northward(20.0 * k, 5.0 * (k % 2), steps=3) for k in range(1, 21)}
    links = list(pairwise(["anchor", *agents]))
    return _noisy(simulate_tracks(agents, {"anchor": [0, 0]}, links=links, exact=True))


_MISSIONS: dict[str, Callable[[], Mission]] = {
    "lawnmower": lambda: _scenario("lawnmower"),
    "static": lambda: _scenario("lap", steps=1),
    "helix": lambda: _scenario("helix"),
    "ranges_only": lambda: _ranges_only(east=30, stretch=-1.0),  # too short, so the balls all pull
    "outside_hull": lambda: _ranges_only(east=150, stretch=0.0),
    "few_bearings": _few_bearings,
    "at_rest": _at_rest,
    "utm": _utm,
    "badly_scaled": _badly_scaled,
    "fixes_and_depths": _fixes_and_depths,
    "long_chain": _long_chain,
    "swarm": lambda: _scenario("swarm", steps=5, agents=20),
}
PROBLEMS = tuple(_MISSIONS)


def problem(name: str) -> Horizon:
    """One of `PROBLEMS`, built afresh."""
    if name not in PROBLEMS:
        choices = listing(PROBLEMS, most=len(PROBLEMS))
        raise InputError(f"there is no problem {name!r}; choose from {choices}")
    return _MISSIONS[name]().horizon(window="all")
