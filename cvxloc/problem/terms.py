"""Every measurement as one kind of term, on a difference δ = x_head − x_tail − offset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Final

import numpy as np
from scipy import sparse

from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars, Vectors

# Kinds of term. Plain integers, because NumPy compares them far faster than enum members.
LINK: Final = 0  # between two agents at one instant: the paper's y
ANCHOR: Final = 1  # between an agent and an anchor: w
MOTION: Final = 2  # between an agent and itself one instant earlier: s
FIX: Final = 3  # a position fix or a depth
MEMORY: Final = 4  # what the instants before the window say about its oldest one

NO_NODE: Final = -1


@dataclass(frozen=True, eq=False, repr=False)
class Terms:
    """Arrays of m terms in p dimensions. A node is one agent at one instant.

    Attributes:
        kind: (m,) `LINK`, `ANCHOR`, `MOTION`, `FIX` or `MEMORY`.
        head, tail: (m,) nodes. The tail is `NO_NODE` for anchors, fixes and memory.
        offset: (m, p) c, such as the anchor's position.
        radius: (m,) d, the measured length of δ. Zero for fixes and vehicles at rest.
        direction: (m, p) u, the measured direction of δ, or zero.
        weight: (m, p) 1/σ² per axis. The axes differ only where the radius is zero.
        concentration: (m,) κ of the direction, or zero.
        source: (m,) the term's row in its timeline, or −1.
    """

    kind: Indices
    head: Indices
    tail: Indices
    offset: Vectors
    radius: Scalars
    direction: Vectors
    weight: Vectors
    concentration: Scalars
    source: Indices

    def __len__(self) -> int:
        return len(self.kind)

    def __repr__(self) -> str:
        return f"<Terms: {len(self)} in {self.dimension}D>"

    def __getitem__(self, rows: slice | Mask | Indices) -> "Terms":
        if isinstance(rows, slice):
            return Terms(*[column[rows] for column in self._columns()])
        picked = rows.nonzero()[0] if rows.dtype == bool else rows
        return Terms(*[column.take(picked, axis=0) for column in self._columns()])

    def _columns(self) -> tuple[np.ndarray, ...]:
        return (
            self.kind, self.head, self.tail, self.offset, self.radius,
            self.direction, self.weight, self.concentration, self.source,
        )  # fmt: skip

    @staticmethod
    def join(parts: "Sequence[Terms]") -> "Terms":
        return Terms(*map(np.concatenate, zip(*[part._columns() for part in parts], strict=True)))

    @staticmethod
    def fixes(nodes: Indices, positions: Vectors, weight: Vectors, kind: int = FIX) -> "Terms":
        """Terms that tie nodes to positions."""
        none, zero = np.full(len(nodes), NO_NODE), np.zeros(len(nodes))
        kinds, direction = np.full(len(nodes), kind), np.zeros(positions.shape)
        return Terms(kinds, nodes, none, positions, zero, direction, weight, zero, none)

    @property
    def dimension(self) -> int:
        return self.offset.shape[1]

    @cached_property
    def pull(self) -> Vectors:
        """g = κ u / d, with which a direction draws the auxiliary variable."""
        return self.direction * (self.concentration / np.maximum(self.radius, TINY))[:, None]

    @cached_property
    def shift(self) -> Vectors:
        """σ² g. The best auxiliary variable is the projection of δ + σ² g on its ball."""
        return self.pull / np.maximum(self.weight, TINY)

    def between(self, head: Indices, tail: Indices) -> "Terms":
        """The same measurements on other node numbers."""
        return Terms(self.kind, head, tail, *self._columns()[3:])

    def scaled(self, factors: Scalars) -> "Terms":
        """The terms with each one's cost multiplied by its factor."""
        weight = self.weight * factors[:, None]
        return replace(self, weight=weight, concentration=self.concentration * factors)

    def spans(self, positions: Vectors) -> Vectors:
        """x_head − x_tail for each term: the incidence matrix times the positions."""
        # NO_NODE is −1, which picks the row of zeros.
        padded = np.zeros((len(positions) + 1, positions.shape[1]))
        padded[:-1] = positions
        return padded.take(self.head, axis=0) - padded.take(self.tail, axis=0)

    def differences(self, positions: Vectors) -> Vectors:
        """δ for each term, from the positions of the nodes."""
        return self.spans(positions) - self.offset

    def incidence(self, node_count: int) -> sparse.csr_array:
        """A, of shape (m, nodes): +1 at each term's head and −1 at its tail."""
        tailed = np.flatnonzero(self.tail != NO_NODE)
        rows = np.concatenate([np.arange(len(self)), tailed])
        columns = np.concatenate([self.head, self.tail[tailed]])
        signs = np.concatenate([np.ones(len(self)), -np.ones(len(tailed))])
        return sparse.csr_array((signs, (rows, columns)), shape=(len(self), node_count))
