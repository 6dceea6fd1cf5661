"""The filter, the smoother and the gradient, against dense algebra and finite differences."""

from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxloc.estimation import passes
from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.evidence import mixture
from cvxloc.estimation.report import _UNSEEN_OFFSET
from cvxloc.estimation.rows import blank_rows, joined
from cvxloc.solvers.likelihood import OUTLIERS
from tests.estimation import kernel
from tests.estimation.kernel import AGENT, BUOY, PEER, Linear, row

TIMES = np.linspace(0.0, 21.0, 8)
LEARNT = [k for k, kind in enumerate(q.TABLE) if kind.process not in ("motion", "constant")]
PROBLEMS = pytest.mark.parametrize(("p", "errors"), [(2, False), (3, False), (2, True), (3, True)])

plain_mixture = np.vectorize(getattr(mixture, "py_func", mixture))  # compiled, it has no way in


def assert_positions(problem, estimates, smoothed):
    for agent in (AGENT, PEER):
        for time, estimate in zip(TIMES, estimates[:, agent], strict=True):
            mean, covariance, _ = problem.position(agent, time, np.inf if smoothed else time)
            assert_allclose(estimate.position[: problem.p], mean, atol=1e-7)
            assert_allclose(estimate.covariance[: problem.p, : problem.p], covariance, atol=1e-7)


def assert_smooths(problem, rows):
    estimates = kernel.empty_estimates(problem.state, rows)
    state, _, adjoint = passes.there_and_back(problem.state, rows, estimates)
    assert state.header["evidence"][0] == pytest.approx(problem.evidence(), abs=1e-7)
    assert_positions(problem, estimates, smoothed=True)

    # Leaving one out has a closed form. A fix's axes follow the estimate, so its parts are skipped.
    precision, (number, part) = np.linalg.inv(problem.covariance), problem.cells
    variance, kind = 1 / np.diag(precision), problem.rows["kind"][number]
    expected = np.transpose([precision @ problem.innovations * variance, variance - problem.noise])
    checks = rows["check"][~np.isin(rows["kind"], (kinds.REPORT, kinds.DROPOUT))]
    found = checks[number, np.where(kind == kinds.DEPTH_ROW, 0, part)]
    assert_allclose(found[kind != kinds.FIX_ROW], expected[kind != kinds.FIX_ROW], rtol=1e-6)
    return adjoint


@PROBLEMS
def test_the_filter_conditions_on_the_rows_so_far(p, errors):
    problem = Linear(p, errors)
    rows = joined(problem.rows, kernel.reports(TIMES))
    estimates = kernel.empty_estimates(problem.state, rows)
    state = kernel.filtered(problem.state, rows, estimates)
    assert state.header["evidence"][0] == pytest.approx(problem.evidence(), abs=1e-7)
    assert_positions(problem, estimates, smoothed=False)


@PROBLEMS
def test_the_smoother_conditions_on_all_rows(p, errors):
    problem = Linear(p, errors)
    rows = joined(problem.rows, kernel.reports(TIMES))
    assert_smooths(problem, rows)
    assert_smooths(problem, rows)  # the checks that the first pass left must change nothing


@pytest.mark.parametrize("p", [2, 3])
def test_a_log_taped_in_stretches_gives_the_same(p, monkeypatch):
    problem = Linear(p)
    rows = joined(problem.rows, kernel.reports(TIMES))
    gradient = assert_smooths(problem, rows.copy()).gradient
    # These rows only cut the motion into shorter steps, which fill the tape.
    count = 20 * passes.PAST_ROWS
    filler = blank_rows(count, kinds.DROPOUT, np.linspace(0.01, TIMES[-1], count))
    monkeypatch.setattr(passes, "backward", Mock(wraps=passes.backward))
    adjoint = assert_smooths(problem, joined(rows, filler))
    assert passes.backward.call_count >= 3
    others = ~np.isin(np.arange(len(q.TABLE)), (q.ALONG, q.ACROSS))
    assert_allclose(adjoint.gradient[others], gradient[others], atol=1e-6)
    assert_allclose(adjoint.gradient[~others].sum(0), gradient[~others].sum(0), atol=1e-6)


def test_intervals_allow_for_anchor_offsets_beyond_their_prior():
    level = _UNSEEN_OFFSET / 10
    problem = Linear(3, ANCHOR_OFFSET=level)
    rows = joined(problem.rows, kernel.reports(TIMES))
    kernel.filtered(problem.state, rows, estimates := kernel.empty_estimates(problem.state, rows))
    for time, estimate in zip(TIMES, estimates[:, AGENT], strict=True):
        _, covariance, slopes = problem.position(AGENT, time, until=time)
        expected = covariance + (_UNSEEN_OFFSET**2 - level**2) * slopes @ slopes.T
        assert_allclose(estimate.covariance, expected, atol=1e-8)


