"""What the rows so far say of each body's sensors. A live fleet reveals that only as it goes."""

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.rows import Roster, is_reversed
from cvxloc.problem.arrays import Mask


def equipment(roster: Roster, owners: np.ndarray, rows: np.ndarray) -> tuple[Mask, Mask]:
    """Who has no compass, and which anchors state a σ, given the filter's owners and new rows.

    An agent that counts angles from its bow has no compass, unless it logs headings.
    """
    from_bow, surveyed = owners["integrates"].copy(), np.zeros(len(owners), dtype=bool)
    headed = (owners["steered"]["last"] > -np.inf) & ~from_bow
    from_bow[np.where(is_reversed(rows), rows["target"], rows["agent"])[rows["relative"]]] = True
    headed[rows["agent"][np.isfinite(rows["bow"])]] = True
    surveyed[rows["agent"][(rows["kind"] == kinds.ANCHOR_ROW) & (rows["sigma"][:, 0] > 0)]] = True

    gyros = from_bow & ~headed
    for name, vehicle in roster.vehicles.items():
        if not vehicle.compass and roster.numbers.get(name, len(owners)) < len(owners):
            gyros[roster.numbers[name]] = True
    return gyros, surveyed


def beyond_one_anchor(owners: np.ndarray, rows: np.ndarray) -> bool:
    """Whether there is more to place the fleet by than ranges to one fixed anchor."""
    bearings = (rows["kind"] == kinds.SIGHTING_ROW) & np.isfinite(rows["value"][:, 1])
    places = np.isin(rows["kind"], (kinds.FIX_ROW, kinds.ANCHOR_ROW))
    return bool(owners["anchor"].sum() > 1 or (bearings | places).any())
