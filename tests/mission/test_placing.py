"""From rows at any rate to terms: checked on noise-free tracks and by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.problem import limits
from cvxloc.problem.errors import InputError
from cvxloc.problem.terms import ANCHOR, FIX, LINK, MOTION
from cvxloc.solvers.newton import solve_newton
from tests.mission.logs import (
    TRACKS,
    assert_same,
    buoy,
    depths,
    fixes,
    mission,
    places,
    sightings,
    velocities,
    worst_error,
)  # fmt: skip

SECONDS = np.arange(21.0)


def of_kind(horizon, kind):
    return horizon.terms[horizon.terms.kind == kind]


def instants(horizon, kind):
    return horizon.node_instant[of_kind(horizon, kind).head].tolist()


def watched(agent="a", p=2, **tables):
    """An agent that sees the buoy every second."""
    return mission(sightings=[sightings(agent, "buoy", SECONDS, p)], anchors=[buoy(p)], **tables)


@pytest.mark.parametrize("p", [2, 3])
@pytest.mark.parametrize(("step", "interval"), [(1, 0.07), (1, 1), (1, 4.3), (0.1, 1), (10, 0.9)])
def test_straight_tracks_are_recovered_at_any_rates(p, step, interval):
    rng = np.random.default_rng(0)

    def stamps(usual):
        return np.round(np.append(0, usual * rng.uniform(0.8, 1.2, int(60 / usual)).cumsum()), 4)

    log = mission(
        step=step,
        sightings=[sightings(*link, stamps(1.7), p) for link in [("a", "ship"), ("b", "a")]],
        velocities=[
            velocities("a", stamps(interval), p),
            velocities("b", stamps(interval), p, True),
        ],
        anchors=[places("ship", stamps(2.1), p)],
        fixes=[fixes("b", stamps(9), p)],
    )
    for window in (int(20 / step), "all"):
        horizon = log.horizon(int(40 / step), window)
        assert horizon.node_count == 2 * len(horizon.times)
        assert worst_error(horizon) < 1e-5


def test_one_row_a_step_is_the_papers_model():
    rows = pd.DataFrame({"time": [2.0], "agent": "a", "speed": 1.5, "heading_deg": 90.0})
    log = mission(
        2, sightings=[sightings("a", "buoy", [0, 2])], anchors=[buoy()], velocities=[rows]
    )
    motion, link = of_kind(log.horizon(), MOTION), of_kind(log.horizon(), ANCHOR)[:1]
    assert (motion.head, motion.tail, motion.radius) == (1, 0, 3)
    np.testing.assert_allclose(motion.direction, [[1, 0]], atol=1e-15)
    np.testing.assert_allclose(motion.weight, 1 / (0.1 * 2) ** 2)
    np.testing.assert_allclose(link.offset + link.radius * link.direction, [[10, 5]])
    np.testing.assert_allclose([*link.weight[0], *link.concentration], [4, 4, 1000])


def test_a_step_integrates_the_rows_that_hold_over_it():
    rows = pd.DataFrame({"time": [0, 0.25, 1.5, 2], "agent": "a", "vx": [9, 4, 0, 2], "vy": 1.0})
    motion = of_kind(watched(velocities=[rows]).horizon(2), MOTION)
    np.testing.assert_allclose(motion.radius[:, None] * motion.direction, [[1, 1], [1, 1]])


def test_online_the_last_velocity_is_carried_until_the_next_row_corrects_it():
    rows = pd.DataFrame({"time": [0.0, 2, 4], "agent": "a", "vx": [1, 1, 3], "vy": 0.0})
    log = watched(velocities=[rows])
    assert of_kind(log.horizon(3), MOTION).radius.tolist() == [1, 1, 1]
    assert of_kind(log.horizon(4), MOTION).radius.tolist() == [1, 1, 3, 3]
    assert of_kind(log.horizon(3, "all"), MOTION).radius.tolist() == [1, 1, 3]


def test_a_gap_in_the_velocities_has_no_motion_terms():
    log = watched(velocities=[velocities("a", [1, 2, 3, 4, 15, 16])])
    assert instants(log.horizon(16, "all"), MOTION) == [1, 2, 3, 4, 15, 16]


def test_without_velocities_a_sighting_between_instants_is_widened():
    log = mission(sightings=[sightings("a", "buoy", [0, 0.9, 1.2])], anchors=[buoy()])
    horizon = log.horizon()
    assert instants(horizon, ANCHOR) == [0, 1, 2]
    np.testing.assert_allclose(1 / horizon.terms.weight[:, 0], 0.25 + np.array([0, 0.1, 0.8]) ** 2)


def test_a_vehicle_at_rest_has_a_term_of_radius_zero():
    rows = pd.DataFrame({"time": SECONDS, "agent": "a", "speed": 0.0, "heading_deg": np.nan})
    motion = of_kind(watched(velocities=[rows]).horizon(), MOTION)
    assert len(motion) == 9
    assert not (motion.radius.any() or motion.direction.any() or motion.concentration.any())


def test_a_speed_without_a_heading_bounds_the_distance_alone():
    rows = pd.DataFrame({"time": SECONDS, "agent": "a", "speed": 2.0})
    motion = of_kind(watched(velocities=[rows]).horizon(), MOTION)
    assert motion.radius.tolist() == [2] * 9
    assert not motion.concentration.any()


def test_a_moving_anchor_is_never_interpolated_across_a_long_gap():
    ship = places("ship", [0, 1, 2, 3, 4, 18, 19, 20])
    log = mission(sightings=[sightings("a", "ship", SECONDS)], anchors=[ship])
    horizon = log.horizon(window="all")
    # The sighting at 5 s is close enough to the last position for that to be carried forward.
    assert horizon.times[horizon.node_instant].tolist() == [0, 1, 2, 3, 4, 5, 18, 19, 20]
    assert worst_error(horizon) < 1e-6
    assert horizon.terms.weight[5, 0] < horizon.terms.weight[4, 0]


@pytest.mark.parametrize("p", [2, 3])
def test_an_anchor_may_be_the_observer(p):
    seen = mission(sightings=[sightings("buoy", "a", SECONDS, p)], anchors=[buoy(p)])
    assert_same(seen.horizon(), watched(p=p).horizon())


def test_sightings_of_oneself_or_among_anchors_make_no_terms():
    pairs = [("a", "buoy"), ("a", "a"), ("ship", "buoy")]
    log = mission(
        sightings=[sightings(*pair, SECONDS) for pair in pairs],
        anchors=[buoy(), places("ship", SECONDS)],
    )
    assert_same(log.horizon(), watched().horizon())


@pytest.mark.parametrize("bad", [-4500, -0.05, np.nan, np.inf])
def test_a_bad_range_never_reaches_a_solver_but_its_bearing_is_kept(bad):
    log = watched(velocities=[velocities("a", SECONDS)])
    log.sightings.loc[15, "range"] = bad
    horizon = log.horizon()
    assert (len(of_kind(horizon, ANCHOR)), len(horizon.bearings)) == (9, 1)
    assert worst_error(horizon) < 1e-6


def test_a_slant_range_is_levelled_in_2d():
    log = mission(sightings=[sightings("a", "buoy", SECONDS, 3)], anchors=[buoy()])
    assert worst_error(log.horizon()) < 1e-6


def test_fixes_alone_make_a_mission():
    horizon = mission(fixes=[fixes("bend", SECONDS)]).horizon()
    assert instants(horizon, FIX) == list(range(10))
    np.testing.assert_allclose(horizon.terms.weight, 1 / 4)
    assert worst_error(horizon) < 1e-9


def test_a_depth_weighs_its_own_axis_alone():
    fix = of_kind(watched(p=3, depths=[depths("a", [20]).assign(sigma=0.5)]).horizon(), FIX)
    assert fix.weight.tolist() == [[0, 0, 4]]
    assert fix.offset[0, 2] == TRACKS["a"](20)[2]


@pytest.mark.parametrize("polar", [False, True])
@pytest.mark.parametrize("step", [0.1, 1, 5])
def test_missing_elevations_and_climbs_come_from_depths(polar, step):
    links = [("a", "buoy"), ("buoy", "b"), ("b", "a")]
    moves = [velocities(agent, SECONDS, 3, polar) for agent in "ab"]
    log = mission(
        step=step,
        sightings=[sightings(*link, SECONDS, 3).drop(columns="elevation_deg") for link in links],
        velocities=[rows.drop(columns="pitch_deg" if polar else "vz") for rows in moves],
        depths=[depths(agent, np.arange(0, 21, 0.43)) for agent in "ab"],
        anchors=[buoy(3)],
    )
    horizon = log.horizon(window="all")
    assert horizon.terms.concentration[horizon.terms.kind != FIX].all()
    assert worst_error(horizon) < 1e-5


@pytest.mark.parametrize(("step", "speed"), [(0.1, 1.0), (1.0, 0.2)])
def test_noise_in_the_depths_does_not_shorten_a_level_track(step, speed):
    times = np.arange(0, 200, step)
    rows = pd.DataFrame({"time": times, "agent": "a"})
    log = watched(
        p=3,
        step=step,
        velocities=[rows.assign(speed=speed, heading_deg=0.0)],
        depths=[rows.assign(depth=np.random.default_rng(0).normal(5, 0.1, len(times)))],
    )
    motion = of_kind(log.horizon(window="all"), MOTION)
    assert motion.radius @ motion.direction[:, 1] == pytest.approx(speed * times[-1], rel=0.02)


def test_without_depths_a_missing_elevation_or_pitch_is_not_zero():
    log = watched(p=3, velocities=[velocities("a", SECONDS, 3, True).drop(columns="pitch_deg")])
    log = replace(log, sightings=log.sightings.drop(columns="elevation_deg"))
    horizon = log.horizon()
    assert not horizon.terms.direction.any()
    assert log.timeline().rows.undirected.all()
    np.testing.assert_allclose(of_kind(horizon, MOTION).radius, np.linalg.norm([0.8, 0.3, 0.2]))


def test_agents_that_join_late_or_leave_are_unanchored_only_while_away():
    log = mission(
        sightings=[sightings("a", "buoy", SECONDS), sightings("b", "a", SECONDS[8:14])],
        velocities=[velocities("b", SECONDS[9:14])],
        anchors=[buoy()],
    )
    assert [log.horizon(end).unanchored for end in (7, 8, 13, 15)] == [("b",), (), (), ("b",)]
    horizon = log.horizon(window="all")
    assert instants(horizon, LINK) == list(range(8, 14))
    # Its last velocity is carried over one more step.
    assert horizon.node_instant[horizon.nodes("b")].tolist() == list(range(8, 15))
    assert worst_error(horizon) < 1e-6


def test_two_agents_at_one_point_give_a_finite_answer():
    touch = sightings("b", "a", SECONDS).assign(range=0.0)
    log = mission(sightings=[sightings("a", "buoy", SECONDS), touch], anchors=[buoy()])
    solution = solve_newton(log.horizon())
    np.testing.assert_allclose(solution.position("b"), solution.position("a"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"end": 21}, "0 to 20"),
        ({"end": -22}, "end"),
        ({"window": 0}, "window"),
        ({"window": "most"}, "window"),
        ({"step": 0}, "step"),
        ({"step": np.nan}, "step"),
        ({"step": 1e-7}, "step"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        watched().horizon(**arguments)


def test_an_empty_mission_and_an_absurd_span_are_refused():
    with pytest.raises(InputError, match="empty"):
        Mission().horizon()
    with pytest.raises(InputError, match="--step"):
        mission(sightings=[sightings("a", "buoy", [0, 1.7e9])], anchors=[buoy()]).horizon()


def test_slow_velocities_do_not_claim_to_know_the_turn_within_a_row():
    """On a bend, each step's error against the track is covered by its standard deviation."""
    log = watched("bend", velocities=[velocities("bend", [-20, -10, 0, 10, 20])])
    noise = Noise(speed_sigma=0.01)
    for end in (35, 39, 40):
        horizon = log.horizon(end, noise=noise)
        motion = of_kind(horizon, MOTION)
        truth = np.diff([TRACKS["bend"](t)[:2] for t in horizon.times], axis=0)
        errors = np.linalg.norm(motion.radius[:, None] * motion.direction - truth, axis=1)
        assert errors.max() > 0.1
        assert (errors < 1.5 * motion.weight[:, 0] ** -0.5).all()


def test_too_many_terms_are_refused_with_the_flag_that_helps(monkeypatch):
    log = watched(velocities=[velocities("a", SECONDS)])
    monkeypatch.setattr(limits, "MAX_TERMS", 20)
    assert len(log.horizon().terms) == 19
    with pytest.raises(InputError, match="smaller --window"):
        log.horizon(window="all")
    monkeypatch.setattr(limits, "MAX_MISSION_TERMS", 40)
    with pytest.raises(InputError, match=r"41 terms.*--step"):
        log.timeline()
