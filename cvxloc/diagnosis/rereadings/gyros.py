"""Do the angles of an agent without a compass fit better if they are read another way?

Over half a minute, dead reckoning gives the agent's path in its own frame, and its sightings give
points beside that path. Turned and shifted, that shape must lie on the same points in the world.
Points are complex numbers, as in `shapes.py`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from cvxloc.diagnosis.own_frame import OwnFrame, own_frames
from cvxloc.diagnosis.rereadings.angles import READINGS, convention, describe, reread
from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.rereading import Rereading, assigned
from cvxloc.diagnosis.rereadings.shapes import fit_to_points, fit_to_ranges
from cvxloc.diagnosis.samples import LEAST_ROWS, MOST_TRIED, WINDOWS
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import OK, Tracks
from cvxloc.problem.arrays import Indices, Scalars, wrap_degrees

_SECONDS = 30.0  # long enough to turn, and too short for a gyro to drift
_POINTS = 24  # of one stretch
_BETTER, _ALIKE = 2.5, 1.2  # ratios of misfits
_RADIAN = 180 / np.pi

_TURNS = {
    "": 1.0,
    "the turn rates as counter-clockwise (rename the column turn_rate_enu_deg)": -1.0,
    "the turn rates as radians (rename the column turn_rate_rad)": _RADIAN,
    "the turn rates as radians, counter-clockwise (rename the column turn_rate_enu_rad)": -_RADIAN,
}
_RELATIVE = {
    "": 1.0,
    "the relative bearings as counter-clockwise (negate them)": -1.0,
    "the relative bearings as radians (rename the column relative_bearing_rad)": _RADIAN,
    "the relative bearings as radians, counter-clockwise (negate them, and rename the column "
    "relative_bearing_rad)": -_RADIAN,
}

Reading = tuple[str, str]
"""How the frame's angles and the bearings are read, in words; empty for as they are logged."""

Places = Callable[[str, Scalars], np.ndarray]


def _unit(angles_deg: Scalars) -> np.ndarray:
    return np.exp(1j * np.radians(angles_deg))


def _places(mission: Mission, tracks: Tracks) -> Places:
    """Where an anchor or an agent is at some times."""
    anchors = dict(list(mission.anchors.groupby("anchor")))

    def places(name: str, times: Scalars) -> np.ndarray:
        if name not in anchors:
            east, north = tracks.positions[:, tracks.agents.index(name), :2].T
            return np.interp(times, tracks.times, north + 1j * east)
        stamps = np.nan_to_num(column(anchors[name], "time"))
        points, order = (
            column(anchors[name], "y") + 1j * column(anchors[name], "x"),
            stamps.argsort(),
        )
        return np.interp(times, stamps[order], points[order])

    return places


def _evidence(agent: str, mission: Mission, tracks: Tracks) -> list[pd.DataFrame]:
    """Tables to try in turn, of a `time`, a `target`, and the `level` distance and `bearing` to it.

    Sightings of anchors are best, as they need no estimate. Without bearings, an agent has its own
    estimated track, as a target at no distance, and in 2D its ranges to the anchors.
    """
    sightings = mission.sightings
    sightings = sightings[(sightings["agent"] == agent) | (sightings["target"] == agent)]
    elevation = np.nan_to_num(column(sightings, "elevation_deg"))
    rows = sightings[["time", "agent", "target"]].assign(
        level=column(sightings, "range") * np.cos(np.radians(elevation)),
        bearing=np.fmax(*(column(sightings, c) for c in ("bearing_deg", "relative_bearing_deg"))),
    )
    rows = rows[rows["level"] > 0].sort_values("time", kind="stable")
    aimed = rows[rows["agent"] == agent].dropna()
    for some in (aimed[aimed["target"].isin(mission.anchor_names)], aimed):
        if len(some) >= _POINTS:
            return [some]
    decided = tracks.status[:, tracks.agents.index(agent)] == OK
    times = tracks.times[decided] if decided.sum() >= _POINTS else tracks.times
    track = pd.DataFrame({"time": times, "target": agent, "level": 0.0, "bearing": 0.0})
    ranges = rows.assign(
        target=rows["target"].mask(rows["target"] == agent, rows["agent"]), bearing=np.nan
    )
    ranges = ranges[ranges["target"].isin(mission.anchor_names)]
    return [track, ranges] if mission.dimension == 2 and len(ranges) >= _POINTS else [track]


