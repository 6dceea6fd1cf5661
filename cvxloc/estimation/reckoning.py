"""Dead reckoning from the velocity rows as they stand, each agent in its own frame."""

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.rows import direction_of
from cvxloc.mission.series import GAP, UNKNOWN_SPEED
from cvxloc.problem.arrays import Indices, Scalars, Vectors

# What sensors are usually off by, as the rows here are not calibrated.
_SPEED_ERROR, _TURN_ERROR, _DRIFT = q.USUAL[[q.SPEED_SCALE, q.TURN_SCALE, q.GYRO_DRIFT]]
_CROSSING = 300.0  # seconds in which a vehicle of unknown speed may cover its usual range


class Reckoning:
    """Of some agents, which its methods number from zero. `bows` are those of the rows' agents."""

    def __init__(
        self, rows: np.ndarray, bows: Scalars, agents: Indices, levels: np.ndarray
    ) -> None:
        ranges = rows["value"][rows["kind"] == kinds.SIGHTING_ROW, 0]
        reach = np.median(ranges[ranges >= 0]) if (ranges >= 0).any() else 0.0
        self.pace = max(UNKNOWN_SPEED, float(reach) / _CROSSING)
        self._walks = levels[q.GYRO_WALK, agents]
        moving = (rows["kind"] == kinds.VELOCITY_ROW) & np.isfinite(rows["value"][:, 0])
        rows, bows = rows[moving], bows[moving]
        rows["value"][:, 1] += np.where(rows["relative"], bows, 0.0)
        rows, bows = (a[np.isfinite(rows["value"][:, 1])] for a in (rows, np.nan_to_num(bows)))
        self._paths = {}
        for number, agent in enumerate(agents):
            own = rows[rows["agent"] == agent]
            if len(own) < 2:
                continue
            seconds = np.diff(own["time"])
            usual = np.median(seconds)
            known = np.append(usual, np.where(seconds <= GAP * usual, seconds, 0.0))
            speed, level = own["value"][:, 0], np.isnan(own["value"][:, 2]).any()
            doubt = np.hypot(levels[q.SPEED_NOISE, agent], _SPEED_ERROR * np.median(np.abs(speed)))
            doubt = np.hypot(doubt, level * _SPEED_ERROR * UNKNOWN_SPEED)
            rates = np.column_stack([speed[:, None] * direction_of(own["value"]), 1 + 0 * speed])
            bow = np.unwrap(bows[rows["agent"] == agent])
            sums = np.column_stack([np.cumsum(rates * known[:, None], axis=0), bow - bow[0]])
            times = np.append(own["time"][0] - usual, own["time"])
            self._paths[number] = times, np.vstack([np.zeros(5), sums]), doubt

    def _changes(self, agent: Indices, start: Scalars, end: Scalars) -> tuple[Vectors, Scalars]:
        """The displacement, the seconds that rows cover and the turn; and the velocity's σ."""
        changes, doubts = np.zeros((len(agent), 5)), np.zeros(len(agent))
        for number, (times, sums, doubt) in self._paths.items():
            own = agent == number
            ends = np.array([start[own], end[own]])
            changes[own] = np.array(
                [np.diff(np.interp(ends, times, s), axis=0)[0] for s in sums.T]
            ).T
            doubts[own] = doubt
        return changes, doubts

    def travel(self, agent: Indices, start: Scalars, end: Scalars) -> tuple[Vectors, Scalars]:
        """Each displacement and its variance."""
        changes, doubt = self._changes(agent, start, end)
        sigma = self.pace * np.abs(end - start) - (self.pace - doubt) * np.abs(changes[:, 3])
        return changes[:, :3], sigma**2

    def drift(self, agent: Indices, start: Scalars, end: Scalars) -> Scalars:
        """The variance of the angle by which a gyro's frame turns."""
        turn, seconds = self._changes(agent, start, end)[0][:, 4], np.abs(end - start)
        return (
            self._walks[agent] ** 2 * seconds + (_DRIFT * seconds) ** 2 + (_TURN_ERROR * turn) ** 2
        )
