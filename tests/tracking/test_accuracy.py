"""The default pipeline against the EKF, outliers and the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc import Noise
from cvxloc.evaluation.baselines import true_start
from cvxloc.evaluation.score import errors
from cvxloc.mission.tracks import COASTING, OK
from tests.tracking.missions import (
    drifting,
    edited,
    mean_error,
    run,
    with_depths_for_elevations,
    without,
    without_anchors,
)

estimates_only = pytest.mark.usefixtures("estimates_only")

MRCLAM = Noise(0.15, 1.5, 0.02, 2.0)
GOATS = Noise(range_sigma=4.0, speed_sigma=0.2, heading_sigma_deg=5.0)


@pytest.mark.parametrize("scenario", ["lawnmower", "lap", "helix"])
def test_more_accurate_than_an_ekf_that_knows_the_start_and_as_sure_as_it_should_be(scenario):
    ours, theirs, coverage = [], [], []
    for seed in range(4):
        mission = cvxloc.simulate(scenario, seed=seed)
        tracks, error, warnings = run(mission)
        assert not warnings
        assert (tracks.status == OK).all()
        ours.append(error)
        theirs.append(mean_error(cvxloc.run_ekf(mission, true_start(mission)), mission))
        coverage.append(cvxloc.score(tracks, mission.truth, skip=20).coverage)
    assert np.mean(ours) <= 0.95 * np.mean(theirs)
    assert 0.92 <= np.mean(coverage) <= 0.98


@pytest.mark.parametrize("factor", [5.0, 0.2])
@estimates_only
def test_outliers_cost_little_and_are_the_rows_listed(factor):
    clean, spoilt = [], []
    for seed in range(2):
        mission = cvxloc.simulate("lap", seed=seed, steps=120)
        rows = mission.sightings
        wild = (rows["agent"] == "auv1") & (np.random.default_rng(seed).random(len(rows)) < 0.1)
        wild.iloc[0] = True
        tracks, error, _ = run(edited(mission, range=rows["range"] * np.where(wild, factor, 1)))
        clean.append(run(mission)[1])
        spoilt.append(error)
        listed = tracks.outliers.query("file == 'sightings.csv'")["line"]
        assert set(np.flatnonzero(wild) + 2) <= set(listed)
        assert len(listed) <= wild.sum() + 3
    assert np.mean(spoilt) <= 1.1 * np.mean(clean)


@pytest.mark.parametrize("solver", ["newton", "accelerated"])
@estimates_only
def test_a_wild_first_instant_does_not_live_on_in_memory(solver):
    mission = cvxloc.simulate("lawnmower", steps=45)
    first = (mission.sightings["time"] == 0) & (mission.sightings["agent"] == "auv1")
    spoilt = edited(mission, range=mission.sightings["range"] * np.where(first, 5, 1))
    assert errors(cvxloc.localize(spoilt, solver=solver), mission.truth)[5:].max() < 1.0


@estimates_only
def test_a_fleet_that_is_moved_without_its_odometry_knowing_is_found_again():
    track = np.column_stack([np.arange(80.0), np.full(80, 20.0)])
    anchors = {"a": (0, 0), "b": (80, 0)}
    told = cvxloc.simulate_tracks({"auv": track}, anchors).velocities
    track[30:, 1] += 15
    mission = replace(cvxloc.simulate_tracks({"auv": track}, anchors), velocities=told)
    assert errors(cvxloc.localize(mission), mission.truth)[45:].max() < 1.5


@estimates_only
def test_a_target_that_is_misread_for_a_moment_moves_nobody():
    mission = cvxloc.simulate_tracks({"auv": drifting((30, 40), 200)}, {"a": (0, 0)}, step=0.2)
    mission = without(mission, lambda rows: rows["time"].between(15, 20) | (rows["time"] > 22))
    ranges = mission.sightings["range"] + 40 * (mission.sightings["time"] > 20)
    tracks = cvxloc.localize(edited(mission, range=ranges), step=1.0)
    assert errors(tracks, mission.truth)[10:-1].max() < 3


def with_fixes(every, steps):
    """One agent that has only velocities and GNSS."""
    track = drifting((0, 0), steps, (1.0, 0.3))
    mission = cvxloc.simulate_tracks({"auv": track}, {"a": (0, 0)})
    fixes = mission.truth[::every].assign(sigma=2.0)
    fixes[["x", "y"]] += np.random.default_rng(0).normal(0, 2, (len(fixes), 2))
    return cvxloc.read_frames(
        velocities=mission.velocities, fixes=fixes, truth=mission.truth, noise=mission.noise
    )


@pytest.mark.parametrize("solver", ["newton", "accelerated"])
@pytest.mark.parametrize("every", [1, 5, 15])
def test_a_bad_first_fix_gives_way_to_the_good_ones(every, solver):
    mission = with_fixes(every, 70)
    spoilt = edited(mission, "fixes", x=mission.fixes["x"] + 100 * (mission.fixes["time"] == 0))
    tracks = cvxloc.localize(spoilt, solver=solver)
    assert errors(tracks, mission.truth)[15 + 3 * every :].max() < 6
    assert not tracks.warnings


@pytest.mark.parametrize("solver", ["newton", "accelerated"])
@estimates_only
def test_a_spike_in_the_speed_is_overruled_at_once(solver):
    mission = cvxloc.simulate(steps=30)
    speeds = mission.velocities["speed"] + 30 * (mission.velocities["time"] == 15)
    tracks = cvxloc.localize(edited(mission, "velocities", speed=speeds), solver=solver)
    assert errors(tracks, mission.truth)[5:].max() < 1
    assert list(tracks.outliers["file"]) == ["velocities.csv"] * 2


@pytest.mark.parametrize("window", [10, "all"])
@estimates_only
def test_a_spike_in_the_depth_spoils_no_direction_derived_from_depths(window):
    mission = with_depths_for_elevations(cvxloc.simulate("helix", steps=30))
    depths = mission.depths["depth"] + 50 * (mission.depths["time"] == 15)
    tracks = cvxloc.localize(edited(mission, "depths", depth=depths), window=window)
    assert errors(tracks, mission.truth)[5:].max() < 1
    assert (tracks.outliers["kind"] == "depth").sum() == 2


@estimates_only
def test_an_anchor_that_is_logged_rarely_counts_for_less_in_a_turn():
    mission = cvxloc.simulate(steps=101)
    sparse = without(mission, lambda rows: rows["time"] % 20 > 0, "anchors")
    assert run(sparse)[1] < 2 * run(mission)[1]
    rows = cvxloc.localize(sparse, window="all", memory=False).residuals.query("kind == 'anchor'")
    sigma = rows.groupby("time")["sigma_m"].max()
    np.testing.assert_allclose(sigma[[30, 60, 80]], 0.5)
    assert sigma[70] > 2


@pytest.mark.parametrize("refine", [True, False])
@estimates_only
def test_intervals_hold_through_three_minutes_without_anchors(refine):
    held = []
    for seed in range(24 if refine else 8):
        mission = without_anchors(cvxloc.simulate("lap", seed=seed, steps=201), 20, 200)
        tracks = cvxloc.localize(mission, refine=refine)
        assert (tracks.status[30:] == COASTING).all()
        held.append(cvxloc.score(tracks, mission.truth, skip=21).coverage)
    assert np.mean(held) >= 0.9


@estimates_only
def test_each_stage_helps_and_hindsight_most():
    missions = [cvxloc.simulate(seed=seed, steps=120) for seed in range(3)]
    stages = [{"plain": True, "window": 1}, {"plain": True}, {}, {"window": "all"}]
    static, plain, default, smoothed = (np.mean([run(m, **s)[1] for m in missions]) for s in stages)
    assert static > 1.5 * plain > 1.5 * default > 1.5 * smoothed


@estimates_only
def test_plain_is_the_relaxation_of_each_window_and_nothing_else():
    mission = cvxloc.simulate("helix", steps=15, outliers=0.2)
    tracks = cvxloc.localize(mission, plain=True)
    for end in (0, 4, 14):
        horizon = mission.horizon(end)
        reference = horizon.to_grid(cvxloc.solve(horizon, "conic").positions)[-1]
        np.testing.assert_allclose(tracks.positions[end], reference, atol=2e-5, rtol=0)


def test_a_changed_model_runs_over_a_mission_without_refinement():
    mission = cvxloc.simulate(steps=8)
    limit = cvxloc.localize(mission).positions[:, 0, 1].min() + 1.0

    def fence(model):
        model.constraints.append(model.position("auv1")[:, 1] >= limit)

    tracks = cvxloc.localize(mission, model=fence)
    assert tracks.positions[:, 0, 1].min() == pytest.approx(limit, abs=1e-4)
    assert not tracks.settings["refine"]


def test_no_estimator_reads_the_truth():
    mission = cvxloc.simulate(steps=25)
    blind = cvxloc.localize(replace(mission, truth=None)).to_frame()
    pd.testing.assert_frame_equal(cvxloc.localize(mission).to_frame(), blind)


@pytest.mark.parametrize(
    ("name", "settings", "limit"),
    [
        ("mrclam7", {"noise": MRCLAM, "window": "all"}, 0.062),
        ("mrclam7", {"noise": MRCLAM, "robust": False, "refine": False}, 0.125),
        ("goats14", {"noise": GOATS, "step": 4, "window": "all"}, 6.5),
        ("goats16", {"noise": GOATS, "step": 4, "window": "all"}, 6.5),
    ],
)
def test_the_window_tracker_on_the_recordings(recordings, name, settings, limit):
    mission = cvxloc.read_log(recordings / "logs" / name)
    tracks = cvxloc.localize(mission, **settings, memory="window" not in settings)
    assert cvxloc.score(tracks, mission.truth, skip=20).mean_error <= limit
    assert np.isfinite(tracks.positions[20:-1]).all()
    assert {warning.code for warning in tracks.warnings} <= {"ambiguous"}
