"""Refinement of a tracked window, with the prior that memory gives it."""

import numpy as np

from cvxloc.problem.arrays import Vectors
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.likelihood import Fit
from cvxloc.solvers.refine import Refiner
from cvxloc.solvers.search import POLISHED, placed_by_ranges, search
from cvxloc.windows.memory import Prior
from cvxloc.windows.prediction import Prediction
from cvxloc.windows.robust import memory_weights


def refine_window(
    horizon: Horizon,
    relaxed: Vectors,
    prediction: Prediction | None,
    prior: Prior | None,
    robust: bool,
) -> tuple[Vectors, Fit, Vectors]:
    """The refined positions, their fit, and the way from each to a rival answer, or zero.

    Where ranges alone place an agent the likelihood has several optima. A prior says which is
    meant, unless it is ambiguous itself or its agent is lost. Without one, they are searched.
    """
    searched = placed_by_ranges(horizon)
    worthwhile = POLISHED if searched.any() else -np.inf

    def refine(start: Vectors) -> tuple[Vectors, Fit]:
        information = None
        if prior is not None:
            weights = memory_weights(horizon, start) if robust else np.ones(len(prior.terms))
            information = prior.information(weights)
        found = Refiner(horizon, robust, information)(start, worthwhile=worthwhile)
        return found.positions, found.point

    positions, fit = refine(relaxed)
    if searched.any() and prior is not None and prediction is not None:
        decisive = np.zeros(len(horizon.agents), dtype=bool)
        decisive[prior.terms.head] = ~prior.ambiguous
        decisive[horizon.node_agent[prediction.lost]] = False
        searched = placed_by_ranges(horizon, decisive)
    if not searched.any():
        return positions, fit, np.zeros(positions.shape)
    starts = [positions, relaxed]
    if prediction is not None:
        starts.insert(0, np.where(np.isnan(prediction.positions), positions, prediction.positions))
    found = search(horizon, starts, searched, robust)
    return *refine(found.positions), found.rivals
