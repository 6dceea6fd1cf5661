"""The estimator, instant by instant: follow the rows, ask the relaxation when in doubt, review the
levels as the past grows, and give out the hypothesis that leads."""

from typing import NamedTuple

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.constants import forget_constants
from cvxloc.estimation.doubt import ALARM
from cvxloc.estimation.equipment import beyond_one_anchor, equipment
from cvxloc.estimation.hypothesis import Buffer, Hypothesis
from cvxloc.estimation.learning import learn
from cvxloc.estimation.levels import Beliefs, Levels
from cvxloc.estimation.passes import PAST_ROWS
from cvxloc.estimation.recovery import Recovery
from cvxloc.estimation.rest import MOTION_ERRORS, Rest
from cvxloc.estimation.rivals import weigh
from cvxloc.estimation.rows import ROW, Roster, concatenated, joined
from cvxloc.estimation.state import ESTIMATE, State
from cvxloc.mission.tracks import AMBIGUOUS, UNANCHORED
from cvxloc.problem.arrays import Indices
from cvxloc.solvers.likelihood import OUTLIERS
from cvxloc.solvers.solution import Solution, Solver

_CHEAP = 100  # entries of the state, beyond which reviews become rarer
_FIRST_REVIEW = 12  # rows


class Instant(NamedTuple):
    """An `ESTIMATE` for each owner; the relaxation's solution if it was asked; and whether the
    levels were reviewed."""

    estimates: np.ndarray
    solution: Solution | None
    reviewed: bool

    def of(self, owners: Indices) -> np.ndarray:
        """Some owners' estimates. Those of whom no row has come yet are unanchored."""
        chosen = (
            self.estimates.take(owners, mode="clip")
            if len(self.estimates)
            else np.zeros(len(owners), ESTIMATE)
        )
        chosen["status"][owners >= len(self.estimates)] = UNANCHORED
        return chosen


