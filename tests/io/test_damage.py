"""Whatever happens to a file, it gives a sound mission or an InputError."""

import faulthandler
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxloc.io.formats.convert import convert
from cvxloc.io.logs.folder import read_log, write_log
from cvxloc.problem.errors import InputError
from tests.io.logs import helix_frames
from tests.io.sources import factor_graph, mrclam_files

JUNK = [
    *(b"", b" ", b"\n", b"\r", b",", b";", b"\t", b'"', b"#", b"\0", b"\xff\xfe", b"\xe9", b"-"),
    *(
        b"0",
        b"-1",
        b"nan",
        b"inf",
        b"1e308",
        b"1e-320",
        b"9" * 400,
        b"1e99999999999",
        b"1,5",
        b"1e9",
    ),
    *(b"True", b"time", b"latitude", b"anchor1", b"A0", b"L0", b"2024-03-01T10:00Z", b"[[", b"{}"),
]
GEODETIC = {
    "sightings.csv": "time;agent;target;range;relative_bearing_rad\n"
    + "".join(f"2024-03-01T10:00:0{k}Z;a;b;1{k},5;0,{k}\n" for k in range(4)),
    "velocities.csv": "time_ms,agent,vx,vy\n1709287201000,a,1,0\n1709287202000,a,1,1\n",
    "anchors.csv": "anchor,latitude,longitude,depth\nb,38.1,-9.1,2\nc,38.11,-9.1,2\n",
    "fixes.csv": "time,agent,latitude,longitude,sigma\n1709287200,a,38.1,-9.1001,2\n",
    "mission.toml": "step = 1\n[noise]\nrange_sigma.a.b = 0.2\n"
    "[origin]\nlatitude = 38\nlongitude = -9\n",
}
SOURCES = {
    "plain": {
        f"{k}.csv": frame.head(12).to_csv(index=False) for k, frame in helix_frames().items()
    },
    "geodetic": GEODETIC,
    "2D graph": {"dive.pyfg": factor_graph(2, poses=3)[0]},
    "3D graph": {"dive.pyfg": factor_graph(3, poses=3)[0]},
    "MRCLAM": mrclam_files(),
}


def damage(data, rng):
    """Overwrite, delete, repeat, swap or cut off bytes, cells or lines."""
    pattern = [rb"(?s).", rb"[^,; \n]+|[,; \n]", rb"[^,; \n]+|[,; \n]", rb".*\n|.+"][
        rng.integers(4)
    ]
    parts = re.findall(pattern, data) or [b""]
    here, there = rng.integers(len(parts), size=2)
    match rng.integers(8):
        case 0:
            del parts[here]
        case 1:
            parts.insert(here, parts[there])
        case 2:
            parts[here], parts[there] = parts[there], parts[here]
        case 3:
            del parts[here:]
        case 4:
            parts[here] = rng.bytes(3)
        case _:
            parts[here] = JUNK[rng.integers(len(JUNK))]
    return b"".join(parts)


def check(source, seed, folder):
    rng = np.random.default_rng(seed)
    files = {name: text.encode() for name, text in SOURCES[source].items()}
    for name in rng.choice(list(files), rng.integers(1, 4)):
        files[name] = damage(files[name], rng)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    try:
        if "sightings.csv" in files:
            mission = read_log(folder)
        else:
            mission = convert(folder / "dive.pyfg" if "dive.pyfg" in files else folder)
    except InputError as error:
        assert "\n" not in str(error)
        return
    write_log(mission, folder / "copy")
    assert read_log(folder / "copy").agents == mission.agents
    if "sparse_times" not in {warning.code for warning in mission.warnings}:
        try:
            terms = mission.horizon(window="all").terms
        except InputError:
            return
        assert all(np.isfinite(part).all() for part in (terms.offset, terms.radius, terms.weight))
        assert (terms.radius >= 0).all()


@pytest.mark.parametrize("source", SOURCES)
@settings(max_examples=60)
@given(seed=st.integers(0, 2**32))
def test_damage_gives_no_traceback_and_no_hang(source, seed):
    faulthandler.dump_traceback_later(120, exit=True, file=sys.__stderr__)
    try:
        with tempfile.TemporaryDirectory() as folder:
            check(source, seed, Path(folder))
    finally:
        faulthandler.cancel_dump_traceback_later()
