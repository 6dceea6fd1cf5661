"""The forward pass: an extended Kalman filter that takes each row at its own time."""

import math

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.compiled import Record, cached, compiled
from cvxloc.estimation.doubt import ALARM, add_doubt, judge
from cvxloc.estimation.entries import fading_variance, value
from cvxloc.estimation.evidence import mixture, observe
from cvxloc.estimation.gyro import begin_steering, orient, seek_heading
from cvxloc.estimation.heading import bow_at, has_gyro, is_oriented, known_error, lever_arm
from cvxloc.estimation.kalman import spread
from cvxloc.estimation.motion import predict, swerve
from cvxloc.estimation.places import keep_side, use_anchor, use_fix, use_start
from cvxloc.estimation.report import report
from cvxloc.estimation.schedule import is_overdue, note_time
from cvxloc.estimation.sighting import (
    antenna_of,
    bearing_innovation,
    bearing_of,
    bending,
    range_innovation,
    white_noise,
)
from cvxloc.estimation.state import ROOM, State, Tape
from cvxloc.estimation.vectors import LINEAR, norm, plus, store, wrapped
from cvxloc.estimation.velocity import use_velocity
from cvxloc.solvers.likelihood import REJECTED

OPERATIONS_PER_BODY = 64
"""More than a row takes for each body that it concerns."""


@compiled
def _use_sighting(state: State, tape: Tape, row: Record, fit: Record) -> None:
    header, agent, target = state.header[0], state.owners[row.agent], state.owners[row.target]
    predict(state, tape, row.target, row.time)
    observer = row.target if row.flag else row.agent
    if row.relative and has_gyro(state, observer) and math.isnan(state.owners[observer].bow):
        begin_steering(state, tape, observer, row.time)
    if not target.anchor:
        note_time(target.heard, row.time)
    elif not target.fixed and is_overdue(target.heard, row.time, max(header.step, 1.0)):
        return
    here, there = antenna_of(state, row.agent, row.time), antenna_of(state, row.target, row.time)
    agent.sighted = target.sighted = row.time
    store(fit.ends[0], here)
    store(fit.ends[1], there)
    for end, body in enumerate((row.agent, row.target)):
        store(fit.arms[end], lever_arm(state, body, row.time)[1])
        fit.bows[end] = bow_at(state, body, row.time)[0]
    bearing = bearing_of(state, row)
    if not (agent.located and target.located):
        fit.error = known_error(state, observer)
        for end, other in ((agent, target), (target, agent)):
            if not end.located:
                add_doubt(end, row.time, 2 * ALARM if other.located else 1e-9)
        return
    sight = plus(there, -1.0, here)
    bend = 0.0 if row.time == max(agent.started, target.started) else bending(state, row, sight)
    if bend > (LINEAR**2 * norm(sight)) ** 2 / 2 and target.anchor:
        agent.doubt *= agent.doubt >= ALARM  # a new doubt, whose window begins after the silence
        add_doubt(agent, row.time, 2 * ALARM)

    if not (is_oriented(state, observer) or math.isnan(bearing) or row.value[0] == 0):
        seen = math.atan2(sight[0], sight[1]) + math.pi * row.flag
        orient(state, tape, observer, wrapped(bearing - seen), 2 * LINEAR)
    fit.error = known_error(state, observer)

    for part in range(3):
        if math.isnan(row.value[part]) or (part and math.isnan(bearing)):
            continue
        if part == 0:
            innovation = range_innovation(state, tape, row)
        elif row.value[0] == 0:
            break
        else:
            innovation = bearing_innovation(state, tape, row, part)
        noise, miss, doubt = white_noise(state, row, part), row.check[part, 0], row.check[part, 1]
        # A radio that hears nothing may write a range of 0, which must teach no level.
        may_be_dead = row.value[0] == 0 and header.outliers > 0
        if may_be_dead and innovation**2 > REJECTED**2 * (spread(state) + noise[2]):
            fit.used, fit.surprise[0], fit.residual[0] = True, math.inf, innovation
            fit.sigma[0] = math.sqrt(noise[2])
            break
        if part == 0 and math.isnan(row.about[0]):
            # A bearing soon takes the bend away, and meanwhile it would teach too small a level.
            level = noise[1] if bend < noise[2] or math.isnan(bearing) else q.NO_LEVEL
            noise = noise[0], level, noise[2], q.NO_LEVEL, bend
        elif part == 1 and row.relative:
            noise = noise[0], noise[1], noise[2], q.NO_LEVEL, bow_at(state, observer, row.time)[1]
        if math.isnan(miss):
            density, _ = observe(state, tape, fit, part, innovation, noise, math.nan)
        else:  # the other rows have judged it, so the filter's own doubt must not dilute it
            surprise = miss**2 / (doubt + noise[2])
            weight = mixture(surprise, header.outliers)[2]
            weighed = noise[0], noise[1], noise[2] / weight, noise[3], noise[4] / weight
            density, _ = observe(state, tape, fit, part, innovation, weighed, 1.0)
            fit.surprise[part] = surprise
            fit.residual[part] = miss * noise[2] / (weight * doubt + noise[2])
        judge(state, row, fit.surprise[part], density)
        if part < 2:
            fading = q.BEARING_FADING if part else q.RANGE_FADING
            fit.residual[part] += value(state, state.slots[fading, row.link])
            lasting = fading_variance(state.levels[:, row.link], fading)
            fit.sigma[part] = math.sqrt(noise[2] + lasting)
    state.owners[row.link].scored = row.time
    if agent.side:
        keep_side(state, tape, row.agent)


@compiled
def _has_room(state: State, tape: Tape, row: Record) -> bool:
    size = state.header[0].length + ROOM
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
        fit.bows[0] = fit.bows[1] = fit.error = math.nan
        if row.kind == kinds.REPORT:
            report(state, tape, row, estimates)
            continue

        agent, owner = row.agent, state.owners[row.agent]
        predict(state, tape, agent, row.time)
        seek_heading(state, tape, agent)
        if row.kind >= kinds.ANCHOR_ROW:
            note_time(owner.heard, row.time)
        if row.kind == kinds.SIGHTING_ROW:
            _use_sighting(state, tape, row, fit)
        elif row.kind == kinds.VELOCITY_ROW:
            use_velocity(state, tape, row, fit)
            fit.error = known_error(state, agent)
        elif row.kind == kinds.ANCHOR_ROW:
            use_anchor(state, tape, row, fit)
        elif row.kind == kinds.START:
            use_start(state, tape, row)
        elif row.kind == kinds.MANOEUVRE:
            swerve(state, tape, agent)
            state.header[0].score += math.log(state.header[0].manoeuvres)
        elif row.kind == kinds.DROPOUT:
            owner.dropout = True
        else:
            use_fix(state, tape, row, fit)
    return len(rows)
