"""Which steady errors exist, by Bayesian model reduction.

A filter that allows every error a wide prior has, in its posterior, all that the rows say about
them. The evidence for any other prior follows from that in closed form, with no new pass. Each
error's prior is a spike at zero or one of a ladder of sizes. Averaged by their evidence, these give
the one Gaussian prior that the filter goes on with: next to none for an error that the rows rule
out, a wide one for an error that they show, and a share each for causes they cannot tell apart.
"""

import numpy as np

from cvxloc.estimation.quantities import (
    ANCHOR_OFFSET,
    AXES,
    FLEET_OFFSET,
    IS_CONSTANT,
    TABLE,
    USUAL,
)
from cvxloc.estimation.state import State
from cvxloc.problem.arrays import Indices, Mask, Scalars

PRESENT = 0.05
"""The prior probability that a sensor has a given error."""

_LADDER = np.array([1e-3, 1 / 3, 1, 3, 9, 27])  # usual sizes; the first is the spike
_CHANCES = np.append(1 - PRESENT, PRESENT * np.array([0.5, 0.45, 0.045, 0.0045, 0.0005]))
_ROUNDS = 8

UNSEEN = float(np.sqrt(_CHANCES @ _LADDER**2))
"""Usual sizes that the prior spans before any row has shown the error or ruled it out."""

SEARCHED = np.array([UNSEEN if quantity.owner == "anchor" else _LADDER[3] for quantity in TABLE])
"""Usual sizes that it spans in a review, while the error is looked for. Wide priors on the anchors
would let the linearisation wander where the geometry is weak."""


def constant_entries(state: State) -> tuple[Indices, Indices, Indices]:
    """The state's constants: their entries, quantities and owners."""
    entries = state.entries[: state.size]
    held = np.flatnonzero(IS_CONSTANT[entries["quantity"]])
    return held, entries["quantity"][held], entries["owner"][held]


def with_priors(state: State, levels: np.ndarray, owners: np.ndarray) -> State:
    """A copy under other levels, as if its constants had had those priors from the start."""
    state = state.under(levels, owners)
    held, quantity, owner = constant_entries(state)
    old = state.entries["level"][held]
    new = np.maximum(levels[quantity, owner], _LADDER[0] * USUAL[quantity])
    if (old == new).all():
        return state
    # The ratio of two priors is a measurement of zero, whose precision may be negative.
    size, root = state.size, np.sqrt(state.covariance[held, held])
    coupling, precision = state.covariance[held, :size] / root[:, None], new**-2 - old**-2
    precision *= root**2
    system = np.eye(len(held)) + precision[:, None] * coupling[:, held] / root
    gain = np.linalg.solve(system, precision[:, None] * coupling)
    state.mean[:size] -= (state.mean[held] / root) @ gain
    change = coupling.T @ gain
    state.covariance[:size, :size] -= (change + change.T) / 2
    state.entries["level"][held] = new
    return state


def forget_constants(state: State, quantities: Mask) -> None:
    """Give these errors their priors back."""
    held, quantity, _ = constant_entries(state)
    held = held[quantities[quantity]]
    state.mean[held] = state.covariance[held] = state.covariance[:, held] = 0.0
    state.covariance[held, held] = state.entries["level"][held] ** 2


def _cavities(
    information: np.ndarray, pull: Scalars, level: Scalars, members: Indices
) -> tuple[np.ndarray, np.ndarray]:
    """For each error, along its principal axes: the precision with which the rows measure it under
    the priors of all the others, and that times the measured value."""
    # With the likelihood exp(hᵀc − cᵀJc/2) and the prior Λ: N = (I + JΛ)⁻¹J and r = (I + JΛ)⁻¹h.
    system = np.eye(len(pull)) + information * level**2
    solved = np.zeros((len(pull) + 1, len(pull) + 2))  # the last row and column pad short errors
    solved[:-1, :-1] = np.linalg.solve(system, np.column_stack([pull, information]))
    columns = np.where(members < 0, -1, members + 1)
    curvature, axes = np.linalg.eigh(solved[members[:, :, None], columns[:, None, :]])
    slope = np.einsum("gij,gi->gj", axes, solved[members, 0])
    kept = np.maximum(1 - curvature * level[members[:, :1]] ** 2, 1e-12)
    return np.maximum(curvature, 0) / kept, slope / kept


def reduced_levels(state: State, sizes: Scalars) -> tuple[Indices, Indices, Scalars, Scalars]:
    """For each error in the state: its quantity, its owner, its level and the chance that it is."""
    held, quantity, owner = constant_entries(state)
    leads = np.flatnonzero(state.slots[quantity, owner] == held)
    if not len(leads):
        return quantity, owner, np.zeros(0), np.zeros(0)
    usual, kind = sizes[quantity], quantity[leads]
    members = np.column_stack([leads, np.where(AXES[kind] > 1, leads + 1, -1)])
    group = np.searchsorted(leads, np.arange(len(held)), "right") - 1
    level = state.entries["level"][held] / usual
    precision = np.linalg.inv(state.covariance[np.ix_(held, held)] / np.outer(usual, usual))
    information, pull = precision - np.diag(level**-2), precision @ (state.mean[held] / usual)

    # Sensors of one kind tend to share their faults, so each one's prior leans on the others.
    same, own = kind[:, None] == kind, np.eye(len(kind))
    # Blaming one anchor's offset alone would be too sure, so those share a level outright.
    pooling = np.where(kind[:, None] == ANCHOR_OFFSET, same / same.sum(axis=1), own)
    chances, squares = np.tile(_CHANCES, (len(kind), 1)), _LADDER[:, None] ** 2
    # An offset of all ranges is so common that it is as likely as not.
    prior = chances * np.where(
        (kind[:, None] == FLEET_OFFSET) & np.arange(len(_LADDER)).astype(bool), 1 / PRESENT, 1
    )
    for _ in range(_ROUNDS):
        known, shown = (part[:, None] for part in _cavities(information, pull, level, members))
        spread = 1 + known * squares
        evidence = (shown**2 * squares / spread - np.log(spread)).sum(axis=2) / 2
        odds = np.exp(evidence - evidence.max(axis=1)[:, None])
        chances = (prior + (same - own) @ chances) * odds
        chances /= chances.sum(axis=1)[:, None]
        # This variance shrinks the measured value as the mixture does on average.
        weights = chances * ((known + 1e-12) / spread).sum(axis=2)
        variance = pooling @ (weights @ squares[:, 0] / weights.sum(axis=1))
        level = np.sqrt(level * np.sqrt(variance[group]))  # half way, as all move at once
    return kind, owner[leads], (level * usual)[leads], 1 - chances[:, 0]
