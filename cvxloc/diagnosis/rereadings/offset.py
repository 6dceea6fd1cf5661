"""Are all ranges too long or too short by one amount, as an antenna delay makes them?

The mean residual understates such a bias, because the positions absorb much of it. So the bias is
fitted together with them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.rereading import Rereading, assigned
from cvxloc.diagnosis.samples import SUSPECT, Sample
from cvxloc.diagnosis.steady_errors import MATTERS
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import FLOORS, MEDIAN_SQUARE
from cvxloc.mission.tables import column
from cvxloc.mission.timeline import Timeline
from cvxloc.problem.arrays import Indices, Scalars
from cvxloc.problem.errors import Notice
from cvxloc.problem.terms import ANCHOR
from cvxloc.solvers.linear import normal_equations
from cvxloc.solvers.refine import Refiner

_PASSES = 5


def ranged(sample: Sample) -> np.ndarray:
    terms = sample.fit.model.terms
    return (terms.kind <= ANCHOR) & (terms.radius > 0)


def regression(sample: Sample, design: np.ndarray) -> tuple[np.ndarray, Scalars]:
    """For errors e that add `design @ e` to the ranges: their information once the positions are
    eliminated, and that times their estimate."""
    fit = sample.fit
    stiffness, system = (
        fit.stiffness[0] * ranged(sample),
        normal_equations(sample.horizon, fit.model.terms),
    )
    weighted, factor = stiffness * design.T, system.factor(fit.information())
    couplings = np.array([system.gather(slopes[:, None] * fit.axis) for slopes in weighted])
    shifts = np.array([factor.solve(c) if c.any() else c for c in couplings])
    absorbed = np.tensordot(couplings, shifts, axes=([1, 2], [1, 2]))
    return weighted @ design - absorbed, -weighted @ fit.along


def _evidence(sample: Sample) -> tuple[float, float]:
    information, pull = regression(sample, np.ones((len(sample.fit.along), 1)))
    return max(information.item(), 0.0), pull.item()


def _refit(sample: Sample, change: float, sigma: float) -> Sample:
    """With every range shorter by `change`, and the ranges' noise level at `sigma`."""
    terms = sample.horizon.terms
    rows = (terms.kind <= ANCHOR) & (terms.radius > 0)
    radius = np.where(rows, np.maximum(terms.radius - change, 1e-6), terms.radius)
    weight = np.where(rows[:, None], sigma**-2, terms.weight)
    horizon = sample.horizon.with_terms(replace(terms, radius=radius, weight=weight))
    found = Refiner(horizon, robust=True)(sample.positions, tolerance=1e-3)
    return Sample(horizon, found.positions, found.point)


def scatter(samples: list[Sample]) -> float:
    residuals = np.concatenate([sample.fit.along[ranged(sample)] for sample in samples])
    return max(float(np.sqrt(np.median(residuals**2) / MEDIAN_SQUARE)), FLOORS[0])


def by_link(timeline: Timeline, samples: list[Sample]) -> tuple[Indices, Scalars]:
    """The ranges' links and residuals, link by link and in order of time."""
    source, residual = np.hstack(
        [(s.fit.model.terms.source[ranged(s)], s.fit.along[ranged(s)]) for s in samples]
    )
    link = timeline.channels.of_row[source.astype(int)]
    order = np.lexsort((source, link))
    return link[order], residual[order]


def persistence(link: Indices, residual: Scalars) -> float:
    """How many successive residuals of a link are worth one independent residual."""
    changes = np.diff(residual)[np.diff(link) == 0]
    if not len(changes):
        return 1.0
    # With a correlation ρ, changes have variance 2σ²(1 − ρ), and the answer is (1 + ρ)/(1 − ρ).
    return max(4 * np.median(residual**2) / max(np.median(changes**2), 1e-12) - 1, 1.0)


def _shortened(bias: float, log: Mission) -> Mission:
    return assigned(log, "sightings", range=np.maximum(column(log.sightings, "range") - bias, 0.0))


def suggest_offset(excerpts: Excerpts) -> tuple[list[Rereading], float]:
    """The rereading, if any, and the standard deviation of the ranges under it."""
    if not (samples := [sample for sample in excerpts.samples if ranged(sample).any()]):
        return [], np.nan
    level, bias, change = excerpts.tracks.noise["range_sigma"], 0.0, 0.0
    for _ in range(_PASSES):
        # A level below the residuals would have the robust loss reject the very evidence.
        sigma = max(level, scatter(samples))
        samples = [_refit(sample, change, sigma) for sample in samples]
        information, pull = np.array([_evidence(sample) for sample in samples]).sum(axis=0)
        change = pull / (information + sigma**-2 * 1e-3)
        bias += change
        if abs(bias) * np.sqrt(information) < SUSPECT:
            return [], np.nan
    if abs(bias) < MATTERS * (noise := scatter(samples)):
        return [], np.nan
    action = f"subtract {bias:.2f} m from" if bias > 0 else f"add {-bias:.2f} m to"
    message = (
        f"Throughout the log, the ranges are about {abs(bias):.2f} m too "
        f"{'long' if bias > 0 else 'short'}; without that, they scatter by {noise:.2g} m. The "
        f"offset was not taken out. If the cause is a delay, {action} every range; a wrong "
        "speed of sound looks much the same."
    )
    return [Rereading(Notice("range_bias", message), partial(_shortened, bias))], noise