class Estimator:
    """Times are seconds since the first instant. `window` is in instants.

    Attributes:
        archive: if a list, it receives the rows that leave the past, their fits and their events.
    """

    def __init__(
        self,
        dimension: int,
        step: float,
        window: int,
        beliefs: Beliefs,
        solver: Solver,
        robust: bool,
    ) -> None:
        self.roster = Roster(dimension)
        self.levels = Levels(self.roster, beliefs)
        self.archive: list[tuple[np.ndarray, ...]] | None = None
        self._window = window * step
        self.blank = State.empty(
            dimension=dimension, step=step, window=self._window,
            outliers=OUTLIERS * robust, manoeuvres=OUTLIERS,
        )  # fmt: skip
        self._hypotheses = [Hypothesis(self.blank)]
        self._past = Buffer(np.zeros(0, ROW))
        self._recovery = Recovery(self.levels, solver, robust, self._window)
        self._time, self._remembered = -np.inf, 0.0
        self._seen, self._reviewed, self._spacing = 0, 0, float(_FIRST_REVIEW)
        self._rest: Rest | None = None
        self._ambiguous: Indices = np.zeros(0, dtype=int)

    @property
    def leader(self) -> Hypothesis:
        return self._hypotheses[0]

    def advance(self, rows: np.ndarray, time: float) -> Instant:
        """Take the rows up to an instant, in order, and estimate it. They may include late ones."""
        self._time, late = time, len(rows) > 0 and rows[0].time <= self._time
        if not len(rows):
            return Instant(self._rank(), None, False)
        self._follow(rows, late)
        reviewed = False
        estimates, past = self._rank(), self._past.items
        self._hypotheses, solution = self._recovery.question(self._hypotheses, past, time)
        if solution is not None:
            estimates = self._rank()
        if self._rest is not None and self._rest.is_over(estimates, time):
            self._set_off()
            estimates = self._rank()
        elif reviewed := self._is_review_due(rows):
            self.review()
            estimates = self._rank()
            self._rest = Rest.of(past, self.leader.fits.items, estimates)
        if time - self._remembered >= self._window:
            self._remember()
        return Instant(estimates, solution, reviewed)

    def finish(self) -> tuple[np.ndarray, ...]:
        """All rows of the archive and the past, their fits, and the events assumed among them."""
        parts = [
            *(self.archive or []),
            (self._past.items, self.leader.fits.items, self.leader.events),
        ]
        return tuple(map(concatenated, zip(*parts, strict=True)))

    def _follow(self, rows: np.ndarray, late: bool) -> None:
        self._seen += len(rows)
        enrolled = len(self.levels.owners)
        if enrolled < len(self.roster.numbers) and rows["link"].max() >= enrolled:
            self.levels.enrol(int(rows["link"].max()) + 1)
            for hypothesis in self._hypotheses:
                hypothesis.state = hypothesis.state.under(self.levels.table, self.levels.owners)
        equipped = self.roster.is_equipped and self.levels.equip(
            *equipment(self.roster, self.leader.state.owners, rows)
        )
        if not self.levels.has_frame and beyond_one_anchor(self.levels.owners, rows):
            self.levels.find_frame()
            equipped = True
        if not (late or equipped):
            self._past.extend(len(rows))[:] = rows
            for hypothesis in self._hypotheses:
                hypothesis.follow(rows)
            return
        oldest = next(iter(self.leader.checkpoints))
        self._past = Buffer(joined(self._past.items, rows[rows["time"] > oldest]))
        for hypothesis in self._hypotheses:
            hypothesis.replay(self._past.items, self.levels, -np.inf if equipped else rows[0].time)

    def _rank(self) -> np.ndarray:
        """The leader's estimates, once the hypotheses have been weighed against each other."""
        swinging = list(self._recovery.swinging)
        if len(self._hypotheses) == 1 and not (len(self._ambiguous) or swinging):
            return self.leader.report(self._time)
        self._hypotheses, estimates = weigh(self._hypotheses, self._time, self._recovery.tied)
        ambiguous = np.flatnonzero(estimates["status"] == AMBIGUOUS)
        # An agent's rival may have lost over another agent, so ask about it again.
        self._recovery.hasten(np.setdiff1d(self._ambiguous, ambiguous))
        self._ambiguous = ambiguous
        estimates["status"][swinging] = np.maximum(estimates["status"][swinging], AMBIGUOUS)
        return estimates

    def _is_review_due(self, rows: np.ndarray) -> bool:
        """Each time the past has doubled; sooner on a slight doubt, if it is short; and more rarely
        once it is full, if the state is large."""
        new = self._seen - self._reviewed
        if new >= self._spacing:
            return True
        if new <= max(self._spacing, len(self._past.items)) * len(self._past.items) / PAST_ROWS:
            return False
        doubt = self.leader.state.owners["doubt"].max()
        return bool(self._reviewed and doubt > ALARM / 4 and (rows["kind"] >= kinds.FIX_ROW).any())

    def review(self) -> None:
        """Learn from the past, and filter it again."""
        past, leader = self._past.items, self.leader
        if not len(past):
            return
        learn(self.levels, leader.origin, joined(past, leader.events), leader.state)
        for hypothesis in self._hypotheses:
            hypothesis.replay(past, self.levels)
        most = PAST_ROWS / 2 * max(leader.state.size / _CHEAP, 1.0) ** 2
        self._reviewed, self._spacing = self._seen, min(self._seen, most)

    def _set_off(self) -> None:
        """Learn afresh from here on."""
        past, levels = self._past.items, self.levels
        levels.loosen()
        for hypothesis in self._hypotheses:
            hypothesis.events = hypothesis.events[hypothesis.events["kind"] != kinds.DROPOUT]
            hypothesis.replay(past, levels)
            forget_constants(hypothesis.state, MOTION_ERRORS)
            hypothesis.remember(self._time)
        self._forget(self._time, len(past))
        self._remembered, self._rest = self._time, None
        self._seen, self._reviewed, self._spacing = 0, 0, float(_FIRST_REVIEW)

    def _remember(self) -> None:
        """Add a checkpoint. If the past is full, let go of its oldest rows."""
        self._remembered, past, leader = self._time, self._past.items, self.leader
        for hypothesis in self._hypotheses:
            hypothesis.remember(self._time)
        times = np.array(list(leader.checkpoints)[1:-1])
        if len(past) < PAST_ROWS or not len(times):
            return
        counts = past["time"].searchsorted(times, "right")
        nearest = np.abs(len(past) - counts - PAST_ROWS * 2 / 3).argmin()
        self._forget(times[nearest], counts[nearest])

    def _forget(self, cut: float, count: int) -> None:
        """Let go of the past up to a checkpoint, which is so many rows."""
        past, leader = self._past.items, self.leader
        if self.archive is not None:
            events = leader.events[leader.events["time"] <= cut]
            self.archive.append((past[:count].copy(), leader.fits.items[:count].copy(), events))
        for hypothesis in self._hypotheses:
            hypothesis.forget(cut, count)
        self._past = Buffer(past[count:])
