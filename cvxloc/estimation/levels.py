"""The level of every quantity for every owner, and how the evidence moves them.

A level that is not stated has a log-normal prior: the owners of one quantity scatter about a shared
level, and that about its usual size.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation.backward import Adjoint
from cvxloc.estimation.constants import UNSEEN, reduced_levels, with_priors
from cvxloc.estimation.entries import LINKS_IN_VIEW
from cvxloc.estimation.passes import there_and_back
from cvxloc.estimation.rows import Roster, concatenated
from cvxloc.estimation.state import OWNER, State, new_owner
from cvxloc.mission.noise import Noise
from cvxloc.problem.arrays import Mask, Scalars

WHITE = q.RANGE_NOISE, q.BEARING_NOISE, q.SPEED_NOISE, q.HEADING_NOISE

_PRIOR_SIGMA = 1.5  # of the logarithm of a shared level
_SCATTER = {
    "white": 0.3,
    "walk": 0.5,
    "fading": 0.5,
}  # and of an owner's about it; the others are shared outright
_LONGEST_STEP = 1.5  # in a level's logarithm
_SETTLED = 1.0  # gain in log evidence that is not worth another pass
_RADIO_SIGMA = 0.1  # metres
_CONFIRMED = 3.0  # and that which a wider prior must bring
_STATE_SIZE = 320  # entries, beyond which the rarer errors are left out

_PROCESS = np.array([quantity.process for quantity in q.TABLE])
_IS_LEARNT = np.isin(_PROCESS, ("walk", "fading", "white", "time"))
_VARIANCE = np.array([_SCATTER.get(process, 1e-3) for process in _PROCESS])[:, None] ** 2
_FLOORS = np.log([quantity.floor or 1e-12 for quantity in q.TABLE])[:, None]
_CALIBRATION = q.IS_CONSTANT | (np.arange(len(q.TABLE)) == q.HEADING_WALK)
_WITH_RANGE_NOISE = np.isin(
    np.arange(len(q.TABLE)), (q.RANGE_OFFSET, q.ANCHOR_OFFSET, q.ANCHOR_POSITION)
)
# The usual sizes that a prior spans while its error is looked for. Wide priors on the anchors
# would let the linearisation wander where the geometry is weak.
_SEARCHED = np.array([UNSEEN if quantity.owner == "anchor" else 3.0 for quantity in q.TABLE])
_ACCELERATIONS = np.isin(np.arange(len(q.TABLE)), (q.ALONG, q.ACROSS, q.VERTICAL))
_OWNED_BY = {
    "agent": ("agent",),
    "anchor": ("fixed", "moving"),
    "body": ("agent", "moving"),
    "observer": ("agent", "fixed", "moving"),
    "link": ("link",),
}


@dataclass(frozen=True)
class Beliefs:
    """What the user says of the noise: `stated` levels are kept, and `initial` ones are a start."""

    stated: Noise = field(default_factory=Noise)
    initial: Noise = field(default_factory=Noise)
    tune: bool = True
    calibrate: bool = True


class _Point(NamedTuple):
    """The logarithm of every level, and per quantity that of the shared level over the usual."""

    logs: np.ndarray
    shared: np.ndarray

    def towards(self, other: "_Point", share: np.ndarray) -> "_Point":
        return _Point(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class _Trial(NamedTuple):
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


class Levels:
    """Arrays of shape (quantities, owners), which grow with the roster.

    Attributes:
        owners: the record with which each owner enters a state.
        table: the levels to filter with.
        presence: for a steady error, the probability that it exists.
        freedom: the degrees of freedom with which the last review saw each level.
    """

    def __init__(self, roster: Roster, beliefs: Beliefs) -> None:
        self._roster, self._beliefs = roster, beliefs
        self.owners = np.zeros(0, OWNER)
        shape = (len(q.TABLE), 0)
        self._centres, self._chosen, self.table = np.zeros((3, *shape))
        self.presence, self.freedom = np.zeros((2, *shape))
        self._applies, self._free = np.zeros((2, *shape), dtype=bool)
        self._point = _Point(np.zeros(shape), np.zeros((len(q.TABLE), 1)))
        self._allowed: Mask = beliefs.calibrate | ~_CALIBRATION

    def _column(self, key: str | tuple[str, str]) -> tuple[np.ndarray, ...]:
        """A new owner's record, the quantities that it has, their usual levels and which are free."""
        roster, beliefs = self._roster, self._beliefs
        if isinstance(key, tuple):
            role, ends, record = "link", key, new_owner()
        else:
            role = (
                "fixed" if key in roster.places else "moving" if key in roster.anchors else "agent"
            )
            ends, record = (key, key), new_owner(role != "agent", roster.places.get(key))
        applies = np.array([role in _OWNED_BY[quantity.owner] for quantity in q.TABLE])
        usual, free = q.USUAL.copy(), applies & _IS_LEARNT
        for quantity in WHITE:
            name = q.TABLE[quantity].name
            initial, stated = (n.lookup(name, *ends) for n in (beliefs.initial, beliefs.stated))
            given = stated if np.isnan(initial) or not beliefs.tune else initial
            free[quantity] &= beliefs.tune and (np.isnan(stated) or not np.isnan(initial))
            if not np.isnan(given):
                usual[quantity] = np.radians(given) if name.endswith("_deg") else given
        return record, applies, usual, free

    def enrol(self, count: int) -> int:
        """Give levels to the roster's first owners, of whom some are new, and return how many."""
        keys = list(self._roster.numbers)[len(self.owners) : count]
        records, *columns = zip(*map(self._column, keys), strict=True)
        applies, usual, free = (np.column_stack(column) for column in columns)
        logs = (
            np.log(usual) + free * self._point.shared + (q.IS_CONSTANT * np.log(_SEARCHED))[:, None]
        )
        self.owners = concatenated([self.owners, *records])
        self.owners["seat"] = np.arange(count)
        self._applies, self._free = (
            np.hstack([self._applies, applies]),
            np.hstack([self._free, free]),
        )
        self._point = self._point._replace(logs=np.hstack([self._point.logs, logs]))
        self._centres = np.hstack([self._centres, np.log(usual)])
        self._chosen = np.hstack([self._chosen, UNSEEN * usual])
        self.presence, self.freedom = (
            np.hstack([a, 0 * usual]) for a in (self.presence, self.freedom)
        )
        self._make_room()
        self.table = self._filled()
        return count

    def _make_room(self) -> None:
        counts = self._applies.sum(axis=1)
        counts[q.IS_FADING] = np.minimum(counts[q.IS_FADING], LINKS_IN_VIEW)
        sizes = np.cumsum(counts * np.minimum(q.AXES, self._roster.dimension) * self._allowed)
        self._allowed &= (sizes <= _STATE_SIZE) | (q.AXES == 0) | (_PROCESS == "motion")

    def _filled(self, point: _Point | None = None) -> np.ndarray:
        """The levels at a point of the search; or those to filter with."""
        levels = np.exp((point or self._point).logs)
        levels = levels if point else np.where(q.IS_CONSTANT[:, None], self._chosen, levels)
        return np.asarray(levels * (self._applies & self._allowed[:, None]))

    def totals(self) -> np.ndarray:
        """The table, with each link's fading error included in the white levels that are learnt."""
        table = self.table.copy()
        for white, fading in ((q.RANGE_NOISE, q.RANGE_FADING), (q.BEARING_NOISE, q.BEARING_FADING)):
            variance = table[fading] ** 2 * table[fading + 1] / 2
            table[white] = np.sqrt(
                table[white] ** 2 + self._free[white] * variance * (self.freedom[white] > 0)
            )
        return table

    def _log_prior(self, point: _Point) -> float:
        scatter = (point.logs - self._centres - point.shared) ** 2 / _VARIANCE
        return -float(scatter[self._free].sum() + (point.shared**2).sum() / _PRIOR_SIGMA**2) / 2

    def _step(self, gradient: np.ndarray, curvature: np.ndarray) -> _Point:
        """Towards the mode of the prior times a Gaussian for the evidence."""
        here = self._point
        pull = gradient + curvature * (here.logs - self._centres)
        weight = self._free / (1 + curvature * _VARIANCE)
        shared = (weight * pull).sum(axis=1) / ((weight * curvature).sum(axis=1) + _PRIOR_SIGMA**-2)
        logs = (shared[:, None] + pull * _VARIANCE) * weight + self._centres
        mode = _Point(np.where(self._free, np.maximum(logs, _FLOORS), here.logs), shared[:, None])
        longest = np.abs(mode.logs - here.logs).max(axis=1, keepdims=True)
        return here.towards(mode, _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))

    def _evaluate(self, point: _Point, start: State, rows: np.ndarray) -> _Trial:
        first = with_priors(start, self._filled(point), self.owners)
        state, _, adjoint = there_and_back(first, rows)
        return _Trial(float(state.header["evidence"][0]) + self._log_prior(point), state, adjoint)

    def _climb(self, best: _Trial, start: State, rows: np.ndarray, passes: int) -> _Trial:
        """The gradient holds the linearisation fixed, so a pass must confirm each step."""
        boldness, way = np.ones(self._point.shared.shape), 0 * self._point.shared
        for _ in range(passes):
            gradient, curvature = best.adjoint.gradient, _curvature(best.adjoint)
            onward = np.sign(self._step(gradient, curvature).shared - self._point.shared)
            boldness, way = np.where(onward == way, 2 * boldness, np.minimum(boldness, 1)), onward
            point = self._step(gradient, curvature / np.maximum(boldness, 1))
            point = self._point.towards(point, np.minimum(boldness, 1))
            gain = float(np.sum(gradient * (point.logs - self._point.logs)))
            if gain + self._log_prior(point) - self._log_prior(self._point) < _SETTLED:
                break
            if (trial := self._evaluate(point, start, rows)).objective > best.objective:
                best, self._point = trial, point
            else:
                boldness, way = np.minimum(boldness, 1) / 2, 0 * way
        return best

    def _usual_sizes(self) -> Scalars:
        """The table's sizes suit radios. Noisier ranges, as under water, have larger offsets."""
        noise = self._point.logs[q.RANGE_NOISE, self._applies[q.RANGE_NOISE]]
        factor = max(np.exp(noise.mean()) / _RADIO_SIGMA, 1.0) if len(noise) else 1.0
        return np.where(_WITH_RANGE_NOISE, factor, 1.0) * q.USUAL

    def learn(self, start: State, rows: np.ndarray, passes: int, restless: Mask) -> None:
        """Raise the evidence of these rows, and then choose the steady errors.

        A motion prior that is far too stiff makes outliers of the rows that could correct it. So a
        much looser one is tried too, for the owners that are `restless`.
        """
        best = self._evaluate(self._point, start, rows)
        while (loosened := _ACCELERATIONS[:, None] & self._free & restless).any():
            point = self._point._replace(logs=self._point.logs + loosened * _LONGEST_STEP)
            point = point._replace(
                shared=point.shared
                + _LONGEST_STEP
                * loosened.sum(1, keepdims=True)
                / np.maximum(self._free.sum(1, keepdims=True), 1)
            )
            if (trial := self._evaluate(point, start, rows)).objective <= best.objective:
                break
            best, self._point = trial, point
        best = self._climb(best, start, rows, passes)
        sizes = self._usual_sizes()
        for attempt in range(passes + 1):
            quantity, owner, level, presence = reduced_levels(best.state, sizes)
            widest = np.exp(self._point.logs[quantity, owner])
            if attempt == passes or (level <= widest).all():
                break
            # Model reduction cannot be trusted beyond the prior that the filter ran with.
            wider = self._point._replace(logs=self._point.logs.copy())
            wider.logs[quantity, owner] = np.log(np.where(level > widest, 2 * level, widest))
            if (
                trial := self._evaluate(wider, start, rows)
            ).objective < best.objective + _CONFIRMED:
                break
            self._point = wider
            best = self._climb(trial, start, rows, passes - attempt - 1)
        self._chosen[quantity, owner] = np.minimum(level, widest)
        searched = np.maximum(np.minimum(2 * level, widest), (_SEARCHED * sizes)[quantity])
        self._point.logs[quantity, owner], self.presence[quantity, owner] = (
            np.log(searched),
            presence,
        )
        # Velocities that are very smooth have been filtered, and hide their errors in the slip.
        jitter = np.exp(self._point.logs[q.SPEED_NOISE])
        self._centres[q.SLIP] = np.log(
            q.USUAL[q.SLIP] * q.USUAL[q.SPEED_NOISE] / (q.USUAL[q.SLIP] + jitter)
        )
        self.freedom, self.table = np.abs(best.adjoint.freedom), self._filled()
