from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

pytest.importorskip("gtsam", reason="GTSAM comes with the bench extra")

from cvxloc.evaluation.baselines import true_start
from cvxloc.evaluation.ekf import run_ekf
from cvxloc.evaluation.score import score
from cvxloc.problem.errors import InputError
from cvxloc.problem.terms import MOTION, Terms
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.likelihood import sideways_variance
from experiments.baselines.gtsam_terms import fixed_lag_smoother, optimise_window


def whitened_residuals(flat, terms):
    """The cost of refinement written out term by term, as half a sum of squares."""
    residuals = []
    for k, difference in enumerate(terms.differences(flat.reshape(-1, 2))):
        d, u, kappa = terms.radius[k], terms.direction[k], terms.concentration[k]
        root, length = np.sqrt(terms.weight[k, 0]), np.linalg.norm(difference)
        if terms.kind[k] == MOTION:
            across = u[0] * difference[1] - u[1] * difference[0]
            across_sigma = np.sqrt(sideways_variance(terms)[k])
            residuals += [root * (difference @ u - d), across / across_sigma]
        elif d == kappa == 0:
            residuals += [*(root * difference)]
        else:
            residuals += [root * (length - d), *(np.sqrt(kappa) * (difference / length - u))]
    return np.array(residuals)


def test_a_window_reaches_the_optimum_that_scipy_finds():
    """With every form of term: ranges or bearings alone, rows between instants, and a fix."""
    mission = simulate(steps=6, bearings=0.8)
    sightings = mission.sightings.copy()
    sightings.loc[sightings.time == 2, "range"] = np.nan
    sightings.loc[sightings.time == 4, "time"] = 3.8
    fixes = mission.truth[-1:].assign(sigma=0.3)
    horizon = replace(mission, sightings=sightings, fixes=fixes).horizon()
    assert len(horizon.bearings)
    start = mission.truth[["x", "y"]].to_numpy() + 0.5
    terms = Terms.join([horizon.terms, horizon.bearings])
    expected = least_squares(whitened_residuals, start.ravel(), args=(terms,), ftol=1e-13).x
    assert np.abs(optimise_window(horizon, start).ravel() - expected).max() < 1e-3


def test_the_smoother_agrees_with_the_filter_on_clean_data():
    mission = simulate(steps=40)
    start = true_start(mission)
    smoothed = fixed_lag_smoother(mission, start, robust=False)
    assert np.abs(smoothed.positions - run_ekf(mission, start).positions).max() < 0.02
    updated = fixed_lag_smoother(mission, start, robust=False, incremental=True)
    assert np.abs(smoothed.positions - updated.positions).max() < 0.02


def test_the_robust_smoother_withstands_outliers():
    mission = simulate(steps=60, outliers=0.1)
    robust, plain = (
        score(fixed_lag_smoother(mission, true_start(mission), robust=robust), mission.truth)
        for robust in (True, False)
    )
    assert robust.mean_error < 0.25 < 1 < plain.mean_error


def test_a_mission_in_3d_is_refused():
    mission = simulate("helix", steps=3)
    with pytest.raises(InputError, match="2D"):
        fixed_lag_smoother(mission, true_start(mission))
