"""The yardstick: a centralised extended Kalman filter on the same terms as the solvers."""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cvxloc.evaluation.ekf_steps import Steps
from cvxloc.evaluation.ekf_update import update
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tracks import OK, Tracks
from cvxloc.problem.arrays import Matrices, Vectors
from cvxloc.problem.errors import InputError, require_positive

START_SIGMA = 0.01
"""Metres. The default trusts the start, as befits one taken from the truth."""

MOST_AGENTS = 1_000
"""The covariance is dense, and a step costs the cube of the fleet's size."""

_START_SPEED_SIGMA = 10.0  # metres per second: the first velocity is as good as unknown

Estimates = Iterator[tuple[Vectors, np.ndarray]]


def run_ekf(
    mission: Mission,
    start: ArrayLike,
    *,
    acceleration_sigma: float | None = None,
    gate: float | None = None,
    start_sigma: float = START_SIGMA,
    step: float | None = None,
    noise: Noise | None = None,
) -> Tracks:
    """Filter a mission from `start`, the positions (agents, p) at its first instant.

    Args:
        acceleration_sigma: in m/s², for the paper's constant-velocity model. With `None` there is
            no motion prior, and the measured velocity drives the prediction.
        gate: leave out a range, bearing or fix that is this many standard deviations off.
        start_sigma: how well the start is known, in metres per axis.
        step, noise: override the mission's own. Unstated levels are the paper's.
    """
    steps = Steps.of(mission.timeline(step, noise))
    return filter_steps(steps, start, acceleration_sigma, gate, start_sigma)


def filter_steps(
    steps: Steps,
    start: ArrayLike,
    acceleration_sigma: float | None,
    gate: float | None,
    start_sigma: float,
) -> Tracks:
    """`run_ekf` on steps that are prepared already, as in a search over its settings."""
    settings = {"acceleration_sigma": acceleration_sigma, "gate": gate, "start_sigma": start_sigma}
    for name, value in settings.items():
        if value is not None or name == "start_sigma":
            require_positive(name, value)
    count, n, p = steps.moves.shape
    if n > MOST_AGENTS:
        raise InputError(f"the EKF takes at most {MOST_AGENTS:,} agents, not {n:,}")
    state, began = as_start(steps, start), time.perf_counter()
    estimates = (
        _driven(steps, state, start_sigma, gate)
        if acceleration_sigma is None
        else _constant_velocity(steps, state, start_sigma, gate, acceleration_sigma)
    )
    positions, covariances = np.empty((count, n, p)), np.empty((count, n, p, p))
    for instant, (state, covariance) in enumerate(estimates):
        positions[instant], covariances[instant] = state[:n], own_blocks(covariance, p)[:n]
    return Tracks(
        steps.times, steps.agents, positions, covariances, np.full((count, n), OK),
        settings={"estimator": "ekf", "step": steps.step, **settings},
        seconds=time.perf_counter() - began,
    )  # fmt: skip


def as_start(steps: Steps, start: ArrayLike) -> Vectors:
    shape = steps.moves.shape[1:]
    try:
        positions = np.array(start, dtype=float)
    except (TypeError, ValueError):
        positions = np.empty(0)
    if positions.shape != shape or not np.isfinite(positions).all():
        raise InputError(f"start must hold finite positions of shape (agents, p) = {shape}")
    return positions


def own_blocks(covariance: np.ndarray, p: int) -> Matrices:
    """A view of each node's own block of a contiguous covariance, which can be written to."""
    return np.einsum("aiaj->aij", covariance.reshape(len(covariance) // p, p, -1, p))


def _driven(steps: Steps, state: Vectors, start_sigma: float, gate: float | None) -> Estimates:
    """The state is the positions, which the measured moves carry forward."""
    covariance = start_sigma**2 * np.eye(state.size)
    for instant, terms in enumerate(steps.measurements):
        if instant:
            state = state + steps.moves[instant] + steps.revisions[instant]
            own_blocks(covariance, state.shape[1])[:] += steps.spreads[instant]
        if len(terms):
            state, covariance = update(state, covariance, terms, gate)
        yield state, covariance


def _constant_velocity(
    steps: Steps, start: Vectors, start_sigma: float, gate: float | None, acceleration_sigma: float
) -> Estimates:
    """The state is the positions, and then the latest moves, which is what a velocity measures.

    Each step, a move changes by acceleration × ΔT², is measured, and is added to its position.
    """
    (n, p), half = start.shape, start.size
    state = np.vstack([start, np.zeros((n, p))])
    covariance = np.diag(np.repeat([start_sigma, _START_SPEED_SIGMA * steps.step], half) ** 2)
    change = (acceleration_sigma * steps.step**2) ** 2 * np.eye(half)
    information = np.linalg.inv(steps.spreads) * steps.measured[..., None, None]
    matrix, identity = np.zeros((half, half)), np.eye(half)
    for instant, terms in enumerate(steps.measurements):
        if instant:
            covariance[half:, half:] += change
            own_blocks(matrix, p)[:] = information[instant]
            inverse = np.linalg.solve(identity + matrix @ covariance[half:, half:], matrix)
            gain = covariance[:, half:] @ inverse
            state = state + (gain @ (steps.moves[instant] - state[n:]).ravel()).reshape(-1, p)
            covariance = covariance - gain @ covariance[half:]

            state[:n] += state[n:] + steps.revisions[instant]
            covariance[:half] += covariance[half:]
            covariance[:, :half] += covariance[:, half:]
            covariance = (covariance + covariance.T) / 2
        if len(terms):
            state, covariance = update(state, covariance, terms, gate)
        yield state, covariance
