"""The level of every quantity for every owner: which apply, which are stated, where each stands."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation.constants import SEARCHED, UNSEEN
from cvxloc.estimation.entries import entry_counts, fading_variance
from cvxloc.estimation.rows import Roster, concatenated
from cvxloc.estimation.state import OWNER, new_owner
from cvxloc.mission.noise import Noise
from cvxloc.problem.arrays import Mask

STATE_SIZE = 320
"""Entries, beyond which the rarer errors are left out."""

_WHITE = q.RANGE_NOISE, q.BEARING_NOISE, q.SPEED_NOISE, q.HEADING_NOISE
_IS_LEARNT = np.isin(q.PROCESS, ("walk", "fading", "white", "time"))
_OWNERS = np.array([quantity.owner for quantity in q.TABLE])
_ESSENTIAL = (q.AXES == 0) | (q.PROCESS == "motion") | q.among(q.GYRO_WALK)
# With one anchor these only turn or stretch the fleet about it. No row can show that, so they would
# be learnt from the error of the start, and would keep it.
_NEED_FRAME = q.among(q.HEADING_OFFSET, q.RANGE_SCALE)
_ROLES = {
    "agent": ("agent",),
    "anchor": ("fixed", "moving"),
    "body": ("agent", "moving"),
    "observer": ("agent", "fixed", "moving"),
    "link": ("link",),
    "compass": ("agent",),
    "gyro": (),
    "surveyed": (),
    "fleet": (),
}


@dataclass(frozen=True)
class Beliefs:
    """What the user says of the noise: `stated` levels are kept, and `initial` ones are a start."""

    stated: Noise = field(default_factory=Noise)
    initial: Noise = field(default_factory=Noise)
    tune: bool = True
    calibrate: bool = True


class Point(NamedTuple):
    """The logarithm of every level, and per quantity that of the shared level over the usual.

    For a constant, the level here is the wide prior under which it is looked for.
    """

    logs: np.ndarray
    shared: np.ndarray

    def towards(self, other: "Point", share: np.ndarray) -> "Point":
        return Point(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class Levels:
    """Arrays of shape (quantities, owners), which grow with the roster.

    Attributes:
        owners: the record with which each owner enters a state.
        table: the levels to filter with.
        point: where learning stands.
        applies, free: whether an owner has the quantity, and whether its level is learnt.
        centres: the logarithms of the usual levels.
        chosen, presence: a constant's level to filter with, and the probability that it exists.
        freedom: the degrees of freedom with which the last review saw each level.
        has_frame: whether more than ranges to one fixed anchor place the fleet.
    """

    def __init__(self, roster: Roster, beliefs: Beliefs) -> None:
        self._roster, self._beliefs, shape = roster, beliefs, (len(q.TABLE), 0)
        self.owners = np.zeros(0, OWNER)
        self.table, self.centres, self.chosen, self.presence, self.freedom = np.zeros((5, *shape))
        self.applies, self.free = np.zeros((2, *shape), dtype=bool)
        self.point = Point(np.zeros(shape), np.zeros((len(q.TABLE), 1)))
        self.has_frame = False
        self._allowed: Mask = beliefs.calibrate | ~(q.IS_CONSTANT | q.among(q.HEADING_WALK))

    def _column(self, key: str | tuple[str, str]) -> tuple[np.ndarray, ...]:
        """A new owner's record, the quantities that it has, their usual levels and the free."""
        roster, beliefs = self._roster, self._beliefs
        if isinstance(key, tuple):
            role, ends, record = "link", key, new_owner()
        elif key in roster.anchors:
            role, ends = "fixed" if key in roster.places else "moving", (key, key)
            record = new_owner(True, roster.places.get(key))
            record["sigma"] = np.nan_to_num(roster.sigmas.get(key, 0.0))
        else:
            role, ends, record = "agent", (key, key), new_owner()
            side = {"above": 1, "below": -1, None: 0}[roster.vehicles[key].side]
            record["arm"], record["side"] = roster.arm(key), side * (roster.dimension == 3)
        applies = np.array([role in _ROLES[quantity.owner] for quantity in q.TABLE])
        applies[q.SURVEY] = record["sigma"][0] > 0
        usual, free = q.USUAL.copy(), applies & _IS_LEARNT
        for quantity in _WHITE:
            name = q.TABLE[quantity].name
            initial, stated = (n.lookup(name, *ends) for n in (beliefs.initial, beliefs.stated))
            given = stated if np.isnan(initial) or not beliefs.tune else initial
            free[quantity] &= beliefs.tune and (np.isnan(stated) or not np.isnan(initial))
            if not np.isnan(given):
                usual[quantity] = np.radians(given) if name.endswith("_deg") else given
        return record, applies, usual, free

    def enrol(self, count: int) -> None:
        """Give levels to the roster's first owners, of whom some are new."""
        keys = list(self._roster.numbers)[len(self.owners) : count]
        records, *columns = zip(*map(self._column, keys), strict=True)
        applies, usual, free = (np.column_stack(column) for column in columns)
        logs = np.log(usual * np.where(q.IS_CONSTANT, SEARCHED, 1.0)[:, None])
        self.point = self.point._replace(
            logs=np.hstack([self.point.logs, logs + free * self.point.shared])
        )
        self.owners = concatenated([self.owners, *records])
        self.owners["seat"] = np.arange(count)
        self.applies, self.free = np.hstack([self.applies, applies]), np.hstack([self.free, free])
        self.centres = np.hstack([self.centres, np.log(usual)])
        self.chosen = np.hstack([self.chosen, UNSEEN * usual])
        self.presence = np.hstack([self.presence, 0 * usual])
        self.freedom = np.hstack([self.freedom, 0 * usual])

        # An agent's own offset is what it has beyond the fleet's, so a lone agent has none.
        agents = self.applies[q.SLIP]
        self.applies[q.FLEET_OFFSET, 0] = True
        self.applies[q.RANGE_OFFSET] = agents & (agents.sum() > 1)
        self._fit_in()

    def equip(self, gyros: Mask, surveyed: Mask) -> bool:
        """Say who has no compass, and which anchors state a σ. Returns whether that is news."""
        applies, gyros = self.applies.copy(), gyros & self.applies[q.SLIP]
        applies[_OWNERS == "gyro"], applies[_OWNERS == "compass"] = gyros, applies[q.SLIP] & ~gyros
        applies[q.SURVEY] |= surveyed
        if not (changed := applies != self.applies).any():
            return False
        self.applies, self.free = (
            applies,
            np.where(changed, applies & _IS_LEARNT[:, None], self.free),
        )
        np.copyto(self.point.logs, self.centres + self.point.shared, where=changed & self.free)
        self._fit_in()
        return True

    def find_frame(self) -> None:
        self.has_frame = True
        self.adopt()

    def _fit_in(self) -> None:
        sizes = np.cumsum(entry_counts(self.applies, self._roster.dimension) * self._allowed)
        self._allowed &= (sizes <= STATE_SIZE) | _ESSENTIAL
        self.adopt()

    def loosen(self) -> None:
        """Take back whatever was learnt to be less than usual, other than white noise."""
        rates, times = np.isin(q.PROCESS, ("walk", "fading")), q.PROCESS == "time"
        for learnt, usual in zip(self.point, (self.centres, 0 * self.point.shared), strict=True):
            learnt[rates], learnt[times] = np.maximum(learnt, usual)[rates], usual[times]
        self.chosen = np.maximum(self.chosen, UNSEEN * np.exp(self.centres))
        self.adopt()

    def at(self, point: Point) -> np.ndarray:
        allowed = self._allowed & (self.has_frame | ~_NEED_FRAME)
        return np.asarray(np.exp(point.logs) * (self.applies & allowed[:, None]))

    def adopt(self) -> None:
        """Filter with what has been learnt."""
        levels = self.at(self.point)
        self.table = np.where(q.IS_CONSTANT[:, None] & (levels > 0), self.chosen, levels)

    def learnt(self) -> set[str]:
        """The names of the white levels that the rows have informed."""
        informed = self.free & ((self.freedom > 0) | ~np.isclose(self.point.logs, self.centres))
        return {q.TABLE[quantity].name for quantity in _WHITE if informed[quantity].any()}

    def totals(self) -> np.ndarray:
        """The table, with each link's fading error included in the white levels that are learnt."""
        table = self.table.copy()
        for white, fading in ((q.RANGE_NOISE, q.RANGE_FADING), (q.BEARING_NOISE, q.BEARING_FADING)):
            learnt = self.free[white] & (self.freedom[white] > 0)
            variance = fading_variance(table, fading)
            table[white] = np.sqrt(table[white] ** 2 + learnt * variance)
        return table
