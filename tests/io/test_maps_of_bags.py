"""Bags that the tests write, against the same measurements as plain tables."""

import re
import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from cvxloc.cli.main import commands
from cvxloc.io.formats.convert import convert
from cvxloc.io.logs.folder import read_log, write_log
from cvxloc.problem.errors import InputError
from cvxloc.simulation.simulate import simulate
from cvxloc.tracking.localize import localize
from tests.io.logs import codes, rows, save_frames

typesys = pytest.importorskip("rosbags.typesys")
from rosbags import rosbag1, rosbag2  # noqa: E402

EPOCH, DELAY = 1_700_000_000, 0.25
OWN = {
    "uwb/msg/Range": "string id\nint32 distance\nfloat64 angle\nbool valid",
    "uwb/msg/Ranges": "std_msgs/Header header\nuwb/Range[] ranges",
    "uwb/msg/Raw": "float32[2] dis\nuint8[] ids\nfloat64[] values",
}
SURVEY = "[[anchors]]\nanchor = { value = [1, 2] }\nx = { value = [0, 9] }\ny = { value = 0 }\n"
BOT = 'agent = { value = "bot" }\n'


@cache
def types(storage):
    store = typesys.get_typestore(typesys.Stores["ROS1_NOETIC" if storage == "bag" else "LATEST"])
    for name, text in OWN.items():
        store.register(typesys.get_types_from_msg(text, name))
    return store


def build(store, name, given):
    """A message of zeros but for the `given` paths."""

    def value(field, node, detail):
        if node.name == "NAME":
            inner = {k.partition(".")[2]: v for k, v in given.items() if k.startswith(f"{field}.")}
            return build(store, detail, inner)
        if node.name == "BASE":
            return given.get(field, "" if detail[0] == "string" else 0)
        (inner, element), size = detail
        if inner.name == "NAME":
            return [build(store, element, item) for item in given.get(field, [])]
        return np.array(given.get(field, [0] * size), dtype=element[0])

    fields = {field: value(field, *kind) for field, kind in store.fielddefs[name][1]}
    return store.types[name](**fields)


def record(folder, messages, storage="mcap"):
    """Messages are (topic, type, seconds, fields), and are received `DELAY` after their stamp."""
    store, path = types(storage), folder / ("run.bag" if storage == "bag" else "run")
    if storage == "bag":
        writer, pack = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer, pack = rosbag2.Writer(path, version=9, storage_plugin=plugin), store.serialize_cdr
    with writer:
        topics = {}
        for topic, name, time, fields in messages:
            name = name.replace("/", "/msg/")
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, name, typestore=store)
            stamp = {
                "header.stamp.sec": EPOCH + int(time),
                "header.stamp.nanosec": int(time % 1 * 1e9),
            }
            data = pack(build(store, name, stamp | fields), name)
            writer.write(topics[topic], EPOCH * 10**9 + int((time + DELAY) * 1e9), data)
    return path


def mapped(path, text):
    (path.parent / "map.toml").write_text(text, "utf-8")
    return convert(path, map_file=path.parent / "map.toml")


def since_epoch(table):
    return rows(table.assign(time=table.time - EPOCH).round(9))


@cache
def fleet():
    """Two robots: their tables in ROS's units, their messages, and the map."""
    mission = simulate("lawnmower", steps=5, body_velocities=True)
    seen, moved = mission.sightings, mission.velocities
    seen = seen[["time", "agent", "target", "bearing_deg"]].assign(
        range_mm=(seen.range * 1000).round()
    )
    moved = moved[["time", "agent", "forward"]].assign(
        left=-moved.right, heading_enu_rad=np.radians(90 - moved.heading_deg)
    )
    messages = []
    for (time, agent), own in seen.groupby(["time", "agent"]):
        ranges = [
            {"id": r.target, "distance": int(r.range_mm), "angle": r.bearing_deg, "valid": 1}
            for r in own.itertuples()
        ]
        ranges.append({"id": "ghost", "distance": 1, "valid": 0})
        messages.append((f"/{agent}/ranges", "uwb/Ranges", time, {"ranges": ranges}))
    for time, agent, forward, left, yaw in moved.itertuples(index=False):
        fields = {"twist.twist.linear.x": forward, "twist.twist.linear.y": left}
        fields["pose.pose.orientation.z"] = np.sin(yaw / 2)
        fields["pose.pose.orientation.w"] = np.cos(yaw / 2)
        messages.append((f"/{agent}/odom", "nav_msgs/Odometry", time, fields))
    text = (
        '[[sightings]]\nsource = "/*/ranges"\neach = "ranges"\ntime = "header.stamp"\n'
        'agent = { wildcard = 1 }\ntarget = "ranges.id"\nrange_mm = "ranges.distance"\n'
        'bearing_deg = "ranges.angle"\nkeep = { "ranges.valid" = 1 }\n'
        '[[velocities]]\nsource = "/*/odom"\nagent = { wildcard = 1 }\n'
        'heading_enu_rad = "pose.pose.orientation.yaw"\n'
        '[[anchors]]\nsource = "anchors.csv"\n'
    )
    frames = {"sightings": seen, "velocities": moved, "anchors": mission.anchors}
    return {k: f.assign(time=f.time + EPOCH) for k, f in frames.items()}, messages, text


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "bag"])
def test_a_bag_gives_the_estimates_of_its_tables(storage, tmp_path):
    frames, messages, text = fleet()
    expected = localize(read_log(save_frames(tmp_path, frames)), plain=True)
    write_log(mapped(record(tmp_path, messages, storage), text), tmp_path / "log")
    found = localize(read_log(tmp_path / "log"), plain=True)
    assert np.isfinite(expected.positions[-1]).all()
    np.testing.assert_allclose(found.positions, expected.positions, atol=1e-6, rtol=0)


