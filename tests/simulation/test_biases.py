"""Steady errors against values worked out by hand, and fading errors against their statistics."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from cvxloc import InputError, read_log, simulate, simulate_tracks
from cvxloc.cli.main import commands

pytestmark = pytest.mark.usefixtures("no_rereadings")

NORTHWARDS = [[0.0, 0.0], [0.0, 4.0], [0.0, 8.0]]
BOTH_WAYS = [("auv", "pier"), ("pier", "auv"), ("auv", "buoy")]


def northwards(**errors):
    """At 2 m/s, with the pier dead ahead and the buoy dead astern."""
    anchors = {"pier": [0, 100], "buoy": [0, -50]}
    return simulate_tracks(
        {"auv": NORTHWARDS}, anchors, step=2, links=BOTH_WAYS, exact=True, **errors
    )


def by_link(mission, column):
    return mission.sightings[column].to_numpy().reshape(mission.truth["time"].nunique(), -1)


def wrapped(degrees):
    return (degrees + 180) % 360 - 180


def fading(column, steps, links, seed=0, **errors):
    """What the errors add to a column, by instant and link, at 2 s a step."""
    agents = {f"auv{k}": np.zeros((steps, 2)) for k in range(links // 20)}
    anchors = {f"a{k}": [k, 100] for k in range(20)}
    scene = {"seed": seed, "step": 2, "links": list(product(agents, anchors))}
    on, off = (simulate_tracks(agents, anchors, **scene, **e) for e in (errors, {}))
    return wrapped(by_link(on, column) - by_link(off, column))


@pytest.mark.parametrize(
    ("errors", "ranges"),
    [
        ({"range_offset": 0.5}, [100.5, 100.5, 50.5]),
        ({"range_offset": {"pier": -1}}, [99, 99, 50]),
        ({"range_offset": {"auv": 0.25, "buoy": 2}}, [100.25, 100.25, 52.25]),
        ({"range_scale": 1.1, "range_offset": 1}, [111, 111, 56]),
        ({"range_offset": -60}, [40, 40, 0]),
    ],
)
def test_ranges_are_scaled_and_then_offset(errors, ranges):
    np.testing.assert_allclose(by_link(northwards(**errors), "range")[0], ranges)


@pytest.mark.parametrize(
    ("errors", "bearings", "headings"),
    [
        ({"bearing_offset_deg": -10}, [[350, 170, 170]] * 3, [0, 0]),
        ({"heading_offset_deg": -10}, [[0, 180, 180]] * 3, [350, 350]),
        ({"heading_drift_deg": 0.5}, [[0, 180, 180], [1, 180, 181], [2, 180, 182]], [1, 2]),
    ],
)
def test_each_angle_error_turns_its_own_rows(errors, bearings, headings):
    mission = northwards(**errors)
    np.testing.assert_allclose(by_link(mission, "bearing_deg"), bearings)
    np.testing.assert_allclose(mission.velocities["heading_deg"], headings)


def test_a_vehicle_heads_into_the_current_and_its_log_scales_that_speed():
    mission = northwards(current=(3, -2), speed_scale=2, heading_offset_deg=5)
    heading = 360 - np.degrees(np.arctan(3 / 4)) + 5
    np.testing.assert_allclose(mission.velocities[["speed", "heading_deg"]], [[10, heading]] * 2)
    assert mission.sightings.equals(northwards().sightings)
    assert mission.truth.equals(northwards().truth)


@pytest.mark.parametrize(
    ("current", "row"), [((1, 0), [1, 270, 0]), (np.array([1, 0, 1]), [2**0.5, 270, -45])]
)
def test_a_vehicle_that_holds_station_in_3d_swims_against_the_current(current, row):
    mission = simulate("helix", steps=2, speed=0, exact=True, current=current)
    np.testing.assert_allclose(mission.velocities[["speed", "heading_deg", "pitch_deg"]], [row] * 2)


@pytest.mark.parametrize("scenario", ["lap", "helix", "swarm"])
def test_steady_errors_add_to_the_same_white_noise(scenario):
    errors = {"range_scale": 1.2, "range_offset": 1, "speed_scale": 2, "heading_drift_deg": 3}

    def noise(table, column, **errors):
        noisy, exact = (simulate(scenario, steps=5, exact=e, **errors) for e in (False, True))
        return wrapped(getattr(noisy, table)[column] - getattr(exact, table)[column])

    for table, columns in [
        ("sightings", ["range", "bearing_deg"]),
        ("velocities", ["speed", "heading_deg"]),
    ]:
        np.testing.assert_allclose(
            noise(table, columns, **errors), noise(table, columns), atol=1e-9
        )


FADING = pytest.mark.parametrize(
    ("keyword", "column"), [("fading_range", "range"), ("fading_bearing_deg", "bearing_deg")]
)


@FADING
def test_a_fading_error_has_an_exponential_autocovariance(keyword, column):
    errors = fading(column, 4000, 20, fading_time=10, **{keyword: 3.0}) / 3
    for lag in (0, 1, 2, 5, 10, 30):
        covariance = np.mean(errors[lag:] * errors[: len(errors) - lag])
        assert covariance == pytest.approx(np.exp(-2 * lag / 10), abs=0.04)
    assert np.abs(np.corrcoef(errors.T) - np.eye(20)).max() < 0.15


@FADING
def test_a_fading_error_has_its_full_size_from_the_start(keyword, column):
    assert fading(column, 1, 3000, **{keyword: 3.0}).std() == pytest.approx(3, rel=0.05)


@FADING
def test_a_fading_error_leaves_every_other_draw_alone(keyword, column):
    settings = {"scenario": "swarm", "steps": 5, "lost": 0.2, "bearings": 0.5, "outliers": 0.3}
    on, off = simulate(**settings, **{keyword: 1e-3}), simulate(**settings)
    assert on.velocities.equals(off.velocities) and on.noise == off.noise
    assert on.sightings.drop(columns=column).equals(off.sightings.drop(columns=column))
    assert 0 < wrapped(on.sightings[column] - off.sightings[column]).abs().max() < 5e-3


def test_the_two_fading_errors_are_independent_and_follow_the_seed():
    both = {"fading_range": 1, "fading_bearing_deg": 1}
    bearings = fading("bearing_deg", 1, 3000, **both)
    np.testing.assert_array_equal(bearings, fading("bearing_deg", 1, 3000, fading_bearing_deg=1))
    for other in (fading("range", 1, 3000, **both), fading("bearing_deg", 1, 3000, 1, **both)):
        assert abs(np.mean(bearings * other)) < 0.07


def test_exact_sensors_do_not_fade():
    assert northwards(fading_range=1, fading_bearing_deg=1).sightings.equals(northwards().sightings)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("range_offset", "1"), ("range_offset", {"nobody": 1}), ("range_offset", {"auv1": np.nan}),
        ("range_offset", {("auv1", "auv2"): 1}), ("range_scale", 0), ("range_scale", 1e308),
        ("speed_scale", -1), ("speed_scale", True), ("bearing_offset_deg", np.inf),
        ("heading_offset_deg", None), ("heading_drift_deg", [1]), ("current", 0.3),
        ("current", "12"), ("current", (1,)), ("current", (1, np.nan)), ("current", (1, [2])),
        ("current", (1, 2, 3)), ("fading_range", -1), ("fading_bearing_deg", np.nan),
        ("fading_time", 0),
    ],
)  # fmt: skip
def test_bad_values_are_refused_by_name(keyword, value):
    with pytest.raises(InputError, match=keyword):
        simulate(steps=1, **{keyword: value})


def test_an_unknown_keyword_is_refused_with_the_right_ones():
    with pytest.raises(InputError, match="'heading_offset'; did you mean heading_offset_deg"):
        simulate(heading_offset=1)
    with pytest.raises(InputError, match=r"'tide'.*current.*reach"):
        northwards(tide=1)


def command(flags, folder):
    arguments = ["simulate", "helix", "--steps", "4", "-o", str(folder), *flags.split()]
    return CliRunner().invoke(commands, arguments)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--range-offset -0.5 --range-scale 1.1", {"range_offset": -0.5, "range_scale": 1.1}),
        ("--range-offset auv1=1 --range-offset auv2=-2", {"range_offset": {"auv1": 1, "auv2": -2}}),
        ("--current -1,2,3 --speed-scale 2", {"current": (-1, 2, 3), "speed_scale": 2}),
        (
            "--bearing-offset-deg 3 --heading-offset-deg -4 --heading-drift-deg 5",
            {"bearing_offset_deg": 3, "heading_offset_deg": -4, "heading_drift_deg": 5},
        ),
        (
            "--fading-range 1 --fading-bearing-deg 2 --fading-time 3",
            {"fading_range": 1, "fading_bearing_deg": 2, "fading_time": 3},
        ),
    ],
)
def test_the_flags_are_the_keywords(flags, keywords, tmp_path):
    assert command(flags, tmp_path).exit_code == 0
    written, expected = read_log(tmp_path), simulate("helix", steps=4, **keywords)
    for name in ("sightings", "velocities"):
        table = getattr(expected, name).select_dtypes("number")
        pd.testing.assert_frame_equal(getattr(written, name)[table.columns], table, atol=1e-4)


@pytest.mark.parametrize(
    "flags",
    [
        "--range-offset far", "--range-offset =1", "--range-offset 1 --range-offset auv1=2",
        "--range-offset auv1=1 --range-offset auv1=2", "--current east", "--current 1,",
    ],
)  # fmt: skip
def test_a_malformed_flag_is_refused(flags, tmp_path):
    result = command(flags, tmp_path / "log")
    assert result.exit_code == 2 and flags.split()[0] in result.output
    assert not (tmp_path / "log").exists()
