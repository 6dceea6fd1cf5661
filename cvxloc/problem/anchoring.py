"""Which nodes the measurements tie to an anchor, found on the graph before any solve."""

from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Scalars
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import LINK, MEMORY, MOTION, NO_NODE, Terms

Spread = Callable[[Mask], tuple[Mask, bool]]
"""For a process that holds part of a fleet: merges flags (agents, instants, …) with those of its
neighbours, and says whether any process learnt something new."""


@dataclass(frozen=True, eq=False)
class Anchoring:
    """Per cell, where cell = instant × agents + agent.

    Attributes:
        held: an anchor, a fix or memory determines every axis.
        coasting: held, but not without memory.
    """

    held: Mask
    coasting: Mask


def held_horizon(
    times: Scalars, agents: tuple[str, ...], terms: Terms, bearings: Terms, anchoring: Anchoring
) -> Horizon:
    """Drop the terms on cells that are not held, and number the cells that remain as nodes."""
    cells = anchoring.held.nonzero()[0]
    if len(cells) < len(anchoring.held):
        node = np.append(anchoring.held.cumsum() - 1, NO_NODE)
        held = np.append(anchoring.held, True)
        terms, bearings = (
            part.between(node[part.head], node[part.tail])[held[part.head] & held[part.tail]]
            for part in (terms, bearings)
        )
    instant, agent = np.divmod(cells, len(agents))
    return Horizon(times, agents, instant, agent, terms, bearings, anchoring.coasting[cells])


def components(terms: Terms, instants: int, agents: int) -> Indices:
    """Label each cell with its connected component in the measurement graph."""
    # A stretch of unbroken motion is one vertex, so that the graph has about one per agent.
    begins = np.ones(instants * agents, dtype=bool)
    begins[terms.head[terms.kind == MOTION]] = False
    by_agent = begins.reshape(instants, agents).T.cumsum() - 1
    stretch = by_agent.reshape(agents, instants).T.ravel()
    count = int(by_agent[-1]) + 1

    linked = terms.kind == LINK
    edges = np.unique(stretch[terms.head[linked]] * count + stretch[terms.tail[linked]])
    graph = nx.Graph()
    graph.add_edges_from(divmod(edge, count) for edge in edges.tolist())
    labels = np.arange(count)
    for component in nx.connected_components(graph):
        labels[list(component)] = min(component)
    return labels[stretch]


def find_anchoring(
    terms: Terms, instants: int, agents: int, spread: Spread | None = None
) -> Anchoring:
    """Carry each anchor's, fix's and memory's hold through its component, axis by axis."""
    labels = components(terms, instants, agents)
    ties = np.flatnonzero(terms.tail == NO_NODE)
    rows, axes = np.nonzero(terms.weight[ties])
    remembered = (terms.kind[ties[rows]] == MEMORY).astype(int)
    reach = np.zeros((len(labels), 2, terms.dimension), dtype=bool)
    reach[labels[terms.head[ties[rows]]], remembered, axes] = True

    news = spread is not None
    while news and spread is not None:
        flags, news = spread(reach[labels].reshape(instants, agents, -1).swapaxes(0, 1))
        np.logical_or.at(reach, labels, flags.swapaxes(0, 1).reshape(reach.shape))

    held = (reach[:, 0] | reach[:, 1]).all(axis=1)
    return Anchoring(np.take(held, labels), np.take(held & ~reach[:, 0].all(axis=1), labels))
