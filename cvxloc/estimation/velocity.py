"""The model of a velocity row: the mean of the sensor's velocity since its row before.

The noise is the speed's along the track, and the heading's times the speed across it. A row that
surprises is a manoeuvre, unless no vehicle could make it.
"""

import math

from cvxloc.estimation import quantities as q
from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.doubt import ALARM, add_doubt
from cvxloc.estimation.entries import entry_of, reset, vector
from cvxloc.estimation.evidence import mixture, observe
from cvxloc.estimation.gyro import face, use_steering
from cvxloc.estimation.heading import bow_at, is_oriented
from cvxloc.estimation.kalman import Parts, begin, put, put_vector, shear, spread, unlearnt
from cvxloc.estimation.motion import accelerate, forget_velocity
from cvxloc.estimation.schedule import is_overdue, note_time
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import Triple, dot, frame, norm, plus, times, turning
from cvxloc.mission.series import UNKNOWN_SPEED
from cvxloc.solvers.likelihood import REJECTED

_ERRORS = q.ODOMETER, q.SPEED_SCALE, q.HEADING_OFFSET, q.CURRENT, q.HEADING_WALK, q.HEADING_DRIFT


@compiled
def _measured(row: Record, heading: float, predicted: Triple, axes: int) -> tuple[Triple, int]:
    """The row as a vector, which the prediction completes, and how many of its parts are known."""
    speed, pitch = row.value[0], row.value[2]
    if math.isnan(heading):
        return times(abs(speed), frame(predicted)[0]), 1 if speed else axes
    if math.isnan(pitch):
        level = speed if row.flag else math.sqrt(max(speed**2 - predicted[2] ** 2, 0.0))
        level, up, axes = math.copysign(level, speed), predicted[2], 2
    else:
        level, up = speed * math.cos(pitch), speed * math.sin(pitch)
    return (level * math.sin(heading), level * math.cos(heading), up), axes


@compiled
def _noise(state: State, agent: int, speed: float, part: int) -> Parts:
    along = state.levels[q.SPEED_NOISE, agent] ** 2
    if part == 0:
        return agent, q.SPEED_NOISE, along, q.NO_LEVEL, 0.0
    # Near rest there is no track to be along, and the speed's noise acts every way.
    across = (speed * state.levels[q.HEADING_NOISE, agent]) ** 2
    return agent, q.HEADING_NOISE, across, q.SPEED_NOISE, along * (along / (along + speed**2)) ** 2


@compiled
def _form(state: State, entry: int, seconds: float, direction: Triple) -> float:
    """Build the form of the mean velocity's part in a direction, and return its value."""
    axes = state.header[0].dimension
    begin(state)
    put_vector(state, entry, axes, times(1 / seconds, direction))
    return dot(direction, vector(state, entry, axes)) / seconds


@compiled
def _allow_manoeuvres(
    state: State, tape: Tape, agent: int, entry: int, seconds: float, measured: Triple, parts: int
) -> float:
    """Widen the change of velocity along, across and above the track, each as far as the row shows
    a manoeuvre there. Returns the probability of the likeliest."""
    header, likeliest = state.header[0], 0.0
    predicted = times(1 / seconds, vector(state, entry, header.dimension))
    axes = frame(predicted if parts != 2 else (predicted[0], predicted[1], 0.0))
    for part in range(parts):
        noise = _noise(state, agent, max(norm(measured), norm(predicted)), part)
        change = dot(axes[part], measured) - _form(state, entry, seconds, axes[part])
        surprise = change**2 / (spread(state) + noise[2] + noise[4])
        chance = 1 - mixture(surprise, header.manoeuvres)[1]
        likeliest = max(likeliest, chance)
        if chance > header.manoeuvres and not state.owners[agent].dropout:
            # The interval's mean shows a third of the variance of a change at an unknown time.
            rate = unlearnt(3 * (chance * change) ** 2 / seconds)
            accelerate(state, tape, agent, axes[part], seconds, rate)
            header.evidence += chance * math.log(header.manoeuvres)
    return likeliest


@compiled
def _keep_speed(state: State, agent: int, predicted: Triple, best: Triple) -> None:
    """A change δ across the track is a turn, which takes δ² / 2|w| from the part along it."""
    along, across = state.levels[q.ALONG, agent] ** 2, state.levels[q.ACROSS, agent] ** 2
    aside = dot(frame(predicted)[1], best)
    lost = min(aside**2 / (2 * dot(predicted, predicted) + 1e-12), 1.0) * across / (along + across)
    for axis in range(2):
        state.mean[state.slots[q.VELOCITY, agent] + axis] -= lost * predicted[axis]


