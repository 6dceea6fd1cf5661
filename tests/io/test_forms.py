"""One mission in every accepted column form gives the same estimates."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxloc.io.logs.folder import read_anchors, read_frames, read_log
from cvxloc.problem.errors import InputError
from tests.io.logs import HEADER, codes, estimate, helix_frames, load, rows, save_frames


def renamed(changes):
    """Replace columns in all tables: old name -> (new name, conversion)."""

    def form(frames):
        for frame in frames.values():
            for old, (new, convert) in changes.items():
                if old in frame:
                    frame[new] = convert(frame.pop(old))

    return form


def same(values):
    return values


def from_east(angle):
    return np.arctan2(np.cos(np.radians(angle)), np.sin(np.radians(angle)))


def dates(seconds):
    return pd.to_datetime((seconds * 1000).round(), unit="ms", utc=True)


def iso(zone):
    return lambda t: dates(t).dt.tz_convert(zone).map(pd.Timestamp.isoformat, na_action="ignore")


def whole(per_second):
    return lambda t: (t * 1000).round().astype("Int64") * (per_second // 1000)


def relative(frames):
    sightings = frames["sightings"]
    heading = sightings.merge(frames["velocities"], how="left", on=["time", "agent"]).heading_deg
    sightings["relative_bearing_deg"] = (sightings.bearing_deg - heading + 180) % 360 - 180
    sightings.loc[heading.notna(), "bearing_deg"] = np.nan  # the first instant has no velocity


def relative_beside(frames):
    sightings = frames["sightings"]
    sightings["heading_enu_deg"] = np.arange(len(sightings)) % 300
    bow = 90 - sightings.heading_enu_deg
    sightings["relative_bearing_rad"] = np.radians((sightings.pop("bearing_deg") - bow) % 360)


def components(frames):
    table = frames["velocities"]
    speed, heading, pitch = (table.pop(c) for c in ("speed", "heading_deg", "pitch_deg"))
    heading, pitch = np.radians(heading), np.radians(pitch)
    level = speed * np.cos(pitch)
    table["vx"], table["vy"] = level * np.sin(heading), level * np.cos(heading)
    table["vz"] = speed * np.sin(pitch)


def shuffled(frames):
    for kind, frame in frames.items():
        frames[kind] = frame.sample(frac=1, random_state=1).iloc[:, ::-1].assign(note="a, b")


ANGLES = ("bearing", "heading", "elevation", "pitch", "bearing_sigma")
ENU = {"x": ("east", same), "y": ("north", same)}
FORMS = {
    "radians": renamed({f"{a}_deg": (f"{a}_rad", np.radians) for a in ANGLES}),
    "from east": renamed({f"{a}_deg": (f"{a}_enu_deg", lambda v: 90 - v) for a in ANGLES[:2]}),
    "from east, radians": renamed({f"{a}_deg": (f"{a}_enu_rad", from_east) for a in ANGLES[:2]}),
    "from the bow": relative,
    "from the bow, heading beside it": relative_beside,
    "components": components,
    "east north up": renamed(ENU | {"z": ("up", same)}),
    "north east down": renamed(ENU | {"z": ("down", np.negative)}),
    "north east depth": renamed(ENU | {"z": ("depth", np.negative)}),
    "ISO in UTC": renamed({"time": ("time", iso("UTC"))}),
    "ISO in India": renamed({"time": ("time", iso("+05:30"))}),
    "datetimes": renamed({"time": ("time", dates)}),
    "naive datetimes": renamed({"time": ("time", lambda t: dates(t).dt.tz_localize(None))}),
    "milliseconds": renamed({"time": ("time_ms", whole(10**3))}),
    "microseconds": renamed({"time": ("time_us", whole(10**6))}),
    "nanoseconds": renamed({"time": ("time_ns", whole(10**9))}),
    "units in words": renamed({"range": ("Range (m)", same), "pitch_deg": ("Pitch [°]", same)}),
    "shuffled": shuffled,
}


@pytest.fixture(scope="module")
def plain():
    return estimate(read_frames(**helix_frames()))


@pytest.mark.parametrize("source", ["files", "frames"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_estimates(form, source, plain, tmp_path):
    frames = helix_frames()
    FORMS[form](frames)
    before = {kind: frame.copy() for kind, frame in frames.items()}
    mission = (
        read_log(save_frames(tmp_path, frames)) if source == "files" else read_frames(**frames)
    )
    tracks = estimate(mission)
    assert mission.warnings == ()
    assert np.abs(tracks.positions - plain.positions).max() < 1e-5
    assert np.abs(tracks.times - plain.times).max() < 1e-6
    for kind, frame in frames.items():
        pd.testing.assert_frame_equal(frame, before[kind])


@given(
    st.lists(st.tuples(st.integers(0, 4 * 10**15), st.integers(-720, 840)), min_size=1),
    st.booleans(),
)
def test_dates_in_any_zone_are_the_instants_they_name(stamps, compact):
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    texts = [
        (epoch + timedelta(microseconds=ticks))
        .astimezone(timezone(timedelta(minutes=zone)))
        .isoformat()
        for ticks, zone in stamps
    ]
    if compact:  # +0530, which takes the general parser
        texts = [text[:-3] + text[-2:] for text in texts]
    frame = pd.DataFrame(
        {"anchor": "b", "time": texts * 2, "x": np.arange(2 * len(texts)) * 1e-3, "y": 0}
    )
    assert list(read_anchors(frame).anchors.time) == [ticks / 1e6 for ticks, _ in stamps] * 2


def test_frames_with_faults_are_not_changed_and_the_mission_does_not_follow_them():
    sightings = pd.DataFrame({"time": [0.0, 1], "agent": 7, "target": "b", "range": [-1.0, 2]})
    anchors = pd.DataFrame({"x": [1.0], "y": [2.0]}, index=pd.Index(["B"], name="anchor"))
    mission = read_frames(sightings=sightings, anchors=anchors)
    assert list(sightings["range"]) == [-1, 2]
    assert "the sightings frame, row 0" in mission.warnings[0].message
    anchors.loc["B", "x"] = 99
    assert rows(mission.sightings) == [[1, "7", "B", 2]]
    assert list(mission.anchors.x) == [1]


@pytest.mark.parametrize("cell", [True, 1j, [1], "far", pd.Timestamp(0)])
def test_frames_with_other_things_than_numbers_are_refused(cell):
    with pytest.raises(InputError, match=r"the anchors frame, row 0: x is .* not a number"):
        read_anchors(pd.DataFrame({"anchor": ["b"], "x": [cell], "y": [0]}))


@pytest.mark.parametrize("name", ["bearing", "Azimuth", "yaw", "yaw_deg", "bearing_degrees"])
def test_a_bare_bearing_is_refused_with_the_choices(name, tmp_path):
    with pytest.raises(InputError, match=f"line 1.*'{name}'.*bearing_deg.*bearing_enu_rad"):
        load(tmp_path, sightings=f"time,agent,target,range,{name}\n0,a,buoy,1,2\n")


@pytest.mark.parametrize("name", ["heading", "yaw", "azimuth_rad"])
def test_a_bare_heading_is_refused_with_the_choices(name, tmp_path):
    with pytest.raises(InputError, match=f"'{name}'.*heading_deg.*heading_enu_rad"):
        load(tmp_path, velocities=f"time,agent,speed,{name}\n0,a,1,2\n")


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("bearing_rad", "135", "line 2: bearing_rad is 135, too large for radians"),
        ("elevation_rad", "5", "too large for radians.*elevation_deg"),
        ("elevation_deg", "170", "between -90 and 90"),
        ("bearing_deg,bearing_enu_deg", "10,10", "disagree"),
        ("Range", "5", "two columns named range"),
        ("relative_bearing_deg", "10", "no heading"),
    ],
)
def test_unclear_columns_are_refused(columns, cells, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, sightings=f"time,agent,target,range,{columns}\n0,a,buoy,1,{cells}\n")


def test_a_relative_bearing_takes_the_heading_that_holds_at_its_time(tmp_path):
    mission = load(
        tmp_path,
        sightings="time,agent,target,range,relative_bearing_deg\n"
        + "".join(f"{time},a,buoy,5,20\n" for time in (0.5, 1, 1.2, 4.5, 50, 99.5)),
        velocities="time,agent,speed,heading_deg\n1,a,0,350\n2,a,1,90\n3,a,1,0\n4,a,1,45\n100,a,1,7\n",
    )
    np.testing.assert_allclose(mission.sightings.bearing_deg, [10, 10, 110, 65, np.nan, 27])
    assert codes(mission) == ["no_heading"]


def test_a_course_stands_in_for_the_heading_with_a_warning(tmp_path):
    mission = load(
        tmp_path,
        sightings="time,agent,target,range,relative_bearing_deg\n1,a,buoy,5,20\n",
        velocities="time,agent,vx,vy\n1,a,2,0\n",
    )
    assert mission.sightings.bearing_deg[0] == pytest.approx(110)
    assert codes(mission) == ["heading_assumed"]


def test_a_height_under_an_unknown_name_and_a_sentinel_angle_are_pointed_out(tmp_path):
    anchors = "anchor,x,y,height\nbuoy,0,0,5\n"
    mission = load(tmp_path, sightings=HEADER + "0,a,buoy,1,-9999\n", anchors=anchors)
    assert codes(mission) == ["large_angle", "ignored_column"]
