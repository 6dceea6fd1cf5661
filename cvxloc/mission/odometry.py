"""How far each agent travelled between two times, from its own velocities and depths."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxloc.mission.grid import SECOND, Grid
from cvxloc.mission.series import ASSUMED_SPEED, UNKNOWN_SPEED, Reading, Series
from cvxloc.mission.tables import Tables, column
from cvxloc.problem.arrays import Indices, Mask, Scalars, Vectors, from_compass, lengths

DEPTH_SIGMA = 0.1
"""Metres, for a depth that states none."""

_CLIMB_SECONDS = 1.0  # over less, the difference of two depths is mostly noise
_SLOPE_METRES = 10 * DEPTH_SIGMA
_TURN = 0.3  # a velocity varies within its row by 1/√12 of its change from row to row
_UNSEEN_TURN = 0.1  # and by this share of the speed, once carried beyond its row


class Travel(NamedTuple):
    """The motion over some intervals.

    Attributes:
        displacement: zero where not `directed`.
        distance: the length of the displacement, or else of the path.
        covered: velocity rows span the whole interval.
        directed: and their direction is known too.
        slack: variance added by deriving the climb from depths, and by slow velocity rows.
        blur: variance of a position that is moved by `displacement`, beyond the sensors' noise.
        settled: the tick after which no later row can change this.
    """

    displacement: Vectors
    distance: Scalars
    covered: Mask
    directed: Mask
    slack: Scalars
    blur: Scalars
    settled: Scalars


def depth_sigmas(depths: pd.DataFrame) -> Scalars:
    return np.nan_to_num(column(depths, "sigma"), nan=DEPTH_SIGMA)


def _without_spikes(depths: pd.DataFrame) -> pd.DataFrame:
    """The depths that lie near the three before them.

    A spike in the directions derived from it would outvote the good rows. As a term of its own it
    stays, and is weighed like any other.
    """
    if not len(depths):
        return depths
    depths = depths.sort_values(["time", "depth"])
    earlier = depths.groupby("agent")
    past = np.array([earlier["depth"].shift(rows) for rows in (1, 2, 3)])
    seconds = (depths["time"] - earlier["time"].shift(2)).to_numpy()
    allowed = 10 * depth_sigmas(depths) + 2 * np.abs(past[0] - past[2]) + UNKNOWN_SPEED * seconds
    return depths[~(np.abs(column(depths, "depth") - np.median(past, axis=0)) > allowed)]


def _rates(table: pd.DataFrame, dimension: int, keeps_height: Mask) -> np.ndarray:
    """Per row: east, north, up, speed, and flags whose integrals tell how long each is known."""
    speed, pitch = column(table, "speed"), column(table, "pitch_deg")
    polar = np.isfinite(speed)
    velocity = speed[:, None] * from_compass(column(table, "heading_deg"), np.nan_to_num(pitch))
    velocity[np.isnan(pitch), 2] = np.nan
    velocity[speed == 0] = 0.0
    velocity[~polar] = np.column_stack([column(table, c) for c in ("vx", "vy", "vz")])[~polar]
    body = np.column_stack([column(table, axis) for axis in ("right", "forward", "down")])
    in_body = np.isfinite(body[:, 1]) & np.isnan(velocity[:, 0]) & ~polar
    bow = np.exp(-1j * np.radians(column(table, "heading_deg")))
    level = (body[:, 0] + 1j * body[:, 1]) * bow
    velocity[in_body] = np.column_stack([level.real, level.imag, -body[:, 2]])[in_body]
    velocity[keeps_height & np.isnan(velocity[:, 2]), 2] = 0.0
    headed, climbs = np.isfinite(velocity[:, :2]).all(axis=1), np.isfinite(velocity[:, 2])
    velocity = np.nan_to_num(velocity)
    speed = np.where(polar, np.abs(speed), lengths(velocity[:, :dimension]))
    speed[in_body] = lengths(np.nan_to_num(body[in_body, :dimension]))
    return np.column_stack([velocity, speed, polar | headed | in_body, headed, climbs, polar])


class Odometry:
    """Agents are indices into `agents`. Times are ticks, and `now` hides the rows after it."""

    def __init__(self, mission: Tables, agents: pd.Index, grid: Grid, dimension: int) -> None:
        def series(table: pd.DataFrame, values: np.ndarray) -> Series:
            owner = agents.get_indexer(table["agent"])
            ticks = grid.ticks(column(table, "time"))
            return Series(owner[owner >= 0], ticks[owner >= 0], values[owner >= 0], grid.step)

        self._dimension, self._step = dimension, grid.step
        table, depths = mission.velocities, _without_spikes(mission.depths)
        level = [agent for agent in agents if mission.vehicle(agent).height is not None]
        rates = _rates(table, dimension, table["agent"].isin(level).to_numpy())
        self._velocities = series(table, rates)
        if len(mission.known_heights):
            depths = pd.concat([depths, mission.known_heights])
        self._heights = series(depths, -column(depths, "depth")[:, None])
        self._height_sigmas = series(depths, depth_sigmas(depths)[:, None])

    def height(self, agent: Indices, tick: Scalars, now: Scalars) -> Reading:
        """z from the depths, with the sensor's own noise in the doubt."""
        reading = self._heights.at(agent, tick, now)
        sigma = self._height_sigmas.at(agent, tick, now).values[:, 0]
        return reading._replace(values=reading.values[:, 0], doubt=np.hypot(reading.doubt, sigma))

    def _climb(
        self, agent: Indices, start: Scalars, end: Scalars, now: Scalars, least: Scalars | float
    ) -> Reading:
        """The rise over each interval, at the mean rate of at least the last `least` seconds."""
        after, earlier = self.height(agent, end, now), np.minimum(start, end - least * SECOND)
        since = np.where(self.height(agent, earlier, now).valid, earlier, start)
        before, share = self.height(agent, since, now), (end - start) / (end - since)
        return after._replace(
            values=share * (after.values - before.values),
            valid=before.valid & after.valid,
            doubt=share * np.hypot(before.doubt, after.doubt),
        )

    def _coarseness(self, agent: Indices, tick: Scalars, now: Scalars) -> Scalars:
        """Variance per second from a row that spans many steps, within which the vehicle turns."""
        row = self._velocities.serving(agent, tick, now)
        change = np.maximum(lengths(row.change[:, :3]), np.abs(row.change[:, 3]))
        doubt = np.hypot(_TURN * change, _UNSEEN_TURN * row.carried * row.values[:, 3])
        return doubt**2 * np.maximum(row.seconds - 2 * self._step, 0.0)

    def travel(self, agent: Indices, start: Scalars, end: Scalars, now: Scalars) -> Travel:
        sums, settled = self._velocities.integral(agent, start, end, now)
        seconds = (end - start) / SECOND
        displacement, path = sums[:, : self._dimension], sums[:, 3]
        covered, directed, climbs, polar = (sums[:, 4:] >= seconds[:, None] - 1e-5).T
        slack = np.zeros(len(agent))

        if self._dimension == 3 and (rows := np.flatnonzero(directed & ~climbs)).size:
            query, level = (agent[rows], start[rows], end[rows], now[rows]), displacement[rows, :2]
            climb = self._climb(*query, _CLIMB_SECONDS)
            # A speed runs along the slope, whereas vx and vy are level already. Noise in the slope
            # could only shorten the level part, so the slope is taken over a longer way.
            speed = np.maximum(lengths(level) / seconds[rows], 1e-9)
            slope = self._climb(*query, np.clip(_SLOPE_METRES / speed, _CLIMB_SECONDS, 30.0))
            cosine = np.sqrt(np.clip(1 - (slope.values / (speed * seconds[rows])) ** 2, 0, 1))
            displacement[rows, :2] = level * np.where(polar[rows], cosine, 1.0)[:, None]
            displacement[rows, 2], directed[rows] = climb.values, climb.valid
            slack[rows] = np.where(climb.valid, climb.doubt**2, 0.0)
            settled[rows] = np.maximum(settled[rows], climb.settled)

        slack += np.where(covered, self._coarseness(agent, end, now) * seconds, 0.0)
        displacement = np.where(directed[:, None], displacement, 0.0)
        distance = np.where(directed, lengths(displacement), path)
        blur = np.where(directed, slack, np.where(covered, path, ASSUMED_SPEED * seconds) ** 2)
        settled = np.where(end > start, settled, -np.inf)
        return Travel(displacement, distance, covered, directed, slack, blur, settled)
