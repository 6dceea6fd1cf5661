"""A review: moving the levels to raise the evidence of some rows.

A free level has a log-normal prior. The owners of one quantity scatter about a shared level, and
that about the usual one. The gradient and the model reduction both hold the linearisation fixed, so
nothing that they suggest is kept unless a new pass confirms it.
"""

from typing import NamedTuple

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation.backward import Adjoint
from cvxloc.estimation.constants import PRESENT, SEARCHED, UNSEEN, reduced_levels, with_priors
from cvxloc.estimation.levels import Levels, Point
from cvxloc.estimation.passes import PASSES, run, there_and_back
from cvxloc.estimation.state import FIT, State
from cvxloc.problem.arrays import Mask, Scalars

_PRIOR_SIGMA = 1.5  # of the logarithm of a shared level; and the longest step in it
_SCATTER = {"white": 0.3, "walk": 0.5}  # σ of an owner's about it; the rest are shared outright
_SETTLED = 0.5  # gain in log evidence that is not worth another pass
_MISFIT = 0.002  # log evidence per row that a wrong error can gain, as no model is exact

_VARIANCE = np.array([_SCATTER.get(process, 1e-3) for process in q.PROCESS])[:, None] ** 2
_FLOORS = np.log([quantity.floor or 1e-12 for quantity in q.TABLE])[:, None]
_AGILE = np.log(0.25)  # the floor of the level acceleration, for an agent without velocities


class _Trial(NamedTuple):
    """`objective` is the log evidence plus the log prior."""

    objective: float
    state: State
    adjoint: Adjoint


def _curvature(adjoint: Adjoint) -> np.ndarray:
    """That for which Newton's step is Fellner and Schall's, σ² ← σ² (1 + gradient / freedom).

    Their step is exact for the variance of a sample, however far off it starts.
    """
    freedom = np.abs(adjoint.freedom) + 1e-12
    change = np.maximum(adjoint.gradient / freedom, -0.99) + 1e-15
    return np.asarray(2 * freedom * change / np.log1p(change))