def racing(p):
    """Velocity rows and fixes, so fast that errors of centimetres hardly turn the track."""
    rng, velocity = np.random.default_rng(p), np.array([6e3, -8e3, 0])
    levels = {q.ALONG: 0.05, q.ACROSS: 0.2, q.VERTICAL: 0.1, q.ODOMETER: 1, q.SLIP: 1e-3}
    levels |= {q.SPEED_NOISE: 0.1, q.HEADING_NOISE: 2e-5, q.HEADING_WALK: 1e-5}
    levels |= {q.SPEED_SCALE: 1e-5, q.HEADING_OFFSET: 1e-5, q.HEADING_DRIFT: 1e-6, q.CURRENT: 0.1}
    start = kernel.start(AGENT, 0.0, 1.0)
    state, rows = kernel.filtered(kernel.blank_state(p, levels), start), []
    state.mean[state.slots[q.VELOCITY, AGENT] :][:p] = velocity[:p]
    for time in np.cumsum(rng.uniform(0.3, 1.0, 30)):
        measured = np.nan_to_num(kernel.compass(velocity + rng.normal(0, 0.3, 3), p))
        place = velocity * (time + 0.1) + rng.normal(0, 0.3, 3)
        rows += [row(kinds.VELOCITY_ROW, time, AGENT, measured)]
        rows += [row(kinds.FIX_ROW, time + 0.1, AGENT, place, sigma=0.2)]
    return state, joined(*rows)


def slope_of_evidence(state, rows, quantity, step):
    def evidence(logs):
        levels = state.levels.copy()
        levels[quantity] *= np.exp(logs)
        return kernel.filtered(state._replace(levels=levels), rows).header["evidence"][0]

    return kernel.differences(evidence, np.zeros(len(state.owners)), step)


def spinning():
    """An agent with a gyro that turns on the spot, where its bearings are linear in its heading."""
    levels = {q.ALONG: 1e-6, q.ACROSS: 1e-6, q.BEARING_NOISE: 0.01}
    state, rng = kernel.blank_state(2, levels), np.random.default_rng(0)
    state.levels[[q.GYRO_WALK, q.TURN_WALK], AGENT] = 0.01, 0.02
    start = kernel.start(AGENT, 0.0, 1e-3)
    start["bow"], start["turn"] = 0.0, 0.1
    rows, way = [start], kernel.PLACES[BUOY] * [1, 1, 0]
    for time in range(20):
        bearing = np.arctan2(way[0], way[1]) - 0.3 * time + rng.normal(0, 0.03)
        rows.append(kernel.row(kinds.VELOCITY_ROW, time, turn=0.3, relative=True))
        value = np.nan, bearing, np.nan
        rows.append(kernel.sighting(time, (AGENT, BUOY), value, relative=True, about=way))
    return state, joined(*rows)


@pytest.mark.parametrize("quantity", LEARNT, ids=lambda k: q.TABLE[k].name)
def test_the_gradient_is_the_slope_of_the_evidence(quantity):
    cases = [(problem.state, problem.rows, 1e-6) for problem in (Linear(2), Linear(3))]
    cases += [(*racing(2), 2e-3), (*racing(3), 2e-3), (*spinning(), 2e-3)]
    largest = 0.0
    for state, rows, tolerance in cases:
        expected = slope_of_evidence(state, rows, quantity, 1e-4)
        gradient = passes.there_and_back(state, rows)[2].gradient[quantity]
        assert_allclose(gradient, expected, atol=tolerance)
        largest = max(largest, np.abs(expected).max())
    assert largest > 0.1, "no problem here shows this level"


def lone_range(miss, start_sigma):
    """A start, and one range of σ = 0.5 that may be an outlier."""
    state = kernel.blank_state(2, {q.ALONG: 0.3, q.ACROSS: 0.3, q.RANGE_NOISE: 0.5})
    state.header["outliers"], way = OUTLIERS, kernel.PLACES[BUOY] * [1, 1, 0]
    measured = np.linalg.norm(way) + miss, np.nan, np.nan
    sighting = kernel.sighting(0.3, (AGENT, BUOY), measured, about=way)
    return state, joined(kernel.start(AGENT, 0.0, start_sigma), sighting)


def test_a_row_that_the_others_vouch_for_counts_in_full_after_a_vague_start():
    state, rows = lone_range(0.0, start_sigma=50.0)
    rows["check"][-1, 0] = 0.5, 0.05  # one σ from what the others predict
    covariance = kernel.filtered(state, rows).covariance[:2, :2]
    assert np.sqrt(np.linalg.eigvalsh(covariance)[0]) == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("miss", [0.5, 3.0, 40.0])
def test_an_outlier_pulls_its_noise_in_full_and_the_motion_by_its_weight(miss):
    """With outliers the gradient is not exact, as the backward pass sees a Gaussian of S / w."""
    state, rows = lone_range(miss, start_sigma=0.3)
    _, fits, adjoint = passes.there_and_back(state, rows)
    weight = plain_mixture(fits["surprise"][-1, 0], OUTLIERS)[2]
    for quantity, share in ((q.RANGE_NOISE, 1), (q.ALONG, weight)):
        expected = share * slope_of_evidence(state, rows, quantity, 1e-4)
        assert_allclose(adjoint.gradient[quantity], expected, rtol=1e-5)


@pytest.mark.parametrize("outliers", [0.0, OUTLIERS, 0.5])
def test_the_mixture_is_a_density_and_its_weight_is_its_slope(outliers):
    # The substitution r = tan(angle) brings the tails within reach of the midpoint rule.
    innovations = np.tan(np.pi * ((np.arange(2000) + 0.5) / 2000 - 0.5))
    log_density, core, _ = plain_mixture(innovations**2, outliers)
    shares = np.exp(log_density) * (1 + innovations**2) * np.pi / 2000
    assert (shares.sum(), shares @ core) == pytest.approx((1, 1 - outliers), abs=1e-9)

    surprise = np.geomspace(1e-2, 1e6, 40)
    above, below = (plain_mixture(surprise * (1 + h), outliers)[0] for h in (1e-5, -1e-5))
    assert_allclose(
        plain_mixture(surprise, outliers)[2], (below - above) / (1e-5 * surprise), rtol=1e-6
    )
