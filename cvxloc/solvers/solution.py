"""What every solver hands back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from cvxloc.problem.arrays import Indices, Scalars, Vectors
from cvxloc.problem.errors import InputError
from cvxloc.problem.horizon import Horizon
from cvxloc.solvers.bound import lower_bound


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Positions for a horizon, and how the solver came to them.

    Attributes:
        positions: (nodes, p), in the horizon's order.
        status: why it stopped: "optimal", or else what cut it short, such as "out_of_rounds".
        iterations: updates of the positions.
        rounds: exchanges among neighbours, those spent on agreeing included. Zero if central.
        messages_sent, bytes_sent: per agent of the horizon, if distributed.
        costs: the relaxed cost after each iteration, if recorded.
    """

    horizon: Horizon
    positions: Vectors
    solver: str
    status: str = "optimal"
    iterations: int = 0
    rounds: int = 0
    messages_sent: Indices | None = None
    bytes_sent: Indices | None = None
    costs: Scalars | None = None
    seconds: float = 0.0

    def __repr__(self) -> str:
        effort = f"{self.rounds} rounds" if self.rounds else f"{self.iterations} iterations"
        return f"<Solution by {self.solver}: {self.status}, cost {self.cost:.6f}, {effort}>"

    @property
    def converged(self) -> bool:
        return self.status == "optimal"

    @property
    def messages(self) -> int:
        return 0 if self.messages_sent is None else int(self.messages_sent.sum())

    @cached_property
    def cost(self) -> float:
        """The relaxed cost of the positions."""
        return self.horizon.cost(self.positions)

    @cached_property
    def bound(self) -> float:
        """A proven lower bound on the relaxed optimum, and so on the likelihood's too."""
        return lower_bound(self.horizon, self.positions)

    @property
    def gap(self) -> float:
        """The solver gap: the cost is at most this far above the relaxed optimum."""
        return max(self.cost - self.bound, 0.0)

    @cached_property
    def best_positions(self) -> Vectors:
        """Where the likelihood has the bracket's upper end. Only `sdp` descends to find them."""
        return self.positions

    @cached_property
    def bracket(self) -> tuple[float, float]:
        """The likelihood's optimal cost lies between these two."""
        return self.bound, self.horizon.likelihood_cost(self.best_positions)

    @property
    def relaxation_gap(self) -> float:
        """The bracket's width: no positions are likelier than `best_positions` by more."""
        return max(self.bracket[1] - self.bracket[0], 0.0)

    def position(self, agent: str) -> Vectors:
        """One agent's positions over the window, oldest first."""
        return self.positions[self.horizon.nodes(agent)]

    def to_frame(self) -> pd.DataFrame:
        horizon = self.horizon
        names = np.array(horizon.agents, dtype=object)[horizon.node_agent]
        columns = {"time": horizon.times[horizon.node_instant], "agent": names}
        return pd.DataFrame(columns | dict(zip("xyz", self.positions.T, strict=False)))


class Solver(Protocol):
    """A solver with its options set. `start` is a hint; its rows of NaN are unknown."""

    def __call__(self, horizon: Horizon, start: Vectors | None = None) -> Solution: ...


def as_positions(horizon: Horizon, values: object, name: str) -> Vectors:
    """Check that a user's array has one row per node."""
    positions = np.asarray(values, dtype=float)
    shape = (horizon.node_count, horizon.dimension)
    if positions.shape != shape:
        raise InputError(f"{name} must have the shape (nodes, p) = {shape}, not {positions.shape}")
    return positions
