"""Noise-free logs of known tracks, stamped at any times. They use none of the simulator's code."""

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.solvers.newton import solve_newton

TRACKS = {
    "a": lambda t: np.array([10 + 0.8 * t, 5 + 0.3 * t, -5 - 0.2 * t]),
    "b": lambda t: np.array([-20 + 0.1 * t, 30 - 0.9 * t, -12 + 0.1 * t]),
    "bend": lambda t: np.array([20 * np.cos(t / 20), 20 * np.sin(t / 20), -8 + np.sin(t / 5)]),
    "ship": lambda t: np.array([-5 + 1.5 * t, -30 + 0.5 * t, 0.0]),
    "buoy": lambda t: np.array([40.0, 25.0, -1.0]),
}


def _angles(vector):
    east, north, up = [*vector, 0.0][:3]
    return np.degrees(np.arctan2(east, north)), np.degrees(np.arctan2(up, np.hypot(east, north)))


def sightings(agent, target, times, p=2):
    vectors = [(TRACKS[target](t) - TRACKS[agent](t))[:p] for t in times]
    bearing, elevation = np.transpose([_angles(vector) for vector in vectors])
    table = pd.DataFrame({"time": np.array(times, dtype=float), "agent": agent, "target": target})
    table = table.assign(range=np.linalg.norm(vectors, axis=1), bearing_deg=bearing)
    return table.assign(elevation_deg=elevation) if p == 3 else table


def velocities(agent, times, p=2, polar=False):
    """Each row is the mean velocity since the row before."""
    times = np.array([times[0] - 1e-3, *times], dtype=float)
    vectors = np.diff([TRACKS[agent](t)[:p] for t in times], axis=0) / np.diff(times)[:, None]
    table = pd.DataFrame({"time": times[1:], "agent": agent})
    if not polar:
        return table.assign(**dict(zip(("vx", "vy", "vz"), vectors.T, strict=False)))
    heading, pitch = np.transpose([_angles(vector) for vector in vectors])
    table = table.assign(speed=np.linalg.norm(vectors, axis=1), heading_deg=heading)
    return table.assign(pitch_deg=pitch) if p == 3 else table


def places(name, times, p=2, label="anchor"):
    table = pd.DataFrame([TRACKS[name](t)[:p] for t in times], columns=list("xyz"[:p]))
    return table.assign(time=np.array(times, dtype=float), **{label: name})


def buoy(p=2):
    return places("buoy", [0], p).assign(time=np.nan)


def fixes(agent, times, p=2):
    return places(agent, times, p, "agent").assign(sigma=2.0)


def depths(agent, times):
    table = places(agent, times, 3, "agent")
    return table[["time", "agent"]].assign(depth=-table["z"])


def mission(step=1.0, **tables):
    joined = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    return Mission(**joined, step=step)


def worst_error(horizon):
    """How far the solved horizon is from the tracks."""
    nodes = zip(horizon.node_agent, horizon.node_instant, strict=True)
    truth = [TRACKS[horizon.agents[a]](horizon.times[k])[: horizon.dimension] for a, k in nodes]
    return np.abs(solve_newton(horizon).positions - truth).max()


def described(horizon):
    """The terms by instant and name, so that horizons with other lists of agents compare."""
    terms = horizon.terms
    names = [horizon.agents[agent] for agent in horizon.node_agent]
    nodes = [*zip(horizon.node_instant.tolist(), names, strict=True), None]
    ends = [
        (k, nodes[a], nodes[b]) for k, a, b in zip(terms.kind, terms.head, terms.tail, strict=True)
    ]
    numbers = [terms.offset, terms.radius, terms.direction, terms.weight, terms.concentration]
    return ends, np.column_stack(numbers)


def assert_same(one, other, tolerance=1e-9):
    (ends, numbers), (other_ends, other_numbers) = described(one), described(other)
    assert ends == other_ends
    np.testing.assert_allclose(numbers, other_numbers, rtol=tolerance, atol=tolerance)