def _stretches(times: Scalars, seconds: float) -> Indices:
    """(stretches, points) indices into times that are in order."""
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        return np.zeros((0, _POINTS), int)
    number = (times - times[0]) // max(seconds, 2 * LEAST_ROWS * np.median(gaps))
    _, first, count = np.unique(number, return_index=True, return_counts=True)
    full = np.flatnonzero(count >= LEAST_ROWS)
    full = full[:: 1 + len(full) // WINDOWS]
    return first[full, None] + count[full, None] * np.arange(_POINTS) // _POINTS


def _readings(frame: OwnFrame, bearings: Scalars) -> tuple[Mapping[str, Scalars], ...]:
    """The frame's angles and the bearings under each reading, by its description."""
    if frame.integrates:
        return (
            {words: factor * frame.angles for words, factor in _TURNS.items()},
            {words: factor * wrap_degrees(bearings) for words, factor in _RELATIVE.items()},
        )
    return (
        {
            describe("", name): read(frame.angles, frame.angles)[0]
            for name, read in READINGS.items()
        },
        {describe(name, ""): read(bearings, bearings)[0] for name, read in READINGS.items()},
    )


def _better_readings(
    agent: str, frame: OwnFrame, rows: pd.DataFrame, places: Places
) -> list[Reading]:
    """The readings that fit best, if that is far better than the plain one."""
    times, world = column(rows, "time"), np.zeros(len(rows), complex)
    for target, own in rows.groupby("target").indices.items():
        world[own] = places(str(target), times[own])
    aimed, estimates = rows["bearing"].notna().all(), places(agent, times)
    usable = np.isfinite(world) & (aimed | np.isfinite(estimates))
    usable = np.flatnonzero(usable & (frame.times[0] <= times) & (times <= frame.times[-1]))
    # Ranges alone let a path slide and turn more freely, so it takes a longer one to show a fault.
    chosen = usable[_stretches(times[usable], _SECONDS if aimed else 3 * _SECONDS)]
    if not len(chosen) or not frame.path().any():
        return []

    times, level = times[chosen], column(rows, "level")[chosen]
    headings, bearings = _readings(frame, column(rows, "bearing")[chosen])
    paths = np.array([np.interp(times, frame.times, frame.path(a)) for a in headings.values()])
    if aimed:
        bows = np.array(
            [frame.at(times, a) if frame.integrates else 0 * times for a in headings.values()]
        )
        shapes = paths[:, None] + level * _unit(bows[:, None] + np.array([*bearings.values()]))
        misfits = fit_to_points(shapes.reshape(-1, *times.shape), world[chosen])
    else:
        misfits = fit_to_ranges(paths, world[chosen], level, estimates[chosen]).repeat(
            len(bearings)
        )
    if _BETTER * misfits.min() > misfits[0]:
        return []
    names = list(product(headings, bearings))
    return [names[k] for k in np.flatnonzero(misfits <= _ALIKE * misfits.min())]


def _in_words(readings: list[Reading]) -> str:
    """Of readings that fit alike, the one that changes least.

    A reversed gyro and reversed bearings give mirror images, so both may have to be named.
    """
    alone = [next((r[k] for r in readings if not r[1 - k]), "") for k in range(2)]
    return ", or else with ".join(filter(None, alone)) or " and ".join(readings[0])


def _reread(reading: Reading, who: list[str], log: Mission) -> Mission:
    headings, bearings = reading
    if headings not in _TURNS or bearings not in _RELATIVE:
        by_words = {describe(*pair): name for name in READINGS for pair in (("", name), (name, ""))}
        return reread(by_words[bearings], by_words[headings], who, log)
    rates = column(log.velocities, "turn_rate_deg")
    rates = np.where(log.velocities["agent"].isin(who), _TURNS[headings], 1.0) * rates
    angles = wrap_degrees(column(log.sightings, "relative_bearing_deg"))
    angles *= np.where(log.sightings["agent"].isin(who), _RELATIVE[bearings], 1.0)
    log = assigned(log, "velocities", turn_rate_deg=rates)
    return assigned(log, "sightings", relative_bearing_deg=angles)


def _sharpest_turn(frame: OwnFrame) -> float:
    """When it turns most, which is when a misread turn shows."""
    angles = np.unwrap(np.nan_to_num(frame.angles), period=360)
    before, after = (
        np.interp(frame.times + s * _SECONDS / 2, frame.times, angles) for s in (-1, 1)
    )
    return float(frame.times[np.abs(after - before).argmax()])


def suggest_gyros(excerpts: Excerpts) -> list[Rereading]:
    mission, tracks = excerpts.mission, excerpts.tracks
    if not (frames := own_frames(mission)):
        return []
    sightings, places = mission.sightings, _places(mission, tracks)
    near = set(sightings["agent"][sightings["target"].isin(mission.anchor_names)])
    agents, votes = [a for a in mission.agents if a in frames], defaultdict(list)
    # Those that sight anchors go first, as a fault of theirs spoils the others' evidence.
    for group in ([a for a in agents if a in near], [a for a in agents if a not in near]):
        for agent in group[:MOST_TRIED]:
            tables = _evidence(agent, mission, tracks)
            found = (_better_readings(agent, frames[agent], rows, places) for rows in tables)
            for reading in next(filter(None, found), ()):
                votes[reading].append(agent)
        if votes:
            most = max(votes.values(), key=len)
            best = [reading for reading, voters in votes.items() if voters == most]
            simplest = min(best, key=lambda reading: sum(map(bool, reading)))
            # Those that show the fault may have it alone, or share it with the whole fleet.
            time, words = _sharpest_turn(frames[most[0]]), _in_words(best)
            return [
                convention(who, words, partial(_reread, simplest, who), simplest[1])._replace(
                    time=time
                )
                for who in [agents, most][: 1 + (len(most) < len(agents))]
            ]
    return []