@compiled
def _turn_covariance(state: State, tape: Tape, agent: int, before: Triple) -> None:
    """What is known of the speed stays with the track as it turns. Three shears make a rotation."""
    first = state.slots[q.VELOCITY, agent]
    along, across = state.levels[q.ALONG, agent] ** 2, state.levels[q.ACROSS, agent] ** 2
    after = vector(state, first, 2)
    doubt = state.covariance[first, first] + state.covariance[first + 1, first + 1]
    sine = 2 * dot(after, turning(before)) / (dot(after, after) + dot(before, before) + 2 * doubt)
    sine *= max(across - along, 0.0) / (along + across)
    for step in range(3):
        begin(state)
        put(state, first + 1 - step % 2, -sine if step % 2 else math.tan(math.asin(sine) / 2))
        shear(state, tape, first + step % 2)


@compiled
def _measure(
    state: State, tape: Tape, row: Record, fit: Record, entry: int, seconds: float
) -> None:
    header, agent, owner = state.header[0], row.agent, state.owners[row.agent]
    predicted = times(1 / seconds, vector(state, entry, header.dimension))
    heading = row.value[1] + fit.bows[0] if row.relative else row.value[1]
    measured, parts = _measured(row, heading, predicted, header.dimension)
    change, first = plus(measured, -1.0, predicted), owner.odometry.last == -math.inf
    reach = REJECTED * math.hypot(UNKNOWN_SPEED, norm(predicted))
    possible = first or header.outliers == 0 or norm(change) <= reach
    if possible and _allow_manoeuvres(state, tape, agent, entry, seconds, measured, parts) < 0.5:
        owner.dropout = False
    elif possible and not owner.dropout:
        if not first and row.time - owner.steady > header.window:
            owner.swerved = row.time
            if row.value[0] == 0:  # also what a sensor writes when it has lost its lock
                add_doubt(owner, row.time, 2 * ALARM)
        owner.steady = row.time
    else:
        fit.used, fit.surprise[0], fit.residual[0] = True, math.inf, norm(change)
        fit.sigma[0] = state.levels[q.SPEED_NOISE, agent]
        return

    # Noise laid along the measured direction would shorten the velocity, so take the best one.
    noise = _noise(state, agent, norm(measured), 1)
    _form(state, entry, seconds, frame(measured)[1])
    best = plus(predicted, spread(state) / (spread(state) + noise[2] + noise[4]), change)
    _keep_speed(state, agent, predicted, best)
    before = vector(state, state.slots[q.VELOCITY, agent], 2)
    axes = frame(best if parts != 2 else (best[0], best[1], 0.0))
    for part in range(parts):
        innovation = dot(axes[part], measured) - _form(state, entry, seconds, axes[part])
        observe(state, tape, fit, part, innovation, _noise(state, agent, norm(best), part), 1.0)
    _turn_covariance(state, tape, agent, before)


@compiled
def use_velocity(state: State, tape: Tape, row: Record, fit: Record) -> None:
    header, agent, owner = state.header[0], row.agent, state.owners[row.agent]
    seconds = row.time - owner.odometry.last
    if not (math.isnan(row.bow) and math.isnan(row.turn)):
        use_steering(state, tape, row)
    elif row.value[0] and not (row.relative or math.isnan(row.value[1])):
        face(state, tape, agent, row.value[1])  # the course stands in for a heading
    if math.isnan(row.value[0]):
        return
    after_gap = owner.odometry.usual > 0 and is_overdue(owner.odometry, row.time, header.step)
    # A velocity in the body's axes is a mean, and so lies along the mean heading.
    bow = bow_at(state, agent, row.time)[0]
    unknown = after_gap or math.isnan(owner.last_bow)
    fit.bows[0], owner.last_bow = bow if unknown else (bow + owner.last_bow) / 2, bow
    if not math.isnan(row.value[1]):
        if state.slots[q.ODOMETER, agent] < 0 and not is_oriented(state, agent):
            forget_velocity(state, tape, agent)  # which was in the world's frame
        for quantity in _ERRORS:
            entry_of(state, tape, quantity, agent)
    odometer = state.slots[q.ODOMETER, agent]
    if odometer < 0 or after_gap or not 0 < seconds < math.inf:
        _measure(state, tape, row, fit, state.slots[q.VELOCITY, agent], 1.0)
    else:
        _measure(state, tape, row, fit, odometer, seconds)
    for axis in range(header.dimension if odometer >= 0 else 0):
        reset(state, tape, odometer + axis, 0.0, 0.0)
    note_time(owner.odometry, row.time)
