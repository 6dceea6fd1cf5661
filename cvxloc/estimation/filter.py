"""The forward pass: an extended Kalman filter that takes each row at its own time."""

import math

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.compiled import Record, cached, compiled
from cvxloc.estimation.entries import fading_variance, reset, value
from cvxloc.estimation.evidence import mixture, observe
from cvxloc.estimation.kalman import begin, put, put_vector, read, spread, unlearnt
from cvxloc.estimation.motion import UNKNOWN_SPEED, forget_velocity, position_of, predict, swerve
from cvxloc.estimation.schedule import is_overdue, note_time
from cvxloc.estimation.sighting import bearing_innovation, bending, range_innovation, white_noise
from cvxloc.estimation.state import ROOM, State, Tape
from cvxloc.estimation.vectors import UP, Triple, dot, frame, load, norm, plus, store
from cvxloc.estimation.velocity import use_velocity
from cvxloc.mission.tracks import COASTING, OK, UNANCHORED

HANDICAP = 15.0
"""The most that it costs a hypothesis to start an agent afresh, in log probability."""

ALARM = 5.0
"""The log odds of being lost at which the relaxation is asked."""

OPERATIONS_PER_BODY = 64
"""More than a row takes for each body that it concerns."""

_WILD_IF_LOST, _WILD_IF_FOUND = 0.5, 0.04  # shares of an agent's measurements
_INDEPENDENT = 2.0  # seconds after which a link's row counts in full for or against a hypothesis
_LINEAR = 0.2  # radians of doubt in a line of sight, beyond which its linearisation fails
_UNSEEN_OFFSET = 0.05  # metres by which an antenna or a survey is always in doubt
_ANCHOR_SIGMA = 1e-4  # metres: a moving anchor's position is taken as exact


@compiled
def _doubt(owner: Record, time: float, log_odds: float) -> None:
    """Page's cumulative sum, which tests whether an agent has become lost."""
    if owner.doubt == 0:
        owner.doubted = time
    owner.doubt = min(max(owner.doubt + log_odds, 0.0), 2 * ALARM)


@compiled
def _judge(state: State, row: Record, surprise: float, density: float) -> None:
    """Enter a measurement in the score, and in what is noted of both its ends."""
    share = min((row.time - state.owners[row.link].scored) / _INDEPENDENT, 1.0)
    state.header[0].score += share * density
    agent, target = state.owners[row.agent], state.owners[row.target]
    log_odds = mixture(surprise, _WILD_IF_LOST)[0] - mixture(surprise, _WILD_IF_FOUND)[0]
    tied = row.time if target.anchor or row.agent == row.target else max(agent.tied, target.tied)
    agent.tied = target.tied = tied
    _doubt(agent, row.time, log_odds)
    if row.agent != row.target and not target.anchor:
        _doubt(target, row.time, log_odds)


@compiled
def _position_variance(state: State, body: int, direction: Triple) -> float:
    begin(state)
    put_vector(state, state.index[q.POSITION, body], state.header[0].dimension, direction)
    return spread(state)


