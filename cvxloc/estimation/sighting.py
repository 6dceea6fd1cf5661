"""The models of a range and a bearing, for the line of sight d from the observer to its target.

    range   = |d| (1 + scale + off_bow · α²) + offsets + fading error + noise
    bearing = the direction of d, turned by offset + heading error + fading error, + noise

The offsets are the fleet's, the agent's and the anchor's. α is the angle between d and the
observer's bow. Each model builds its row of the Jacobian, and returns its innovation.
"""

import math

from cvxloc.estimation import quantities as q
from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.entries import entry_of, fading_entry, value
from cvxloc.estimation.kalman import Parts, begin, put, put_vector, spread, unlearnt
from cvxloc.estimation.motion import position_of
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import Triple, dot, frame, load, norm, plus, times, turned, turning

LINEAR = 0.2
"""Radians of doubt in a line of sight, beyond which its linearisation fails."""


@compiled
def _lines_of_sight(state: State, tape: Tape, row: Record) -> tuple[Triple, Triple]:
    """From the agent to the target: as estimated, and where the model is to be linearised."""
    # Ranges alone fit a survey that is bent with the track as well as they fit the true one.
    if state.owners[row.target].fixed and not math.isnan(row.value[1]):
        entry_of(state, tape, q.ANCHOR_POSITION, row.target)
    sight = plus(position_of(state, row.target), -1.0, position_of(state, row.agent))
    return sight, sight if math.isnan(row.about[0]) else load(row.about)


@compiled
def _begin_with_ends(state: State, row: Record, gradient: Triple) -> None:
    axes = state.header[0].dimension
    begin(state)
    put_vector(state, state.slots[q.POSITION, row.agent], axes, times(-1.0, gradient))
    put_vector(state, state.slots[q.POSITION, row.target], axes, gradient)
    put_vector(state, state.slots[q.ANCHOR_POSITION, row.target], 2, gradient)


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
    agent, time, bow = row.agent, row.time, state.owners[row.agent].bow
    sight, about = _lines_of_sight(state, tape, row)
    errors = (
        entry_of(state, tape, q.FLEET_OFFSET, 0),
        entry_of(state, tape, q.RANGE_OFFSET, agent),
        entry_of(state, tape, q.ANCHOR_OFFSET, row.target),
        fading_entry(state, tape, q.RANGE_FADING, row.link, time),
    )
    scale, off_bow, square = entry_of(state, tape, q.RANGE_SCALE, agent), -1, 0.0
    if not (row.flag or math.isnan(bow + row.value[1])):
        off_bow = entry_of(state, tape, q.RANGE_OFF_BOW, agent)
        square = min(2 - 2 * math.cos(row.value[1] - bow), 1.0)  # α², in a camera's field of view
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
        state.slots[q.HEADING_WALK, observer],
        fading_entry(state, tape, q.BEARING_FADING, row.link, row.time),
    )
    bearing, elevation = row.value[1], 0.0 if math.isnan(row.value[2]) else row.value[2]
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
