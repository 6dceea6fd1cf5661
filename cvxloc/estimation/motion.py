"""How a body moves between rows.

Its velocity w, as its own sensor would measure it, is a random walk. Its position follows

    ṗ = c + (1 + k) R(−θ) w,

with the current c, the speed error k and the heading error θ. Held in the sensor's frame, w is
measured linearly, so velocity rows alone can never seem to reveal those errors.
"""

import math

from cvxloc.estimation import quantities as q
from cvxloc.estimation.compiled import compiled
from cvxloc.estimation.entries import entry_of, reset, value, vector
from cvxloc.estimation.heading import is_oriented, put_rotation, rotation, walk_of
from cvxloc.estimation.kalman import Parts, begin, disturb, put, put_vector, shear, unlearnt
from cvxloc.estimation.schedule import is_overdue
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import UP, Triple, dot, frame, load, norm, plus, times, turned
from cvxloc.mission.series import UNKNOWN_SPEED


@compiled
def unknown_speed(state: State, body: int) -> float:
    return float(max(state.owners[body].pace, UNKNOWN_SPEED))


@compiled
def _axis(axis: int) -> Triple:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@compiled
def _sensor_errors(state: State, body: int) -> tuple[float, float]:
    """1 + k and θ. Until a gyro's θ is found, r holds both, if there are velocities to turn."""
    if is_oriented(state, body):
        return 1 + value(state, state.slots[q.SPEED_SCALE, body]), rotation(state, body)[1]
    return rotation(state, body) if _seeks(state, body) else (1.0, 0.0)


@compiled
def _seeks(state: State, body: int) -> bool:
    return bool(state.slots[q.ODOMETER, body] >= 0 and not is_oriented(state, body))


@compiled
def _over_ground(velocity: Triple, scale: float, angle: float, seeks: bool) -> Triple:
    level = times(scale, turned(velocity, -angle))
    return level[0], level[1], velocity[2] if seeks else level[2]


@compiled
def accelerate(
    state: State, tape: Tape, body: int, direction: Triple, seconds: float, rate: Parts
) -> None:
    """White acceleration along a direction: the covariance q [Δt³/3, Δt²/2; Δt²/2, Δt].

    That is the sum of two of rank one: a change of velocity at half time, and a change of place.
    """
    slots, axes = state.slots[:, body], state.header[0].dimension
    scale, angle = _sensor_errors(state, body)
    over_ground = _over_ground(direction, scale, angle, _seeks(state, body))
    for lever, gain, span in ((seconds / 2, 1.0, seconds), (seconds, 0.0, seconds / 12)):
        begin(state)
        put_vector(state, slots[q.POSITION], axes, times(lever, over_ground))
        put_vector(state, slots[q.ODOMETER], axes, times(lever, direction))
        if gain:
            put_vector(state, slots[q.VELOCITY], axes, direction)
        parts = rate[0], rate[1], rate[2] * span, rate[3], rate[4] * span
        disturb(state, tape, parts[2] + parts[4], parts)


@compiled
def swerve(state: State, tape: Tape, body: int) -> None:
    """A sudden change of velocity, at some time in the last second."""
    for axis in range(state.header[0].dimension):
        accelerate(state, tape, body, _axis(axis), 1.0, unlearnt(unknown_speed(state, body) ** 2))


@compiled
def _travel(state: State, tape: Tape, body: int, seconds: float, in_gap: bool) -> None:
    slots, axes = state.slots[:, body], state.header[0].dimension
    scale, angle = _sensor_errors(state, body)
    velocity = vector(state, slots[q.VELOCITY], axes)
    aligned, current = turned(velocity, -angle), vector(state, slots[q.CURRENT], 2)
    seeks = _seeks(state, body)
    for axis in range(axes):
        begin(state)
        scale = 1.0 if seeks and axis == 2 else scale
        by_velocity = times(seconds * scale, turned(_axis(axis), angle))
        put_vector(state, slots[q.VELOCITY], axes, by_velocity)
        # A sensor that is silent shows nothing of its errors.
        if not (in_gap or seeks):
            put(state, slots[q.SPEED_SCALE], seconds * aligned[axis])
        if axis < 2 and not in_gap and slots[q.ODOMETER] >= 0:
            gradient = times(seconds if seeks else seconds * scale, _axis(axis))
            put_rotation(state, body, gradient, velocity, aligned)
            if slots[q.CURRENT] >= 0:
                put(state, slots[q.CURRENT] + axis, seconds)
        shear(state, tape, slots[q.POSITION] + axis)
        state.mean[slots[q.POSITION] + axis] += seconds * (current[axis] + scale * aligned[axis])
        if slots[q.ODOMETER] >= 0:
            integrate(state, tape, slots[q.ODOMETER] + axis, slots[q.VELOCITY] + axis, seconds)


