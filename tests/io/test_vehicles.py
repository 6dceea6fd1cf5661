"""Turn rates, the body's axes, vehicles and an anchor's sigma, as they are read and written."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from cvxloc.io.logs.folder import read_frames, read_log, write_log
from cvxloc.io.output.results import store_results
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import Tracks
from cvxloc.mission.vehicles import Vehicle, read_vehicles
from cvxloc.problem.errors import InputError
from cvxloc.tracking.localize import localize
from tests.io.logs import codes, load, rows, save

RANGES = "time,agent,target,range\n0,a,buoy,5\n1,a,buoy,6\n"
RELATIVE = "time,agent,target,range,relative_bearing_deg\n"
GYRO = "time,agent,speed,turn_rate_deg\n0,a,1,10\n1,a,1,20\n"
COMPASS = "time,agent,speed,heading_deg\n0,a,1,10\n1,a,1,20\n"


def moving(folder, velocities, **files):
    return load(folder, **{"sightings": RANGES, "velocities": velocities} | files)


def cells(table, *names):
    return rows(pd.DataFrame({name: column(table, name) for name in (*names, "line")}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("turn_rate_deg", 90),
        ("Turn rate (°/s)", 90),
        ("turn_rate_deg_per_s", 90),
        ("turnRateDps", 90),
        ("turn_rate [rad/s]", np.pi / 2),
        ("turn_rate_enu_deg", -90),
        ("turn_rate_enu_rad", -np.pi / 2),
    ],
)
def test_every_form_of_a_turn_rate_is_clockwise_degrees(name, value, tmp_path):
    mission = moving(tmp_path, f"time,agent,speed,{name}\n1,A,2,{value!r}\n")
    assert mission.velocities["turn_rate_deg"].tolist() == pytest.approx([90])
    assert (mission.without_compass, codes(mission)) == (mission.agents, [])


def test_left_and_up_are_right_and_down_reversed(tmp_path):
    header = "time,agent,Forward (m/s),left,up_mps,heading_deg\n"
    mission = moving(tmp_path, header + "1,a,2,0.5,0.25,30\n")
    assert cells(mission.velocities, "forward", "right", "down") == [[2, -0.5, -0.25]]
    assert mission.without_compass == ()


@pytest.mark.parametrize(
    ("velocities", "message"),
    [
        *[
            (f"time,agent,speed,{name}\n1,a,1,2\n", f"'{name}' does not say .* turn_rate_enu_rad")
            for name in ("turn_rate", "yaw_rate", "omega", "yaw_rate_deg", "angular_z")
        ],
        ("time,agent,forward,heading_deg\n1,a,1,2\n", "line 2: forward needs right or left"),
        ("time,agent,forward,right\n1,a,1,0\n", "lacks the column heading_deg.*turn_rate_deg"),
        ("time,agent,forward,right,heading_deg\n1,b,1,0,5\n1,a,1,0,\n", "line 3: .* need heading"),
        ("time,agent,forward,right,left,heading_deg\n1,a,1,1,1,0\n", "right and left disagree"),
        ("time,agent,speed,turn_rate_rad\n1,a,1,90\n", "name the column turn_rate_deg"),
        ("time,agent,speed,turn_rate_deg\n1,a,1,0\n2,a,1,fast\n", "line 3: .*not a number"),
        ("time,agent,velocity,turn_rate_deg\n1,a,1,0\n", "lacks the column speed"),
    ],
)
def test_a_velocity_that_cannot_be_placed_is_refused(velocities, message, tmp_path):
    with pytest.raises(InputError, match=message):
        moving(tmp_path, velocities)


def test_a_gyro_and_wheels_may_log_at_different_rates(tmp_path):
    lines = "0,a,,,,5\n0.5,a,1,,,\n1,A,,2,0,\n2,a,,,,\n"
    mission = moving(tmp_path, "time,agent,speed,forward,right,turn_rate_deg\n" + lines)
    found = cells(mission.velocities, "speed", "forward", "turn_rate_deg")
    assert found == [[None, None, 5], [1, None, None], [None, 2, None]]
    assert codes(mission) == ["skipped_rows"]


def test_a_body_velocity_without_a_heading_in_its_row_is_named(tmp_path):
    mission = moving(tmp_path, "time,agent,forward,right,heading_deg\n0,a,1,0,5\n1,a,1,0,\n")
    assert (len(mission.velocities), codes(mission)) == (2, ["no_heading"])


def test_a_row_keeps_one_form_and_a_heading_overrules_turn_rates(tmp_path):
    header = "time,agent,speed,heading_deg,vx,vy,forward,right,turn_rate_deg\n"
    lines = "0,a,1,9,2,2,3,3,4\n1,a,,9,2,2,3,3,4\n2,a,,9,,,3,3,4\n3,a,1,,,,,,4\n0,b,1,,,,3,3,4\n"
    mission = moving(tmp_path, header + lines)
    assert cells(mission.velocities, "speed", "vx", "forward", "turn_rate_deg") == [
        [1, None, None, None],
        [None, 2, None, None],
        [None, None, 3, None],
        [1, None, None, None],
        [1, None, None, 4],
    ]
    assert mission.without_compass == ("b",)


def test_columns_that_a_log_does_not_need_may_hold_anything(tmp_path):
    extra = "time,agent,speed,heading_deg,forward,up,turn_rate_rad,omega\n"
    mission = moving(
        tmp_path,
        extra + "0,a,1,10,yes,1e30,400,?\n1,a,1,20,no,,n/a,?\n",
        anchors="anchor,x,y,sigma\nbuoy,10,20,good\n",
        truth="time,agent,x,y,heading_deg\n0,a,0,0,NE\n",
        mission="agents = 3\n",
    )
    assert cells(mission.velocities, "speed", "heading_deg") == [[1, 10], [1, 20]]
    assert codes(mission) == ["unknown_setting", "ignored_column", "ignored_column"]


def test_vx_and_vy_beside_turn_rates_are_not_taken_in_silence(tmp_path):
    mission = moving(tmp_path, "time,agent,vx,vy,turn_rate_enu_rad\n1,a,1,0,0.1\n")
    assert (codes(mission), mission.without_compass) == (["body_axes"], ())
    assert "forward and left" in mission.warnings[0].message


def test_only_observers_with_turn_rates_keep_relative_bearings(tmp_path):
    velocities = "time,agent,speed,heading_deg,turn_rate_deg\n1,a,1,,5\n1,b,1,100,\n"
    header = RELATIVE.replace("\n", ",bearing_sigma_deg\n")
    sightings = header + "1,a,buoy,-1,30,2\n1,b,buoy,5,30,2\n1,a,b,7,10,2\n1,b,a,7,20,2\n"
    mission = moving(tmp_path, velocities, sightings=sightings)
    names = "range", "bearing_deg", "relative_bearing_deg", "bearing_sigma_deg"
    assert cells(mission.sightings, *names) == [
        [None, None, 30, 2],
        [5, 130, None, 2],
        [None, None, 10, 2],  # one exchange: its range counts once, and both angles stay
        [7, 120, None, 2],
    ]


def test_a_compass_bearing_of_an_agent_with_turn_rates_is_refused(tmp_path):
    sightings = "time,agent,target,range,bearing_deg\n0,buoy,a,5,10\n"
    assert len(moving(tmp_path, GYRO, sightings=sightings).sightings) == 1
    with pytest.raises(InputError, match=r"line 3: 'a' logs turn rates.*relative_bearing_deg"):
        moving(tmp_path, GYRO, sightings=sightings + "1,a,buoy,5,10\n")


def test_true_north_turns_no_angle_of_an_agent_without_a_compass(tmp_path):
    mission = load(
        tmp_path,
        anchors="anchor,latitude,longitude\na0,70,0\nbuoy,70,1\n",
        sightings="time,agent,target,range,bearing_deg\n1,a,buoy,5,10\n1,b,buoy,5,10\n",
        velocities="time,agent,speed,heading_deg\n1,a,1,10\n1,b,1,10\n",
        mission="[agents.A]\ncompass = false\n",
    )
    turned = pytest.approx([10, 10 - np.sin(np.radians(70))], abs=1e-3)
    assert mission.sightings["bearing_deg"].tolist() == turned
    assert mission.velocities["heading_deg"].tolist() == turned


def test_a_fixed_anchor_keeps_its_largest_sigma_and_zero_is_exact(tmp_path):
    lines = "0,buoy,1,2,\n1,buoy,1,2,0.5\n2,buoy,1,2,0.2\n,post,0,0,0\n0,ship,0,0,2\n1,ship,1,0,3\n"
    mission = load(tmp_path, sightings=RANGES, anchors="time,anchor,x,y,sigma\n" + lines)
    assert cells(mission.anchors, "time", "sigma") == [[None, 0.5], [None, None], [0, 2], [1, 3]]


def test_a_named_vehicle_inherits_from_the_rest():
    entries = {"a": {"sensor": {"left": 1, "up": 2}}, "*": {"compass": False, "height": 3}}
    vehicles = read_vehicles(entries | {"b": Vehicle(side="Below")})
    assert vehicles["a"] == Vehicle(False, (0, -1, -2), 3)
    assert vehicles["b"] == Vehicle(side="below")
    assert read_vehicles(vehicles) == vehicles


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[agents.a]\ncompass = "no"', "'a': compass must be true or false"),
        ("[agents.a]\nsensor = 0.2", "sensor must be a table"),
        ("[agents.a]\nsensor = { x = 0.2 }", "no key 'x'; choose from forward"),
        ("[agents.a]\nsensor = { left = 1, right = 1 }", "both left and right"),
        ("[agents.a]\nheight = nan", "height must be a number"),
        ('[agents.a]\nside = "left"', '"below" or "above"'),
        ("[agents.a]\n[agents.A]", "are one agent"),
        ("[agents]\ncompass = false", "belongs under"),
    ],
)
def test_a_wrong_vehicle_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=f"mission.toml: .*{message}"):
        moving(tmp_path, COMPASS, mission=text)


@pytest.mark.parametrize(
    ("text", "velocities", "code", "words"),
    [
        ("[agents.a]\ncompas = false", COMPASS, "unknown_setting", "did you mean compass"),
        ("compass = false", COMPASS, "unknown_setting", "belongs under [agents.NAME]"),
        ("[agents.c]\nheight = 1", COMPASS, "unknown_setting", "no agent has that name"),
        ("[agents.Buoy]\nheight = 1", COMPASS, "unknown_setting", "an anchor's position"),
        ('[agents."*"]\nside = "below"', COMPASS, "unused_setting", "the log is 2D"),
        ("[agents.a]\nsensor.left = 1", None, "unused_setting", "the antenna itself"),
        ("[agents.a]\nsensor.left = 1", "time,agent,vx,vy\n1,a,1,1\n", "heading_assumed", "course"),
    ],
)
def test_a_setting_without_its_effect_is_named(text, velocities, code, words, tmp_path):
    (warning,) = moving(tmp_path, velocities, mission=text).warnings
    assert warning.code == code
    assert words in warning.message


def test_a_written_log_reads_back_the_same(tmp_path):
    velocities = pd.DataFrame(
        {"time": [0, 1, 1], "agent": ["a", "a", 'b "2"'], "turn_rate_enu_deg": [5, None, None]}
    ).assign(forward=[None, 1, 2], left=[None, 0.5, 0], heading_deg=[None, None, 40])
    sightings = pd.DataFrame({"time": 1, "agent": ["a", 'b "2"'], "target": "buoy", "range": 5})
    mission = read_frames(
        sightings=sightings.assign(relative_bearing_deg=10),
        velocities=velocities,
        anchors=pd.DataFrame({"anchor": ["buoy"], "x": 0, "y": 0, "z": 0, "sigma": 0.5}),
        truth=pd.DataFrame({"time": [1], "agent": "a", "x": 0, "y": 0, "heading_enu_deg": 30}),
        vehicles={
            "*": {"compass": False, "side": "below", "sensor": {"up": 0.1}},
            'B "2"': {"compass": True, "sensor": {}, "height": -3},
        },
    )
    write_log(mission, tmp_path)
    again = read_log(tmp_path)
    assert again.vehicles == mission.vehicles
    assert again.vehicle('b "2"') == Vehicle(True, (0, 0, 0), -3, "below")
    assert (again.without_compass, again.truth["heading_deg"][0]) == (("a",), 60)
    for kind in ("sightings", "velocities", "anchors", "truth"):
        pd.testing.assert_frame_equal(getattr(again, kind), getattr(mission, kind), check_like=True)


def test_a_tum_pose_points_its_x_axis_along_the_heading(tmp_path):
    headings = np.array([[0.0], [90.0], [200.0], [np.nan]])
    tracks = Tracks(
        np.arange(4.0), ("a",), np.zeros((4, 1, 2)), np.zeros((4, 1, 2, 2)), np.zeros((4, 1), int),
        headings=headings, heading_sigmas=headings * 0,
    )  # fmt: skip
    store_results(tracks, tmp_path, {}, tum=True)
    bows = Rotation.from_quat(np.loadtxt(tmp_path / "a.tum")[:3, 4:]).apply([1, 0, 0])
    angle = np.radians(headings[:3, 0])
    np.testing.assert_allclose(bows.T, [np.sin(angle), np.cos(angle), 0 * angle], atol=1e-8)
    assert (tmp_path / "a.tum").read_text("utf-8").endswith(" 0 0 0 1\n")


TURN = np.linspace(0, 2 * np.pi, 200)
BOW = np.exp(1j * TURN)  # east + i north


@pytest.mark.parametrize(
    ("velocity", "bow", "warned"),
    [
        (1 + 0 * BOW, BOW, True),
        (0.3 - 0.08j + 0 * BOW, 1j * np.sign(BOW.imag + 1e-9), True),  # a lawnmower, crabbing
        (BOW * np.exp(0.4j), BOW, False),  # a crab angle
        (BOW + 0.6, BOW, False),  # a current
        (1 + 0 * BOW, np.exp(0.3j + 0.1j * BOW.real), False),  # due east
        (BOW, 1j + 0 * BOW, False),  # a drone that circles without turning
        (BOW, BOW**-3, False),  # and one that spins
        (BOW.real + 0j, 1j + 0 * BOW, False),  # and one that flies sideways, to and fro
        (0 * BOW, BOW, False),  # at rest
    ],
)
def test_velocities_in_the_bodys_axes_are_told_from_true_ones(velocity, bow, warned, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.02, (2, len(TURN)))
    frame = pd.DataFrame({"time": TURN, "agent": "a", "heading_enu_rad": np.angle(bow)})
    frame = frame.assign(vx=velocity.real + noise[0], vy=velocity.imag + noise[1])
    assert codes(moving(tmp_path, frame.to_csv(index=False))) == ["body_axes"] * warned


@pytest.mark.parametrize(
    ("case", "code", "words"),
    [
        ("body_frame_velocity_usbl", "body_axes", "forward and right"),
        ("slant_range_depth_column_2d", "depths_ignored", "depths.csv"),
    ],
)
def test_a_misread_case_is_named(case, code, words, recordings):
    warnings = read_log(recordings / "cases" / case).warnings
    assert words in {warning.code: warning.message for warning in warnings}[code]


def test_the_advice_on_a_depth_beside_the_ranges_works(tmp_path):
    east = 30.0 + np.arange(12)
    sightings = pd.DataFrame({"time": np.arange(12), "agent": "ship", "target": "tag"})
    sightings = sightings.assign(range=np.hypot(east, 40), bearing_deg=90, depth=40)
    files = {"sightings": sightings.to_csv(index=False), "anchors": "anchor,x,y\nship,0,0\n"}
    warning = load(tmp_path, **files).warnings[0]
    assert warning.code == "depths_ignored"
    assert all(words in warning.message for words in ("'depth'", "depths.csv", "a z", "height"))

    depths = sightings[["time", "depth"]].assign(agent="tag").to_csv(index=False)
    remedies = {
        "depths": {"depths": depths, "anchors": "anchor,x,y,z\nship,0,0,0\n"},
        "height": {"mission": "[agents.tag]\nheight = -40\n"},
    }
    for name, remedy in remedies.items():
        mission = read_log(save(tmp_path / name, **files | remedy))
        assert codes(mission) == []
        np.testing.assert_allclose(
            localize(mission, plain=True).positions[:, 0, 0], east, atol=1e-3
        )
