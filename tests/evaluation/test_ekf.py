from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxloc.evaluation.baselines import dead_reckoning, true_start, tune_ekf
from cvxloc.evaluation.ekf import run_ekf
from cvxloc.evaluation.score import errors, score
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError
from cvxloc.simulation.simulate import simulate, simulate_tracks

MODELS = [None, 0.1]


def mean_error(mission, **options):
    tracks = run_ekf(mission, true_start(mission), **options)
    return score(tracks, mission.truth, skip=20).mean_error


def turned(mission, degrees):
    """The same mission, turned clockwise about the vertical."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))

    def places(table):
        return table.assign(
            x=cosine * table.x + sine * table.y, y=cosine * table.y - sine * table.x
        )

    sightings, velocities = mission.sightings, mission.velocities
    return replace(
        mission,
        sightings=sightings.assign(bearing_deg=(sightings.bearing_deg + degrees) % 360),
        velocities=velocities.assign(heading_deg=(velocities.heading_deg + degrees) % 360),
        anchors=places(mission.anchors),
        truth=places(mission.truth),
    )


@pytest.mark.parametrize("scenario", ["lawnmower", "helix", "swarm"])
def test_exact_measurements_give_the_truth(scenario):
    mission = simulate(scenario, steps=15, exact=True)
    for estimator in (run_ekf, dead_reckoning):
        assert errors(estimator(mission, true_start(mission)), mission.truth).max() < 1e-8


@pytest.mark.parametrize("acceleration_sigma", MODELS)
def test_a_linear_mission_gives_the_least_squares_answer(acceleration_sigma):
    """Due east with fixes only, the x axis is a linear problem that one solve answers."""
    rng, count, step = np.random.default_rng(0), 8, 2.0
    times, speeds = step * np.arange(count), 1 + 0.1 * rng.standard_normal(count)
    fixes = times + 0.7 * rng.standard_normal(count)
    mission = Mission(
        velocities=pd.DataFrame({"time": times, "agent": "a", "speed": speeds, "heading_deg": 90}),
        fixes=pd.DataFrame({"time": times, "agent": "a", "x": fixes, "y": 0.0, "sigma": 0.7}),
        step=step,
    )
    tracks = run_ekf(mission, [[1, 0]], start_sigma=2, acceleration_sigma=acceleration_sigma)

    identity = np.eye(count)
    rows = [identity[:1] / 2, identity / 0.7, np.diff(identity, axis=0) / (0.1 * step)]
    values = [[1 / 2], fixes / 0.7, speeds[1:] / 0.1]
    if acceleration_sigma:
        rows.append(np.diff(identity, 2, axis=0) / (acceleration_sigma * step**2))
        values.append(np.zeros(count - 2))
    design = np.vstack(rows)
    covariance = np.linalg.inv(design.T @ design)
    expected = covariance @ design.T @ np.concatenate(values)
    assert tracks.positions[-1, 0, 0] == pytest.approx(expected[-1], abs=1e-4)
    assert tracks.covariances[-1, 0, 0, 0] == pytest.approx(covariance[-1, -1], rel=1e-4)


@pytest.mark.parametrize("scenario", ["lap", "helix"])
def test_the_intervals_hold_the_truth_as_often_as_they_claim(scenario):
    missions = [simulate(scenario, seed=seed) for seed in range(8)]
    scores = [score(run_ekf(m, true_start(m)), m.truth, skip=20) for m in missions]
    assert 0.93 < np.mean([s.ellipse_coverage for s in scores]) < 0.97


@settings(max_examples=10)
@given(st.floats(0, 360), st.sampled_from(["lawnmower", "helix"]), st.sampled_from(MODELS))
def test_turning_the_scene_changes_no_error(degrees, scenario, acceleration_sigma):
    mission = simulate(scenario, steps=25, outliers=0.1)
    before, after = (
        errors(run_ekf(m, true_start(m), acceleration_sigma=acceleration_sigma, gate=3), m.truth)
        for m in (mission, turned(mission, degrees))
    )
    np.testing.assert_allclose(after, before, atol=1e-8)


@pytest.mark.parametrize("acceleration_sigma", MODELS)
def test_the_gate_keeps_outliers_out(acceleration_sigma):
    clean = mean_error(simulate(), acceleration_sigma=acceleration_sigma)
    spoilt = simulate(outliers=0.1)
    assert mean_error(spoilt, acceleration_sigma=acceleration_sigma) > 5 * clean
    assert mean_error(spoilt, acceleration_sigma=acceleration_sigma, gate=4) < 1.1 * clean


def test_a_poor_start_is_corrected_in_one_update():
    mission = simulate(steps=1, exact=True)
    tracks = run_ekf(mission, true_start(mission) + np.array([8.0, -6.0]), start_sigma=100)
    assert errors(tracks, mission.truth).max() < 0.01


def test_bearings_alone_locate_an_agent():
    anchors = {"west": [0, 0], "east": [40, 0]}
    mission = simulate_tracks({"a": np.tile([15.0, 20.0], (30, 1))}, anchors, exact=True)
    mission = replace(mission, sightings=mission.sightings.assign(range=np.nan))
    tracks = run_ekf(mission, [[18, 17]], start_sigma=5)
    assert errors(tracks, mission.truth)[-1, 0] < 0.02


def test_a_depth_corrects_only_the_height():
    mission = simulate("helix", steps=10, exact=True)
    truth = mission.truth
    depths = pd.DataFrame({"time": truth.time, "agent": truth.agent, "depth": -truth.z})
    mission = replace(mission, sightings=mission.sightings[:1].assign(range=np.nan,
                      bearing_deg=np.nan), depths=depths)  # fmt: skip
    tracks = run_ekf(mission, true_start(mission) + 3, start_sigma=10)
    miss = tracks.positions[-1] - truth[["x", "y", "z"]].to_numpy()[-2:]
    np.testing.assert_allclose(miss, [[3, 3, 0]] * 2, atol=0.01)


@pytest.mark.parametrize("acceleration_sigma", MODELS)
def test_rest_coincidence_and_missing_velocities_stay_finite(acceleration_sigma):
    spot = np.zeros((10, 2))
    mission = simulate_tracks({"a": spot, "b": spot}, {"buoy": [0, 0]}, exact=True)
    mission = replace(mission, velocities=mission.velocities[mission.velocities.agent == "a"])
    tracks = run_ekf(mission, true_start(mission), acceleration_sigma=acceleration_sigma, gate=3)
    assert errors(tracks, mission.truth).max() < 1e-9
    assert (np.linalg.eigvalsh(tracks.covariances) > 0).all()


def irregular_mission():
    """Velocity rows between the instants, so that each step's end is first a guess."""
    rng = np.random.default_rng(1)
    times = np.append(0, np.arange(0.6, 21))
    velocities = pd.DataFrame({"time": times, "agent": "a", "vx": rng.uniform(0, 2, 22), "vy": 0.0})
    fixes = pd.DataFrame({"time": [0.0], "agent": "a", "x": 0.0, "y": 0.0, "sigma": 1.0})
    return Mission(velocities=velocities, fixes=fixes)


