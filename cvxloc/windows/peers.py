"""What the tracker needs from other processes, when a fleet is shared among several."""

import numpy as np

from cvxloc.problem.anchoring import Spread


class Peers:
    """A process on its own, which holds every agent. A cluster's ranks override all of this.

    A process that holds part of a fleet has only the terms that touch its own agents. Its windows
    also have nodes for their outside neighbours, whose positions the solver reports.
    """

    spread: Spread | None = None
    """How anchoring crosses to other processes."""

    def share(self, values: np.ndarray) -> np.ndarray:
        """Given a row per agent, replace the outside neighbours' rows with their owners'."""
        return values

    def any(self, flag: bool) -> bool:
        """Whether any process raised its flag."""
        return flag
