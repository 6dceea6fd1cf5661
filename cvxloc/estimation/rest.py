"""Noticing that a fleet has set off, after its levels were learnt at rest.

At rest a link's error does not change and no wheel slips, and a speed that is not quite zero passes
for a current. Such rows say little about the errors of motion. Agents without velocities need none
of this, as their motion prior is never allowed to become stiff.
"""

from typing import NamedTuple

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.mission.tracks import UNANCHORED
from cvxloc.problem.arrays import Indices, Scalars, Vectors

MOTION_ERRORS = q.among(q.CURRENT, q.SPEED_SCALE, q.TURN_SCALE, q.GYRO_DRIFT)

_FURTHER = 10.0  # times its spread that a fleet must go; at a steady speed it goes √12 times


class Rest(NamedTuple):
    """Where some agents were at a review, and the variance of their positions before that."""

    agents: Indices
    places: Vectors
    spread: Scalars
    time: float
    seconds: float

    @staticmethod
    def of(past: np.ndarray, fits: np.ndarray, estimates: np.ndarray) -> "Rest | None":
        placed = np.isin(past["agent"], past["agent"][past["kind"] == kinds.VELOCITY_ROW])
        placed &= (past["kind"] == kinds.SIGHTING_ROW) & np.isfinite(fits["ends"][:, 0, 0])
        if not placed.any():
            return None
        agents, agent = np.unique(past["agent"][placed], return_inverse=True)
        places, count = fits["ends"][placed, 0], np.bincount(agent)
        means = np.column_stack([np.bincount(agent, axis) / count for axis in places.T])
        spread = np.bincount(agent, np.sum((places - means[agent]) ** 2, axis=1)) / count
        spread += np.einsum("nii->n", estimates["covariance"][agents])
        spread[estimates["status"][agents] == UNANCHORED] = np.nan
        first, last = past["time"][[0, -1]].tolist()
        return Rest(agents, estimates["position"][agents], spread, last, last - first)

    def is_over(self, estimates: np.ndarray, time: float) -> bool:
        both = (estimates["status"][self.agents] != UNANCHORED) & (self.spread >= 0)
        way = (estimates["position"][self.agents] - self.places)[both]
        gone, allowed = np.vdot(way, way), _FURTHER**2 * self.spread[both].sum()
        return bool(gone * self.seconds**2 > allowed * max(self.seconds, time - self.time) ** 2)
