"""Two vehicles with antennas off centre, and their noise-free rows."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

VEHICLES = {
    "a": {"sensor": {"forward": 0.8, "left": 0.3, "up": 0.5}, "height": -4.0},
    "b": {"sensor": {"forward": -0.6, "right": 0.4}, "height": -1.5},
}
_ARMS = {"a": [0.8, 0.3, 0.5], "b": [-0.6, -0.4, 0.0]}  # forward, left and up


def built_frames(p, turning="", steps=12):
    """Slant ranges, relative bearings and body velocities; and the true places, (steps, 2, 3).

    The agents named in `turning` log turn rates in place of headings.
    """
    times, antennas, places, yaws, velocities = np.arange(float(steps)), {}, [], {}, []
    for name, start, rate in (("a", [0, 0, -4], 0.2), ("b", [9, 5, -1.5], -0.3)):
        yaws[name] = 1 + rate * times
        bodies = Rotation.from_rotvec(np.outer(yaws[name], [0, 0, 1]))
        places.append(start + bodies.apply([1.0, 0.2, 0.0]).cumsum(axis=0))
        antennas[name] = places[-1] + bodies.apply(_ARMS[name])
        angle = (
            {"turn_rate_deg": -np.degrees(rate)}
            if name in turning
            else {"heading_deg": 90 - np.degrees(yaws[name])}
        )
        rows = {"time": times, "agent": name, "forward": 1.0, "right": -0.2}
        velocities.append(pd.DataFrame(rows | angle))
    posts = {"mast": np.array([20.0, -10, 0]), "post": np.array([-15.0, 12, 0])}
    sightings = []
    for agent, target in (("a", "mast"), ("a", "b"), ("b", "post"), ("post", "a")):
        sight = (antennas | posts)[target] - (antennas | posts)[agent]
        angle = np.degrees(yaws.get(agent, np.pi / 2) - np.arctan2(sight[:, 1], sight[:, 0]))
        rows = {"time": times, "agent": agent, "target": target}
        rows["range"] = np.linalg.norm(sight, axis=1)
        rows["bearing_deg" if agent in posts else "relative_bearing_deg"] = angle
        sightings.append(pd.DataFrame(rows))
    anchors = pd.DataFrame(list(posts.values()), columns=list("xyz")).iloc[:, :p]
    frames = {
        "sightings": pd.concat(sightings, ignore_index=True),
        "velocities": pd.concat(velocities, ignore_index=True),
        "anchors": anchors.assign(anchor=list(posts)),
    }
    return frames, np.stack(places, axis=1)
