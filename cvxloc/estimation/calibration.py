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
from cvxloc.solvers.likelihood import REJECTED

_DEGREES = 180 / np.pi

_LISTED = {
    q.RANGE_SCALE: (("range_scale",), "", 1.0),
    q.RANGE_OFF_BOW: (("range_off_bow",), "1/rad²", 1.0),
    q.BEARING_OFFSET: (("bearing_offset",), "deg", _DEGREES),
    q.SPEED_SCALE: (("speed_scale",), "", 1.0),
    q.HEADING_OFFSET: (("heading_offset",), "deg", _DEGREES),
    q.HEADING_DRIFT: (("heading_drift",), "deg/s", _DEGREES),
    q.GYRO_DRIFT: (("heading_drift",), "deg/s", _DEGREES),
    q.TURN_SCALE: (("turn_scale",), "", 1.0),
    q.TURN_LAG: (("turn_lag",), "s", 1.0),
    q.CURRENT: (("current_east", "current_north"), "m/s", 1.0),
    q.ANCHOR_POSITION: (("position_east", "position_north"), "m", 1.0),
}


def _offsets(state: State, levels: Levels, found: np.ndarray) -> dict[int, np.ndarray]:
    """The range offsets to list, by owner, as linear forms of the state.

    Only the sum over a link shows. If the anchors differ, each is listed with the agents' mean
    added, and an agent with what it has beyond that.
    """
    unit = np.vstack([np.eye(state.size), np.zeros(state.size)])  # the last row for no entry
    agents, anchors = (np.flatnonzero(levels.applies[k]) for k in (q.SLIP, q.ANCHOR_OFFSET))
    own = unit[state.slots[q.FLEET_OFFSET, 0]] + unit[state.slots[q.RANGE_OFFSET, agents]]
    listed = found[q.RANGE_OFFSET, agents]
    entries = state.slots[q.ANCHOR_OFFSET, anchors]
    totals = unit[entries[entries >= 0]] + own.mean(axis=0)
    apart = totals - totals.sum(axis=0) / max(len(totals), 1)
    variances = np.sum(apart @ state.covariance[: state.size, : state.size] * apart, axis=1)
    if not ((apart @ state.mean[: state.size]) ** 2 > REJECTED**2 * variances + 1e-12).any():
        listed = listed | found[q.FLEET_OFFSET, 0]
        return dict(zip(agents[listed], own[listed], strict=True))
    beyond = zip(agents[listed], (own - own.mean(axis=0))[listed], strict=True)
    return dict([*beyond, *zip(anchors[entries >= 0], totals, strict=True)])


def calibration_table(state: State, levels: Levels, roster: Roster) -> pd.DataFrame:
    found = (levels.presence > 1 - 2 * PRESENT) & (state.slots >= 0)
    names, rows, size = list(roster.numbers), [], state.size

    def add(kind: str, unit: str, forms: dict[int, np.ndarray]) -> None:
        for owner in sorted(forms, key=lambda owner: natural_order(str(names[owner]))):
            value = forms[owner] @ state.mean[:size] + kind.endswith("scale")
            sigma = np.sqrt(forms[owner] @ state.covariance[:size, :size] @ forms[owner])
            if kind == "speed_scale":  # the state has true over measured
                value, sigma = 1 / value, sigma / value**2
            elif kind == "turn_scale":  # and here the share of the measured that is false
                value, sigma = 1 / (2 - value), sigma / (2 - value) ** 2
            rows.append((kind, names[owner], value, sigma, unit))

    if (state.slots[q.FLEET_OFFSET] >= 0).any():
        add("range_offset", "m", _offsets(state, levels, found))
    for quantity, (kinds, unit, factor) in _LISTED.items():
        for axis, kind in enumerate(kinds):
            entries = {k: state.slots[quantity, k] + axis for k in np.flatnonzero(found[quantity])}
            add(kind, unit, {int(k): factor * (np.arange(size) == i) for k, i in entries.items()})
    table = pd.DataFrame(rows, columns=list(CALIBRATION_COLUMNS))
    return table if rows else table.astype({"value": float, "sigma": float})
