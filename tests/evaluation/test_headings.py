"""Scoring headings, and the EKF that is the yardstick without compasses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cvxloc import InputError, Tracks, score, simulate, simulate_tracks
from cvxloc.evaluation.pose_ekf import run_pose_ekf
from cvxloc.evaluation.summary import summarise


def test_a_true_heading_is_interpolated_the_short_way_round():
    truth = pd.DataFrame({"time": [2.0, 0.0], "agent": "a", "x": 0.0, "y": 0.0})
    tracks = Tracks(
        np.arange(3.0), ("a",), np.zeros((3, 1, 2)), np.ones((3, 1, 2, 2)), np.zeros((3, 1), int),
        headings=np.array([[np.nan], [359.0], [15.0]]), heading_sigmas=np.ones((3, 1)),
    )  # fmt: skip
    headed = truth.assign(heading_deg=[10.0, 350.0])
    scored = score(tracks, headed)
    assert (scored.heading_error_deg, scored.heading_coverage) == pytest.approx((3, 0.5))
    assert score(tracks, headed, skip=2).heading_error_deg == pytest.approx(5)
    assert summarise(tracks, headed)["heading_error_deg"] == pytest.approx(3)
    assert summarise(tracks, truth)["heading_error_deg"] is None
    assert np.isnan(score(replace(tracks, headings=None), headed).heading_error_deg)


def test_the_pose_ekf_follows_exact_rows_exactly():
    track = simulate("lap").truth.query("agent == 'auv1'")[["x", "y"]]
    mission = simulate_tracks(
        {"a": track}, {"fixed": (0, 0), "moving": track[::-1] / 2},
        links=[("fixed", "a"), ("a", "moving")], turn_rates=True, body_velocities=True, exact=True,
    )  # fmt: skip
    scored = score(run_pose_ekf(mission), mission.truth)
    assert scored.max_error < 1e-8 and scored.heading_error_deg < 1e-8


@pytest.mark.parametrize(
    ("scenario", "keywords"), [("lawnmower", {}), ("swarm", {"agents": 12, "bearings": 0.7})]
)
def test_the_pose_ekf_is_consistent(scenario, keywords):
    missions = [simulate(scenario, seed=seed, turn_rates=True, **keywords) for seed in range(12)]
    scores = [score(run_pose_ekf(mission), mission.truth, skip=20) for mission in missions]
    assert np.mean([s.coverage for s in scores]) == pytest.approx(0.95, abs=0.025)
    assert np.mean([s.heading_coverage for s in scores]) == pytest.approx(0.95, abs=0.025)


def test_the_pose_ekf_refuses_what_it_does_not_model():
    for mission in (simulate(), simulate("helix", turn_rates=True), simulate(turn_rates=["auv1"])):
        with pytest.raises(InputError):
            run_pose_ekf(mission)
