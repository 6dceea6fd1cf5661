"""A mission as a filter meets it: one motion and one batch of measurements per instant."""

from dataclasses import dataclass

import numpy as np

from cvxloc.mission.series import ASSUMED_SPEED
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import TINY, Scalars, outer
from cvxloc.problem.terms import MOTION, NO_NODE, Terms


@dataclass(frozen=True, eq=False)
class Steps:
    """What is known at each of K instants about n agents, using no later row.

    Attributes:
        measurements: per instant, its sightings, fixes and depths. Their nodes are agents.
        moves, spreads: (K, n, p) and (K, n, p, p), the displacement into each instant and its
            covariance. Where it is not `measured`, a random walk stands in.
        revisions: (K, n, p) corrections to earlier moves, from velocity rows that have just come.
    """

    times: Scalars
    agents: tuple[str, ...]
    step: float
    measurements: list[Terms]
    moves: np.ndarray
    spreads: np.ndarray
    measured: np.ndarray
    revisions: np.ndarray

    @staticmethod
    def of(timeline: Timeline) -> "Steps":
        terms, rows, grid = timeline.terms, timeline.rows, timeline.grid
        count, n, p = timeline.steps, len(timeline.agents), timeline.dimension
        settles = grid.instant_of(rows.settled)
        known = ~timeline.final | (settles <= rows.instant)
        motion = terms.kind == MOTION

        taken = terms[known & ~motion]
        taken = taken.between(taken.head % n, np.where(taken.tail < 0, NO_NODE, taken.tail % n))
        ends = rows.instant[known & ~motion].searchsorted(np.arange(count + 1)).tolist()

        driven = terms[known & motion]
        moves, measured = np.zeros((count * n, p)), np.zeros(count * n, dtype=bool)
        spreads = np.tile((ASSUMED_SPEED * grid.step) ** 2 * np.eye(p), (count * n, 1, 1))
        moves[driven.head] = driven.radius[:, None] * driven.direction
        spreads[driven.head], measured[driven.head] = _spreads(driven), True

        late = motion & ~known & (settles < count)
        revised, revisions = terms[late], np.zeros((count, n, p))
        change = revised.radius[:, None] * revised.direction - moves[revised.head]
        change *= measured[revised.head, None]  # a random walk has left its move to the sightings
        np.add.at(revisions, (settles[late].astype(int), revised.head % n), change)
        return Steps(
            times=grid.times(0, count - 1),
            agents=timeline.agents,
            step=grid.step,
            measurements=[taken[ends[k] : ends[k + 1]] for k in range(count)],
            moves=moves.reshape(count, n, p),
            spreads=spreads.reshape(count, n, p, p),
            measured=measured.reshape(count, n),
            revisions=revisions,
        )


def _spreads(motions: Terms) -> np.ndarray:
    """σ² along the heading and (d² + σ²)/κ across it; without a heading, d²/p + σ² all round."""
    p, variance, square = motions.dimension, 1 / motions.weight[:, 0], motions.radius**2
    sideways = (square + variance) / np.maximum(motions.concentration, TINY)
    headed = motions.concentration > 0
    across = np.where(headed, sideways, square / p + variance)
    along = outer(motions.direction)
    return variance[:, None, None] * along + across[:, None, None] * (np.eye(p) - along)
