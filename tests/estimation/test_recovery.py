"""Starts, and the ways back from being lost."""

from dataclasses import replace

import numpy as np
import pytest

import cvxloc
from cvxloc import Noise
from cvxloc.evaluation.score import errors
from cvxloc.mission.tracks import AMBIGUOUS, OK
from tests.tracking.missions import SQUARE, drifting, edited, run, unstated, without

pytestmark = pytest.mark.usefixtures("no_rereadings")

LEGS = [((1, 0), 30), ((0, 0), 25), ((0, 1.5), 20), ((-1, 0), 20), ((1, 0), 15), ((0, 0), 10)]
JERKY = np.cumsum(np.vstack([np.tile(way, (steps, 1)) for way, steps in LEGS]), axis=0) + 30


def ranges_alone(track, anchors=SQUARE, **keywords):
    mission = cvxloc.simulate_tracks({"p": track}, anchors, bearings=0.0, **keywords)
    return unstated(replace(mission, velocities=mission.velocities[:0]))


def test_stops_and_sharp_turns_cost_no_more_than_with_no_motion_prior():
    missions = [cvxloc.simulate_tracks({"p": JERKY}, SQUARE, seed=seed) for seed in range(3)]
    ours, windows = (np.mean([run(m, **s)[1] for m in missions]) for s in ({}, {"tuner": "paper"}))
    assert ours < 1.02 * windows


def test_sharp_turns_are_followed_without_velocities():
    tracks, error, warnings = run(ranges_alone(JERKY, noise=Noise(0.05)))
    assert error < 0.05
    assert not warnings
    assert len(tracks.outliers) <= 2


@pytest.mark.parametrize(("scale", "step", "turn"), [(20, 1.0, 0.05), (1, 30.0, 0.9)])
def test_an_agent_that_is_fast_or_seldom_seen_is_as_well_placed_as_by_its_ranges(scale, step, turn):
    angle = turn * np.arange(50)
    track = scale * np.column_stack([50 + 30 * np.cos(angle), 50 + 30 * np.sin(angle)])
    anchors = {name: scale * np.array(place) for name, place in SQUARE.items()}
    assert run(ranges_alone(track, anchors, step=step))[1] < 0.6


def test_a_mirror_image_stands_until_a_third_anchor_is_heard():
    anchors = {"a": (0, 0), "b": (100, 0), "c": (50, -80)}
    mission = cvxloc.simulate_tracks({"p": drifting((30, 40), 50, (1, 0))}, anchors, bearings=0.0)
    mission = without(mission, lambda rows: (rows["target"] == "c") & (rows["time"] < 30))
    tracks = cvxloc.localize(mission)
    assert (tracks.status[:30] == AMBIGUOUS).all()
    assert (tracks.covariances[:30, 0, 1, 1] > 20**2).all()
    assert (tracks.status[32:] == OK).all()
    assert errors(tracks, mission.truth)[32:].max() < 1
    assert errors(cvxloc.localize(mission, window="all"), mission.truth).max() < 1


def test_a_start_with_reversed_bearings_is_left_behind():
    mission = unstated(cvxloc.simulate_tracks({"p": drifting((30, 40), 60, (1, 0))}, {"a": (0, 0)}))
    rows = mission.sightings
    spoilt = edited(mission, bearing_deg=rows["bearing_deg"] + 180 * (rows["time"] < 5))
    tracks, error, _ = run(spoilt)
    assert error < 1
    assert tracks.noise["bearing_sigma_deg"] < 3


def test_the_smoother_reckons_back_to_before_the_first_sighting():
    mission = cvxloc.simulate_tracks({"p": drifting((30, 40), 40, (1, 0))}, SQUARE)
    mission = without(mission, lambda rows: rows["time"] < 20)
    assert errors(cvxloc.localize(mission, window="all"), mission.truth).max() < 1.5