@compiled
def _use_sighting(state: State, tape: Tape, row: Record, fit: Record) -> None:
    header, agent, target = state.header[0], state.owners[row.agent], state.owners[row.target]
    predict(state, tape, int(row.target), row.time)
    if not target.anchor:
        note_time(target.heard, row.time)
    elif not target.fixed and is_overdue(target.heard, row.time, max(header.step, 1.0)):
        return
    here, there = position_of(state, int(row.agent)), position_of(state, int(row.target))
    agent.sighted = target.sighted = row.time
    store(fit.ends[0], here)
    store(fit.ends[1], there)
    if not (agent.located and target.located):
        for end, other in ((agent, target), (target, agent)):
            if not end.located:
                _doubt(end, row.time, 2 * ALARM if other.located else 1e-9)
        return
    sight = plus(there, -1.0, here)
    bend = 0.0 if row.time == max(agent.started, target.started) else bending(state, row, sight)
    if bend > (_LINEAR**2 * norm(sight)) ** 2 / 2 and target.anchor:
        _doubt(agent, row.time, 2 * ALARM)

    for part in range(3):
        if math.isnan(row.value[part]) or (part and math.isnan(row.value[1])):
            continue
        if part == 0:
            innovation = range_innovation(state, tape, row)
        elif row.value[0] == 0:
            break
        else:
            innovation = bearing_innovation(state, tape, row, part)
        noise, miss, doubt = white_noise(state, row, part), row.check[part, 0], row.check[part, 1]
        if part == 0 and math.isnan(row.about[0]):
            noise = noise[0], noise[1], noise[2], q.NO_LEVEL, bend
        surprise = miss**2 / (doubt + noise[2])
        weight = math.nan if math.isnan(miss) else mixture(surprise, header.outliers)[2]
        density, _ = observe(state, tape, fit, part, innovation, noise, weight)
        if not math.isnan(miss):
            fit.surprise[part] = surprise
            fit.residual[part] = miss * noise[2] / (weight * doubt + noise[2])
        _judge(state, row, fit.surprise[part], density)
        if part < 2:
            fading = q.BEARING_FADING if part else q.RANGE_FADING
            fit.residual[part] += value(state, state.index[fading, row.link])
            fit.sigma[part] = math.sqrt(noise[2] + fading_variance(state, fading, int(row.link)))
    state.owners[row.link].scored = row.time


@compiled
def _use_fix(state: State, tape: Tape, row: Record, fit: Record) -> None:
    """A fix or a depth. It is first measured towards itself, so that one weight serves all axes."""
    agent, place = int(row.agent), load(row.value)
    if row.kind == kinds.FIX_ROW:
        state.owners[agent].sighted = row.time
    if not state.owners[agent].located:
        if row.kind == kinds.FIX_ROW:
            _doubt(state.owners[agent], row.time, 2 * ALARM)
        return
    here, weight = position_of(state, agent), math.nan
    if row.kind == kinds.DEPTH_ROW:
        place, axes, parts = (here[0], here[1], place[2]), (UP, UP, UP), 1
    else:
        parts = 2 if math.isnan(place[2]) else state.header[0].dimension
        place = place[0], place[1], place[2] if parts == 3 else here[2]
        axes = frame(plus(place, -1.0, here))
    for part in range(parts):
        _position_variance(state, agent, axes[part])
        innovation = dot(axes[part], plus(place, -1.0, position_of(state, agent)))
        noise = unlearnt(row.sigma[0] ** 2)
        density, weight = observe(state, tape, fit, part, innovation, noise, weight)
        if row.kind == kinds.FIX_ROW:
            _judge(state, row, fit.surprise[0] if part == 0 else 0.0, density)
    if row.kind == kinds.FIX_ROW:
        state.owners[agent].scored = row.time


@compiled
def _use_anchor(state: State, tape: Tape, row: Record, fit: Record) -> None:
    owner, first = state.owners[row.agent], state.index[q.POSITION, row.agent]
    for axis in range(state.header[0].dimension):
        if owner.located and owner.anchor:
            begin(state)
            put(state, first + axis, 1.0)
            innovation = row.value[axis] - state.mean[first + axis]
            observe(state, tape, fit, axis, innovation, unlearnt(_ANCHOR_SIGMA**2), 1.0)
        else:
            reset(state, tape, first + axis, row.value[axis], _ANCHOR_SIGMA)
    owner.located, owner.anchor, owner.doubt = True, True, 0.0


@compiled
def _start(state: State, tape: Tape, row: Record, fit: Record) -> None:
    """Put an agent where the relaxation found it. The further from its track, the dearer."""
    header, agent, owner = state.header[0], int(row.agent), state.owners[row.agent]
    first = state.index[q.POSITION, agent]
    if owner.located:
        way = plus(load(row.value), -1.0, position_of(state, agent))
        variance = _position_variance(state, agent, frame(way)[0])
        header.score -= min(dot(way, way) / (2 * variance + 1e-12), HANDICAP)
    for axis in range(header.dimension):
        fit.ends[0, axis] = state.mean[first + axis]
        reset(state, tape, first + axis, row.value[axis], row.sigma[0])
    if is_overdue(owner.odometry, row.time, header.step):
        forget_velocity(state, tape, agent)
    owner.located, owner.doubt, owner.started, owner.tied = True, 0.0, row.time, row.time


