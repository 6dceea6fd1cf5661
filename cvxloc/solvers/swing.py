"""How far an answer can move and still fit, as it can along the circle round a single anchor.

A search for other optima misses this, since every start slides down the same flat valley.
"""

import numpy as np

from cvxloc.problem.arrays import Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.likelihood import Fit
from cvxloc.solvers.linear import factor_damped, normal_equations

_ITERATIONS = 5


def softest_move(horizon: Horizon, fit: Fit) -> Vectors:
    """One σ along the direction in which the nodes are held least, by inverse iteration."""
    system = normal_equations(horizon, fit.model.terms)
    factor = factor_damped(system, fit.information)[0]
    way = np.random.default_rng(0).normal(size=(horizon.node_count, horizon.dimension))
    for _ in range(_ITERATIONS):
        way = factor.solve(way / np.linalg.norm(way))
    return np.asarray(way / np.sqrt(np.linalg.norm(way)))
