"""Small missions with the faults that users report, each built from a seed.

All have one agent, `tag`, a step of 1 s and no stated noise levels. Cases in one setting share
their noise for a given seed, so that a faulty case differs from the clean one by its fault alone.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cvxloc import Mission, Noise, simulate_tracks
from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.arrays import Scalars, Vectors
from cvxloc.simulation.biases import gauss_markov

Places = Mapping[str, tuple[float, ...]]

KNOTS_PER_METRE_A_SECOND = 3600 / 1852
CURRENT = (0.1, 0.283)  # east and north: 0.3 m/s
HEADING_OFFSET_DEG = 15.0
RANGE_SCALE = 1500 / 1450  # the assumed speed of sound over the true one
ANCHOR_OFFSETS = {"A1": -0.2, "A2": -0.6, "A3": -0.2, "A4": -0.8}
NO_LOCK = (81, 90)  # the times of the first and the last bad velocity
JUMP_TIMES = (15, 33, 51, 70)

ROOM = {"A1": (0, 0), "A2": (8, 0), "A3": (8, 6), "A4": (0, 6)}
CEILING = 2.5
TAG_HEIGHT = 0.5
SLANT_DEPTH = 40.0
GNSS_SIGMA = 2.0
SEABED = {
    "T1": (-200, -200, -60),
    "T2": (200, -200, -62),
    "T3": (200, 200, -58),
    "T4": (-200, 200, -61),
}


def _circle(seconds: int, east: float) -> Vectors:
    """Anticlockwise at 1.2 m/s, 60 m from a centre that lies `east` of the origin."""
    angle = 0.02 * np.arange(seconds + 1)
    return np.column_stack([east + 60 * np.cos(angle), 60 * np.sin(angle)])


def _figure_of_eight(times: Scalars) -> Vectors:
    """Fills the room every 39 s, at up to 0.85 m/s."""
    return np.column_stack([4 + 3.2 * np.sin(0.16 * times), 3 + 2.2 * np.sin(0.32 * times + 0.4)])


def _record(
    track: Vectors, anchors: Places, seed: int, range_sigma: float, **options: Any
) -> Mission:
    noise = Noise(range_sigma, bearing_sigma_deg=1.5, speed_sigma=0.03, heading_sigma_deg=1.5)
    mission = simulate_tracks({"tag": track}, anchors, seed=seed, noise=noise, **options)
    return replace(mission, noise=Noise(), step=1.0)


def _ranges_alone(
    track: Vectors, anchors: Places, seed: int, range_sigma: float, **options: Any
) -> Mission:
    mission = _record(track, anchors, seed, range_sigma, **options)
    sightings = mission.sightings[["time", "agent", "target", "range"]]
    return Mission(sightings=sightings, anchors=mission.anchors, truth=mission.truth)


def _keep(mission: Mission, rows: pd.Series) -> Mission:
    return replace(mission, sightings=mission.sightings[rows].reset_index(drop=True))


def _edit(mission: Mission, table: str, **columns: Any) -> Mission:
    return replace(mission, **{table: getattr(mission, table).assign(**columns)})


def _east_and_north(velocities: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    heading = np.radians(velocities["heading_deg"])
    return velocities["speed"] * np.sin(heading), velocities["speed"] * np.cos(heading)


def _other_draws(seed: int) -> np.random.Generator:
    """A stream that is independent of the simulator's."""
    return np.random.default_rng([seed, 1])


def clean_sea(seed: int) -> Mission:
    """200 s at 40 to 160 m from a ship, whose USBL sights the tag every 5 s; velocities at 1 Hz."""
    mission = _record(_circle(200, 100), {"ship": (0, 0)}, seed, 0.3, links=[("ship", "tag")])
    return _keep(mission, mission.sightings["time"] % 5 == 0)


def current(seed: int, flow: tuple[float, float] = CURRENT) -> Mission:
    """The velocities are those through the water."""
    mission = clean_sea(seed)
    east, north = _east_and_north(mission.velocities)
    east, north = east - flow[0], north - flow[1]
    heading = np.degrees(np.arctan2(east, north)) % 360
    return _edit(mission, "velocities", speed=np.hypot(east, north), heading_deg=heading)


def dvl_heading_offset(seed: int, offset_deg: float = HEADING_OFFSET_DEG) -> Mission:
    """Every heading is too far clockwise."""
    mission = clean_sea(seed)
    heading = (mission.velocities["heading_deg"] + offset_deg) % 360
    return _edit(mission, "velocities", heading_deg=heading)


def speed_in_knots(seed: int, factor: float = KNOTS_PER_METRE_A_SECOND) -> Mission:
    mission = clean_sea(seed)
    return _edit(mission, "velocities", speed=factor * mission.velocities["speed"])


def dvl_sentinel(seed: int, value: float = -32.768) -> Mission:
    """For 10 s a DVL without bottom lock writes its mark for no data under `vx` and `vy`."""
    mission = clean_sea(seed)
    rows = mission.velocities
    east, north = (v.mask(rows["time"].between(*NO_LOCK), value) for v in _east_and_north(rows))
    return replace(mission, velocities=rows[["time", "agent"]].assign(vx=east, vy=north))


def dvl_zeros(seed: int) -> Mission:
    return dvl_sentinel(seed, 0.0)


def sound_speed(seed: int, scale: float = RANGE_SCALE) -> Mission:
    """120 s at a depth of 20 m. Four transponders answer every 2 s, with ranges 3.4% too long."""
    track = np.column_stack([_circle(120, 100), np.full(121, -20.0)])
    mission = _record(track, SEABED, seed, 0.2)
    assert mission.truth is not None
    sightings = mission.sightings.drop(columns=["bearing_deg", "elevation_deg"])
    depth = _other_draws(seed).normal(-track[:, 2], 0.1)
    mission = replace(
        mission,
        sightings=sightings.assign(range=scale * sightings["range"]),
        velocities=mission.velocities.assign(pitch_deg=0.0),
        depths=mission.truth[["time", "agent"]].assign(depth=depth),
    )
    return _keep(mission, sightings["time"] % 2 == 0)


