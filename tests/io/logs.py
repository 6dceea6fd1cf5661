"""Small logs to vary, as text and as frames."""

from functools import cache

import numpy as np
import pandas as pd

from cvxloc.io.logs.folder import read_log
from cvxloc.simulation.simulate import simulate
from cvxloc.tracking.localize import localize

KINDS = ("sightings", "anchors", "velocities", "fixes", "depths", "truth")
HEADER = "time,agent,target,range,bearing_deg\n"
SIGHTINGS = HEADER + (
    "0.5,Médusa,buoy,1234.5,20.25\n1.5,007,buoy,12.5,\n2.5,Médusa,007,3.125,-21.5\n3.5,NA,buoy,7.0,0.5\n"
)
ROWS = [
    [0.5, "Médusa", "buoy", 1234.5, 20.25],
    [1.5, "007", "buoy", 12.5, None],
    [2.5, "Médusa", "007", 3.125, -21.5],
    [3.5, "NA", "buoy", 7.0, 0.5],
]
ANCHORS = "anchor,x,y\nbuoy,10,20\n"


def save(folder, **files):
    """Write text or bytes as TABLE.csv, or as mission.toml. `None` leaves a file out."""
    folder.mkdir(exist_ok=True)
    for name, content in ({"sightings": SIGHTINGS, "anchors": ANCHORS} | files).items():
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (folder / ("mission.toml" if name == "mission" else f"{name}.csv")).write_bytes(data)
    return folder


def load(folder, **files):
    return read_log(save(folder, **files))


def rows(table):
    table = table.drop(columns="line").astype(object)
    return table.where(table.notna(), None).to_numpy().tolist()


def codes(mission):
    return [warning.code for warning in mission.warnings]


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@cache
def _helix():
    return simulate("helix", seed=3, steps=12)


def helix_frames():
    """A 3D mission with every table, on an epoch clock, as fresh frames in the plain columns."""
    mission, rng = _helix(), np.random.default_rng(0)
    frames = {kind: getattr(mission, kind).copy() for kind in KINDS}
    truth = frames["truth"]
    frames["fixes"] = truth.iloc[::5].assign(x=lambda t: t.x + rng.normal(size=len(t)), sigma=1.0)
    frames["depths"] = pd.DataFrame({"time": truth.time, "agent": truth.agent, "depth": -truth.z})
    frames["sightings"]["bearing_sigma_deg"] = 2.0
    return {
        kind: frame.assign(time=frame.time + 1_709_287_200.25) for kind, frame in frames.items()
    }


def save_frames(folder, frames, **dialect):
    return save(folder, **{k: frame.to_csv(index=False, **dialect) for k, frame in frames.items()})


def estimate(mission):
    return localize(mission, window=4)
