"""Where an agent with no start puts itself. The guess spreads from the anchors, a hop a round."""

import numpy as np

from cvxloc.solvers.distributed.group import Columns, Group, as_columns, sums


def first_guess(group: Group, positions: Columns) -> Columns:
    """Lay each dead-reckoned track where its own known nodes, or else its sightings, put it.

    A sighting puts its head at tail + c + d·u. An axis that nothing known reaches stays NaN.
    """
    terms, count = group.terms, int(group.track[-1]) + 1
    measured = group.offset + as_columns(terms.direction) * terms.radius
    place = np.arange(len(group.nodes)) - group.track.searchsorted(group.track)
    steps = np.zeros((group.dimension, count, place.max() + 1))
    arrives = terms.head[group.is_motion]
    steps[:, group.track[arrives], place[arrives]] = measured[:, group.is_motion]
    shape = steps.cumsum(axis=2)[:, group.track, place]

    def mean(nodes: np.ndarray, targets: Columns, weight: Columns | float) -> Columns:
        weight = weight * np.isfinite(targets)
        total = sums(group.track[nodes], weight, count)
        shifts = sums(group.track[nodes], weight * np.nan_to_num(targets - shape[:, nodes]), count)
        return shifts / np.where(total > 0, total, np.nan)

    sighted = group.far_ends() + (1 - 2 * group.end_side) * measured[:, group.end_term]
    seen = mean(group.ends, sighted, group.weight[:, group.end_term])
    own = mean(np.arange(len(group.nodes)), positions, 1.0)
    return shape + np.where(np.isnan(own), seen, own)[:, group.track]
