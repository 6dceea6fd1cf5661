"""Refinement and covariances, against finite differences, SciPy and dense inverses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import cvxloc
from cvxloc.solvers.covariance import Covariance, OwnCovariance
from cvxloc.solvers.likelihood import Likelihood
from cvxloc.solvers.refine import Refiner, likelihood_bound
from cvxloc.testing import problem

NAMES = ["lawnmower", "helix", "ranges_only", "at_rest", "fixes_and_depths"]


def relaxed(horizon):
    return cvxloc.solve(horizon, "newton").positions


def dense_hessian(horizon, blocks):
    incidence = horizon.terms.incidence(horizon.node_count).toarray()
    return np.einsum("ma,mij,mb->aibj", incidence, blocks, incidence, optimize=True)


def inverse(hessian):
    size = hessian.shape[0] * hessian.shape[1]
    return np.linalg.inv(hessian.reshape(size, size)).reshape(hessian.shape)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_the_gradient_matches_finite_differences(name, robust):
    horizon, rng = problem(name), np.random.default_rng(0)
    refiner = Refiner(horizon, robust)
    positions = relaxed(horizon) + rng.normal(size=(horizon.node_count, horizon.dimension))
    way = 1e-6 * rng.normal(size=positions.shape)
    slope = (refiner.model.at(positions + way).cost - refiner.model.at(positions - way).cost) / 2
    gradient = refiner.system.gather(refiner.model.at(positions).forces)
    assert np.vdot(gradient, way) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_no_step_raises_the_cost_even_from_far_off(name, robust):
    horizon = problem(name)
    start = relaxed(horizon)
    start += 20 * np.random.default_rng(1).normal(size=start.shape)
    refiner = Refiner(horizon, robust)
    costs = [refiner.model.at(refiner(start, limit=limit).positions).cost for limit in range(12)]
    assert (np.diff(costs) <= 1e-9).all()
    assert costs[-1] < costs[0] / 2


def test_it_ends_where_a_general_minimiser_does():
    horizon = cvxloc.simulate(steps=3, outliers=0.3).horizon()
    refiner, start = Refiner(horizon, robust=True), relaxed(horizon)
    found = refiner(start).positions
    other = minimize(lambda x: refiner.model.at(x.reshape(start.shape)).cost, found.ravel() + 0.05)
    np.testing.assert_allclose(found.ravel(), other.x, atol=1e-4)


def test_a_bearing_without_a_range_fixes_a_position_across_the_line_of_sight():
    anchors = {"a": (0, 0), "b": (60, 40)}
    mission = cvxloc.simulate_tracks({"p": [(0, 40)]}, anchors, exact=True)
    rows = mission.sightings.assign(range=[43.0, np.nan])
    noise = cvxloc.Noise(range_sigma=3.0, bearing_sigma_deg=0.01)
    horizon = replace(mission, sightings=rows, noise=noise).horizon()
    np.testing.assert_allclose(relaxed(horizon), [[0, 43]], atol=1e-3)
    np.testing.assert_allclose(
        Refiner(horizon, False)(relaxed(horizon)).positions, [[0, 40]], atol=1e-3
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_literal_likelihood_is_the_papers_and_its_bound_lies_in_the_bracket(name):
    horizon = problem(name)
    positions = relaxed(horizon)
    literal = Likelihood(horizon.terms, robust=False, literal=True).at(positions).cost
    assert literal == pytest.approx(horizon.likelihood_cost(positions), rel=1e-9)
    assert horizon.cost(positions) - 1e-9 <= likelihood_bound(horizon, positions) <= literal + 1e-9


@pytest.mark.parametrize("name", ["lawnmower", "helix", "swarm"])
def test_covariances_are_blocks_of_the_inverse_hessian(name):
    horizon = problem(name)
    terms, nodes = horizon.terms, np.arange(horizon.node_count)
    fit = Likelihood(terms, robust=True).at(relaxed(horizon))
    hessian = dense_hessian(horizon, fit.information())
    dense, exact = inverse(hessian), Covariance.exact(horizon, fit)
    np.testing.assert_allclose(exact.between(nodes, nodes), dense[nodes, :, nodes], atol=1e-10)

    incidence = terms.incidence(horizon.node_count).toarray()
    spread = np.einsum("ma,aibj,mb->mij", incidence, dense, incidence, optimize=True)
    np.testing.assert_allclose(exact.of_differences(terms.head, terms.tail), spread, atol=1e-10)

    same = horizon.node_agent[:, None] == horizon.node_agent
    alone = inverse(hessian * same[:, None, :, None])[nodes, :, nodes]
    np.testing.assert_allclose(OwnCovariance(horizon, fit).between(nodes, nodes), alone, atol=1e-10)