def round_robin_no_velocity(seed: int) -> Mission:
    """80 s in 2D. One range a second, to each of four transponders in turn."""
    anchors = {name: place[:2] for name, place in SEABED.items()}
    mission = _ranges_alone(_circle(80, 0), anchors, seed, 0.2)
    turn = mission.sightings["target"].map(list(anchors).index)
    return _keep(mission, mission.sightings["time"] % len(anchors) == turn)


def clean_room(seed: int) -> Mission:
    """80 s of UWB ranges at 1 Hz to the corners of a room, and nothing else."""
    return _ranges_alone(_figure_of_eight(np.arange(81.0)), ROOM, seed, 0.05)


def offset_per_anchor(seed: int, offsets: Mapping[str, float] = ANCHOR_OFFSETS) -> Mission:
    """Each anchor has an antenna delay of its own."""
    mission = clean_room(seed)
    rows = mission.sightings
    return _edit(mission, "sightings", range=rows["range"] + rows["target"].map(offsets))


def fast_ranges_no_velocity(seed: int) -> Mission:
    """40 s of the room's ranges at 10 Hz, so ten rounds to a step."""
    mission = _ranges_alone(_figure_of_eight(np.arange(401) / 10), ROOM, seed, 0.05, step=0.1)
    # A log has the stamp 0.3, where three steps of 0.1 give 0.30000000000000004.
    for table in ("sightings", "truth"):
        mission = _edit(mission, table, time=lambda rows: rows["time"].round(1))
    return mission


def spikes_no_velocity(seed: int, spikes: int = 12) -> Mission:
    """Some of the room's 324 ranges are 10 to 26 m too long."""
    mission, rng = clean_room(seed), _other_draws(seed)
    ranges = mission.sightings["range"].to_numpy(copy=True)
    ranges[rng.choice(len(ranges), spikes, replace=False)] += rng.uniform(10, 26, spikes)
    return _edit(mission, "sightings", range=ranges)


def fixes_only(seed: int, jump: float = 2.0) -> Mission:
    """80 s of fixes at a quarter of the room's pace. They state their σ, and four jump east."""
    mission = _record(_figure_of_eight(np.arange(81) / 4), ROOM, seed, 0.05)
    truth, sigma = mission.truth, 0.15
    assert truth is not None
    x, y = np.transpose(_other_draws(seed).normal(truth[["x", "y"]], sigma))
    fixes = truth.assign(x=x + jump * truth["time"].isin(JUMP_TIMES), y=y, sigma=sigma)
    return Mission(fixes=fixes, truth=truth)


def body_frame_velocity_usbl(seed: int) -> Mission:
    """The sea's velocities along the tag's own axes, but under `vx` and `vy`, beside its heading.

    Only the readers check one column against another, so pass this through `read_frames`.
    """
    mission = clean_sea(seed)
    rows = mission.velocities.rename(columns={"speed": "vx"})
    return replace(mission, velocities=rows.assign(vy=0.0))


def ceiling_anchors_level(seed: int, side: str | None = None) -> Mission:
    """60 s in the room in 3D, 2 m below anchors that are all at one height. It may state `side`."""
    track = np.column_stack([_figure_of_eight(np.arange(61.0)), np.full(61, TAG_HEIGHT)])
    anchors = {name: (*place, CEILING) for name, place in ROOM.items()}
    mission = _ranges_alone(track, anchors, seed, 0.05)
    return replace(mission, vehicles={"tag": Vehicle(side=side)} if side else {})


def tag_below_anchors_2d(seed: int, drop: float = CEILING - TAG_HEIGHT) -> Mission:
    """The clean room, but the tag is `drop` below the anchors, and the log has no heights."""
    track, vehicles = _figure_of_eight(np.arange(81.0)), {"tag": {"height": -drop}}
    return _ranges_alone(track, ROOM, seed, 0.05, vehicles=vehicles)


def slant_range_depth_column_2d(seed: int, depth: float = SLANT_DEPTH) -> Mission:
    """150 s far below a ship that has no z. Its USBL logs slant ranges, and a `depth` beside them.

    Only the readers know that column, so pass this through `read_frames`.
    """
    angle = 0.028 * np.arange(151)
    track = np.column_stack([40 + 25 * np.cos(angle), 25 * np.sin(angle)])
    options = {"links": [("ship", "tag")], "vehicles": {"tag": {"height": -depth}}}
    mission = _record(track, {"ship": (0, 0)}, seed, 0.3, **options)
    sightings = mission.sightings.assign(depth=_other_draws(seed).normal(depth, 0.2, len(track)))
    return Mission(sightings=sightings, anchors=mission.anchors, truth=mission.truth)


def topside_gnss_wander(seed: int, sigma: float = GNSS_SIGMA, seconds: float = 60.0) -> Mission:
    """The sea with a sighting every second. The ship lies still, but its logged position wanders
    with the correlation time `seconds`, and states its σ."""
    mission = _record(_circle(200, 100), {"ship": (0, 0)}, seed, 0.3, links=[("ship", "tag")])
    times = np.arange(201.0)
    x, y = gauss_markov(times, 2, sigma, seconds, _other_draws(seed)).T
    anchors = pd.DataFrame({"time": times, "anchor": "ship", "x": x, "y": y, "sigma": sigma})
    return replace(mission, anchors=anchors)
