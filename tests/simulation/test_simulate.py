import numpy as np
import pytest
from scipy import special

from cvxloc.mission.noise import Noise
from cvxloc.problem.errors import InputError
from cvxloc.simulation import paths
from cvxloc.simulation.scenarios import SCENARIOS
from cvxloc.simulation.sensors import scatter_directions
from cvxloc.simulation.simulate import simulate, simulate_tracks
from cvxloc.solvers.newton import solve_newton


def test_a_seed_fixes_the_mission():
    first, again, other = (simulate("swarm", steps=3, seed=seed) for seed in (1, 1, 2))
    assert first.sightings.equals(again.sightings) and first.velocities.equals(again.velocities)
    assert not first.sightings.equals(other.sightings)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_exact_measurements_give_back_the_truth(scenario):
    mission = simulate(scenario, steps=12, speed=9, step=2, exact=True)
    estimates = solve_newton(mission.horizon(window="all")).to_frame()
    assert estimates["agent"].tolist() == mission.truth["agent"].tolist()
    numbers = estimates.columns.drop("agent")
    np.testing.assert_allclose(estimates[numbers], mission.truth[numbers], atol=1e-6)


@pytest.mark.parametrize("path", [paths.lawnmower, paths.lap, paths.helix])
def test_paths_are_smooth_and_run_at_unit_speed(path):
    velocity = np.diff(path(np.arange(-50, 600, 0.01)), axis=0) / 0.01
    np.testing.assert_allclose(np.linalg.norm(velocity, axis=1), 1, atol=1e-6)
    assert np.abs(np.diff(velocity, axis=0)).max() < 0.01 / 9


def test_the_helix_has_the_papers_distances():
    ranges = simulate("helix", exact=True).sightings.groupby("target")["range"]
    np.testing.assert_allclose([ranges.min(), ranges.max()], [[8, 125**0.5, 15, 10]] * 2)


def test_the_lawnmowers_agents_flank_the_anchors():
    mission = simulate("lawnmower")
    middle = mission.anchors.groupby("time")[["x", "y"]].mean().to_numpy()
    offsets = mission.truth[["x", "y"]].to_numpy().reshape(-1, 2, 2) - middle[:, None]
    assert np.abs(offsets - [[-15, 15], [15, -15]]).max() < 0.5


@pytest.mark.parametrize("agents", [50, 100, 400])
def test_a_swarm_is_anchored_by_short_links_at_a_steady_degree(agents):
    mission = simulate("swarm", agents=agents, steps=2, exact=True)
    assert (len(mission.agents), len(mission.anchor_names)) == (agents, 3)
    assert mission.horizon().unanchored == ()
    assert mission.sightings["range"].max() <= 45
    assert 6.5 < len(mission.sightings) / agents < 8.5


@pytest.mark.parametrize("scenario", ["lap", "helix"])
def test_each_sensor_has_its_stated_noise(scenario):
    noise = Noise({("auv1", "auv2"): 0.2, "*": 0.7}, 3.0, {"auv2": 0.05}, 1.0)
    noisy, exact = (simulate(scenario, steps=3000, noise=noise, exact=e) for e in (False, True))
    between, second = exact.sightings["target"] == "auv2", exact.velocities["agent"] == "auv2"
    vertical = scenario == "helix"
    for table, column, rows, sigma in [
        ("sightings", "range", between, 0.2),
        ("sightings", "range", ~between, 0.7),
        ("sightings", "elevation_deg" if vertical else "bearing_deg", between, 3.0),
        ("velocities", "speed", second, 0.05),
        ("velocities", "speed", ~second, 0.1),
        ("velocities", "pitch_deg" if vertical else "heading_deg", second, 1.0),
    ]:
        errors = (getattr(noisy, table)[column] - getattr(exact, table)[column])[rows]
        errors = (errors + 180) % 360 - 180
        assert errors.std() == pytest.approx(sigma, rel=0.05)
        assert abs(errors.mean()) < 4 * sigma / np.sqrt(len(errors))


