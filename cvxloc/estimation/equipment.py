"""What the rows so far say of each body's sensors. A live fleet reveals that only as it goes."""

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.rows import Roster
from cvxloc.problem.arrays import Mask


class Equipment:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._headed, self._from_bow, self._surveyed = np.zeros((3, 0), dtype=bool)

    def after(self, rows: np.ndarray, count: int) -> tuple[Mask, Mask]:
        """Of the first so many owners: who has no compass, and which anchors state a σ."""
        flags = np.array([self._headed, self._from_bow, self._surveyed])
        flags = np.pad(flags, ((0, 0), (0, count - flags.shape[1])))
        self._headed, self._from_bow, self._surveyed = flags
        seen = (rows["kind"] == kinds.SIGHTING_ROW) & rows["flag"]
        self._from_bow[np.where(seen, rows["target"], rows["agent"])[rows["relative"]]] = True
        self._headed[rows["agent"][np.isfinite(rows["bow"])]] = True
        stated = (rows["kind"] == kinds.ANCHOR_ROW) & (rows["sigma"][:, 0] > 0)
        self._surveyed[rows["agent"][stated]] = True

        gyros, numbers = self._from_bow & ~self._headed, self._roster.numbers
        for name, vehicle in self._roster.vehicles.items():
            if not vehicle.compass and numbers.get(name, count) < count:
                gyros[numbers[name]] = True
        return gyros, self._surveyed
