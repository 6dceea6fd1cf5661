"""Ranges to one fixed anchor, about which only the velocities keep a fleet from turning."""

from dataclasses import replace

import numpy as np
import pytest

import cvxloc
from cvxloc.estimation.vectors import LINEAR
from cvxloc.evaluation.score import errors
from cvxloc.io.formats.convert import convert
from cvxloc.mission.tracks import OK
from cvxloc.solvers.newton import solve_newton
from cvxloc.solvers.search import best_fit
from cvxloc.solvers.swing import softest_move

pytestmark = pytest.mark.usefixtures("no_rereadings")

NOISE = cvxloc.Noise(range_sigma=0.05, speed_sigma=0.02, heading_sigma_deg=2)


def circling(seed, agents, steps, step, anchors=None, **sensors):
    """Robots that go round small circles at 0.3 m/s."""
    rng, times, tracks = np.random.default_rng(seed), np.arange(steps) * step, {}
    for number in range(agents):
        centre, radius = rng.uniform(3, 12, 2), rng.uniform(1.5, 3)
        angle = rng.uniform(0, 7) + rng.choice([-1, 1]) * times * 0.3 / radius
        tracks[f"r{number}"] = centre + radius * np.column_stack([np.cos(angle), np.sin(angle)])
    return cvxloc.simulate_tracks(
        tracks, anchors or {"a": (0, 0)}, bearings=0, step=step, seed=seed, noise=NOISE, **sensors
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_turned_start_is_neither_trusted_nor_blamed_on_the_compasses(seed):
    mission = circling(seed, 4, 400, 0.1)
    tracks = cvxloc.localize(replace(mission, noise=cvxloc.Noise()))
    assert not {"heading_offset", "range_scale"} & set(tracks.calibration["kind"])
    # The status is ambiguous for as long as the fleet could be turned by more than LINEAR.
    reach = LINEAR * mission.sightings.query("target == 'a'")["range"].median()
    assert errors(tracks, mission.truth)[tracks.status == OK].max() < reach
    assert cvxloc.score(tracks, mission.truth, skip=100).mean_error < 1


def test_a_compass_offset_is_learnt_once_a_second_anchor_is_heard():
    mission = circling(0, 1, 200, 1.0, {"a": (0, 0), "b": (15, 0)})
    mission = replace(
        mission,
        sightings=mission.sightings.query("target == 'a' or time > 20"),
        velocities=mission.velocities.eval("heading_deg = heading_deg + 8"),
    )
    found = cvxloc.localize(mission).calibration.set_index("kind")["value"]
    assert found["heading_offset"] == pytest.approx(8, abs=1)


def test_the_softest_move_is_the_longest_axis_of_the_covariance():
    horizon = circling(1, 2, 6, 1.0, exact=True).horizon()
    fit = best_fit(horizon, solve_newton(horizon).positions, robust=False)[1]
    incidence = horizon.terms.incidence(horizon.node_count).toarray()
    information = np.einsum("mi,mab,mj->iajb", incidence, fit.information(), incidence)
    values, axes = np.linalg.eigh(information.reshape(2 * horizon.node_count, -1))
    move = softest_move(horizon, fit).ravel()
    expected = axes[:, 0] * np.sign(axes[:, 0] @ move) / np.sqrt(values[0])
    np.testing.assert_allclose(move, expected, atol=1e-2 * np.abs(expected).max())


def test_four_real_robots(recordings):
    mission = convert(recordings / "pyfg" / "tiers.pyfg")
    result = cvxloc.score(cvxloc.localize(mission), mission.truth, skip=20)
    assert result.mean_error < 0.25
    assert result.coverage > 0.9


def test_a_real_drone_is_ambiguous_and_its_sensors_are_not_blamed(recordings):
    tracks = cvxloc.localize(convert(recordings / "pyfg" / "single_drone.pyfg"))
    codes = {warning.code for warning in tracks.warnings}
    assert "ambiguous" in codes and "calibrated" not in codes
    assert not (tracks.status == OK).any()