@compiled
def _uncertainty(state: State, first: int, covariance: np.ndarray) -> None:
    """A position's covariance, with what offsets that no row can show would add to it.

    An offset of prior variance λ² moves the estimate by P / λ² times itself, where P is their
    covariance. Such consider parameters widen the intervals and leave the estimate alone.
    """
    axes, rows = state.header[0].dimension, state.covariance[first:]
    for i in range(axes):
        for j in range(axes):
            covariance[i, j] = rows[i, first + j]
    for entry in state.index[q.ANCHOR_OFFSET]:
        if entry >= 0 and (level := state.entries[entry].level) < _UNSEEN_OFFSET:
            excess = (_UNSEEN_OFFSET**2 - level**2) / level**4
            for i in range(axes):
                for j in range(axes):
                    covariance[i, j] += excess * rows[i, entry] * rows[j, entry]


@compiled
def _report(state: State, tape: Tape, row: Record, estimates: np.ndarray) -> None:
    header = state.header[0]
    for body in range(len(state.owners)):
        owner = state.owners[body]
        estimate = estimates[row.line, owner.seat]
        estimate.status, estimate.doubt, estimate.doubted = UNANCHORED, owner.doubt, owner.doubted
        if owner.anchor or not owner.located or is_overdue(owner.heard, row.time, header.step):
            continue
        predict(state, tape, body, row.time)
        first = state.index[q.POSITION, body]
        estimate.status = OK if row.time - owner.tied < header.window * (1 - 1e-9) else COASTING
        store(estimate.position, position_of(state, body))
        _uncertainty(state, first, estimate.covariance)
        read(state, tape, first, owner.seat, row.line)


@compiled
def _has_room(state: State, tape: Tape, row: Record) -> bool:
    size = state.header[0].size + ROOM
    operations = OPERATIONS_PER_BODY * (size if row.kind == kinds.REPORT else 2)
    numbers = operations * ROOM + size * (size if row.kind == kinds.REPORT else 8)
    full = tape.used[0] + operations > len(tape.operations) or tape.used[1] + numbers > len(
        tape.numbers
    )
    return size <= len(state.mean) and not (len(tape.operations) and full)


@cached
def forward(
    state: State, tape: Tape, rows: np.ndarray, first: int, fits: np.ndarray, estimates: np.ndarray
) -> int:
    """Use the rows from `first` until the state or the tape is full, and return the next one."""
    for number in range(first, len(rows)):
        row, fit = rows[number], fits[number]
        if not _has_room(state, tape, row):
            return number
        tape.used[2], fit.used = number, False
        for part in range(3):
            fit.residual[part] = fit.sigma[part] = fit.surprise[part] = math.nan
            fit.ends[0, part] = fit.ends[1, part] = math.nan
        if row.kind == kinds.REPORT:
            _report(state, tape, row, estimates)
            continue

        agent, owner = int(row.agent), state.owners[row.agent]
        predict(state, tape, agent, row.time)
        if row.kind >= kinds.ANCHOR_ROW:
            note_time(owner.heard, row.time)
        if row.kind == kinds.SIGHTING_ROW:
            _use_sighting(state, tape, row, fit)
        elif row.kind == kinds.VELOCITY_ROW:
            use_velocity(state, tape, row, fit)
        elif row.kind == kinds.ANCHOR_ROW:
            _use_anchor(state, tape, row, fit)
        elif row.kind == kinds.START:
            _start(state, tape, row, fit)
        elif row.kind == kinds.MANOEUVRE:
            swerve(state, tape, agent, row.value[0], UNKNOWN_SPEED**2)
            state.header[0].score += math.log(state.header[0].manoeuvres)
        elif row.kind == kinds.DROPOUT:
            owner.dropout = True
            state.header[0].score += math.log(state.header[0].outliers)
        else:
            _use_fix(state, tape, row, fit)
    return len(rows)
