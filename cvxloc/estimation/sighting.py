"""The models of a range and a bearing, for the line of sight d between two antennas.

    range   = |d| (1 + scale + off_bow · α²) + offsets + fading error + noise
    bearing = the direction of d, turned by offset + heading error + fading error, + noise

The offsets are the fleet's, the agent's and the anchor's. α is the angle between d and the
observer's bow. Each model builds its row of the Jacobian, and returns its innovation.
"""

import math

from cvxloc.estimation import quantities as q
from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.entries import entry_of, fading_entry, value
from cvxloc.estimation.heading import bow_at, lever_arm, put_rotation, walk_of
from cvxloc.estimation.kalman import Parts, begin, put, put_vector, spread, unlearnt
from cvxloc.estimation.motion import position_of
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import Triple, dot, frame, load, norm, plus, times, turned, turning


@compiled
def antenna_of(state: State, body: int, time: float) -> Triple:
    return plus(position_of(state, body), 1.0, lever_arm(state, body, time)[1])


@compiled
def bearing_of(state: State, row: Record) -> float:
    """The row's bearing in its observer's own frame, or NaN."""
    if not row.relative:
        return float(row.value[1])
    return float(row.value[1] + bow_at(state, row.target if row.flag else row.agent, row.time)[0])


@compiled
def _lines_of_sight(state: State, tape: Tape, row: Record) -> tuple[Triple, Triple]:
    """From the agent to the target: as estimated, and where the model is to be linearised."""
    # Ranges alone fit a survey that is bent with the track as well as they fit the true one.
    if state.owners[row.target].fixed and not math.isnan(row.value[1]):
        entry_of(state, tape, q.ANCHOR_POSITION, row.target)
    entry_of(state, tape, q.SURVEY, row.target)
    there, here = antenna_of(state, row.target, row.time), antenna_of(state, row.agent, row.time)
    sight = plus(there, -1.0, here)
    return sight, sight if math.isnan(row.about[0]) else load(row.about)


@compiled
def _begin_with_ends(state: State, row: Record, gradient: Triple) -> None:
    axes = state.header[0].dimension
    begin(state)
    put_vector(state, state.slots[q.POSITION, row.agent], axes, times(-1.0, gradient))
    put_vector(state, state.slots[q.POSITION, row.target], axes, gradient)
    put_vector(state, state.slots[q.ANCHOR_POSITION, row.target], 2, gradient)
    target = state.owners[row.target]
    if target.fixed:
        put_vector(state, state.slots[q.SURVEY, row.target], axes, times(target.sigma, gradient))
    for body, sign in ((row.agent, -1.0), (row.target, 1.0)):
        own, world = lever_arm(state, body, row.time)
        if own[0] or own[1]:
            put_rotation(state, body, times(sign, gradient), own, world)


@compiled
def bending(state: State, row: Record, sight: Triple) -> float:
    """The variance of the range's second-order term, e² / 2|d| for an error e across d.

    Without it, a very precise range would seem to tell where along its circle the agent is.
    """
    total = 0.0
    for axis in range(1, state.header[0].dimension):
        _begin_with_ends(state, row, frame(sight)[axis])
        total += spread(state) ** 2
    return total / (2 * max(dot(sight, sight), math.sqrt(total), 1e-12))


@compiled
def white_noise(state: State, row: Record, part: int) -> Parts:
    """The row's own σ if it states one, and else its link's."""
    stated, quantity = row.sigma[min(part, 1)], q.BEARING_NOISE if part else q.RANGE_NOISE
    if not math.isnan(stated):
        return unlearnt(stated**2)
    return row.link, quantity, state.levels[quantity, row.link] ** 2, q.NO_LEVEL, 0.0


@compiled
def range_innovation(state: State, tape: Tape, row: Record) -> float:
    agent, time = row.agent, row.time
    angle = bearing_of(state, row) - bow_at(state, agent, time)[0]
    sight, about = _lines_of_sight(state, tape, row)
    errors = (
        entry_of(state, tape, q.FLEET_OFFSET, 0),
        entry_of(state, tape, q.RANGE_OFFSET, agent),
        entry_of(state, tape, q.ANCHOR_OFFSET, row.target),
        fading_entry(state, tape, q.RANGE_FADING, row.link, time),
    )
    scale, off_bow, square = entry_of(state, tape, q.RANGE_SCALE, agent), -1, 0.0
    if not (row.flag or math.isnan(angle)):
        off_bow = entry_of(state, tape, q.RANGE_OFF_BOW, agent)
        square = min(2 - 2 * math.cos(angle), 1.0)  # α², in a camera's field of view
    along = frame(about)[0]
    distance, factor = dot(along, sight), 1 + value(state, scale) + value(state, off_bow) * square

    _begin_with_ends(state, row, times(factor, along))
    put(state, scale, norm(about))
    put(state, off_bow, norm(about) * square)
    innovation = row.value[0] - distance * factor
    for entry in errors:
        put(state, entry, 1.0)
        innovation -= value(state, entry)
    return float(innovation)


@compiled
def bearing_innovation(state: State, tape: Tape, row: Record, part: int) -> float:
    """The angle from d to the measured direction: part 1 is to the right, and part 2 upwards."""
    observer, sign = (row.target, -1.0) if row.flag else (row.agent, 1.0)
    sight, about = _lines_of_sight(state, tape, row)
    errors = (
        entry_of(state, tape, q.BEARING_OFFSET, observer),
        state.slots[walk_of(state, observer), observer],
        fading_entry(state, tape, q.BEARING_FADING, row.link, row.time),
    )
    bearing, elevation = bearing_of(state, row), 0.0 if math.isnan(row.value[2]) else row.value[2]
    for entry in errors:
        bearing -= value(state, entry)
    along = turned((0.0, sign * math.cos(elevation), sign * math.sin(elevation)), bearing)
    if part == 1:
        aside = turned((sign, 0.0, 0.0), bearing)
    else:
        aside = turned((0.0, -sign * math.sin(elevation), sign * math.cos(elevation)), bearing)
    ahead, off = dot(along, about), dot(aside, about)
    gradient = times(1 / max(ahead**2 + off**2, 1e-12), plus(times(ahead, aside), -off, along))

    _begin_with_ends(state, row, gradient)
    for entry in errors:
        put(state, entry, dot(gradient, turning(about)))
    return -math.atan2(off, ahead) - dot(gradient, plus(sight, -1.0, about))
