"""The table of all that the estimator models: the state's entries, and the levels of its noise.

Every quantity has a level for each of its owners. A level of zero removes it. Lengths are in
metres, times in seconds and angles in radians. The compiled filter takes its numbering from here.
"""

from math import radians
from typing import NamedTuple

import numpy as np

from cvxloc.mission.noise import FLOORS, PAPER_LEVELS


class Quantity(NamedTuple):
    """One row of the table.

    Attributes:
        owner: "agent"; "compass" or "gyro", for an agent with or without a compass; "anchor";
            "surveyed", for one with a stated σ; "body" (one that moves); "observer" (any of these);
            "link" or "fleet". The fleet's are kept under the first owner.
        process: what its level means. For a "constant", the σ of its prior; for a "walk" or a
            "fading" error, the σ that it gains in a second; for "white" noise, its σ; for a
            "time", the time over which the error in the row above fades. "motion" has no level.
        axes: its entries in the state. 3 stands for the mission's dimension.
        level: its usual size, where learning starts.
        floor: the smallest level that may be learnt.
    """

    name: str
    owner: str
    process: str
    axes: int
    level: float
    floor: float = 0.0


TABLE: list[Quantity] = []


def _declare(name: str, owner: str, process: str, axes: int, level: float, floor: float = 0) -> int:
    TABLE.append(Quantity(name, owner, process, axes, level, floor))
    return len(TABLE) - 1


def _white(name: str, owner: str) -> int:
    if name.endswith("_deg"):
        return _declare(name, owner, "white", 0, radians(PAPER_LEVELS[name]), radians(FLOORS[1]))
    return _declare(name, owner, "white", 0, PAPER_LEVELS[name], FLOORS[0])


# Motion. The velocity is as the agent's own sensor would see it, and the odometer is its integral
# since that sensor's last row.
POSITION = _declare("position", "body", "motion", 3, 1.0)
VELOCITY = _declare("velocity", "body", "motion", 3, 1.0)
ODOMETER = _declare("odometer", "agent", "motion", 3, 1.0)
ALONG = _declare("acceleration_along", "body", "walk", 0, 0.1, 0.008)
ACROSS = _declare("acceleration_across", "body", "walk", 0, 0.1, 0.05)
VERTICAL = _declare("acceleration_up", "body", "walk", 0, 0.05, 0.01)
SLIP = _declare("slip", "agent", "walk", 0, 0.005, 1e-4)  # per metre travelled, not per second
SURVEY = _declare("survey", "surveyed", "motion", 3, 1.0)  # an anchor's error, over its stated σ

# Without a compass. The walk's entry is the whole error of the heading, which r stands in for at
# first. The turns' walk is per radian turned.
ROTATION = _declare("rotation", "gyro", "motion", 2, 1.0)
TURN_WALK = _declare("turn_walk", "gyro", "walk", 0, radians(1), 1e-4)
GYRO_WALK = _declare("gyro_walk", "gyro", "walk", 1, radians(0.3), 1e-4)
GYRO_DRIFT = _declare("gyro_drift", "gyro", "constant", 1, radians(0.1))
TURN_SCALE = _declare("turn_scale", "gyro", "constant", 1, 0.05)
TURN_LAG = _declare("turn_lag", "gyro", "constant", 1, 0.1)

# The four levels that a log may state.
RANGE_NOISE = _white("range_sigma", "link")
BEARING_NOISE = _white("bearing_sigma_deg", "link")
SPEED_NOISE = _white("speed_sigma", "agent")
HEADING_NOISE = _white("heading_sigma_deg", "agent")

# Errors that persist, the most common first: a large fleet has room for the first few only.
FLEET_OFFSET = _declare("fleet_offset", "fleet", "constant", 1, 0.1)
RANGE_OFFSET = _declare("range_offset", "agent", "constant", 1, 0.02)
RANGE_SCALE = _declare("range_scale", "agent", "constant", 1, 0.01)
SPEED_SCALE = _declare("speed_scale", "agent", "constant", 1, 0.1)
HEADING_OFFSET = _declare("heading_offset", "compass", "constant", 1, radians(5))
CURRENT = _declare("current", "agent", "constant", 2, 0.1)
RANGE_FADING = _declare("range_fading", "link", "fading", 1, 0.03, 1e-4)
RANGE_FADING_TIME = _declare("range_fading_time", "link", "time", 0, 1.0, 0.1)
BEARING_FADING = _declare("bearing_fading", "link", "fading", 1, radians(0.1), 1e-5)
BEARING_FADING_TIME = _declare("bearing_fading_time", "link", "time", 0, 2.0, 0.1)
ANCHOR_OFFSET = _declare("anchor_offset", "anchor", "constant", 1, 0.01)
BEARING_OFFSET = _declare("bearing_offset", "observer", "constant", 1, radians(1))
HEADING_WALK = _declare("heading_walk", "compass", "walk", 1, radians(0.01), 1e-6)
HEADING_DRIFT = _declare("heading_drift", "compass", "constant", 1, radians(0.01))
RANGE_OFF_BOW = _declare("range_off_bow", "agent", "constant", 1, 0.005)
ANCHOR_POSITION = _declare("anchor_position", "anchor", "constant", 2, 0.05)

AXES = np.array([quantity.axes for quantity in TABLE])
USUAL = np.array([quantity.level for quantity in TABLE])
PROCESS = np.array([quantity.process for quantity in TABLE])
IS_CONSTANT, IS_FADING = PROCESS == "constant", PROCESS == "fading"
NO_LEVEL = -1


def among(*quantities: int) -> np.ndarray:
    """A mask over the table."""
    return np.bincount(quantities, minlength=len(TABLE)) > 0
