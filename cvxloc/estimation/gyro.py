"""Following a heading without a compass.

Turn rates add up to a heading in the agent's own frame. With each turn Δ, that frame's error θ
gains scale · Δ and a random walk in |Δ|; with time, a drift and another random walk. A vehicle
that turns a little later than its rows say, as when they are its commands, adds lag · rate.
"""

import math

from cvxloc.estimation import quantities as q
from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.entries import entry_of, reset, vector
from cvxloc.estimation.heading import has_gyro, is_oriented, lever_arm, put_rotation, rotation
from cvxloc.estimation.kalman import begin, disturb, put, put_vector, shear, spread, unlearnt
from cvxloc.estimation.motion import forget_velocity, integrate, turn_at_random
from cvxloc.estimation.schedule import is_overdue, note_time
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import LINEAR, times, turning, wrapped
from cvxloc.solvers.likelihood import REJECTED

_UNSEEN_TURN = 0.1  # radians a second, while a gyro is silent
_LAG_TIME = 0.2  # seconds over which a turn rate is smoothed, to stand for one that lags
_JITTER_ROWS = 50  # over which the change of a turn rate from row to row is averaged


@compiled
def disorient(state: State, tape: Tape, body: int) -> None:
    """Forget θ. A point anywhere on the unit circle has the mean 0 and the variance ½."""
    first = entry_of(state, tape, q.ROTATION, body)
    for axis in range(2):
        reset(state, tape, first + axis, 0.0, math.sqrt(0.5))
    state.owners[body].oriented = False


@compiled
def orient(state: State, tape: Tape, body: int, angle: float, sigma: float) -> None:
    """Give θ this prior."""
    owner = state.owners[body]
    if not owner.oriented and state.slots[q.ODOMETER, body] < 0:
        forget_velocity(state, tape, body)  # which was in the world's frame
    reset(state, tape, entry_of(state, tape, q.GYRO_WALK, body), angle, sigma)
    entry_of(state, tape, q.GYRO_DRIFT, body)
    owner.oriented = True


@compiled
def seek_heading(state: State, tape: Tape, body: int) -> None:
    """Go over from r to θ, once r points somewhere."""
    owner = state.owners[body]
    if is_oriented(state, body):
        return
    first = state.slots[q.ROTATION, body]
    if first < 0:
        disorient(state, tape, body)
        return
    length, angle = rotation(state, body)
    # At rest, noise in the speeds draws r to zero, but it must stay within reach of its circle.
    least, arm = max(1 - 2 * length, 0.0) ** 2 / 2, lever_arm(state, body, owner.time)[0]
    for entry in range(first, first + 2):
        begin(state)
        put(state, entry, 1.0)
        put_vector(state, state.slots[q.POSITION, body], 2, times(-1.0, arm))  # the antenna stays
        lacking, arm = max(least - state.covariance[entry, entry], 0.0), turning(arm)
        disturb(state, tape, lacking, unlearnt(lacking))
    slope = times(1 / max(length, LINEAR) ** 2, turning(vector(state, first, 2)))
    begin(state)
    put_vector(state, first, 2, slope)
    if length > LINEAR and spread(state) < LINEAR**2:
        orient(state, tape, body, angle, 0.0)
        begin(state)
        put_vector(state, first, 2, slope)
        shear(state, tape, state.slots[q.GYRO_WALK, body])


@compiled
def _turn(state: State, tape: Tape, body: int, angle: float, is_clear: bool) -> None:
    variance = state.levels[q.TURN_WALK, body] ** 2 * abs(angle)
    turn_at_random(state, tape, body, (body, q.TURN_WALK, variance, q.NO_LEVEL, 0.0))
    # On a straight, the turns are all noise, and would teach that the gyro is to be ignored.
    if is_clear and state.owners[body].oriented and state.levels[q.TURN_SCALE, body] > 0:
        scale = entry_of(state, tape, q.TURN_SCALE, body)
        integrate(state, tape, state.slots[q.GYRO_WALK, body], scale, angle)


@compiled
def face(state: State, tape: Tape, body: int, bow: float) -> None:
    """Set an agent's heading. Until its first, its antenna has stood in for it."""
    owner, first = state.owners[body], state.slots[q.POSITION, body]
    is_first, owner.bow = math.isnan(owner.bow), bow
    own, world = lever_arm(state, body, owner.steered.last)
    for axis in range(2 if is_first and (own[0] or own[1]) else 0):
        begin(state)
        put_rotation(state, body, (axis - 1.0, -1.0 * axis, 0.0), own, world)
        shear(state, tape, first + axis)
        state.mean[first + axis] -= world[axis]


@compiled
def begin_steering(state: State, tape: Tape, body: int, time: float) -> None:
    """A bearing from the bow, before any turn rate, sets the zero of the agent's own frame."""
    owner = state.owners[body]
    owner.last_bow, owner.steered.last, owner.integrates = 0.0, time, True
    face(state, tape, body, 0.0)


@compiled
def use_steering(state: State, tape: Tape, row: Record) -> None:
    """Take a velocity row's heading or turn rate."""
    body, owner, step = row.agent, state.owners[row.agent], state.header[0].step
    first, integrates = owner.steered.usual == 0, math.isnan(row.bow)
    before = 0.0 if integrates and math.isnan(owner.bow) else owner.bow
    seconds = row.time - owner.steered.last if owner.steered.last > -math.inf else 0.0
    if integrates:
        late = is_overdue(owner.steered, row.time, step)
        silent = seconds - max(owner.steered.usual, step * first) if late and seconds else 0.0
        rate, angle = row.turn, row.turn * (seconds - silent)
        doubt = silent**2 * (_UNSEEN_TURN**2 + max(rate**2, owner.rate**2))
        if doubt > (2 * LINEAR) ** 2:
            disorient(state, tape, body)
        else:
            turn_at_random(state, tape, body, unlearnt(doubt))
    else:
        angle = 0.0 if math.isnan(before) else wrapped(row.bow - before)
        rate = angle / seconds if seconds > 0 else 0.0
    if has_gyro(state, body) and seconds > 0:
        _turn(state, tape, body, angle, not first and rate**2 > REJECTED**2 * owner.jitter / 2)
        change = (rate - owner.lagging) * (1 - math.exp(-seconds / _LAG_TIME))
        owner.lagging += change
        if owner.oriented and state.levels[q.TURN_LAG, body] > 0:
            lag = entry_of(state, tape, q.TURN_LAG, body)
            integrate(state, tape, state.slots[q.GYRO_WALK, body], lag, change)
        owner.changes = min(owner.changes + 1, _JITTER_ROWS)
        owner.jitter += ((rate - owner.rate) ** 2 - owner.jitter) / owner.changes
    owner.rate, owner.integrates = rate, integrates
    note_time(owner.steered, row.time)
    face(state, tape, body, before + angle if integrates else row.bow)
