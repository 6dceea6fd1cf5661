"""Wrote `stored/`, with the first release on the path: `python store.py NEW_FOLDER`.

It says how those files came about. They are never written again; a later release adds its own.
"""

import json
import runpy
import sys
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import cvxloc

SIMULATED = {
    "lawnmower": "lawnmower --steps 6 --seed 3 --speed 1.5",
    "lap": "lap --steps 6 --outliers 0.3 --lost 0.1",
    "helix": "helix --steps 4",
    "swarm": "swarm --agents 4 --steps 3 --bearings 0.8",
}
SOLVED = {
    "lawnmower": "--plain --window 3 --tum",
    "lap": "--plain --window all --solver conic",
    "helix": "--plain --tum",
    "swarm": "--plain --solver accelerated",
    "every_table": "--plain --tum",
    "geodetic": "--plain",
    "untidy": "--plain --range-sigma 0.3",
}

# Logs as people and devices save them, in the other forms that the first release reads.
TYPED = {
    "geodetic": {
        "mission.toml": "step = 2\n[origin]\nlatitude = 38.69\nlongitude = -9.21\naltitude = 0\n",
        "anchors.csv": "anchor,latitude,longitude,altitude\nbuoy,38.69,-9.21,0\n",
        "sightings.csv": """time,agent,target,range,bearing_enu_rad,elevation_rad
2024-03-01T11:00:00.25+01:00,auv,buoy,13,-2.2143,1.176
2024-03-01T11:00:02.25+01:00,auv,buoy,13.6,-2.4669,1.0806
""",
        "velocities.csv": "time,agent,vx,vy,vz\n2024-03-01T10:00:02.25Z,auv,1,0,0\n",
        "fixes.csv": "time,agent,latitude,longitude,sigma\n"
        "2024-03-01T10:00:02.25Z,auv,38.690036,-9.209943,1\n",
        "depths.csv": "time,agent,depth\n2024-03-01T10:00:00.25Z,auv,12\n",
    },
    "untidy": {
        "mission.toml": 'encoding = "cp1250"\ncolour = "red"\n',
        "Anchors.CSV": "Survey\r\nanchor;north;east\r\n007;0;0\r\n010;0;40,5\r\n",
        "sightings.csv": """Time_ms;Agent;Target;Range (m);Bearing [°]
0;Łódź;007;50,1;216,9
0;Łódź;010;41,3;165,3
# the logger paused
1000;ŁÓDŹ ;007;50,6;217,8
1000;Łódź;007;50,6;217,8
1000;Łódź;010;-1;166,6
1000;Łódź;Łódź;3;NA
2000;Łódź;007;51,2;-
2000;Łódź;010;40,9;168
""",
        "velocities.csv": "time_ms\tagent\tspeed\theading_enu_deg\n"
        "1000\tŁódź\t1\t0\n2000\tŁódź\t1\t0\n",
        "depths.csv": "time,agent,depth\n0,Łódź,3\n",
        "fixes.csv": "",
    },
    "relative": {
        "anchors.csv": "anchor,x,y\nbuoy,0,0\n",
        "sightings.csv": "time,agent,target,range,relative_bearing_deg\n"
        "2,boat,buoy,5,126.9\n4,boat,buoy,6.4,141.3\n",
        "velocities.csv": "time,agent,speed,heading_deg\n2,boat,1,90\n4,boat,1,90\n",
    },
}


def command(line):
    with patch("sys.argv", ["cvxloc", *line.split()]), suppress(SystemExit):
        runpy.run_module("cvxloc", run_name="__main__")


def every_table():
    """3D on an epoch clock, with odd names, and noise by row, by link and by agent."""
    helix, rng = cvxloc.simulate("helix", steps=4, seed=1), np.random.default_rng(0)
    frames = {name: getattr(helix, name) for name in ("sightings", "anchors", "velocities")}
    truth = frames["truth"] = helix.truth
    frames["sightings"] = helix.sightings.assign(bearing_sigma_deg=2.5)
    frames["fixes"] = truth.iloc[::3].assign(x=lambda t: t.x + rng.normal(size=len(t)), sigma=1.0)
    frames["depths"] = pd.DataFrame(
        {"time": truth.time, "agent": truth.agent, "depth": -truth.z, "sigma": 0.2}
    )
    names = {"auv1": "=1+1", "auv2": "a/b"}
    frames = {
        name: frame.replace(names).assign(time=frame.time + 1_709_287_200.25)
        for name, frame in frames.items()
    }
    noise = cvxloc.Noise({("=1+1", "anchor1"): 0.2, "a/b": 1.0, "*": 0.5}, speed_sigma=0.05)
    return cvxloc.read_frames(**frames, step=0.5, noise=noise)


def main():
    sources = runpy.run_path(str(Path(__file__).parents[1] / "io" / "sources.py"))
    for name, flags in SIMULATED.items():
        command(f"simulate {flags} -o logs/{name}")
    cvxloc.write_log(every_table(), "logs/every_table")

    other = {"mrclam": sources["mrclam_files"](), "": {"a.pyfg": sources["factor_graph"](2, 3)[0]}}
    for name, files in (TYPED | other).items():
        Path("sources", name).mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            Path("sources", name, file).write_bytes(text.encode("cp1250"))
    command("convert sources/mrclam -o logs/mrclam")
    command("convert sources/a.pyfg -o logs/pyfg")
    missions = {name: cvxloc.read_log(f"sources/{name}") for name in TYPED}
    for name, mission in missions.items():
        cvxloc.write_log(mission, f"logs/{name}")
    codes = {name: [w.code for w in mission.warnings] for name, mission in missions.items()}
    Path("sources/warnings.json").write_text(json.dumps(codes) + "\n", "utf-8")

    # The page and the picture are stand-ins, as the real ones are large.
    with (
        patch("cvxloc.report.folder.render_report", return_value="<html></html>\n"),
        patch("cvxloc.report.folder.tracks_png", return_value=b"\x89PNG"),
    ):
        for name, flags in SOLVED.items():
            command(f"solve logs/{name} -o results/{name} {flags}")
        command("solve logs/lap -o results/default --tum")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with chdir(sys.argv[1]):
        main()
