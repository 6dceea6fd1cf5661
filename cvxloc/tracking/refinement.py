"""Refinement of a tracked window: when one start is enough, and what memory adds to it."""

import numpy as np

from cvxloc.problem.arrays import Mask, Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, MEMORY
from cvxloc.solvers.likelihood import REJECTED, Fit, Likelihood
from cvxloc.solvers.refine import Refiner
from cvxloc.solvers.search import TIE, distinct, search, unpinned
from cvxloc.tracking.memory import Recollection
from cvxloc.tracking.prediction import Prediction
from cvxloc.tracking.robust import memory_weights

_SHARP = 0.1  # a memory tells mirror images apart if its σ is below this share of a range
_WORTHWHILE = 1e-4  # cost, where ranges alone may leave a valley with no lowest point
_POOR_FIT = 0.3  # the share of rejected sightings at which an agent's memory is in doubt


def _trusted(horizon: Horizon, memory: Recollection | None, fit: Fit) -> Mask:
    """The agents whose memory already says which basin of the likelihood they are in."""
    terms, agents = fit.model.terms, len(horizon.agents)
    trusted, sighted = np.zeros(agents, dtype=bool), terms.kind <= ANCHOR
    if memory is None or not sighted.any():
        return ~trusted if memory is not None else trusted
    sharp = memory.terms.weight.min(axis=1) * (_SHARP * terms.radius[sighted].mean()) ** 2 > 1
    trusted[memory.terms.head] = sharp & ~memory.ambiguous
    agent, rejected = horizon.node_agent[terms.head[sighted]], fit.squares[0, sighted] > REJECTED**2
    return trusted & (np.bincount(agent, rejected - _POOR_FIT, agents) <= 0)


def refine_window(
    horizon: Horizon,
    relaxed: Vectors,
    prediction: Prediction | None,
    memory: Recollection | None,
    robust: bool,
) -> tuple[Vectors, Fit, Vectors]:
    """The refined positions, their fit, and the way from each to a rival answer, or zero."""

    loose = unpinned(horizon).any()
    worthwhile = _WORTHWHILE if loose else -np.inf

    def refine(start: Vectors) -> tuple[Vectors, Fit]:
        prior = None
        if memory is not None:
            weights = memory_weights(horizon, start) if robust else np.ones(len(memory.terms))
            prior = memory.information(weights)
        found = Refiner(horizon, robust, prior)(start, worthwhile=worthwhile)
        return found.positions, found.point

    positions, fit = refine(relaxed)
    starts = []
    if prediction is not None and (loose or prediction.lost.any()):
        starts = [np.where(np.isnan(prediction.positions), positions, prediction.positions)]
        if robust and prediction.lost.any():  # or is it the rows that are wrong, after all?
            judge = Likelihood(fit.model.terms, robust)
            answers = (positions, fit), refine(starts[0])
            positions, fit = min(answers, key=lambda answer: judge.at(answer[0]).cost)
    if not loose:
        return positions, fit, np.zeros(positions.shape)
    doubtful = unpinned(horizon, _trusted(horizon, memory, fit))
    if not doubtful.any():
        return positions, fit, np.zeros(positions.shape)
    found = search(horizon, [*starts, positions, relaxed], doubtful, robust)
    return *refine(found.positions), found.rivals


def jumps(horizon: Horizon, positions: Vectors, predicted: Vectors, robust: bool) -> Vectors:
    """The way back to the last window's answer, where that is far off and yet fits as well.

    A window remembers the one that ended just before it began, so successive windows have separate
    memories. With ranges alone, each may have settled on another answer and be sure of it.
    """
    terms = horizon.terms
    ranges, none = terms[(terms.kind <= ANCHOR) & (terms.radius > 0)], np.zeros(positions.shape)
    if (ranges.concentration > 0).all():
        return none
    ways = np.nan_to_num(predicted - positions)
    if not (far := distinct(ranges, ways)).any():
        return none
    model = Likelihood(terms[terms.kind != MEMORY], robust)
    loss = model.at(positions + ways).costs - model.at(positions).costs
    losses = np.bincount(horizon.node_agent[model.terms.head], loss, len(horizon.agents))
    return ways * (far & unpinned(horizon) & (losses < TIE)[horizon.node_agent])[:, None]