class _Review:
    def __init__(self, levels: Levels, start: State, rows: np.ndarray, blind: Mask) -> None:
        self._levels, self._start, self._rows = levels, start, rows
        # Where no velocity rows would show a manoeuvre, a calm past must not rule one out.
        self._guessed = q.among(q.ALONG, q.ACROSS, q.VERTICAL)[:, None] & levels.free & blind
        self._floors = np.where(self._guessed & ~q.among(q.VERTICAL)[:, None], _AGILE, _FLOORS)
        logs = levels.point.logs
        levels.point.logs[self._guessed] = np.maximum(logs, self._floors)[self._guessed]
        self.best = self._evaluate(levels.point)

    def _log_prior(self, point: Point) -> float:
        scatter = (point.logs - self._levels.centres - point.shared) ** 2 / _VARIANCE
        return -(scatter[self._levels.free].sum() + np.sum(point.shared**2) / _PRIOR_SIGMA**2) / 2

    def _evaluate(self, point: Point) -> _Trial:
        first = with_priors(self._start, self._levels.at(point), self._levels.owners)
        state, _, adjoint = there_and_back(first, self._rows)
        return _Trial(float(state.header["evidence"][0]) + self._log_prior(point), state, adjoint)

    def _moves_to(self, point: Point, margin: float = 0.0) -> bool:
        trial = self._evaluate(point)
        if better := trial.objective > self.best.objective + margin:
            self.best, self._levels.point = trial, point
        return better

    def _step(self, curvature: np.ndarray) -> Point:
        """Towards the mode of the prior times a Gaussian for the evidence."""
        here, free, centres = self._levels.point, self._levels.free, self._levels.centres
        pull = self.best.adjoint.gradient + curvature * (here.logs - centres)
        weight = free / (1 + curvature * _VARIANCE)
        shared = (weight * pull).sum(axis=1) / ((weight * curvature).sum(axis=1) + _PRIOR_SIGMA**-2)
        logs = (shared[:, None] + pull * _VARIANCE) * weight + centres
        mode = Point(np.where(free, np.maximum(logs, self._floors), here.logs), shared[:, None])
        longest = np.abs(mode.logs - here.logs).max(axis=1, keepdims=True)
        return here.towards(mode, _PRIOR_SIGMA / np.maximum(longest, _PRIOR_SIGMA))

    def climb(self, passes: int) -> None:
        """A quantity's steps double while they keep their sign, and all halve when one fails."""
        stride, way = np.ones((len(q.TABLE), 1)), np.zeros((len(q.TABLE), 1))
        for _ in range(passes):
            here, curvature = self._levels.point, _curvature(self.best.adjoint)
            onward = np.sign(self._step(curvature).shared - here.shared)
            stride, way = np.where(onward == way, 2 * stride, np.minimum(stride, 1)), onward
            point = self._step(curvature / np.maximum(stride, 1))
            point = here.towards(point, np.minimum(stride, 1))
            gain = np.sum(self.best.adjoint.gradient * (point.logs - here.logs))
            if gain + self._log_prior(point) - self._log_prior(here) < _SETTLED:
                return
            if not self._moves_to(point):
                stride, way = np.minimum(stride, 1) / 2, 0 * way

    def loosen(self) -> None:
        """A motion prior that is far too stiff makes outliers of the rows that could correct it."""
        free, step = self._levels.free, _PRIOR_SIGMA * self._guessed
        shared = step.sum(axis=1, keepdims=True) / np.maximum(free.sum(axis=1, keepdims=True), 1)
        for _ in range(PASSES * step.any()):
            here = self._levels.point
            if not self._moves_to(Point(here.logs + step, here.shared + shared)):
                return

    def _usual_sizes(self) -> Scalars:
        """The table's offsets suit radios. Noisier ranges, as under water, have larger ones."""
        noise = self._levels.point.logs[q.RANGE_NOISE, self._levels.applies[q.RANGE_NOISE]]
        factor = max(np.exp(noise.mean()) / q.USUAL[q.FLEET_OFFSET], 1.0) if len(noise) else 1.0
        survey = q.among(q.ANCHOR_OFFSET, q.ANCHOR_POSITION)
        delay = q.among(q.FLEET_OFFSET, q.RANGE_OFFSET)
        return np.asarray(q.USUAL * factor ** (survey + delay / 2))

    def choose_constants(self) -> None:
        """Model reduction cannot see past the priors that the filter ran with, so widen those."""
        levels, sizes = self._levels, self._usual_sizes()
        for passes in range(PASSES, -1, -1):
            quantity, owner, level, presence = reduced_levels(self.best.state, sizes)
            widest = np.exp(levels.point.logs[quantity, owner])
            if not passes or (level <= widest).all():
                break
            wider = levels.point._replace(logs=levels.point.logs.copy())
            wider.logs[quantity, owner] = np.log(np.where(level > widest, 2 * level, widest))
            if not self._moves_to(wider, _MISFIT * len(self._rows) - np.log(PRESENT)):
                break
            self.climb(passes - 1)
        levels.chosen[quantity, owner] = np.minimum(level, widest)
        levels.presence[quantity, owner] = presence
        searched = np.maximum(np.minimum(2 * level, widest), (SEARCHED * sizes)[quantity])
        levels.point.logs[quantity, owner] = np.log(searched)

    def _evidence_now(self) -> float:
        self._levels.adopt()
        state = with_priors(self._start, self._levels.table, self._levels.owners)
        return float(run(state, self._rows, np.zeros(len(self._rows), FIT)).header["evidence"][0])

    def challenge_constants(self) -> None:
        """Under a wide prior, one early outlier can pass for a steady error and turn the good rows
        into outliers. So where rows were rejected, the errors found must beat having none."""
        levels, found = self._levels, self._levels.presence > 0.5
        if not (found.any() and self.best.state.owners["rejected"].max() > -np.inf):
            return
        evidence, chosen = self._evidence_now(), levels.chosen
        sizes = self._usual_sizes()[:, None]
        levels.chosen = np.where(found, UNSEEN * sizes, chosen)
        if self._evidence_now() < evidence + np.log(PRESENT):
            levels.chosen = chosen
        else:
            levels.presence[found] = 0.0
            levels.point.logs[found] = np.log(SEARCHED[:, None] * sizes + 0 * chosen)[found]


def learn(levels: Levels, start: State, rows: np.ndarray, last: State) -> None:
    """Review the levels on the rows that led the filter from one state to another."""
    owners = last.owners
    blind = (owners["odometry"]["usual"] == 0) & ~owners["anchor"]
    review = _Review(levels, start, rows, blind)
    if owners["rejected"].max() > rows[-1].time - last.header["window"][0]:
        review.loosen()
    review.climb(PASSES)
    review.choose_constants()
    review.challenge_constants()
    # Velocities that are very smooth have been filtered, and hide their errors in the slip.
    slip, jitter = q.USUAL[q.SLIP], np.exp(levels.point.logs[q.SPEED_NOISE])
    levels.centres[q.SLIP] = np.log(slip * q.USUAL[q.SPEED_NOISE] / (slip + jitter))
    levels.freedom = np.abs(review.best.adjoint.freedom)
    levels.adopt()


def learn_in_hindsight(levels: Levels, start: State, rows: np.ndarray) -> None:
    """Fit the levels to a whole log. The steady errors stay those that the filter confirmed."""
    _Review(levels, start, rows, np.zeros(len(levels.owners), dtype=bool)).climb(PASSES)
    levels.adopt()
