"""Finding a quantity in the state. Each joins it when a row first depends on it."""

import math
from typing import Any

import numpy as np

from cvxloc.estimation.compiled import compiled
from cvxloc.estimation.kalman import begin, disturb, put, shrink, unlearnt
from cvxloc.estimation.quantities import AXES, IS_CONSTANT, IS_FADING, NO_LEVEL, SURVEY
from cvxloc.estimation.state import State, Tape
from cvxloc.estimation.vectors import ZERO, Triple

LINKS_IN_VIEW = 32
"""Fading errors of one kind that the state holds. The link that was seen longest ago gives way."""


def entry_counts(present: np.ndarray, dimension: int) -> np.ndarray:
    """The most entries that each quantity can take, from a mask of (quantities, owners)."""
    owners = present.sum(axis=1)
    owners[IS_FADING] = np.minimum(owners[IS_FADING], LINKS_IN_VIEW)
    return np.asarray(owners * np.minimum(AXES, dimension))


@compiled
def axes_of(state: State, quantity: int) -> int:
    return min(AXES[quantity], state.header[0].dimension)


@compiled
def value(state: State, entry: int) -> float:
    return state.mean[entry] if entry >= 0 else 0.0


@compiled
def vector(state: State, entry: int, axes: int) -> Triple:
    if entry < 0:
        return ZERO
    return state.mean[entry], state.mean[entry + 1], state.mean[entry + 2] if axes == 3 else 0.0


@compiled
def reset(state: State, tape: Tape, entry: int, mean: float, sigma: float) -> None:
    """Forget all about an entry, and give it this prior."""
    shrink(state, tape, entry, 0.0, unlearnt(0.0))
    state.mean[entry], state.covariance[entry, entry] = mean, sigma**2


@compiled
def _vacancy(state: State, quantity: int) -> int:
    """Where a new quantity goes: in place of a link out of view, or at the end."""
    size, entries, oldest, held = state.header[0].length, state.entries, -1, 0
    for i in range(size if IS_FADING[quantity] else 0):
        if entries[i].quantity == quantity:
            held += 1
            if oldest < 0 or entries[i].time < entries[oldest].time:
                oldest = i
    if held >= LINKS_IN_VIEW:
        state.slots[quantity, entries[oldest].owner] = -1
        return oldest
    state.header[0].length += axes_of(state, quantity)
    return int(size)


@compiled
def _admit(state: State, tape: Tape, quantity: int, owner: int) -> int:
    level = state.levels[quantity, owner]
    first = state.slots[quantity, owner] = _vacancy(state, quantity)
    for i in range(first, first + axes_of(state, quantity)):
        entry = state.entries[i]
        entry.quantity, entry.owner, entry.time, entry.level = quantity, owner, -math.inf, level
        reset(state, tape, i, 0.0, level if IS_CONSTANT[quantity] or quantity == SURVEY else 0.0)
    return first


@compiled
def entry_of(state: State, tape: Tape, quantity: int, owner: int) -> int:
    """A quantity's first entry, or −1 if its level is zero."""
    if state.slots[quantity, owner] < 0 and state.levels[quantity, owner] > 0:
        return _admit(state, tape, quantity, owner)
    return state.slots[quantity, owner]


@compiled
def fading_variance(levels: np.ndarray, quantity: int) -> Any:
    """σ² = q τ / 2, for an error that gains the variance q in a second and fades over τ.

    `levels` are one link's, or have a column for each of several.
    """
    return levels[quantity] ** 2 * levels[quantity + 1] / 2


@compiled
def fading_entry(state: State, tape: Tape, quantity: int, link: int, time: float) -> int:
    """A link's fading error, brought to this time: e ← φ e + ε, with φ = exp(−Δt / τ)."""
    entry = entry_of(state, tape, quantity, link)
    if entry < 0 or time <= state.entries[entry].time or state.levels[quantity, link] == 0:
        return entry
    ratio = min((time - state.entries[entry].time) / state.levels[quantity + 1, link], 50.0)
    kept, steady = math.exp(-ratio), fading_variance(state.levels[:, link], quantity)
    shrink(state, tape, entry, kept, (link, quantity + 1, kept * ratio, NO_LEVEL, 0.0))
    gained = steady * (1 - kept**2)
    begin(state)
    put(state, entry, 1.0)
    by_time = gained / 2 - steady * ratio * kept**2
    disturb(state, tape, gained, (link, quantity, gained, quantity + 1, by_time))
    state.entries[entry].time = time
    return entry
