"""The steady errors that were found, in a user's terms: measured less true, or over true."""

import numpy as np
import pandas as pd

from cvxloc.estimation import quantities as q
from cvxloc.estimation.constants import PRESENT
from cvxloc.estimation.levels import Levels
from cvxloc.estimation.rows import Roster
from cvxloc.estimation.state import State
from cvxloc.mission.tables import natural_order
from cvxloc.mission.tracks import CALIBRATION_COLUMNS

_DEGREES = 180 / np.pi

_LISTED = {
    q.RANGE_OFFSET: (("range_offset",), "m", 1.0),
    q.ANCHOR_OFFSET: (("range_offset",), "m", 1.0),
    q.RANGE_SCALE: (("range_scale",), "", 1.0),
    q.RANGE_OFF_BOW: (("range_off_bow",), "1/rad²", 1.0),
    q.BEARING_OFFSET: (("bearing_offset",), "deg", _DEGREES),
    q.SPEED_SCALE: (("speed_scale",), "", 1.0),
    q.HEADING_OFFSET: (("heading_offset",), "deg", _DEGREES),
    q.HEADING_DRIFT: (("heading_drift",), "deg/s", _DEGREES),
    q.CURRENT: (("current_east", "current_north"), "m/s", 1.0),
    q.ANCHOR_POSITION: (("position_east", "position_north"), "m", 1.0),
}


def calibration_table(state: State, levels: Levels, roster: Roster) -> pd.DataFrame:
    names, index = list(roster.numbers), state.index
    found = (levels.presence > 1 - PRESENT) & (index >= 0)
    # Only the sum of an agent's and an anchor's offset shows. If the anchors' differ, each of them
    # is listed with the agents' mean added, and each agent with what it has beyond that.
    common, agents = np.zeros(state.size), index[q.RANGE_OFFSET][index[q.RANGE_OFFSET] >= 0]
    if found[q.ANCHOR_OFFSET].any() and len(agents):
        common[agents] = 1 / len(agents)
        found[q.ANCHOR_OFFSET] = index[q.ANCHOR_OFFSET] >= 0
        found[q.RANGE_OFFSET] &= len(agents) > 1

    rows = []
    for quantity, (kinds, unit, factor) in _LISTED.items():
        for owner in sorted(np.flatnonzero(found[quantity]), key=lambda k: natural_order(names[k])):
            for axis, kind in enumerate(kinds):
                form = common * {q.ANCHOR_OFFSET: 1, q.RANGE_OFFSET: -1}.get(quantity, 0)
                form[index[quantity, owner] + axis] += factor
                value = form @ state.mean[: state.size]
                sigma = np.sqrt(form @ state.covariance[: state.size, : state.size] @ form)
                if quantity == q.SPEED_SCALE:  # the state has true over measured, less one
                    value, sigma = 1 / (1 + value), sigma / (1 + value) ** 2
                rows.append((kind, names[owner], value + (quantity == q.RANGE_SCALE), sigma, unit))
    table = pd.DataFrame(rows, columns=list(CALIBRATION_COLUMNS))
    return table if rows else table.astype({"value": float, "sigma": float})