@compiled
def integrate(state: State, tape: Tape, total: int, rate: int, seconds: float) -> None:
    begin(state)
    put(state, rate, seconds)
    shear(state, tape, total)
    state.mean[total] += seconds * state.mean[rate]


@compiled
def _walk(state: State, tape: Tape, first: int, axes: int, variance: Parts) -> None:
    for entry in range(first, first + axes * (first >= 0)):
        begin(state)
        put(state, entry, 1.0)
        disturb(state, tape, variance[2] + variance[4], variance)


@compiled
def turn_at_random(state: State, tape: Tape, body: int, variance: Parts) -> None:
    if is_oriented(state, body):
        _walk(state, tape, state.slots[walk_of(state, body), body], 1, variance)
    else:
        _walk(state, tape, state.slots[q.ROTATION, body], 2, unlearnt(variance[2]))


@compiled
def _wander(state: State, tape: Tape, body: int, seconds: float, in_gap: bool) -> None:
    slots, levels, axes = state.slots[:, body], state.levels[:, body], state.header[0].dimension
    first = slots[q.VELOCITY]
    level = vector(state, first, 2)
    along, across, _ = frame(level)
    # Along and across differ only as far as the direction of travel is known.
    doubt = state.covariance[first, first] + state.covariance[first + 1, first + 1]
    known = (1 + dot(level, level) / (dot(level, level) + doubt + 1e-12)) / 2
    known = 0.5 if in_gap else known  # the levels were learnt with the rows that are missing now
    for direction, share in ((along, known), (across, 1 - known)):
        first_rate, second_rate = share * levels[q.ALONG] ** 2, (1 - share) * levels[q.ACROSS] ** 2
        rate = body, q.ALONG, first_rate, q.ACROSS, second_rate
        accelerate(state, tape, body, direction, seconds, rate)
    if axes == 3:
        rate = body, q.VERTICAL, levels[q.VERTICAL] ** 2, q.NO_LEVEL, 0.0
        accelerate(state, tape, body, UP, seconds, rate)
    if slots[q.ODOMETER] >= 0:
        slip = levels[q.SLIP] ** 2 * (seconds * norm(vector(state, first, axes)))
        _walk(state, tape, slots[q.POSITION], axes, (body, q.SLIP, slip, q.NO_LEVEL, 0.0))
    if _seeks(state, body):  # the product of the doubts in r and w, which the linearisation omits
        owner, turn = state.owners[body], slots[q.ROTATION]
        lasts = max(owner.odometry.usual, owner.time + seconds - owner.odometry.last)
        product = doubt * (state.covariance[turn, turn] + state.covariance[turn + 1, turn + 1])
        _walk(state, tape, slots[q.POSITION], 2, unlearnt(product * lasts * seconds))
    walk = walk_of(state, body)
    turn_at_random(state, tape, body, (body, walk, levels[walk] ** 2 * seconds, q.NO_LEVEL, 0.0))
    if min(slots[walk], slots[walk + 1]) >= 0:
        integrate(state, tape, slots[walk], slots[walk + 1], seconds)


@compiled
def forget_velocity(state: State, tape: Tape, body: int) -> None:
    for axis in range(state.header[0].dimension):
        reset(state, tape, state.slots[q.VELOCITY, body] + axis, 0.0, unknown_speed(state, body))


@compiled
def predict(state: State, tape: Tape, body: int, time: float) -> None:
    """Bring a body to this time. Each keeps its own clock, as the others' motion is independent."""
    owner = state.owners[body]
    if owner.fixed:
        return
    if state.slots[q.POSITION, body] < 0:
        for quantity in (q.POSITION, q.VELOCITY):
            entry_of(state, tape, quantity, body)
        forget_velocity(state, tape, body)
        owner.time = time
    elif time > owner.time:
        in_gap = owner.odometry.usual > 0 and is_overdue(owner.odometry, time, 0.0)
        _travel(state, tape, body, time - owner.time, in_gap)
        _wander(state, tape, body, time - owner.time, in_gap)
        owner.time = time


@compiled
def position_of(state: State, body: int) -> Triple:
    owner, axes = state.owners[body], state.header[0].dimension
    if not owner.located:
        return math.nan, math.nan, math.nan
    if not owner.fixed:
        return vector(state, state.slots[q.POSITION, body], axes)
    learnt = plus(load(owner.place), 1.0, vector(state, state.slots[q.ANCHOR_POSITION, body], 2))
    return plus(learnt, owner.sigma, vector(state, state.slots[q.SURVEY, body], axes))
