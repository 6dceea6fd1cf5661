"""What the tests of the distributed solvers share."""

from functools import cache
from itertools import pairwise

import numpy as np

from cvxloc.simulation.simulate import simulate, simulate_tracks
from cvxloc.solvers.registry import solve

METHODS = ("fista", "accelerated")


@cache
def reference(scenario, agents=None, window=10):
    """The conic solution of a scenario's first full window."""
    return solve(simulate(scenario, agents=agents, steps=window).horizon(window=window), "conic")


def chain(agents, steps=3, **sensors):
    """An anchor and then auv1, auv2 and so on, each of which sights only the one before."""
    north = np.arange(float(steps))
    tracks = {
        f"auv{k}": np.column_stack([np.full(steps, 20.0 * k), 5.0 * (k % 2) + north])
        for k in range(1, agents + 1)
    }
    links = [(later, earlier) for earlier, later in pairwise(["anchor", *tracks])]
    return simulate_tracks(tracks, {"anchor": [0, 0]}, links=links, **sensors)


def distance(solution, other):
    return np.linalg.norm(solution.positions - other.positions, axis=1).max()
