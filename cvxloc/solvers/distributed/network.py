"""The in-process network, and the one fact about any network that agents need: how wide it is."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from cvxloc.problem.arrays import Indices
from cvxloc.solvers.distributed.mail import Messages
from cvxloc.solvers.distributed.program import Program

_SMALL_FLEET = 128  # agents; beyond it, a search from every one costs more than it saves


def run_alone(program: Program, exchange: Callable[[Messages], Messages]) -> None:
    """Run one group, with a function that sends a round's messages and returns its peers'."""
    run = program.run()
    outgoing: Messages | None = next(run)
    while outgoing is not None:
        incoming = exchange(outgoing)
        try:
            outgoing = run.send(incoming)
        except StopIteration:
            outgoing = None


def run_together(programs: Sequence[Program], watch: Callable[[], None] | None = None) -> None:
    """Step all groups in lock-step and hand over their messages. `watch` sees every round."""
    if len(programs) == 1 and watch is None:
        return run_alone(programs[0], lambda outgoing: outgoing)  # which is empty
    running = {program.group.name: program.run() for program in programs}
    inboxes: dict[int, Messages] = {}
    while running:
        delivered: dict[int, Messages] = {name: {} for name in running}
        for name, run in list(running.items()):
            try:
                outgoing = run.send(inboxes[name]) if inboxes else next(run)
            except StopIteration:
                del running[name]
                continue
            for peer in outgoing.keys() & delivered.keys():
                delivered[peer][name] = outgoing[peer]
        inboxes = delivered
        if watch:
            watch()


def hops_across(pairs: Indices) -> int:
    """The most hops between two connected agents, or for a large fleet at most twice that.

    `pairs` has the shape (2, links).
    """
    return _hops_across(np.ascontiguousarray(pairs, dtype=np.int64).tobytes())


@lru_cache(maxsize=64)  # links seldom change from one window to the next
def _hops_across(packed: bytes) -> int:
    agents, ends = np.unique(np.frombuffer(packed, dtype=np.int64), return_inverse=True)
    if not len(agents):
        return 0
    pairs = ends.reshape(2, -1).astype(np.int32)
    graph = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(agents),) * 2)
    if len(agents) <= _SMALL_FLEET:
        hops = dijkstra(graph, directed=False, unweighted=True)
        return int(hops[np.isfinite(hops)].max())
    roots = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    return 2 * int(dijkstra(graph, False, roots, unweighted=True, min_only=True).max())