def test_a_bag_without_definitions_takes_them_from_its_folder(tmp_path):
    frames, messages, text = fleet()
    save_frames(tmp_path, frames)
    bag = record(tmp_path, messages, "sqlite3")
    with closing(sqlite3.connect(bag / "run.db3")) as database, database:
        database.execute("DELETE FROM message_definitions")
    with pytest.raises(InputError, match=r"as uwb/msg/Ranges\.msg"):
        mapped(bag, text)
    (bag / "uwb" / "msg").mkdir(parents=True)
    for name, definition in OWN.items():
        (bag / f"{name}.msg").write_text(definition, "utf-8")
    assert len(mapped(bag, text).sightings) == len(frames["sightings"])


@pytest.mark.parametrize(
    "keys",
    [
        'source = "/raw"\nrange = { 1 = "dis[0]", 2 = "dis.1" }',
        'source = "raw"\neach = "dis"\nrange = "dis"\ntarget = { value = [1, 2] }',
        'source = "/raw"\neach = "values"\nrange = "values"\ntarget = "ids"',
        'source = "/range/*"\nrange_cm = "data"\ntarget = { wildcard = 1 }',
    ],
)
def test_ranges_without_a_header_have_the_time_of_receipt(keys, tmp_path):
    messages = [
        ("/raw", "uwb/Raw", 1, {"dis": [1.5, 8], "ids": [1, 2], "values": [1.5, 8]}),
        ("/range/1", "std_msgs/Int32", 1, {"data": 150}),
        ("/range/2", "std_msgs/Int32", 1, {"data": 800}),
    ]
    mission = mapped(record(tmp_path, messages), f"{SURVEY}[[sightings]]\n{BOT}{keys}")
    assert since_epoch(mission.sightings) == [[1.25, "bot", "1", 1.5], [1.25, "bot", "2", 8]]


@pytest.mark.parametrize(
    ("name", "at", "time"),
    [
        ("nav_msgs/Odometry", "twist.twist.", 1),
        ("geometry_msgs/Twist", "", 1.25),
        ("geometry_msgs/TwistStamped", "twist.", 1),
        ("geometry_msgs/TwistWithCovarianceStamped", "twist.twist.", 1),
    ],
)
def test_a_twist_is_forward_left_up_and_counter_clockwise(name, at, time, tmp_path):
    twist = {"linear.x": 2, "linear.y": 0.5, "linear.z": 0.25, "angular.z": np.pi / 2}
    fields = {at + path: value for path, value in twist.items()} | {"pose.pose.orientation.w": 1}
    gyro = ("/imu", "sensor_msgs/Imu", 2, {"angular_velocity.z": -np.pi})
    bag = record(tmp_path, [("/v", name, 1, fields), gyro])
    text = f'{SURVEY}[[velocities]]\nsource = "/v"\n{BOT}'
    table = mapped(bag, text).velocities
    columns = ["time", "forward", "right", "down", "turn_rate_deg"]
    assert "heading_deg" not in table
    assert since_epoch(table[columns].assign(line=0)) == [[time, 2, -0.5, -0.25, -90]]
    table = mapped(bag, f'{text}[[velocities]]\nsource = "/imu"\n{BOT}').velocities
    np.testing.assert_allclose(table.turn_rate_deg, [np.nan, 180])


