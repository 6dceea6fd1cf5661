"""The statistics and the set-ups that the published figures rest on."""

import numpy as np
import pytest
from scipy import stats

from cvxloc import simulate
from experiments.harness.result import mean, ratio
from experiments.trials.tracking import World, wrong_noise
from experiments.trials.windows import cramer_rao


def test_an_interval_counts_a_trial_as_one_sample():
    trials = np.random.default_rng(0).normal(size=(12, 30, 2))
    interval = stats.ttest_1samp(trials.mean(axis=(1, 2)), 0).confidence_interval()
    value, half = mean(trials)
    assert (value - half, value + half) == pytest.approx(tuple(interval))


def test_the_interval_of_a_paired_ratio_holds_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    below = rng.normal(10, 1, (1000, 30))
    above = 2 * below + rng.normal(0, 0.3, below.shape)
    values, halves = np.array(list(map(ratio, above, below))).T
    assert np.mean(np.abs(values - 2) <= halves) == pytest.approx(0.95, abs=0.02)


def test_wrong_levels_scale_sigma_and_kappa_and_redraw_small_factors():
    noise = wrong_noise(simulate("swarm", agents=300, steps=2), 0, theta=0.5, factor=1.0)
    drawn = 1 + 0.5 * np.random.default_rng(1).normal(size=20_000)
    sigma = np.array(list(noise.range_sigma.values())) / 0.5
    kappa = np.radians(list(noise.bearing_sigma_deg.values())) ** -2 / 1000
    for factors in (sigma, kappa):
        assert factors.min() >= 0.1
        assert stats.ks_2samp(factors, drawn[drawn >= 0.1]).pvalue > 0.01


def test_the_lawnmower_turns_after_its_first_leg():
    # The agents are 2.5 m along the track at the start; a leg is 50 m and a turn 10π m.
    assert np.flatnonzero(World("lawnmower", 100).turning()[:, 0]).tolist() == list(range(47, 80))


def test_the_bound_is_the_inverse_of_the_likelihoods_curvature_at_the_truth():
    world = World("lawnmower", 3)
    mission = simulate(exact=True, **world._asdict())
    horizon, truth = mission.horizon(), mission.truth[["x", "y"]].to_numpy()
    nudges = 1e-3 * np.eye(truth.size).reshape(-1, *truth.shape)

    def curvature(a, b):
        corners = [horizon.likelihood_cost(truth + move) for move in (a + b, -a - b, a - b, b - a)]
        return np.dot(corners, [1, 1, -1, -1]) / 4e-6

    fisher = np.array([[curvature(a, b) for a in nudges] for b in nudges])
    expected = np.diag(np.linalg.inv(fisher))[-4:].reshape(2, 2).sum(axis=1)
    assert cramer_rao(world, window=3, first=2)["variances"][0] == pytest.approx(expected, rel=0.01)
