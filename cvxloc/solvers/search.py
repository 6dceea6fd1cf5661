"""Refinement from several starts, for agents that ranges alone must place.

Ranges cannot tell a position from its mirror image in a line or plane of anchors, and outside the
anchors' hull the relaxed optimum may lie in the wrong basin.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cvxloc.problem.anchoring import components, find_anchoring
from cvxloc.problem.arrays import Indices, Mask, Scalars, Vectors, lengths, outer, row_sums
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, MEMORY, MOTION, NO_NODE, Terms
from cvxloc.solvers.likelihood import CAUCHY_SCALE, Fit
from cvxloc.solvers.refine import Refiner

TIE = 5.0
"""Costs this close fit about equally: a likelihood ratio of 150."""

_MOST_FLIPS = 12
WORTHWHILE = 0.02  # cost; ranges alone leave curved valleys, along which descent only creeps
POLISHED = 1e-4  # the same, for the answer that is given out


class Search(NamedTuple):
    """The best positions; and per node, the way to another answer that fits as well, or zero."""

    positions: Vectors
    rivals: Vectors


def _ranges(terms: Terms) -> Terms:
    return terms[(terms.kind <= ANCHOR) & (terms.radius > 0)]


def _on_cells(horizon: Horizon, terms: Terms) -> tuple[Terms, Indices]:
    cells = horizon.node_instant * len(horizon.agents) + horizon.node_agent
    return terms.between(cells[terms.head], np.append(cells, NO_NODE)[terms.tail]), cells


def component_labels(horizon: Horizon, terms: Terms) -> Indices:
    """Each node's connected component under these terms, numbered from zero."""
    terms, cells = _on_cells(horizon, terms)
    labels = components(terms, len(horizon.times), len(horizon.agents))[cells]
    return np.unique(labels, return_inverse=True)[1]


def placed_by_ranges(horizon: Horizon, decisive: Mask | None = None) -> Mask:
    """The nodes that no chain of directions ties to an anchor, a fix or a `decisive` prior."""
    terms = horizon.terms
    pins = (terms.concentration > 0) | (terms.radius == 0)
    if pins.all():
        return np.zeros(horizon.node_count, dtype=bool)
    believed = False if decisive is None else decisive[horizon.node_agent[terms.head]]
    terms, cells = _on_cells(horizon, terms[pins & ((terms.kind != MEMORY) | believed)])
    return ~find_anchoring(terms, len(horizon.times), len(horizon.agents)).held[cells]


def _group_means(values: np.ndarray, group: Indices, count: int) -> np.ndarray:
    flat = values.reshape(len(values), np.prod(values.shape[1:], dtype=int))
    sums = np.column_stack([np.bincount(group, column, count) for column in flat.T])
    sizes = np.maximum(np.bincount(group, minlength=count), 1)
    return (sums / sizes[:, None]).reshape(count, *values.shape[1:])


class _Geometry:
    """Velocities fix the shape of each unbroken piece of track, so a start only moves pieces."""

    def __init__(self, horizon: Horizon, searched: Mask) -> None:
        terms = horizon.terms
        self._searched = searched
        self._piece = component_labels(horizon, terms[terms.kind == MOTION])
        self._count = int(self._piece.max()) + 1
        self.ranges = ranges = _ranges(terms)
        ends = np.concatenate([ranges.head, ranges.tail])
        moves = np.append(searched, False)
        self._rows, self._node = moves[ends], ends[moves[ends]]
        self._outside = ~moves[np.concatenate([ranges.tail, ranges.head])][self._rows]

    def _beacons(self, positions: Vectors) -> tuple[Vectors, Vectors]:
        """Each piece's centre, and the far ends of its ranges as seen from there."""
        centres = _group_means(positions, self._piece, self._count)
        differences = self.ranges.differences(positions)
        sight = np.concatenate([-differences, differences])[self._rows]
        return centres, centres[self._piece[self._node]] + sight

    @staticmethod
    def _planes(points: Vectors, group: Indices, count: int) -> tuple[Vectors, np.ndarray]:
        """Each group's mean and its principal axes, as columns with the flattest first."""
        means = _group_means(points, group, count)
        return means, np.linalg.eigh(_group_means(outer(points - means[group]), group, count))[1]

    def _outer_plane(self, beacons: Vectors) -> tuple[Vectors, np.ndarray]:
        outside = beacons[self._outside]
        return self._planes(outside, np.zeros(len(outside), dtype=int), 1)

    def shifts(self, positions: Vectors) -> Iterator[Vectors]:
        """All searched nodes moved by a typical range, both ways along each axis of the anchors."""
        reach = np.tile(self.ranges.radius, 2)[self._rows].mean()
        for axis in self._outer_plane(self._beacons(positions)[1])[1][0].T:
            for sign in (1, -1):
                yield positions + sign * reach * self._searched[:, None] * axis

    def mirrors(self, positions: Vectors) -> tuple[Vectors, Vectors]:
        """Moves that reflect each piece in the anchors' plane, and in that of all it sees."""
        centres, beacons = self._beacons(positions)

        def reflect(means: Vectors, axes: np.ndarray) -> Vectors:
            height = row_sums((centres - means) * axes[:, :, 0])
            return (-2 * height[:, None] * axes[:, :, 0])[self._piece] * self._searched[:, None]

        own = self._planes(beacons, self._piece[self._node], self._count)
        return reflect(*self._outer_plane(beacons)), reflect(*own)

    @property
    def has_ranges(self) -> bool:
        return bool(self._rows.any())


