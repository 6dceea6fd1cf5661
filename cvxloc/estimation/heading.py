"""From an agent's own frame to the world's.

An agent measures its headings and bearings in a frame that is turned by an error θ. A compass keeps
θ small. A gyro's may be anything, so until it has been found the state holds r = (cos θ, −sin θ)
in its place. A turned vector is linear in r, which therefore needs no first guess.
"""

import math

from cvxloc.estimation import quantities as q
from cvxloc.estimation.compiled import compiled
from cvxloc.estimation.entries import value
from cvxloc.estimation.kalman import put, put_vector
from cvxloc.estimation.state import State
from cvxloc.estimation.vectors import Triple, dot, turned, turning


@compiled
def has_gyro(state: State, body: int) -> bool:
    return bool(state.levels[q.GYRO_WALK, body] > 0)


@compiled
def is_oriented(state: State, body: int) -> bool:
    return bool(state.owners[body].oriented or not has_gyro(state, body))


@compiled
def walk_of(state: State, body: int) -> int:
    """The quantity that holds the changing part of θ. The next in the table is its drift."""
    return q.GYRO_WALK if has_gyro(state, body) else q.HEADING_WALK


@compiled
def rotation(state: State, body: int) -> tuple[float, float]:
    """The length of r, and θ."""
    slots = state.slots[:, body]
    if is_oriented(state, body):
        return 1.0, value(state, slots[q.HEADING_OFFSET]) + value(
            state, slots[walk_of(state, body)]
        )
    if slots[q.ROTATION] < 0:
        return 0.0, 0.0
    cosine, sine = state.mean[slots[q.ROTATION]], state.mean[slots[q.ROTATION] + 1]
    return math.hypot(cosine, sine), -math.atan2(sine, cosine)


@compiled
def known_error(state: State, body: int) -> float:
    """A gyro's θ, or NaN while that is unknown. Zero with a compass."""
    if not has_gyro(state, body):
        return 0.0
    return rotation(state, body)[1] if state.owners[body].oriented else math.nan


@compiled
def put_rotation(state: State, body: int, gradient: Triple, own: Triple, world: Triple) -> None:
    """Add to h the slope of gradient · world by θ or r, where `world` is `own` once turned."""
    slots = state.slots[:, body]
    if is_oriented(state, body):
        slope = -dot(gradient, turning(world))
        put(state, slots[q.HEADING_OFFSET], slope)
        put(state, slots[walk_of(state, body)], slope)
    else:
        slopes = dot(gradient, (own[0], own[1], 0.0)), dot(gradient, turning(own)), 0.0
        put_vector(state, slots[q.ROTATION], 2, slopes)


@compiled
def bow_at(state: State, body: int, time: float) -> tuple[float, float]:
    """The heading in the agent's own frame, and the variance of carrying it on to this time."""
    owner = state.owners[body]
    if owner.steered.last == -math.inf:
        return owner.bow, 0.0
    age = time - owner.steered.last
    if not owner.integrates:
        return owner.bow, (owner.rate * (age + owner.steered.usual / 2)) ** 2  # it is a mean
    return owner.bow + owner.rate * min(age, owner.steered.usual), owner.jitter * age**2


@compiled
def lever_arm(state: State, body: int, time: float) -> tuple[Triple, Triple]:
    """From an agent to its antenna, in its own frame and in the world's."""
    arm, bow = state.owners[body].arm, bow_at(state, body, time)[0]
    if math.isnan(bow) or not (arm[0] or arm[1]):
        return (0.0, 0.0, arm[2]), (0.0, 0.0, arm[2])
    length, angle = rotation(state, body)
    own = turned((arm[0], arm[1], arm[2]), bow)
    return own, turned((length * own[0], length * own[1], own[2]), -angle)
