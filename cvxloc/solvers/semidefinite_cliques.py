"""The cliques that split the semidefinite cone, and the refusal of windows that are too large."""

import heapq
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from cvxloc.problem import limits
from cvxloc.problem.arrays import Indices
from cvxloc.problem.errors import InputError
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import NO_NODE, Terms

_LEAST_WORK = 1_500  # what CVXPY spends on any cone, however small, in the units of `_work`


def alike_axes(terms: Terms) -> list[list[int]]:
    """The axes, in groups that every term weighs alike. Each group needs cones of its own."""
    groups: dict[bytes, list[int]] = {}
    for axis, weights in enumerate(terms.weight.T):
        groups.setdefault(weights.tobytes(), []).append(axis)
    return list(groups.values())


def find_cliques(horizon: Horizon, split: bool = True) -> list[Indices]:
    """Sets of nodes, one for each cone. Raises `InputError` if they are too large to solve."""
    cliques = _cliques(horizon, len(horizon.times), split)
    if cliques is None:
        raise _refusal(horizon, _longest_window(horizon, split))
    return cliques


def require_small(horizons: Iterable[Horizon]) -> None:
    """Refuse before any of these windows is solved, with a length that suits them all."""
    large = (h for h in horizons if _cliques(h, len(h.times), True) is None)
    lengths = ((horizon, _longest_window(horizon, True)) for horizon in large)
    if worst := min(lengths, key=lambda pair: pair[1], default=None):
        raise _refusal(*worst)


def _refusal(horizon: Horizon, instants: int) -> InputError:
    remedy = (
        f"--window {instants} would fit"
        if instants
        else f"use fewer agents: up to {_most_agents(horizon)} would fit with --window 1"
    )
    return InputError(
        f"the window to t = {horizon.times[-1]:.15g} has {horizon.node_count:,} nodes and "
        f"{len(horizon.terms):,} terms, too large for the semidefinite relaxation; {remedy}"
    )


def _longest_window(horizon: Horizon, split: bool) -> int:
    """How many of the newest instants fit, by bisection."""
    lengths = range(1, min(len(horizon.times), limits.MAX_SEMIDEFINITE_NODES + 1))
    return bisect_left(lengths, True, key=lambda n: _cliques(horizon, n, split) is None)


def _most_agents(horizon: Horizon) -> int:
    """How many fit in one instant if every pair is linked."""
    sizes = range(1, limits.MAX_SEMIDEFINITE_NODES)
    return bisect_left(sizes, True, key=lambda n: _work(n) > _budget(horizon))


def _budget(horizon: Horizon) -> float:
    return limits.MAX_SEMIDEFINITE_WORK / len(alike_axes(horizon.terms))


def _work(nodes: int) -> float:
    """Time and memory follow the size of a dense block with a row for every entry of the cone."""
    side = nodes + 2
    return _LEAST_WORK + (side * (side + 1) / 2) ** 2


def _cliques(horizon: Horizon, instants: int, split: bool) -> list[Indices] | None:
    """The cliques of the newest instants, or `None` as soon as they prove too large."""
    first = int(horizon.node_instant.searchsorted(len(horizon.times) - instants))
    count, terms, budget = horizon.node_count - first, horizon.terms, _budget(horizon)
    if count > limits.MAX_SEMIDEFINITE_NODES:
        return None
    inside = (terms.head >= first) & ((terms.tail >= first) | (terms.tail == NO_NODE))
    if inside.sum() > limits.MAX_SEMIDEFINITE_TERMS:
        return None
    if split:
        edges = np.column_stack([terms.head, terms.tail])[inside & (terms.tail != NO_NODE)]
        bags = _eliminate(count, edges - first, budget)
        if bags is None:
            return None
    cliques = _merge(bags or {}) if split else [set(range(count))]
    if sum(_work(len(clique)) for clique in cliques) > budget:
        return None
    return [np.array(sorted(clique)) for clique in cliques]


def _eliminate(count: int, edges: Indices, budget: float) -> dict[int, set[int]] | None:
    """Remove the node of least degree and join its neighbours, until none is left.

    The graph with those added edges is chordal, and this order is a perfect elimination order of
    it. Returns each node's neighbours at its removal, in that order. NetworkX has this heuristic,
    but cannot give up on a graph that is too large.
    """
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for a, b in edges.tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue, later = sorted((len(near), node) for node, near in enumerate(neighbours)), {}
    while queue:
        degree, node = heapq.heappop(queue)
        if node in later or degree != len(neighbours[node]):  # a newer entry replaced this one
            continue
        if _work(degree + 1) > budget:
            return None
        later[node] = near = neighbours[node]
        for other in near:
            neighbours[other] |= near
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return later


def _merge(later: dict[int, set[int]]) -> list[set[int]]:
    """Join each node's clique to its parent's wherever one cone is less work than two.

    The parent is the neighbour removed next. Contracting an edge of that tree keeps it a clique
    tree of a chordal graph, and a clique that lies inside another always goes.
    """
    rank = {node: place for place, node in enumerate(later)}
    cliques = {node: near | {node} for node, near in later.items()}
    for node, near in later.items():
        if near:
            parent = min(near, key=rank.__getitem__)
            both = cliques[node] | cliques[parent]
            if _work(len(both)) <= _work(len(cliques[node])) + _work(len(cliques[parent])):
                cliques[parent] = both
                del cliques[node]
    return list(cliques.values())
