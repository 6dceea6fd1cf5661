"""The paper's bound L on the largest eigenvalue of M, from maxima that agents can pass on."""

import numpy as np

from cvxloc.problem.arrays import Scalars
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.distributed.group import Columns, Group

INGREDIENTS = 6


def local_ingredients(group: Group) -> Columns:
    """Per member: most links, ties and motion terms at one node, then the largest 1/σ² of each."""
    terms, count = group.terms, len(group.nodes)
    kind = np.where(group.is_tie, 1, np.where(group.is_link, 0, 2))
    ends = np.concatenate([terms.head, terms.tail])
    own = np.flatnonzero((ends >= 0) & (ends < count))
    cells, weights = np.tile(kind, 2)[own] * count + ends[own], np.zeros(3 * count)
    np.maximum.at(weights, cells, np.tile(group.weight.max(axis=0), 2)[own])
    degrees = np.bincount(cells, minlength=3 * count)
    return group.member_maxima(np.append(degrees.astype(float), weights).reshape(-1, count))


def bound_from(maxima: Columns) -> Scalars:
    """L = (2 δ_N + 1)/σ_N² + (δ_A + 1)/σ_A² + (2 δ_V + 1)/σ_V², with each δ a largest degree."""
    links, ties, motions, link_weight, tie_weight, motion_weight = maxima
    return (
        (2 * links + 1) * link_weight + (ties + 1) * tie_weight + (2 * motions + 1) * motion_weight
    )


def lipschitz_bound(horizon: Horizon) -> float:
    """The L that the agents of a connected fleet agree on. Separate parts may each use a lower one.

    After k iterations of `fista` from z₀, the cost is within 2L‖z₀ − z*‖²/(k + 1)² of the optimum.
    """
    if not horizon.node_count:
        return 0.0
    everyone = Group(horizon, np.zeros(len(horizon.agents), dtype=int), 0)
    return float(bound_from(local_ingredients(everyone).max(axis=1)))
