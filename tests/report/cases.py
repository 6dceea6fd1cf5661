"""Missions and tracks, ordinary and awkward, that the plots and the page must all cope with."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tracks import AMBIGUOUS, COASTING, OK, UNANCHORED, Tracks
from cvxloc.problem.errors import Notice
from cvxloc.simulation.simulate import simulate, simulate_tracks
from cvxloc.tracking.localize import localize

SCRIPT = "</script><script>alert(1)</script>"
AGENTS = ("$$x_1$$", "_a", "深海一号", r"$\frac$", "=1+1", "<!--a'", "bell\x07", SCRIPT)
ANCHORS = ('"><b id="injected">', "{{ 7*7 }}", "مرساة")
UTM, EPOCH = np.array([500_000.0, 4_280_000.0]), 1_700_000_000.25


def solved(mission, **settings):
    return localize(mission, **settings), mission


def made_up(agents, steps, dimension=2):
    """Random walks, with none of the tables that a tracker fills in."""
    rng = np.random.default_rng(0)
    shape = (steps, agents, dimension)
    positions = rng.uniform(0, 500, shape[1:]) + rng.normal(0, 1, shape).cumsum(axis=0)
    covariances = np.tile(np.eye(dimension), (steps, agents, 1, 1))
    names = tuple(f"auv{k}" for k in range(agents))
    return Tracks(np.arange(float(steps)), names, positions, covariances, np.full(shape[:2], OK))


def crowded(agents, steps, outliers):
    """With five sightings of each agent at each instant, of which a share are rejected."""
    tracks, rng = made_up(agents, steps), np.random.default_rng(1)
    instant, agent, target = np.indices((steps, agents, 5)).reshape(3, -1)
    names, wild = np.array(tracks.agents, dtype=object), rng.random(len(agent)) < outliers
    residuals = {
        "file": "sightings.csv",
        "line": np.arange(len(agent)) + 2,
        "time": tracks.times[instant],
        "agent": names[agent],
        "target": names[(agent + target + 1) % agents],
        "kind": "link",
        "residual_m": np.where(wild, rng.uniform(5, 50, len(wild)), rng.normal(size=len(wild))),
        "residual_deg": rng.normal(size=len(wild)),
        **{sigma: rng.uniform(1.5, 1.6, len(wild)) for sigma in ("sigma_m", "sigma_deg")},
        "outlier": wild,
    }
    truth = tracks.to_frame()[["time", "agent", "x", "y"]]
    positions = tracks.positions + rng.normal(size=tracks.positions.shape)
    covariances = tracks.covariances * rng.uniform(1, 2, (steps, agents, 1, 1))
    estimates = {"positions": positions, "covariances": covariances}
    return replace(tracks, **estimates, residuals=pd.DataFrame(residuals)), Mission(truth=truth)


def ordinary():
    return solved(replace(simulate(steps=60, outliers=0.1), noise=Noise()))


def gyros():
    mission = simulate(steps=40, turn_rates=True, outliers=0.1)
    return solved(mission)


def spatial():
    return solved(simulate("helix", steps=20))


def hostile():
    """Awkward names, in UTM coordinates and epoch times, with every status."""
    path = UTM + np.outer(np.arange(30), [1.0, 0.5])
    agents = {name: path + np.array([0, 8 * k]) for k, name in enumerate(AGENTS)}
    anchors = {name: UTM + np.array([25 * k, -20]) for k, name in enumerate(ANCHORS)}
    mission = simulate_tracks(agents, anchors, outliers=0.05)
    tables = {name: getattr(mission, name) for name in ("sightings", "velocities", "truth")}
    shifted = {name: table.assign(time=table.time + EPOCH) for name, table in tables.items()}
    tracks, mission = solved(
        replace(mission, **shifted, files={"sightings": "<img src=x>.csv"}, name=SCRIPT)
    )
    tracks.status[10:20, 0], tracks.status[5:9, 1] = COASTING, AMBIGUOUS
    warnings = (Notice("unknown_target", f"{SCRIPT} is taken as an agent"),)
    return replace(tracks, warnings=warnings, settings={SCRIPT: SCRIPT}), mission


def unanchored():
    tracks, mission = made_up(2, 5), replace(simulate(steps=5), truth=None)
    nothing = {name: getattr(tracks, name) * np.nan for name in ("positions", "covariances")}
    return replace(tracks, **nothing, status=np.full((5, 2), UNANCHORED)), mission


def fixes_only():
    fixes = pd.DataFrame({"time": [0.0, 3.0], "agent": "a", "x": 1.0, "y": 2.0, "sigma": 0.5})
    return solved(Mission(fixes=fixes))


def ranges_only():
    return solved(replace(simulate(steps=15, bearings=0), truth=None), window="all")


CASES = {
    "ordinary": ordinary,
    "gyros": gyros,
    "spatial": spatial,
    "hostile": hostile,
    "unanchored": unanchored,
    "fixes only": fixes_only,
    "ranges only": ranges_only,
    "one instant": lambda: solved(simulate("helix", steps=1)),
    "exact": lambda: solved(simulate(steps=5, exact=True, speed=0)),
    "cut short": lambda: solved(simulate(steps=8), solver="fista", rounds=5),
    "swarm": lambda: solved(simulate("swarm", agents=100, steps=5)),
    "thousand agents": lambda: (made_up(1_000, 100), Mission()),
    "long": lambda: (made_up(8, 30_000), Mission()),
}


@cache
def case(name):
    return CASES[name]()
