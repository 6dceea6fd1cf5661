"""The kernel's models of a gyro, a lever arm and a survey, against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.rows import joined
from tests.estimation import kernel
from tests.estimation.kernel import AGENT, BUOY, PEER, PLACES, row, sighting
from tests.estimation.test_jacobians import clockwise, entries, reader

ARMS = np.array([[0.4, 1.5, -0.3], [-0.8, 0.2, 0.6]])
RATE, SURVEY_SIGMA = 0.3, 0.7
LEVELS = {q.ODOMETER: 1, q.RANGE_NOISE: 0.1, q.BEARING_NOISE: 0.01, q.SPEED_NOISE: 0.1}
LEVELS |= {q.HEADING_NOISE: 0.01, q.ALONG: 0.1, q.ACROSS: 0.1}


def turning(time, agent, rate=RATE, speed=1.0):
    return row(kinds.VELOCITY_ROW, time, agent, (speed, 0, 0), turn=rate, relative=True)


def gyro_state(p, oriented):
    """After a second's turn. It is certain, so that no update moves it."""
    state = kernel.blank_state(p, LEVELS, places=PLACES / 20)
    state.levels[[q.ROTATION, q.GYRO_WALK], :2], state.levels[q.SURVEY, BUOY] = 0.01, 1.0
    state.owners["arm"][:2], state.owners["sigma"][BUOY] = ARMS, SURVEY_SIGMA
    rows = [sighting(1, (AGENT, BUOY), (15, np.nan, np.nan))]
    for agent in (AGENT, PEER):
        start = kernel.start(agent, PLACES[agent] / 20, 1.0)
        start["bow"], start["turn"] = 2.0 - agent if oriented else np.nan, 0.1
        rows += [start, turning(0, agent), turning(1, agent)]
    state = kernel.filtered(state, joined(*rows))
    state.mean[: state.size] += np.random.default_rng(p).uniform(0.4, 0.6, state.size)
    state.covariance[:] = 0
    for agent in () if oriented else (AGENT, PEER):  # else the filter would go over to θ
        both = entries(state, q.ROTATION, agent)
        state.covariance[both, both] = 1.0
    return state


def line_of_sight(state, x, target, oriented):
    get = reader(state, x)

    def antenna(agent):
        own, (a, b, _) = clockwise(RATE) @ ARMS[agent], get(q.ROTATION, agent)
        free = np.array([[a, b, 0], [-b, a, 0], [0, 0, 1]])
        turn = clockwise(-get(q.GYRO_WALK, agent)[0]) if oriented else free
        return get(q.POSITION, agent) + turn @ own

    surveyed = state.owners["place"][BUOY] + SURVEY_SIGMA * get(q.SURVEY, BUOY)
    return (surveyed if target == BUOY else antenna(PEER)) - antenna(AGENT)


@pytest.mark.parametrize("p", [2, 3])
@pytest.mark.parametrize("target", [PEER, BUOY])
@pytest.mark.parametrize("oriented", [True, False])
def test_a_sighting_between_antennas(p, target, oriented):
    state = gyro_state(p, oriented)

    def ideal(x):
        way = line_of_sight(state, x, target, oriented)
        bearing = np.arctan2(way[0], way[1]) + reader(state, x)(q.GYRO_WALK, AGENT)[0] - RATE
        return np.array([np.linalg.norm(way), bearing])[: 1 + oriented]

    mean, misses = state.mean[: state.size].copy(), np.array([0.05, 1e-4])[: 1 + oriented]
    value = np.append(ideal(mean) + misses, [np.nan] * 2)[:3]
    innovations, jacobian = kernel.updates(
        state, sighting(1, (AGENT, target), value, relative=True)
    )
    assert_allclose(innovations, misses, rtol=1e-6)
    # Without an elevation, the measured direction in 3D is level, and so is the bearing's slope.
    assert_allclose(jacobian, kernel.differences(ideal, mean, 1e-6), atol=1e-4)


def test_steady_turning_follows_the_chords_of_a_circle():
    state = kernel.blank_state(2, LEVELS | {q.ALONG: 10, q.ACROSS: 10, q.HEADING_NOISE: 1e-4})
    state.levels[q.GYRO_WALK, AGENT], state.levels[q.SPEED_NOISE, AGENT] = 1e-9, 1e-4
    start, radius, steps = kernel.start(AGENT, np.zeros(3), 1e-6), 10.0, 12
    start["bow"], start["turn"] = -np.pi / 2, 1e-9  # its own north is the world's east
    chord = 2 * radius * np.sin(RATE / 2)
    rows = joined(start, *(turning(k, AGENT, speed=chord) for k in range(steps + 1)))
    rows = joined(rows, kernel.reports([steps]))
    estimates = kernel.empty_estimates(state, rows)
    kernel.filtered(state, rows, estimates)
    end, angle = estimates[0, AGENT], RATE * steps
    assert_allclose(
        end["position"][:2], radius * np.array([np.sin(angle), np.cos(angle) - 1]), atol=1e-3
    )
    assert end["heading"] == pytest.approx(np.pi / 2 + angle)
