"""The kernel's models and their derivatives, against the formulas of its docstrings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.rows import joined
from tests.estimation import kernel
from tests.estimation.kernel import AGENT, BUOY, LINKS, PEER, PLACES, SHIP, row, sighting

pytestmark = pytest.mark.parametrize("p", [2, 3])

BOW, SECONDS = 0.7, 1.7
SIGHTINGS = pytest.mark.parametrize(
    ("ends", "flag"),
    [((PEER, AGENT), False), *(((AGENT, end), flag) for end in (BUOY, SHIP) for flag in (0, 1))],
)


def full_state(p):
    """At time 0, with every entry far from zero. It is certain, so that no update moves it."""
    places = PLACES / 20 * (np.arange(3) < p)
    rows = [row(kinds.ANCHOR_ROW, 0, SHIP, places[SHIP])]
    for agent in (AGENT, PEER):
        rows += [kernel.start(agent, places[agent], 1.0)]
        rows += [row(kinds.VELOCITY_ROW, 0, agent, (1, BOW, 0))]
    for ends in LINKS:
        for flag in range(1 + (ends[1] >= BUOY)):
            way = (places[ends[1]] - places[ends[0]]) * (-1) ** flag
            rows += [sighting(0, ends, kernel.compass(way, p), flag=flag)]
    state = kernel.filtered(kernel.blank_state(p, places=places), joined(*rows))
    held = np.flatnonzero(q.AXES * state.levels.any(axis=1))
    assert set(state.entries["quantity"][: state.size]) == set(held)
    rng = np.random.default_rng(p)
    state.mean[: state.size] += rng.uniform(0.05, 0.2, state.size) * rng.choice([-1, 1], state.size)
    state.covariance[:], state.owners["odometry"]["usual"] = 0, SECONDS
    return state


def entries(state, quantity, owner):
    held = state.entries[: state.size]
    return np.flatnonzero((held["quantity"] == quantity) & (held["owner"] == owner))


def reader(state, x):
    """Reads a quantity from x, padded with zeros to three axes."""
    return lambda quantity, owner: np.append(x[entries(state, quantity, owner)], np.zeros(3))[:3]


def clockwise(angle):
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])


def ideal_sighting(state, x, ends, flag, bearing):
    """The range, bearing and elevation without noise. The angle off the bow is as measured."""
    get, (agent, target), link = reader(state, x), ends, LINKS[ends]
    there = get(q.POSITION, target) + get(q.ANCHOR_POSITION, target) + state.owners["place"][target]
    way, observer = (there - get(q.POSITION, agent)) * (-1) ** flag, ends[int(flag)]
    square = 0 if flag else min((2 * np.sin((bearing - BOW) / 2)) ** 2, 1)
    scale = 1 + get(q.RANGE_SCALE, agent) + get(q.RANGE_OFF_BOW, agent) * square
    offset = get(q.RANGE_OFFSET, agent) + get(q.ANCHOR_OFFSET, target) + get(q.RANGE_FADING, link)
    offset += get(q.FLEET_OFFSET, 0)
    turn = get(q.BEARING_OFFSET, observer) + get(q.HEADING_WALK, observer)
    turn += get(q.BEARING_FADING, link)
    return kernel.compass(way, state.dimension) * [scale[0], 1, 1] + [offset[0], turn[0], 0]


def misfit(ideal, measured):
    """Measured less ideal, with the angles taken to the right of and above what was measured."""
    turn, rise, elevation = ideal[1] - measured[1], *np.nan_to_num([ideal[2], measured[2]])
    right, ahead, up = np.cos(rise) * np.sin(turn), np.cos(rise) * np.cos(turn), np.sin(rise)
    ahead, up, _ = clockwise(elevation) @ [ahead, up, 0]
    return np.array([measured[0] - ideal[0], -np.arctan2(right, ahead), -np.arctan2(up, ahead)])


@SIGHTINGS
@pytest.mark.parametrize("missing", [[], [0], [2], [1, 2]])
def test_a_sighting_has_the_innovation_and_jacobian_of_its_model(p, ends, flag, missing):
    state = full_state(p)
    x = kernel.moments(state)[0]
    measured = ideal_sighting(state, x, ends, flag, 0.0) + np.array([0.4, -0.2, 0.15])
    measured[missing] = np.nan
    bearing = BOW if 1 in missing else measured[1]

    def innovations(x):
        return misfit(ideal_sighting(state, x, ends, flag, bearing), measured)[~np.isnan(measured)]

    found, jacobian = kernel.updates(state, sighting(0, ends, measured, flag=flag))
    assert_allclose(found, innovations(x), atol=1e-12)
    assert_allclose(jacobian, -kernel.differences(innovations, x, 1e-6), atol=1e-7)


@SIGHTINGS
def test_linearising_elsewhere_is_right_to_second_order(p, ends, flag):
    state = full_state(p)
    get, way = reader(state, state.mean), np.array([1, -2, p - 2])
    sight = get(q.POSITION, ends[1]) + get(q.ANCHOR_POSITION, ends[1]) - get(q.POSITION, ends[0])
    sight += state.owners["place"][ends[1]]
    measured = ideal_sighting(state, state.mean, ends, flag, 0.0) + 0.1
    exact, near, nearer = (
        kernel.updates(state, sighting(0, ends, measured, flag=flag, about=sight + h * way))[0]
        for h in (np.nan, 3e-3, 3e-4)
    )
    assert_allclose(near - exact, 100 * (nearer - exact), rtol=0.05)


def ideal_motion(state, x):
    get, after = reader(state, x), x.copy()
    velocity, angle = get(q.VELOCITY, AGENT), get(q.HEADING_OFFSET, AGENT)[0]
    over_ground = clockwise(-angle - get(q.HEADING_WALK, AGENT)[0]) @ velocity
    rates = {
        q.POSITION: get(q.CURRENT, AGENT) + (1 + get(q.SPEED_SCALE, AGENT)[0]) * over_ground,
        q.ODOMETER: velocity,
        q.HEADING_WALK: get(q.HEADING_DRIFT, AGENT),
    }
    for quantity, rate in rates.items():
        own = entries(state, quantity, AGENT)
        after[own] += SECONDS * rate[: len(own)]
    return after


def moved(state):
    """A `DROPOUT` row moves its agent, and measures nothing."""
    return kernel.moments(kernel.filtered(state, row(kinds.DROPOUT, SECONDS, AGENT)))


def test_a_motion_step_has_the_mean_and_jacobian_of_its_model(p):
    state = full_state(p)
    state.levels[q.ACROSS] = state.levels[q.ALONG]  # so that the noise ignores the covariance
    (x, covariance), noise = kernel.moments(state), moved(state)[1]
    covariance[:] = np.cov(np.random.default_rng(0).normal(size=(len(x), 2 * len(x))))
    jacobian = kernel.differences(lambda x: ideal_motion(state, x), x, 1e-6)
    mean, after = moved(state)
    assert_allclose(mean, ideal_motion(state, x), atol=1e-12)
    assert_allclose(after, jacobian @ covariance @ jacobian.T + noise, atol=1e-7)


def test_a_motion_step_gains_the_integral_of_its_noise(p):
    state = full_state(p)
    state.levels[[q.ALONG, q.ACROSS, q.VERTICAL, q.SLIP, q.HEADING_WALK], AGENT] = 3, 2, 1, 0.5, 0.1
    x, own = kernel.moments(state)[0], entries(state, q.VELOCITY, AGENT)
    axes = clockwise(np.arctan2(*x[own[:2]]))[:p, :p] * [2, 3, 1][:p]
    kick = np.eye(len(x))[:, own] @ axes
    carried = kernel.differences(lambda x: ideal_motion(state, x), x, 1e-6) @ kick
    # What a kick does is linear in the time that is left, so Simpson's rule is exact.
    ways = np.array([kick, kick + carried, carried])
    expected = SECONDS / 6 * np.einsum("kia,kja->ij", ways, ways)
    position, walk = (entries(state, quantity, AGENT) for quantity in (q.POSITION, q.HEADING_WALK))
    expected[position, position] += 0.5**2 * SECONDS * np.linalg.norm(x[own])
    expected[walk, walk] += 0.1**2 * SECONDS
    assert_allclose(moved(state)[1], expected, atol=1e-6)
