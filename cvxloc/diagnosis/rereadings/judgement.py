"""Naming a rereading only if it raises the evidence decisively.

The filter reads an excerpt both ways, and each time learns its noise levels and steady errors
afresh. So a rereading must beat the best account that can be given of the log as it stands.
"""

from collections.abc import Sequence

import numpy as np

from cvxloc.diagnosis.rereadings.excerpt import Excerpts
from cvxloc.diagnosis.rereadings.rereading import Rereading
from cvxloc.mission.tables import column
from cvxloc.problem.arrays import wrap_degrees
from cvxloc.problem.errors import InputError, SolverError
from cvxloc.solvers.search import TIE

_INSTANTS, _ROWS = 60, 3000  # the most that an excerpt has
_MISFIT = 0.01  # log evidence per sighting that a needless change can gain, as no model is exact


def _gain(excerpts: Excerpts, rereading: Rereading, calibrate: bool) -> float:
    """In log evidence, beyond what would be decisive."""
    from cvxloc.estimation.assessment import assess  # Numba takes a while to import

    # A lag on a steady turn looks like a turned compass, and it takes a long excerpt to part them.
    instants, step = _INSTANTS * (2 if rereading.lag else 1), excerpts.step
    log = excerpts.cut(instants, step, rereading.time)
    share = min(_ROWS / max(len(log.sightings) + len(log.velocities), 1), 1.0)
    log = excerpts.cut(instants * share, step, rereading.time, abs(rereading.lag))
    try:
        logged = assess(log, log.step, calibrate)
        mended = assess(
            changed := rereading.change(log), log.step * rereading.time_factor, calibrate
        )
    except (InputError, SolverError):
        return -np.inf
    if mended.contradicted:  # it may be the lesser evil, but it is not what is wrong
        return -np.inf
    # Densities compare only in one unit. A number that went unscored counts as a poor fit.
    evidence = np.array([logged.evidence, mended.evidence])
    evidence[1] += mended.ranges * np.log(rereading.range_factor)
    for name in ("bearing_deg", "relative_bearing_deg", "elevation_deg"):
        turned = (
            np.abs(wrap_degrees(column(changed.sightings, name) - column(log.sightings, name)))
            > 1e-9
        )
        evidence[1] += turned.sum() * np.log(rereading.bearing_factor)
    counts = np.maximum([logged.scored, mended.scored], 1)
    evidence += (counts.max() - counts) * ((evidence / counts).min() - 1)
    decisive = TIE + np.log(rereading.choices) + _MISFIT * len(log.sightings)
    return float(evidence[1] - evidence[0] - decisive)


def decide(
    excerpts: Excerpts, suggested: Sequence[Rereading], calibrate: bool = True
) -> Rereading | None:
    """The one that gains most, if any is decisive."""
    gains = [_gain(excerpts, rereading, calibrate) for rereading in suggested]
    return suggested[int(np.argmax(gains))] if max(gains, default=0.0) > 0 else None
