"""Clean missions of `faults`, written down with a mistake that a rereading should name."""

from dataclasses import replace

import numpy as np

from cvxloc import Mission
from cvxloc.diagnosis.rereadings.rereading import assigned
from experiments.trials import faults


def swapped_anchors(seed: int, first: str = "A2", second: str = "A3") -> Mission:
    mission = faults.clean_room(seed)
    names = mission.anchors["anchor"].replace({first: second, second: first})
    return assigned(mission, "anchors", anchor=names)


def anchor_moved(seed: int, time: float = 50.0, way: tuple[float, float] = (0.8, 0.6)) -> Mission:
    """From this time on, the room's A3 is this far from where it was surveyed."""
    mission = faults.clean_room(seed)
    rows, places = mission.sightings, mission.truth
    assert places is not None
    track = places.set_index("time").loc[rows["time"], ["x", "y"]].to_numpy() - faults.ROOM["A3"]
    change = np.linalg.norm(track - way, axis=1) - np.linalg.norm(track, axis=1)
    moved = (rows["target"] == "A3") & (rows["time"] >= time)
    return assigned(mission, "sightings", range=rows["range"] + moved * change)


def clock_lag(seed: int, lag: float = 18.0) -> Mission:
    """The sea, with its velocities stamped late."""
    mission = faults.clean_sea(seed)
    return assigned(mission, "velocities", time=mission.velocities["time"] + lag)


def ranges_in_mm(seed: int, factor: float = 1000.0) -> Mission:
    mission = faults.clean_room(seed)
    return assigned(mission, "sightings", range=factor * mission.sightings["range"])


def time_in_ms(seed: int) -> Mission:
    """Three seconds in the room, at 5 Hz."""
    mission = faults.fast_ranges_no_velocity(seed)
    rows = mission.sightings.assign(time=np.round(1000 * mission.sightings["time"]))
    return replace(mission, sightings=rows.query("time <= 3000 and time % 200 == 0"), truth=None)


def bearings_from_east(seed: int) -> Mission:
    mission = faults.clean_sea(seed)
    return assigned(mission, "sightings", bearing_deg=90 - mission.sightings["bearing_deg"])


def zeros_from_dead_anchor(seed: int, time: float = 50.0) -> Mission:
    """From this time on, the room's A3 writes a range of 0."""
    mission = faults.clean_room(seed)
    rows = mission.sightings
    dead = (rows["target"] == "A3") & (rows["time"] >= time)
    return assigned(mission, "sightings", range=rows["range"].mask(dead, 0.0))
