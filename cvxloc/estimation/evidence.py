"""Scoring a measurement before it is used.

An innovation r of variance S comes from a Gaussian core or, with a small prior probability ε, from
a Cauchy tail five times as wide. With q = r² / S,

    p(r) = [(1 − ε) exp(−q / 2) / √(2π) + ε / (5π (1 + q / 25))] / √S.

The sum of log p over all rows is the evidence: the log marginal likelihood.
"""

import math

from cvxloc.estimation.compiled import Record, compiled
from cvxloc.estimation.kalman import Parts, spread, update
from cvxloc.estimation.state import State, Tape

_TAIL_WIDTH = 5.0


@compiled
def mixture(surprise: float, outliers: float) -> tuple[float, float, float]:
    """For q: log(p √S), the probability of the core, and the weight −2 d(log p)/dq."""
    log_core = -surprise / 2 - math.log(2 * math.pi) / 2
    if outliers == 0:
        return log_core, 1.0, 1.0
    core = (1 - outliers) * math.exp(log_core)
    tail = outliers * _TAIL_WIDTH / (math.pi * (_TAIL_WIDTH**2 + surprise))
    weight = (core + tail * 2 / (_TAIL_WIDTH**2 + surprise)) / (core + tail)
    return math.log(core + tail), core / (core + tail), weight


@compiled
def observe(
    state: State, tape: Tape, fit: Record, part: int, innovation: float, noise: Parts, weight: float
) -> tuple[float, float]:
    """Score and use one measurement of the form that has been built. Returns log p and its weight.

    The update is scaled by `weight`, or by the measurement's own if that is NaN. A weight of
    one vouches for the measurement, which is then scored as Gaussian.
    """
    header, predicted = state.header[0], spread(state)
    variance = predicted + noise[2] + noise[4]
    surprise = innovation**2 / variance
    density, _, own = mixture(surprise, 0.0 if weight == 1 else header.outliers)
    density -= math.log(variance) / 2
    header.evidence += density
    weight = own if math.isnan(weight) else weight
    scaled = noise[0], noise[1], noise[2] / weight, noise[3], noise[4] / weight
    update(state, tape, innovation, variance / weight, part, scaled)
    fit.used, fit.surprise[part], fit.sigma[part] = True, surprise, math.sqrt(noise[2] + noise[4])
    fit.residual[part] = innovation * (1 - weight * predicted / variance)
    return density, weight