@pytest.mark.parametrize("mean", [[1, 0], [-2, 0], [3, -4], [1, 0, 0], [0, 0, -1], [1, 2, 2]])
def test_directions_follow_von_mises_fisher(mean):
    p, kappa = len(mean), 5.0
    vectors = np.tile(np.array(mean, dtype=float), (20_000, 1))
    draws = scatter_directions(vectors, np.full(len(vectors), kappa), np.random.default_rng(0))
    resultant = special.iv(p / 2, kappa) / special.iv(p / 2 - 1, kappa)
    np.testing.assert_allclose(np.linalg.norm(draws, axis=1), 1)
    np.testing.assert_allclose(
        draws.mean(0), resultant * vectors[0] / np.linalg.norm(mean), atol=0.01
    )


def test_outliers_hit_only_the_first_agent_and_leave_the_other_draws_alone():
    clean, spoilt = (simulate(steps=2000, outliers=share).sightings for share in (0, 0.1))
    hit = clean["range"] != spoilt["range"]
    assert set(spoilt["agent"][hit]) == {"auv1"}
    assert hit[clean["agent"] == "auv1"].mean() == pytest.approx(0.1, abs=0.015)
    truth = simulate(steps=2000, exact=True).sightings["range"]
    np.testing.assert_allclose(spoilt["range"][hit], 5 * truth[hit])


def test_links_can_be_lost_blind_or_out_of_reach():
    assert len(simulate(steps=1000, lost=0.3).sightings) == pytest.approx(3500, rel=0.04)
    sighted = simulate(bearings=0.4).sightings.groupby(["agent", "target"])["bearing_deg"].count()
    assert sorted(sighted) == [0, 0, 0, 200, 200]
    assert set(simulate("helix", reach=10.5).sightings["target"]) == {"auv2", "anchor1"}


def test_a_fleet_at_rest_measures_no_negative_speed_and_no_drift():
    velocities = simulate(speed=0, steps=2000).velocities
    assert (velocities["speed"] >= 0).all()
    mean = np.mean(velocities["speed"] * np.exp(1j * np.radians(velocities["heading_deg"])))
    assert abs(mean) < 0.006


def test_users_tracks_with_a_still_anchor_as_the_observer():
    track = [[3.0, 4.0], [0.0, 5.0]]
    mission = simulate_tracks({"auv": track}, {"pier": [0, 0]}, links=[("pier", "auv")], exact=True)
    np.testing.assert_allclose(mission.sightings[["range", "bearing_deg"]], [[5, 36.8699], [5, 0]])
    assert mission.anchors["time"].isna().tolist() == [True]
    np.testing.assert_allclose(solve_newton(mission.horizon()).positions, track, atol=1e-9)


@pytest.mark.parametrize(
    "arguments",
    [
        {"scenario": "spiral"}, {"agents": 3}, {"steps": 0}, {"steps": 10**9}, {"seed": -1},
        {"speed": np.nan}, {"step": 0}, {"outliers": 1.5}, {"reach": -1}, {"noise": 0.5},
        {"noise": Noise({"nobody": 1.0})},
    ],
)  # fmt: skip
def test_bad_settings_are_refused(arguments):
    with pytest.raises(InputError):
        simulate(**arguments)


@pytest.mark.parametrize(
    ("track", "links"),
    [
        ([[1, 2, 3]], None), ([[1], [2]], None), ([[np.nan, 0]], None), (np.empty((0, 2)), None),
        ("far", None), ([[1, 2]], []), ([[1, 2]], [("auv", "auv")]), ([[1, 2]], [("auv", "ship")]),
        ([[1, 2]], [("auv", "pier", "auv")]),
    ],
)  # fmt: skip
def test_bad_tracks_and_links_are_refused(track, links):
    with pytest.raises(InputError):
        simulate_tracks({"auv": track}, {"pier": [0, 0]}, links=links)
