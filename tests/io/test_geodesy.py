"""Latitude and longitude, against geodesics and Earth-centred coordinates."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod, Transformer

from cvxloc.io.logs.folder import read_frames, read_log, write_log
from cvxloc.io.logs.geodesy import LocalPlane
from cvxloc.problem.errors import InputError
from cvxloc.report.folder import write_results
from cvxloc.tracking.localize import localize
from tests.io.logs import estimate, helix_frames, load, save_frames

EARTH = Geod(ellps="WGS84")


def on_earth(east, north, latitude, longitude):
    """Longitudes, latitudes, and the angle from the plane's north to true north."""
    azimuth, ones = np.degrees(np.arctan2(east, north)), np.ones(len(east))
    lon, lat, back = EARTH.fwd(longitude * ones, latitude * ones, azimuth, np.hypot(east, north))
    return lon, lat, np.where(np.hypot(east, north) > 0, azimuth - back - 180, 0)


@pytest.mark.parametrize("place", [(38.7, -9.1), (-17.0, 179.99982), (0.0, 0.0), (78.2, 179.99917)])
def test_latitude_and_longitude_give_the_same_places_to_a_millimetre(place, tmp_path):
    frames = helix_frames()
    plain = estimate(read_frames(**frames)).to_frame()
    for kind, angle in (("sightings", "bearing_deg"), ("velocities", "heading_deg")):
        at = frames[kind].merge(frames["truth"], how="left", on=["time", "agent"])
        frames[kind][angle] = (frames[kind][angle] - on_earth(at.x, at.y, *place)[2]) % 360
    for table in (frames[kind] for kind in ("anchors", "fixes", "truth")):
        table["longitude"], table["latitude"], _ = on_earth(table.pop("x"), table.pop("y"), *place)
        table["altitude"] = table.pop("z")
    if abs(place[1]) > 179:
        assert np.ptp(frames["anchors"].longitude) > 359
    write_results(estimate(read_log(save_frames(tmp_path, frames))), tmp_path / "out")

    found = pd.read_csv(tmp_path / "out" / "estimates.csv")
    lon, lat, _ = on_earth(plain.x, plain.y, *place)
    assert EARTH.inv(lon, lat, found.longitude, found.latitude)[2].max() < 1e-3
    assert np.abs(found.z - plain.z).max() < 1e-3
    last = pd.read_csv(tmp_path / "out" / "estimates.csv", dtype=str).iloc[-1]
    assert [len(last[name].split(".")[1]) for name in ("latitude", "longitude")] == [9, 9]


@pytest.mark.parametrize("velocity", ["speed", "components"])
def test_true_north_is_that_of_the_observer_far_from_the_origin(velocity):
    """At 70° north and 5 km to the east, meridians differ by 0.12°: some 10 m at that range."""
    times = np.arange(5.0)
    lon, lat, back = EARTH.fwd([20.13] * 5, [70.0] * 5, [60.0] * 5, 20 * times)
    azimuth, _, distance = EARTH.inv(lon, lat, [20.0] * 5, [70.0] * 5)
    follower = EARTH.fwd(lon[0], lat[0], 90, 3000)
    seen = {"time": times, "agent": "a", "target": "b", "range": distance, "bearing_deg": azimuth}
    hop = {"time": [0.0], "agent": "c", "target": "a", "range": 3000, "bearing_deg": follower[2]}
    heading = np.radians(np.add(back, 180))
    motion = {"vx": 20 * np.sin(heading), "vy": 20 * np.cos(heading)}
    if velocity == "speed":
        motion = {"speed": 20.0, "heading_rad": heading}
    mission = read_frames(
        sightings=pd.concat([pd.DataFrame(seen).iloc[:1], pd.DataFrame(hop)]),
        velocities=pd.DataFrame({"time": times, "agent": "a", **motion}),
        anchors=pd.DataFrame({"anchor": ["b"], "latitude": 70.0, "longitude": 20.0}),
    )
    found = localize(mission, window="all", plain=True).to_frame()
    a, c = found[found.agent == "a"], found[found.agent == "c"].iloc[0]
    assert EARTH.inv(lon, lat, a.longitude, a.latitude)[2].max() < 0.03
    assert EARTH.inv(*follower[:2], c.longitude, c.latitude)[2] < 0.03


@pytest.mark.parametrize("latitude", [-90, -60, 0, 45, 89.9, 90])
def test_true_north_points_along_the_meridian(latitude):
    plane = LocalPlane(latitude, 179.9)
    places = np.random.default_rng(0).uniform(-5e4, 5e4, (20, 2))
    lat, lon = plane.to_geodetic(places)
    east, north = (plane.to_plane(lat + 1e-5, lon) - plane.to_plane(lat - 1e-5, lon)).T
    np.testing.assert_allclose(
        plane.true_north(places), np.degrees(np.arctan2(east, north)), atol=1e-4
    )


def test_distances_are_true_on_a_mountain_lake(tmp_path):
    anchors = "anchor,latitude,longitude,altitude\nbuoy,-15.8,-69.4,3812\nfar,-15.79,-69.39,3812\n"
    places = load(tmp_path, anchors=anchors).anchors[["x", "y", "z"]].to_numpy()
    centred = Transformer.from_crs(4979, 4978).transform(
        [-15.8, -15.79], [-69.4, -69.39], [3812] * 2
    )
    true = np.linalg.norm(np.diff(centred))
    assert np.linalg.norm(places[1] - places[0]) == pytest.approx(true, abs=3e-3)


def test_the_origin_survives_writing_and_does_not_depend_on_row_order(tmp_path):
    lines = ["buoy,5,38.1,-9.1", "buoy,0,38.101,-9.1", "mast,,38.102,-9.102"]
    first, second = (
        load(tmp_path / "log", anchors="\n".join(["anchor,time,latitude,longitude", *order, ""]))
        for order in (lines, lines[::-1])
    )
    assert first.georeference == second.georeference
    assert first.georeference.latitude == 38.101
    write_log(first, tmp_path / "copy")
    copy = read_log(tmp_path / "copy")
    assert copy.georeference == first.georeference
    np.testing.assert_allclose(copy.sightings.bearing_deg, first.sightings.bearing_deg, atol=1e-12)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"anchors": "anchor,latitude,longitude\nbuoy,3842.1,-909.3\n"}, "line 2.*decimal degrees"),
        ({"fixes": "time,agent,latitude,longitude,sigma\n0,a,-9,38,1\n"}, "line 2.*no fix yet"),
        ({"truth": "time,agent,x,y\n0,a,0,0\n"}, "truth.csv in metres"),
        ({"anchors": "anchor,latitude\nbuoy,38\n"}, "lacks the column longitude"),
        ({"anchors": "anchor,latitude,longitude,x,y\nbuoy,38,-9,0,0\n"}, "both in metres"),
    ],
)
def test_impossible_places_are_refused(files, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, **{"anchors": "anchor,latitude,longitude\nbuoy,38,-9\n"} | files)
