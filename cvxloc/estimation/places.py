"""Rows that say where a body is: fixes, depths, a moving anchor's positions, and starts."""

import math

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.doubt import ALARM, add_doubt, judge
from cvxloc.estimation.entries import entry_of, reset, vector
from cvxloc.estimation.evidence import observe
from cvxloc.estimation.gyro import disorient, orient
from cvxloc.estimation.heading import has_gyro
from cvxloc.estimation.kalman import begin, put_vector, shrink, spread, unlearnt
from cvxloc.estimation.motion import forget_velocity, integrate, position_of
from cvxloc.estimation.schedule import is_overdue
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import UP, Triple, dot, frame, load, plus, times, wrapped
from cvxloc.mission.noise import FLOORS

HANDICAP = 15.0
"""The most that it costs a hypothesis to start an agent afresh, in log probability."""

_ANCHOR_SIGMA = float(FLOORS[0])  # a moving anchor's position is taken as all but exact
_WANDER_TIME = 60.0  # seconds over which a stated error of it fades, as that of GNSS does


@compiled
def _begin_with_position(state: State, body: int, direction: Triple) -> float:
    """Build the form of the position as logged, which includes an anchor's stated error."""
    axes, sigma, error = (
        state.header[0].dimension,
        state.owners[body].sigma,
        state.slots[q.SURVEY, body],
    )
    begin(state)
    put_vector(state, state.slots[q.POSITION, body], axes, direction)
    put_vector(state, error, axes, times(sigma, direction))
    return sigma * dot(direction, vector(state, error, axes))


@compiled
def _measure(state: State, tape: Tape, row: Record, fit: Record, sigma: float) -> None:
    """The first axis points at the place, so that one weight can serve all axes."""
    body, place = row.agent, load(row.value)
    here, weight = position_of(state, body), 1.0 if row.kind == kinds.ANCHOR_ROW else math.nan
    if row.kind == kinds.DEPTH_ROW:
        place, axes, parts = (here[0], here[1], place[2]), (UP, UP, UP), 1
    else:
        parts = 2 if math.isnan(place[2]) else state.header[0].dimension
        place = place[0], place[1], place[2] if parts == 3 else here[2]
        axes = frame(plus(place, -1.0, here))
    total = 0.0
    for part in range(parts):
        error = _begin_with_position(state, body, axes[part])
        innovation = dot(axes[part], plus(place, -1.0, position_of(state, body))) - error
        density, weight = observe(state, tape, fit, part, innovation, unlearnt(sigma**2), weight)
        total += density
    if row.kind == kinds.FIX_ROW:
        judge(state, row, fit.surprise[0], total)


@compiled
def use_fix(state: State, tape: Tape, row: Record, fit: Record) -> None:
    """A fix or a depth."""
    owner = state.owners[row.agent]
    if owner.located:
        _measure(state, tape, row, fit, row.sigma[0])
    if row.kind == kinds.FIX_ROW:
        owner.sighted = owner.scored = row.time
        if not owner.located:
            add_doubt(owner, row.time, 2 * ALARM)


@compiled
def use_anchor(state: State, tape: Tape, row: Record, fit: Record) -> None:
    owner, first = state.owners[row.agent], state.slots[q.POSITION, row.agent]
    axes, error = state.header[0].dimension, entry_of(state, tape, q.SURVEY, row.agent)
    owner.sigma = row.sigma[0] if row.sigma[0] > 0 else 0.0
    for entry in range(error, error + axes * (error >= 0)):
        kept = math.exp((state.entries[entry].time - row.time) / _WANDER_TIME)
        shrink(state, tape, entry, kept, unlearnt(0.0))
        state.covariance[entry, entry] += 1 - kept**2
        state.entries[entry].time = row.time
    if owner.located and owner.anchor:
        _measure(state, tape, row, fit, _ANCHOR_SIGMA)
    else:
        for axis in range(axes):
            reset(state, tape, first + axis, row.value[axis], _ANCHOR_SIGMA)
            if error >= 0:
                integrate(state, tape, first + axis, error + axis, -owner.sigma)
    owner.located, owner.anchor, owner.doubt = True, True, 0.0


@compiled
def use_start(state: State, tape: Tape, row: Record) -> None:
    """Put an agent where the relaxation found it. The further from its track, the dearer."""
    header, agent, owner = state.header[0], row.agent, state.owners[row.agent]
    first = state.slots[q.POSITION, agent]
    if owner.located:
        way = plus(load(row.value), -1.0, position_of(state, agent))
        _begin_with_position(state, agent, frame(way)[0])
        cost = dot(way, way) / (2 * spread(state) + 1e-12)
        if owner.oriented:
            entry = state.slots[q.GYRO_WALK, agent]
            turn = math.pi if math.isnan(row.bow) else wrapped(row.bow - state.mean[entry])
            cost += turn**2 / (2 * state.covariance[entry, entry] + 1e-12)
        header.score -= min(cost, HANDICAP)
    for axis in range(header.dimension):
        reset(state, tape, first + axis, row.value[axis], row.sigma[0])
    owner.pace = row.sigma[1]
    if has_gyro(state, agent):
        if math.isnan(row.bow):
            disorient(state, tape, agent)
        else:
            orient(state, tape, agent, row.bow, row.turn)
    if is_overdue(owner.odometry, row.time, header.step):
        forget_velocity(state, tape, agent)
    owner.located, owner.doubt, owner.started, owner.tied = True, 0.0, row.time, row.time


@compiled
def keep_side(state: State, tape: Tape, body: int) -> None:
    """Reflect an agent that has passed the last of the anchors, and so left its stated side."""
    side, limit = state.owners[body].side, math.inf
    for other in range(len(state.owners)):
        if state.owners[other].anchor and state.owners[other].located:
            limit = min(limit, side * position_of(state, other)[2])
    height, climb = state.slots[q.POSITION, body] + 2, state.slots[q.VELOCITY, body] + 2
    if side * state.mean[height] < limit < math.inf:
        shrink(state, tape, height, -1.0, unlearnt(0.0))
        state.mean[height] += 2 * side * limit
        if side * state.mean[climb] < 0:
            shrink(state, tape, climb, -1.0, unlearnt(0.0))
