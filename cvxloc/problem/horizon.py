"""The problem of one window: the input of every solver."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from cvxloc.problem.arrays import Indices, Mask, Scalars, Vectors
from cvxloc.problem.costs import likelihood_costs, relaxed_costs
from cvxloc.problem.errors import InputError, listing
from cvxloc.problem.matrix_form import MatrixForm, matrix_form
from cvxloc.problem.terms import LINK, Terms


@dataclass(frozen=True, eq=False, repr=False)
class Horizon:
    """The terms of a window of instants, on the nodes that something ties to an anchor.

    Positions are arrays of shape (nodes, p). Nodes are ordered by instant and then by agent.

    Attributes:
        times: (N,) the window's instants, in the log's clock.
        agents: all the mission's agents, with or without nodes here.
        node_instant, node_agent: (nodes,) indices into `times` and `agents`.
        terms: the relaxed problem.
        bearings: sightings without a range, which only refinement can use.
        coasting: (nodes,) true where only memory ties the node down.
    """

    times: Scalars
    agents: tuple[str, ...]
    node_instant: Indices
    node_agent: Indices
    terms: Terms
    bearings: Terms
    coasting: Mask

    def __repr__(self) -> str:
        return (
            f"<Horizon: {len(self.times)} instants to t = {self.times[-1]:.15g}, "
            f"{self.node_count} nodes in {self.dimension}D, {len(self.terms)} terms>"
        )

    @property
    def dimension(self) -> int:
        return self.terms.dimension

    @property
    def node_count(self) -> int:
        return len(self.node_agent)

    @property
    def unanchored(self) -> tuple[str, ...]:
        """The agents that nothing ties to an anchor at the newest instant."""
        held = set(self.node_agent[self.node_instant == len(self.times) - 1].tolist())
        return tuple(name for index, name in enumerate(self.agents) if index not in held)

    def nodes(self, agent: str) -> Indices:
        """One agent's nodes, oldest first."""
        if agent not in self.agents:
            raise InputError(f"there is no agent {agent!r}; choose from {listing(self.agents)}")
        return np.flatnonzero(self.node_agent == self.agents.index(agent))

    def to_grid(self, values: np.ndarray) -> np.ndarray:
        """Values per node as an array (instants, agents, …), with NaN where there is no node."""
        grid = np.full((len(self.times), len(self.agents), *values.shape[1:]), np.nan)
        grid[self.node_instant, self.node_agent] = values
        return grid

    def with_terms(self, terms: Terms) -> "Horizon":
        return replace(self, terms=terms)

    def cost(self, positions: Vectors) -> float:
        """The relaxed cost of these positions, with the best y, w and s for them."""
        return float(relaxed_costs(self.terms, self.terms.differences(positions)).sum())

    def likelihood_cost(self, positions: Vectors) -> float:
        """The negative log-likelihood of these positions, less that of a perfect fit."""
        return float(likelihood_costs(self.terms, self.terms.differences(positions)).sum())

    def matrix_form(self) -> MatrixForm:
        return matrix_form(self.terms, self.node_count)

    def graph(self) -> nx.Graph:
        """Who talks to whom: the names of the agents with nodes, joined where they share a link."""
        links = self.terms[self.terms.kind == LINK]
        ends = np.column_stack([self.node_agent[links.head], self.node_agent[links.tail]])
        graph = nx.Graph()
        graph.add_nodes_from(self.agents[index] for index in np.unique(self.node_agent))
        graph.add_edges_from((self.agents[a], self.agents[b]) for a, b in np.unique(ends, axis=0))
        return graph
