"""The rows of an agent without a compass, in its own frame and turned into the world's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import Tracks
from cvxloc.problem.arrays import Scalars


class OwnFrame:
    """One agent's velocities, in order of time. Angles are in degrees, from the frame's own zero.

    Attributes:
        integrates: the agent logs turn rates, and not headings.
        seconds: since the row before. The first row is taken to be as long as the second.
        angles: each row's heading or, if the agent integrates, the sum of its turns so far.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows.sort_values("time", kind="stable")
        self.times, rates = column(self.rows, "time"), column(self.rows, "turn_rate_deg")
        gaps = np.diff(self.times)
        self.seconds = np.append(gaps[:1] if len(gaps) else np.zeros(len(rows)), gaps)
        self.integrates = bool(np.isfinite(rates).any())
        turns = np.nancumsum(rates * self.seconds)
        self.angles = turns if self.integrates else column(self.rows, "heading_deg")

    def at(self, times: Scalars, angles: Scalars) -> Scalars:
        """The heading at other times, given these `angles` of the rows."""
        if self.integrates:
            start = self.times[0] - self.seconds[0]
            return np.interp(times, np.append(start, self.times), np.append(0.0, angles))
        return interpolate_angles(times, self.times, angles)

    def midway(self, angles: Scalars) -> Scalars:
        """The heading that each row's velocity refers to."""
        return self.at(self.times - self.seconds / 2, angles) if self.integrates else angles

    def path(self, angles: Scalars | None = None) -> np.ndarray:
        """Dead reckoning to each row, as north + i east; with other `angles`, if given."""
        rows, angles = self.rows, self.angles if angles is None else angles
        speed = column(rows, "speed") * np.cos(np.radians(np.nan_to_num(column(rows, "pitch_deg"))))
        own = np.where(np.isnan(speed), column(rows, "forward") + 1j * column(rows, "right"), speed)
        turned = own * np.exp(1j * np.radians(self.midway(angles)))
        velocity = np.where(np.isnan(turned), column(rows, "vy") + 1j * column(rows, "vx"), turned)
        return np.asarray(np.nancumsum(velocity * self.seconds))


def interpolate_angles(times: Scalars, stamps: Scalars, angles: Scalars) -> Scalars:
    """The short way round, between the angles that are known."""
    if not (known := np.isfinite(angles)).any():
        return np.full(len(times), np.nan)
    return np.interp(times, stamps[known], np.unwrap(angles[known], period=360))


def own_frames(mission: Mission) -> dict[str, OwnFrame]:
    """Of each agent without a compass that has velocities."""
    rows = mission.velocities[mission.velocities["agent"].isin(mission.without_compass)]
    return {str(name): OwnFrame(own) for name, own in rows.groupby("agent")}


def _zero(tracks: Tracks, agent: str, frame: OwnFrame, times: Scalars) -> Scalars:
    """Where the frame's zero points at these times; NaN until and unless the heading is known."""
    if tracks.headings is None:
        return np.full(len(times), np.nan)
    zeros = tracks.headings[:, tracks.agents.index(agent)] - frame.at(tracks.times, frame.angles)
    known = np.interp(times, tracks.times, np.isfinite(zeros)) == 1
    return np.where(known, interpolate_angles(times, tracks.times, zeros), np.nan)


def with_north(mission: Mission, tracks: Tracks) -> Mission:
    """The mission as if everyone had a compass. An angle whose zero is unknown is dropped."""
    if not mission.without_compass:
        return mission
    sightings = mission.sightings.reset_index(drop=True)
    velocities = mission.velocities.reset_index(drop=True)
    logged, relative = column(sightings, "bearing_deg"), column(sightings, "relative_bearing_deg")
    bearings = np.where(sightings["agent"].isin(mission.without_compass), np.nan, logged)
    headings, observed = (
        column(velocities, "heading_deg").copy(),
        sightings.groupby("agent").indices,
    )
    for agent, frame in own_frames(replace(mission, velocities=velocities)).items():
        zeros = _zero(tracks, agent, frame, frame.times - frame.seconds / 2)
        headings[frame.rows.index] = (frame.midway(frame.angles) + zeros) % 360
        if (rows := observed.get(agent)) is not None:
            times = column(sightings, "time")[rows]
            own = np.fmax(logged[rows], relative[rows] + frame.at(times, frame.angles))
            bearings[rows] = (own + _zero(tracks, agent, frame, times)) % 360
    sightings = sightings.drop(columns="relative_bearing_deg", errors="ignore")
    velocities = velocities.drop(columns="turn_rate_deg", errors="ignore")
    return replace(
        mission,
        sightings=sightings.assign(bearing_deg=bearings),
        velocities=velocities.assign(heading_deg=headings),
        vehicles={name: replace(v, compass=True) for name, v in mission.vehicles.items()},
    )