@pytest.mark.parametrize(
    ("name", "at", "sigma"),
    [
        ("geometry_msgs/PoseStamped", "pose.", 1),
        ("geometry_msgs/PoseWithCovarianceStamped", "pose.pose.", 3),
        ("nav_msgs/Odometry", "pose.pose.", 3),
    ],
)
def test_a_pose_is_east_north_up(name, at, sigma, tmp_path):
    half = np.radians(60) / 2
    pose = {"position.x": 3, "position.y": 4, "position.z": 5}
    pose |= {"orientation.z": np.sin(half), "orientation.w": np.cos(half)}
    fields = {at + path: value for path, value in pose.items()}
    fields["pose.covariance"] = np.diag([8, 10, 99, 99, 99, 99]).ravel()
    text = "".join(f'[[{kind}]]\nsource = "/p"\n{BOT}' for kind in ("fixes", "truth"))
    mission = mapped(record(tmp_path, [("/p", name, 1, fields)]), text)
    assert since_epoch(mission.fixes) == [[1, "bot", 3, 4, sigma]]
    assert since_epoch(mission.truth) == [[1, "bot", 3, 4, 5, 30]]
    assert ("sigma_assumed" in codes(mission)) == (sigma == 1)


def test_gnss_without_a_fix_is_skipped_and_the_rest_is_weighed(tmp_path):
    fix = {"latitude": 45.0, "longitude": 7.0, "position_covariance": np.diag([4, 4, 9]).ravel()}
    changes = {"position_covariance_type": 2}, {"status.status": -1}, {"latitude": 45.001}
    messages = [("/fix", "sensor_msgs/NavSatFix", k, fix | c) for k, c in enumerate(changes)]
    mission = mapped(record(tmp_path, messages), f'[[fixes]]\nsource = "/fix"\n{BOT}')
    fixes = mission.fixes.assign(time=mission.fixes.time - EPOCH)[["time", "x", "y", "sigma"]]
    np.testing.assert_allclose(fixes, [[0, 0, 0, 2], [2, 0, 111.13, 5]], atol=0.01)
    assert codes(mission) == ["sigma_assumed", "skipped_rows"]
    assert "/fix, message 2" in mission.warnings[1].message


def test_stamps_that_were_never_set_are_noticed(tmp_path):
    unset = {"header.stamp.sec": 0, "twist.linear.x": 1}
    bag = record(tmp_path, [("/v", "geometry_msgs/TwistStamped", k, unset) for k in (1, 2)])
    text = f'{SURVEY}[[velocities]]\nsource = "/v"\n{BOT}'
    mission = mapped(bag, text)
    assert list(mission.velocities.time - EPOCH) == [1.25, 2.25]
    assert codes(mission) == ["time_assumed"]
    with pytest.raises(InputError, match="are all 0"):
        mapped(bag, text + 'time = "header.stamp"')


def run(*arguments):
    return CliRunner().invoke(commands, ["convert", *map(str, arguments)], catch_exceptions=False)


def test_the_draft_of_a_bag_works_once_its_blanks_are_filled(tmp_path):
    ranges = {"ranges": [{"id": "1", "distance": 5}]}
    messages = [("/odom", "nav_msgs/Odometry", 1, {}), ("/uwb", "uwb/Ranges", 1, ranges)]
    bag = record(tmp_path, messages)
    draft = run(bag)
    assert draft.exit_code == 2 and "ranges.valid" in draft.stdout
    blanks = iter(["bot", "bot", "1", "0", "0"])
    mission = mapped(bag, re.sub(r'(?<=")\?\?\?', lambda _: next(blanks), draft.stdout))
    assert since_epoch(mission.sightings) == [[1, "bot", "1", 5]] and len(mission.velocities) == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ranges.distance", "ranges.distanse", "no field 'ranges.distanse'.*'ranges.distance'"),
        ("ranges.distance", "header.__class__", "no field"),
        ("ranges.distance", "header", "whole message"),
        ('each = "ranges"', "", 'add each = "ranges"'),
        ('each = "ranges"', 'each = "header"', "no array 'header'"),
        ('"ranges.distance"', '"ranges.id"', r"ranges, message 1: range is"),
        ("/*/odom", "/odom", "no file, sheet or topic '/odom'"),
    ],
)
def test_a_wrong_field_is_named_and_nothing_is_written(old, new, cause, tmp_path):
    frames, messages, text = fleet()
    frames["anchors"].to_csv(tmp_path / "anchors.csv", index=False)
    (tmp_path / "map.toml").write_text(text.replace(old, new), "utf-8")
    result = run(record(tmp_path, messages), "--map", tmp_path / "map.toml", "-o", tmp_path / "log")
    assert result.exit_code == 2 and not (tmp_path / "log").exists()
    assert re.search(rf"map.toml, \[\[\w+\]\] 1.*{cause}", result.stderr)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "bag"])
def test_a_bag_that_is_cut_short_is_refused(storage, tmp_path):
    frames, messages, text = fleet()
    frames["anchors"].to_csv(tmp_path / "anchors.csv", index=False)
    bag = record(tmp_path, messages, storage)
    file = bag if bag.is_file() else next(bag.glob("run.*"))
    data = file.read_bytes()
    for share in (0, 0.3, 0.9):
        file.write_bytes(data[: int(share * len(data))])
        with pytest.raises(InputError, match="cut short or damaged"):
            mapped(bag, text)
