"""Weighing hypotheses against each other by their scores."""

import numpy as np

from cvxloc.estimation.hypothesis import Hypothesis
from cvxloc.estimation.places import HANDICAP
from cvxloc.estimation.vectors import wrapped
from cvxloc.mission.tracks import AMBIGUOUS, UNANCHORED
from cvxloc.problem.arrays import Scalars, outer
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.solvers.search import TIE

_MOST = 4  # hypotheses that are followed at once


def _separation(ours: np.ndarray, theirs: np.ndarray, axes: int) -> Scalars:
    """The squared Mahalanobis distance between two estimates of each owner."""
    both = (ours["status"] != UNANCHORED) & (theirs["status"] != UNANCHORED)
    way = (ours["position"] - theirs["position"])[both, :axes]
    spread = (ours["covariance"] + theirs["covariance"])[both, :axes, :axes] / 2
    squares = np.zeros(len(both))
    squares[both] = np.sum(way * np.linalg.solve(spread, way[:, :, None])[:, :, 0], axis=1)
    turn = wrapped(ours["heading"] - theirs["heading"])
    variance = (ours["heading_variance"] + theirs["heading_variance"]) / 2
    return np.fmax(squares, np.where(both, turn**2 / (variance + 1e-12), 0.0))


def weigh(
    hypotheses: list[Hypothesis], time: float, tied: list[int]
) -> tuple[list[Hypothesis], np.ndarray]:
    """Those worth following, with the leader first; and its estimates, which allow for its rivals.

    A close rival widens the covariance towards itself. If it puts an agent elsewhere, and the
    relaxation is `tied` over that agent too, the agent is ambiguous.
    """
    axes, reports = hypotheses[0].state.dimension, [h.report(time) for h in hypotheses]
    scores = np.array([hypothesis.score for hypothesis in hypotheses])
    # Of equal scores the nearest to the old leader wins, so a track keeps to one side of a mirror.
    equals = np.flatnonzero(scores >= scores.max() - 1.0)
    kept = [min(equals, key=lambda k: _separation(reports[0], reports[k], axes).max())]
    estimates, mirrored = reports[kept[0]].copy(), np.isin(np.arange(len(reports[0])), tied)
    for rival in np.argsort(-scores, kind="stable"):
        behind = scores[kept[0]] - scores[rival]
        if rival in kept or behind > HANDICAP + TIE or len(kept) == _MOST:
            continue
        apart = [_separation(reports[other], reports[rival], axes) for other in kept]
        if all(squares.max() > 1 for squares in apart):
            kept.append(rival)
            if behind < TIE:
                estimates["status"][mirrored & (apart[0] > REJECTED**2)] = AMBIGUOUS
                way = reports[rival]["position"] - estimates["position"]
                estimates["covariance"] += outer(way) / (1 + np.exp(behind))
                turn = np.nan_to_num(wrapped(reports[rival]["heading"] - estimates["heading"]))
                estimates["heading_variance"] += turn**2 / (1 + np.exp(behind))
    return [hypotheses[k] for k in kept], estimates
