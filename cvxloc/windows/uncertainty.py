"""The covariance of an estimate from local knowledge, where the exact one is out of reach."""

from dataclasses import replace

import numpy as np

from cvxloc.problem.arrays import Indices, Matrices, Scalars
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import LINK, MOTION
from cvxloc.solvers.covariance import OwnCovariance
from cvxloc.solvers.likelihood import Fit, Likelihood, sideways_variance


def mean_variances(covariances: Matrices) -> Scalars:
    return np.einsum("mii->m", covariances) / covariances.shape[1]


def local_covariances(horizon: Horizon, fit: Fit, nodes: Indices, before: Scalars) -> Matrices:
    """An agent's own covariance, plus what it inherits from its best-placed neighbour.

    `before` is each agent's variance one instant earlier, or NaN. Agents that lose their anchors
    drift together, which none of them can see; so while coasting, the variance grows as that of
    the neighbourhood's mean dead reckoning would along its worst axis.
    """
    terms, agents = horizon.terms, len(horizon.agents)
    links = terms.kind == LINK
    a, b = horizon.node_agent[terms.head[links]], horizon.node_agent[terms.tail[links]]
    agent, neighbour = np.divmod(
        np.unique(np.concatenate([a * agents + b, b * agents + a])), agents
    )
    return _covariances(horizon, fit, nodes, before, agent, before[neighbour])


def heard_covariances(
    horizon: Horizon, fit: Fit, nodes: Indices, before: Scalars, agent: Indices, heard: Scalars
) -> Matrices:
    """The same, where links are ties, and each `agent` has `heard` a neighbour's variance."""
    terms, links = horizon.terms, horizon.terms.kind == LINK
    if links.any():  # one spare node serves as the far end of them all
        horizon = replace(
            horizon,
            terms=terms.between(terms.head, np.where(links, horizon.node_count, terms.tail)),
            node_instant=np.append(horizon.node_instant, 0),
            node_agent=np.append(horizon.node_agent, len(horizon.agents)),
        )
        fit = Likelihood(horizon.terms, fit.model.robust)(fit.differences)
    return _covariances(horizon, fit, nodes, before, agent, heard)


def _covariances(
    horizon: Horizon, fit: Fit, nodes: Indices, before: Scalars, agent: Indices, theirs: Scalars
) -> Matrices:
    terms, agents, p = horizon.terms, len(horizon.agents), horizon.dimension
    best = np.full(agents, np.nan)
    np.fmin.at(best, agent, theirs)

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
