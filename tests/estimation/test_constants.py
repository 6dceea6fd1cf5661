"""Changing the priors of steady errors after the fact, and choosing them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from cvxloc.estimation import quantities as q
from cvxloc.estimation.constants import _CHANCES, _LADDER, UNSEEN, reduced_levels, with_priors
from tests.estimation import kernel
from tests.estimation.kernel import AGENT, PEER, Linear


@pytest.mark.parametrize("p", [2, 3])
@pytest.mark.parametrize(
    ("before", "after"), [(1, 1), (1, 0.1), (1, 10), (1, "mixed"), (1, 0), (0, 1)]
)
def test_new_priors_give_what_filtering_with_them_would(p, before, after):
    problem = Linear(p)
    usual, spike = problem.state.levels, _LADDER[0] * q.USUAL[:, None]
    if after == "mixed":
        after = np.random.default_rng(0).lognormal(0, 1.5, usual.shape)

    def levels(factor):
        constant = q.IS_CONSTANT[:, None] & (usual > 0)
        return np.where(constant, np.maximum(factor * usual, spike), usual)

    old, expected = (
        kernel.filtered(problem.state._replace(levels=levels(factor)), problem.rows)
        for factor in (before, after)
    )
    untouched = old.copy()
    found = with_priors(old, levels(after), old.owners)
    mean, covariance = kernel.moments(expected)
    sigma = np.sqrt(covariance.diagonal())
    assert_allclose((kernel.moments(found)[0] - mean) / sigma, 0, atol=1e-5)
    assert_allclose((kernel.moments(found)[1] - covariance) / np.outer(sigma, sigma), 0, atol=1e-5)
    assert_allclose(found.entries["level"][: found.size], expected.entries["level"][: found.size])
    assert (kernel.moments(old)[1] == kernel.moments(untouched)[1]).all()


def posterior(errors, forms, values, sigma, prior=3.0):
    """A state with only these constants, after measuring sums of them. All is in usual sizes."""
    problem = Linear(2, errors=False)
    state = kernel.filtered(problem.state, problem.rows)  # its first entries are written over
    held = [(quantity, owner) for quantity, owner in errors for _ in range(q.AXES[quantity])]
    usual, forms = q.USUAL[[quantity for quantity, _ in held]], np.array(forms, dtype=float)
    for entry, key in enumerate(held):
        state.entries[entry] = *key, 0.0, prior * usual[entry]
        state.slots[key] = held.index(key)
    spread = np.linalg.inv(np.eye(len(held)) / prior**2 + forms.T @ forms / sigma**2)
    state.mean[: len(held)] = usual * (spread @ forms.T @ values) / sigma**2
    state.covariance[: len(held), : len(held)] = spread * np.outer(usual, usual)
    return state


def reduced(state):
    quantity, _, level, presence = reduced_levels(state, q.USUAL)
    return level / q.USUAL[quantity], presence


@pytest.fixture
def to_the_fixed_point(monkeypatch):
    monkeypatch.setattr("cvxloc.estimation.constants._ROUNDS", 40)


def test_errors_that_no_row_shows_keep_their_prior(to_the_fixed_point):
    errors = [(q.RANGE_OFFSET, AGENT), (q.CURRENT, AGENT), (q.RANGE_OFFSET, PEER)]
    level, presence = reduced(posterior(errors, np.zeros((1, 4)), [0], 1.0))
    assert_allclose(level, UNSEEN, rtol=1e-6)
    assert_allclose(presence, 1 - _CHANCES[0], rtol=1e-9)
    assert not len(reduced(kernel.blank_state(2))[0])


@pytest.mark.parametrize("prior", [0.5, 10.0])
@pytest.mark.parametrize("quantity", [q.RANGE_SCALE, q.CURRENT])
@pytest.mark.parametrize(("value", "sigma"), [(0, 0.02), (0.3, 0.1), (1, 1), (4, 1), (8, 0.1)])
def test_a_lone_error_follows_bayes_rule_over_the_ladder(
    quantity, value, sigma, prior, to_the_fixed_point
):
    values = value * np.array([1, -0.5])[: q.AXES[quantity]]
    state = posterior([(quantity, AGENT)], np.eye(len(values)), values, sigma, prior)
    variances = _LADDER**2 + sigma**2
    evidence = -(values @ values / variances + len(values) * np.log(variances)) / 2
    chances = softmax(np.log(_CHANCES) + evidence)
    (level,), (presence,) = reduced(state)
    assert presence == pytest.approx(1 - chances[0], rel=1e-6)
    shrinkage = chances @ (_LADDER**2 / variances)
    assert level**2 / (level**2 + sigma**2) == pytest.approx(shrinkage, rel=1e-6)


def test_the_error_that_explains_the_rows_takes_the_blame():
    errors = [(q.RANGE_OFFSET, AGENT), (q.CURRENT, AGENT), (q.RANGE_SCALE, AGENT)]
    forms = 1 + 0.3 * np.random.default_rng(0).normal(size=(20, 4))  # much alike
    level, presence = reduced(posterior(errors, forms, forms @ [0, 0, 0, 2], 0.05))
    assert presence[2] > 0.999 and presence[:2].max() < 1 - _CHANCES[0]
    assert 1 < level[2] < 4 and level[:2].max() < 0.05


def test_causes_that_cannot_be_told_apart_share_the_blame():
    errors = [(q.RANGE_OFFSET, AGENT), (q.RANGE_SCALE, AGENT)]
    level, presence = reduced(posterior(errors, [[1, 1]], [2], 0.05))
    assert level[0] == pytest.approx(level[1]) and presence[0] == pytest.approx(presence[1])
    assert level @ level > 100 * 0.05**2  # together they explain the row


def test_a_fault_of_one_sensor_makes_it_likelier_in_another():
    def presence(other):
        errors = [(q.RANGE_SCALE, AGENT), (q.RANGE_SCALE, PEER)]
        return reduced(posterior(errors, np.eye(2), [0.2, other], 0.1))[1][0]

    assert presence(1.0) > 2 * presence(0.0)