class Answers:
    """Local optima of one window, compared for each of its connected components.

    An answer has a row for each node: its position, and then whatever goes with that.
    """

    def __init__(self, horizon: Horizon, terms: Terms) -> None:
        self._terms, self._component = terms, component_labels(horizon, terms)
        self._of_term, self._nodes = self._component[terms.head], np.arange(horizon.node_count)
        self._answers: list[Vectors] = []
        self._costs: list[np.ndarray] = []

    @property
    def is_connected(self) -> bool:
        return not self._component.any()

    def add(self, answer: Vectors, costs: Scalars) -> None:
        """`costs` are those of the terms."""
        self._answers.append(answer)
        self._costs.append(np.bincount(self._of_term, costs))

    def best(self) -> Vectors:
        # Among equal fits the earliest wins, so that a track stays on one side of a mirror.
        winner = np.argmax(np.array(self._costs) <= np.min(self._costs, axis=0) + 1.0, axis=0)
        return np.array(self._answers)[winner[self._component], self._nodes]

    def ways(self, searched: Mask) -> Vectors:
        """From the best to the furthest answer that fits as well, or zero."""
        terms, lowest = self._terms, np.min(self._costs, axis=0)
        ways = np.array(self._answers) - self.best()
        distances = lengths(ways[:, :, : terms.dimension])
        # Another answer is one that lies far enough to halve the weight of a range.
        ranges = _ranges(terms) if len(_ranges(terms)) else terms
        moved = distances > CAUCHY_SCALE * np.median(ranges.weight.max(axis=1)) ** -0.5
        # Noise alone parts two equal fits by more as more terms move, or if it is understated.
        sizes = np.array([np.bincount(self._of_term, own[terms.head]) for own in moved])
        understated = np.maximum(2 * lowest / np.bincount(self._of_term), 1.0)
        fits = self._costs <= lowest + (TIE + np.sqrt(sizes) / 2) * understated
        rivals = moved & searched & fits[:, self._component]
        return (ways * rivals[:, :, None])[(distances * rivals).argmax(axis=0), self._nodes]


def search(horizon: Horizon, starts: Sequence[Vectors], searched: Mask, robust: bool) -> Search:
    """Refine from `starts` and from others made of the last, and keep each component's best."""
    geometry, refiner = _Geometry(horizon, searched), Refiner(horizon, robust)
    if not geometry.has_ranges:
        return Search(refiner(starts[-1]).positions, np.zeros(starts[-1].shape))
    answers = Answers(horizon, refiner.model.terms)

    def attempt(start: Vectors) -> None:
        found = refiner(start, worthwhile=WORTHWHILE)
        answers.add(found.positions, found.point.costs)

    if robust:  # far from the optimum, the robust loss may cling to a few chance rows
        unweighted = Refiner(horizon, False)(starts[-1], worthwhile=WORTHWHILE)
        starts = [*starts[:-1], unweighted.positions, starts[-1]]
    for start in (*starts, *geometry.shifts(starts[-1])):
        attempt(start)
    attempt(answers.best() + geometry.mirrors(answers.best())[0])
    if len(agents := np.unique(horizon.node_agent[searched])) > 1 or not answers.is_connected:
        base = answers.best()
        flips = geometry.mirrors(base)[1]
        strain = refiner.model.at(base + flips).costs - refiner.model.at(base).costs
        strains = np.bincount(horizon.node_agent[refiner.model.terms.head], strain)
        order = np.argsort(np.pad(strains, (0, len(horizon.agents)))[agents], kind="stable")
        for agent in agents[order][:_MOST_FLIPS]:
            attempt(base + flips * (horizon.node_agent == agent)[:, None])
    return Search(answers.best(), answers.ways(searched))


def best_fit(horizon: Horizon, relaxed: Vectors, robust: bool) -> tuple[Vectors, Fit, Vectors]:
    """The best positions that descent finds, their fit, and the way from each to a rival."""
    searched, refiner = placed_by_ranges(horizon), Refiner(horizon, robust)
    if not searched.any():
        found = refiner(relaxed)
        return found.positions, found.point, np.zeros(relaxed.shape)
    nearest = refiner(relaxed, worthwhile=POLISHED).positions
    best, rivals = search(horizon, [nearest, relaxed], searched, robust)
    found = refiner(best, worthwhile=POLISHED)
    return found.positions, found.point, rivals
