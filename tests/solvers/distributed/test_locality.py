"""The iterates are the paper's, and each depends only on what messages can have carried."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from cvxloc.problem.costs import best_auxiliaries
from cvxloc.solvers.distributed.lipschitz import lipschitz_bound
from cvxloc.solvers.registry import solve
from tests.solvers.distributed.fleets import METHODS, chain, reference
from tests.solvers.problems import awkward_horizons, random_horizon


@given(awkward_horizons())
def test_the_bound_is_at_least_the_largest_eigenvalue(horizon):
    largest = np.linalg.eigvalsh(horizon.matrix_form().M.toarray())[-1]
    assert largest <= lipschitz_bound(horizon) * (1 + 1e-12)


def test_the_bound_is_the_papers_formula():
    # One link and two anchors an instant, with σ = 0.5 m for ranges and 0.1 m for steps.
    formula = 2 * 1 / 0.5**2 + 2 / 0.5**2 + 2 * 2 / 0.1**2 + 2 / 0.5**2 + 1 / 0.1**2
    assert lipschitz_bound(reference("lawnmower").horizon) == pytest.approx(formula)


def test_the_agents_agree_on_that_bound():
    horizon = random_horizon(1, agents=6, decades=2)
    start = solve(horizon, "newton").positions + 1.0
    agreed = solve(horizon, "fista", start=start, rounds=40, groups="agents")
    told = solve(
        horizon, "fista", start=start, rounds=agreed.iterations, lipschitz=lipschitz_bound(horizon)
    )
    assert agreed.iterations < agreed.rounds
    np.testing.assert_allclose(agreed.positions, told.positions, 0, 1e-9)


@pytest.mark.parametrize("p", [2, 3])
def test_fista_is_projected_gradient_on_the_matrix_form(p):
    horizon = random_horizon(3, agents=4, p=p, bearings=0.7)
    form, terms, lipschitz = horizon.matrix_form(), horizon.terms, lipschitz_bound(horizon)
    x = np.random.default_rng(0).normal(0, 10, (horizon.node_count, p))
    balled = np.flatnonzero(terms.radius > 0)
    y = best_auxiliaries(terms, terms.differences(x))[balled]
    z = last = np.append(x, y[np.argsort(terms.kind[balled], kind="stable")])
    for k in range(1, 51):
        ahead = z + (k - 2) / (k + 1) * (z - last)
        last, z = z, ahead - (form.M @ ahead - form.b) / lipschitz
        z[form.balls] *= np.minimum(form.radii / np.linalg.norm(z[form.balls], axis=1), 1)[:, None]
    solution = solve(horizon, "fista", start=x, rounds=50, lipschitz=lipschitz, groups="agents")
    np.testing.assert_allclose(solution.positions.ravel(), z[form.blocks["x"]], 0, 1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "fista", "rounds": 30},
        {"solver": "fista", "tolerance": 0.3},
        {"solver": "accelerated", "rounds": 6},
        {"solver": "accelerated"},
        {"solver": "accelerated", "tolerance": 0.1, "loss": 0.3, "delay": 1, "silent": ["a4"]},
    ],
    ids=str,
)
def test_the_grouping_changes_no_bit(options):
    horizon = random_horizon(2, agents=5, instants=2, p=3, bearings=0.8)
    together = solve(horizon, **options)
    assert np.isfinite(together.positions).all()
    for groups in ("agents", [["a0", "a3"], ["a4", "a1", "a2"]]):
        apart = solve(horizon, groups=groups, **options)
        assert (apart.status, apart.rounds) == (together.status, together.rounds)
        for field in ("positions", "messages_sent", "bytes_sent"):
            np.testing.assert_array_equal(getattr(apart, field), getattr(together, field))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("hops", [1, 3, 5])
def test_a_measurement_travels_one_hop_a_round(method, hops):
    mission = chain(6)
    longer = mission.sightings["range"] + 3.0 * (mission.sightings["target"] == "anchor")
    changed = replace(mission, sightings=mission.sightings.assign(range=longer))
    start = solve(mission.horizon(), "newton").positions
    options = {"start": start} | ({"lipschitz": 600.0} if method == "fista" else {})

    def unmoved(rounds):
        one, other = (
            solve(m.horizon(), method, rounds=rounds, **options).position(f"auv{1 + hops}")
            for m in (mission, changed)
        )
        return (one == other).all()

    # auv1 moves in the first round, and its neighbour hears of that in the second.
    assert unmoved(hops) and not unmoved(hops + 2)


@pytest.mark.parametrize("method", METHODS)
def test_parts_that_share_no_link_run_as_if_alone(method):
    pair, single = (random_horizon(seed, agents=2, instants=1, decades=2 * seed) for seed in (0, 1))
    shifted = single.terms.between(
        single.terms.head + 2, np.where(single.terms.tail < 0, -1, single.terms.tail + 2)
    )
    whole = random_horizon(0, agents=4, instants=1).with_terms(
        pair.terms.join([pair.terms, shifted])
    )
    both = solve(whole, method, rounds=20)
    alone = np.vstack([solve(part, method, rounds=20).positions for part in (pair, single)])
    np.testing.assert_array_equal(both.positions, alone)
