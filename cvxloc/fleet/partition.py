"""Share a fleet among processes, evenly and with few links cut."""

import networkx as nx
import numpy as np

from cvxloc.problem.arrays import Indices

_LANDMARKS = 6


def partition(agents: int, pairs: Indices, parts: int) -> Indices:
    """Each agent's part, by repeated halving. `pairs` (2, links) are the agents that are linked.

    Parts differ in size by at most one agent; with more parts than agents, the last stay empty.
    """
    graph = nx.empty_graph(agents)
    graph.add_edges_from(pairs.T.tolist())
    sizes = np.bincount(np.arange(agents) % parts)
    owner, pending = np.zeros(agents, dtype=int), [(list(graph), 0, len(sizes))]
    while pending:
        members, first, end = pending.pop()
        owner[members] = first
        if end - first > 1:
            middle = (first + end) // 2
            part = graph if len(members) == agents else graph.subgraph(members).copy()
            left, right = _halve(part, int(sizes[first:middle].sum()))
            pending += [(left, first, middle), (right, middle, end)]
    return owner


def _halve(graph: nx.Graph, size: int) -> tuple[list[int], list[int]]:
    """Sweep across the graph in a few directions, and let Kernighan-Lin mend the best cut."""
    hops: list[dict[int, int]] = []
    components = list(nx.connected_components(graph))
    component = {node: label for label, part in enumerate(components) for node in part}
    source = min(max(components, key=len))
    for _ in range(_LANDMARKS):  # each as far as can be from those before
        hops.append(nx.single_source_shortest_path_length(graph, source))
        source = max(hops[0], key=lambda node: min(known[node] for known in hops))
    orders = [
        sorted(graph, key=lambda n: (component[n], a.get(n, 0) - b.get(n, 0), n))
        for k, a in enumerate(hops)
        for b in hops[:k]
    ]
    links = np.array(graph.edges, dtype=int).reshape(-1, 2)
    order = min(orders, key=lambda nodes: (np.isin(links, nodes[:size]).sum(axis=1) == 1).sum())
    sides = nx.community.kernighan_lin_bisection(graph, (set(order[:size]), set(order[size:])))
    left, right = sides if len(sides[0]) == size else sides[::-1]
    return sorted(left), sorted(right)
