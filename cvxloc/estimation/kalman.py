"""The linear steps of a Kalman filter, from which every model here is made.

Each acts through the sparse linear form h that `begin` and `put` build. With a tape, each also
notes what the backward pass needs.
"""

import math

from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.quantities import NO_LEVEL
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import Triple

SHEAR, SHRINK, DISTURB, UPDATE, READ = range(5)

Parts = tuple[int, int, float, int, float]
"""A variance in two parts: their owner, and each one's quantity and size."""


@compiled
def unlearnt(variance: float) -> Parts:
    return 0, NO_LEVEL, variance, NO_LEVEL, 0.0


@compiled
def begin(state: State) -> None:
    state.header[0].terms = 0


@compiled
def put(state: State, entry: int, value: float) -> None:
    """Add a term to h, unless the state has no such entry."""
    if entry >= 0:
        header = state.header[0]
        state.columns[header.terms], state.values[header.terms] = entry, value
        header.terms += 1


@compiled
def put_vector(state: State, entry: int, axes: int, values: Triple) -> None:
    if entry >= 0:
        for axis in range(axes):
            put(state, entry + axis, values[axis])


@compiled
def spread(state: State) -> float:
    """hᵀ P h."""
    total = 0.0
    for a in range(state.header[0].terms):
        for b in range(state.header[0].terms):
            covariance = state.covariance[state.columns[a], state.columns[b]]
            total += state.values[a] * state.values[b] * covariance
    return max(total, 0.0)


@compiled
def _project(state: State) -> None:
    """work = P h."""
    size, work = state.header[0].length, state.work
    for j in range(size):
        work[j] = 0.0
    for term in range(state.header[0].terms):
        row, value = state.covariance[state.columns[term]], state.values[term]
        for j in range(size):
            work[j] += value * row[j]


@compiled
def _note(state: State, tape: Tape, kind: int, entry: int, parts: Parts) -> Record:
    header, operation = state.header[0], tape.operations[tape.used[0]]
    operation.kind, operation.entry, operation.row = kind, entry, tape.used[2]
    operation.length, operation.terms, operation.start = header.length, header.terms, tape.used[1]
    operation.owner, operation.first, operation.first_part = parts[0], parts[1], parts[2]
    operation.second, operation.second_part = parts[3], parts[4]
    for term in range(header.terms):
        tape.numbers[operation.start + 2 * term] = state.columns[term]
        tape.numbers[operation.start + 2 * term + 1] = state.values[term]
    tape.used[0] += 1
    tape.used[1] += 2 * header.terms
    return operation


@compiled
def _note_row(state: State, tape: Tape, entry: int) -> None:
    """Keep a row of P, or `work` if the entry is −1."""
    kept, row = tape.numbers[tape.used[1] :], state.work if entry < 0 else state.covariance[entry]
    for j in range(state.header[0].length):
        kept[j] = row[j]
    tape.used[1] += state.header[0].length


@compiled
def shear(state: State, tape: Tape, entry: int) -> None:
    """The covariance after xᵢ ← xᵢ + hᵀx, where h has no term in xᵢ. The caller moves the mean."""
    covariance, work = state.covariance, state.work
    _project(state)
    own = covariance[entry, entry] + 2 * work[entry] + spread(state)
    row = covariance[entry]
    for j in range(state.header[0].length):
        row[j] += work[j]
    for j in range(state.header[0].length):
        covariance[j, entry] = row[j]
    covariance[entry, entry] = own
    if len(tape.operations):
        _note(state, tape, SHEAR, entry, unlearnt(0.0))


@compiled
def shrink(state: State, tape: Tape, entry: int, factor: float, slope: Parts) -> None:
    """xᵢ ← φ xᵢ. The first part of `slope` is the derivative of φ by the logarithm of a level."""
    covariance = state.covariance
    if len(tape.operations):
        begin(state)
        operation = _note(state, tape, SHRINK, entry, slope)
        operation.variance, operation.innovation = factor, state.mean[entry]
        if slope[1] != NO_LEVEL:
            _note_row(state, tape, entry)
    state.mean[entry] *= factor
    own = factor**2 * covariance[entry, entry]
    for j in range(state.header[0].length):
        covariance[j, entry] = covariance[entry, j] = factor * covariance[entry, j]
    covariance[entry, entry] = own


@compiled
def disturb(state: State, tape: Tape, variance: float, parts: Parts) -> None:
    """x ← x + h ε, for noise ε of this variance: P ← P + v h hᵀ."""
    for a in range(state.header[0].terms):
        for b in range(state.header[0].terms):
            gained = variance * (state.values[a] * state.values[b])
            state.covariance[state.columns[a], state.columns[b]] += gained
    if len(tape.operations) and parts[1] != NO_LEVEL:
        _note(state, tape, DISTURB, 0, parts)


@compiled
def update(
    state: State, tape: Tape, innovation: float, variance: float, part: int, parts: Parts
) -> None:
    """Condition on an innovation r of variance S: x ← x + P h r / S and P ← P − P h hᵀ P / S."""
    size, work, scale = state.header[0].length, state.work, 1 / math.sqrt(variance)
    _project(state)
    if len(tape.operations):
        operation = _note(state, tape, UPDATE, part, parts)
        operation.innovation, operation.variance = innovation, variance
        operation.noise = variance - spread(state)
        _note_row(state, tape, -1)
    for i in range(size):
        work[i] *= scale
        state.mean[i] += work[i] * scale * innovation
    for i in range(size):
        row, factor = state.covariance[i], work[i]
        for j in range(size):
            row[j] -= factor * work[j]


@compiled
def read(state: State, tape: Tape, entry: int, owner: int, instant: int) -> None:
    """Note a position and a heading hᵀx that were given out, for the backward pass to smooth."""
    if len(tape.operations):
        _project(state)
        begin(state)
        _note(state, tape, READ, instant, (owner, NO_LEVEL, 0.0, NO_LEVEL, 0.0))
        for axis in range(state.header[0].dimension):
            _note_row(state, tape, entry + axis)
        _note_row(state, tape, -1)
