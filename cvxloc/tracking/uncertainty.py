"""The covariance of an estimate from local knowledge, where the exact one is out of reach."""

import numpy as np

from cvxloc.problem.arrays import Indices, Matrices, Scalars
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import LINK, MOTION
from cvxloc.solvers.covariance import OwnCovariance
from cvxloc.solvers.likelihood import Fit, sideways_variance


def mean_variances(covariances: Matrices) -> Scalars:
    return np.einsum("mii->m", covariances) / covariances.shape[1]


def local_covariances(horizon: Horizon, fit: Fit, nodes: Indices, before: Scalars) -> Matrices:
    """An agent's own covariance, plus what it inherits from its best-placed neighbour.

    `before` is each agent's variance one instant earlier, or NaN. Agents that lose their anchors
    drift together, which none of them can see; so while coasting, the variance grows as that of
    the neighbourhood's mean dead reckoning would along its worst axis.
    """
    terms, agents, p = horizon.terms, len(horizon.agents), horizon.dimension
    links = terms.kind == LINK
    a, b = horizon.node_agent[terms.head[links]], horizon.node_agent[terms.tail[links]]
    agent, neighbour = np.divmod(
        np.unique(np.concatenate([a * agents + b, b * agents + a])), agents
    )
    best = np.full(agents, np.nan)
    np.fmin.at(best, agent, before[neighbour])

    own = OwnCovariance(horizon, fit)
    who, reliance = horizon.node_agent[nodes], own.reliance()[nodes]
    inherited = np.nan_to_num(best[who])[:, None, None] * (reliance @ reliance.swapaxes(1, 2))
    covariances = own.between(nodes, nodes)
    if not (coasting := horizon.coasting[nodes]).any():
        return covariances + inherited

    motion = terms[terms.kind == MOTION]
    drift = np.zeros(horizon.node_count)
    drift[motion.head] = np.maximum(1 / motion.weight[:, 0], sideways_variance(motion))
    grown = before[who] + drift[nodes] / (1 + np.bincount(agent, minlength=agents)[who])
    shared = np.fmax(grown - mean_variances(covariances), 0.0)[:, None, None] * np.eye(p)
    return covariances + np.where(coasting[:, None, None], shared, inherited)
