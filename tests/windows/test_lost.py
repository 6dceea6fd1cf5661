"""The window tracker finds a lost agent again, and does not take a brief fault for one."""

from dataclasses import replace

import numpy as np
import pytest

import cvxloc
from cvxloc.evaluation.score import errors
from tests.tracking.missions import drifting, edited, without

pytestmark = pytest.mark.usefixtures("no_rereadings")

each_way = pytest.mark.parametrize(
    "settings", [{"tuner": "paper"}, {"refine": False}, {"solver": "accelerated"}]
)


@each_way
def test_an_agent_that_is_moved_without_its_odometry_knowing_is_found_again(settings):
    track = np.column_stack([np.arange(80.0), np.full(80, 20.0)])
    anchors = {"a": (0, 0), "b": (80, 0)}
    told = cvxloc.simulate_tracks({"auv": track}, anchors).velocities
    track[30:, 1] += 15
    mission = replace(cvxloc.simulate_tracks({"auv": track}, anchors), velocities=told)
    assert errors(cvxloc.localize(mission, **settings), mission.truth)[45:].max() < 1.5


@each_way
def test_a_target_that_is_misread_for_less_than_half_a_window_moves_nobody(settings):
    mission = cvxloc.simulate_tracks({"auv": drifting((30, 40), 200)}, {"a": (0, 0)}, step=0.2)
    mission = without(mission, lambda rows: rows["time"].between(15, 20) | (rows["time"] > 22))
    ranges = mission.sightings["range"] + 40 * (mission.sightings["time"] > 20)
    tracks = cvxloc.localize(edited(mission, range=ranges), step=1.0, **settings)
    assert errors(tracks, mission.truth)[10:-1].max() < 3


@each_way
def test_three_rare_fixes_outvote_a_bad_first_one(settings):
    mission = cvxloc.simulate_tracks({"auv": drifting((0, 0), 70, (1.0, 0.3))}, {"a": (0, 0)})
    fixes = mission.truth[::15].eval("x = x + 100 * (time == 0)").assign(sigma=2.0)
    log = cvxloc.read_frames(velocities=mission.velocities, fixes=fixes, noise=mission.noise)
    misses = errors(cvxloc.localize(log, **settings), mission.truth)
    assert misses[:44].min() > 90
    assert misses[55:].max() < 3
