"""The backward pass, which gives the smoother and the gradient of the evidence at once.

It carries r, the gradient of the later rows' evidence by the state's mean, and N, minus its
Hessian (Bryson and Frazier; de Jong). An estimate x with covariance P is smoothed to x + P r, with
P − P N P. Noise h ε of variance v gives the evidence the slope v [(hᵀr)² − hᵀN h] in log σ
(Koopman and Shephard, Biometrika 1992), and a measurement's noise does likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxloc.estimation.compiled import Record, cached, compiled
from cvxloc.estimation.kalman import DISTURB, SHEAR, SHRINK, UPDATE
from cvxloc.estimation.quantities import NO_LEVEL
from cvxloc.estimation.state import Tape


class Adjoint(NamedTuple):
    """What the backward pass carries and gathers.

    Attributes:
        slope, curvature: r and N.
        gradient: (quantities, owners) of the evidence by the logarithm of each level.
        freedom: the same shape: the degrees of freedom that each level has been seen with.
    """

    slope: np.ndarray
    curvature: np.ndarray
    work: np.ndarray
    gradient: np.ndarray
    freedom: np.ndarray

    @staticmethod
    def zero(size: int, levels: np.ndarray) -> "Adjoint":
        slope, work = np.zeros((2, size))
        return Adjoint(slope, np.zeros((size, size)), work, 0 * levels, 0 * levels)


@compiled
def _dot(a: np.ndarray, b: np.ndarray, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += a[j] * b[j]
    return total


@compiled
def _gather(adjoint: Adjoint, operation: Record, slope: float, curvature: float) -> None:
    parts = (operation.first, operation.first_part), (operation.second, operation.second_part)
    for quantity, part in parts:
        if quantity != NO_LEVEL:
            adjoint.gradient[quantity, operation.owner] += part * (slope**2 - curvature)
            adjoint.freedom[quantity, operation.owner] += part * curvature


@compiled
def _spread_over(
    adjoint: Adjoint, operation: Record, form: np.ndarray, slope: float, curvature: float
) -> None:
    """r ← r + h · slope and N ← N + h wᵀ + w hᵀ + h hᵀ · curvature, with w in `work`."""
    matrix, work = adjoint.curvature, adjoint.work
    for term in range(operation.terms):
        work[int(form[2 * term])] += form[2 * term + 1] * curvature / 2
    for term in range(operation.terms):
        column, value = int(form[2 * term]), form[2 * term + 1]
        adjoint.slope[column] += value * slope
        row = matrix[column]
        for j in range(operation.length):
            row[j] += value * work[j]
        for j in range(operation.length):
            matrix[j, column] += value * work[j]


@compiled
def _shear(adjoint: Adjoint, operation: Record, form: np.ndarray) -> None:
    row = adjoint.curvature[operation.entry]
    for j in range(operation.length):
        adjoint.work[j] = row[j]
    _spread_over(adjoint, operation, form, adjoint.slope[operation.entry], row[operation.entry])


@compiled
def _shrink(adjoint: Adjoint, operation: Record, before: np.ndarray) -> None:
    slope, matrix, size = adjoint.slope, adjoint.curvature, operation.length
    entry, factor, mean = operation.entry, operation.variance, operation.innovation
    if operation.first != NO_LEVEL:
        lost = (1 - factor) * before[entry]
        smoothed = mean + _dot(before, slope, size) - lost * slope[entry]
        coupling = _dot(before, matrix[entry], size) - lost * matrix[entry, entry]
        by_factor = slope[entry] * smoothed - coupling
        adjoint.gradient[operation.first, operation.owner] += operation.first_part * by_factor
    slope[entry] *= factor
    own = factor**2 * matrix[entry, entry]
    for j in range(size):
        matrix[j, entry] = matrix[entry, j] = factor * matrix[entry, j]
    matrix[entry, entry] = own


@compiled
def _disturb(adjoint: Adjoint, operation: Record, form: np.ndarray) -> None:
    slope = curvature = 0.0
    for a in range(0, 2 * operation.terms, 2):
        slope += form[a + 1] * adjoint.slope[int(form[a])]
        for b in range(0, 2 * operation.terms, 2):
            curvature += form[a + 1] * form[b + 1] * adjoint.curvature[int(form[a]), int(form[b])]
    _gather(adjoint, operation, slope, curvature)


@compiled
def _update(adjoint: Adjoint, operation: Record, form: np.ndarray, check: np.ndarray) -> None:
    size, variance, projected = operation.length, operation.variance, form[2 * operation.terms :]
    for i in range(size):
        adjoint.work[i] = -_dot(adjoint.curvature[i], projected, size) / variance
    slope = (operation.innovation - _dot(projected, adjoint.slope, size)) / variance
    curvature = (1 - _dot(projected, adjoint.work, size)) / variance
    _gather(adjoint, operation, slope, curvature)
    _spread_over(adjoint, operation, form, slope, curvature)
    if len(check):
        check[0], check[1] = slope / curvature, max(1 / curvature - operation.noise, 0.0)


@compiled
def _smooth(
    adjoint: Adjoint, operation: Record, rows: np.ndarray, estimate: Record, axes: int
) -> None:
    size = operation.length
    for a in range(axes + (not math.isnan(estimate.heading))):
        row = rows[a * size :]
        for i in range(size):
            adjoint.work[i] = _dot(adjoint.curvature[i], row, size)
        if a == axes:
            estimate.heading += _dot(row, adjoint.slope, size)
            estimate.heading_variance -= _dot(adjoint.work, row, size)
            return
        estimate.position[a] += _dot(row, adjoint.slope, size)
        for b in range(axes):
            estimate.covariance[a, b] -= _dot(adjoint.work, rows[b * size :], size)


@cached
def backward(
    adjoint: Adjoint, tape: Tape, axes: int, rows: np.ndarray, estimates: np.ndarray
) -> None:
    """Retrace a tape. If estimates were given out along it, smooth them and check the rows."""
    for number in range(tape.used[0] - 1, -1, -1):
        operation = tape.operations[number]
        numbers = tape.numbers[operation.start :]
        if operation.kind == SHEAR:
            _shear(adjoint, operation, numbers)
        elif operation.kind == SHRINK:
            _shrink(adjoint, operation, numbers)
        elif operation.kind == DISTURB:
            _disturb(adjoint, operation, numbers)
        elif operation.kind == UPDATE:
            check = rows[operation.row].check[operation.entry]
            _update(adjoint, operation, numbers, check[: 2 if len(estimates) else 0])
        else:
            _smooth(adjoint, operation, numbers, estimates[operation.entry, operation.owner], axes)