def test_late_velocity_rows_correct_the_guess_that_stood_in_for_them():
    mission = irregular_mission()
    times, speeds = mission.velocities.time.to_numpy(), mission.velocities.vx.to_numpy()
    # The row at 19.6 s is the last that instant 20 knows, and is carried over the remaining 0.4 s.
    expected = np.diff(times[:21]) @ speeds[1:21] + 0.4 * speeds[20]
    for estimator in (run_ekf, dead_reckoning):
        assert estimator(mission, [[0, 0]]).positions[20, 0, 0] == pytest.approx(expected)


def test_no_estimate_uses_a_later_row_or_the_truth():
    mission = irregular_mission()
    cut = replace(mission, velocities=mission.velocities[mission.velocities.time <= 10], truth=None)
    whole, early = run_ekf(mission, [[0, 0]]), run_ekf(cut, [[0, 0]])
    np.testing.assert_allclose(early.positions, whole.positions[:11], atol=1e-12)


def test_tuning_picks_the_best_of_its_grid():
    missions = [simulate(steps=60, seed=seed, outliers=0.1) for seed in range(2)]
    best = tune_ekf(missions, acceleration_sigmas=(1e-4, 0.1), gates=(None, 4))
    assert (best["acceleration_sigma"], best["gate"]) == (0.1, 4)
    assert mean_error(missions[0], **best) < 0.25


@pytest.mark.parametrize(
    "options",
    [{"start": [0, 0]}, {"start": [[0, 0], [0, np.nan]]}, {"start": "origin"}, {"gate": 0},
     {"acceleration_sigma": -1}, {"start_sigma": None}],
)  # fmt: skip
def test_bad_arguments_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        run_ekf(simulate(steps=2), **{"start": np.zeros((2, 2)), **options})


def test_a_start_and_tuning_need_a_truth():
    mission = simulate(steps=5)
    with pytest.raises(InputError, match="no truth"):
        true_start(replace(mission, truth=None))
    with pytest.raises(InputError, match="auv2"):
        true_start(replace(mission, truth=mission.truth[mission.truth.agent == "auv1"]))
    with pytest.raises(InputError, match="after instant 20"):
        tune_ekf([mission])


def test_the_gated_filter_follows_the_five_robots(recordings):
    folder, names = recordings / "logs" / "mrclam7", ("sightings", "anchors", "velocities", "truth")
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in names}
    assert mean_error(Mission(**tables, noise=Noise(0.15, 1.5, 0.02, 2)), gate=3) < 0.082
