"""The estimator, instant by instant: follow the rows, ask the relaxation when in doubt, review the
levels as the past grows, and give out the hypothesis that leads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.evidence import OUTLIERS
from cvxloc.estimation.compiled import Record
from cvxloc.estimation.doubt import ALARM
from cvxloc.estimation.places import HANDICAP
from cvxloc.estimation.hypothesis import PAST_ROWS, Buffer, Hypothesis
from cvxloc.estimation.levels import Beliefs, Levels
from cvxloc.estimation.proposals import propose
from cvxloc.estimation.rows import ROW, Roster, concatenated, joined
from cvxloc.estimation.state import ESTIMATE, State
from cvxloc.estimation.velocity import MANOEUVRES
from cvxloc.mission.tracks import AMBIGUOUS, UNANCHORED
from cvxloc.problem.arrays import Indices, Mask
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.solvers.search import TIE
from cvxloc.solvers.solution import Solution, Solver

_HYPOTHESES = 4
_PAST_WORK = 1.5e8  # rows × entries², beyond which a large state keeps a shorter past
_FIRST_REVIEW = 12  # rows
_PASSES = 5  # over the past, at most, in a review
_PATIENCE = 0.3  # the share of a doubt's age after which the relaxation is asked again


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


@dataclass
class _Doubt:
    """Since when an agent's position has been in question, and when to ask again."""

    since: float
    due: float = -np.inf
    asked: float = -np.inf
    tied: bool = False


def _separation(ours: np.ndarray, theirs: np.ndarray, axes: int) -> np.ndarray:
    """The squared Mahalanobis distance between two estimates of each owner."""
    both = (ours["status"] != UNANCHORED) & (theirs["status"] != UNANCHORED)
    way = (ours["position"] - theirs["position"])[both, :axes]
    spread = (ours["covariance"] + theirs["covariance"])[both, :axes, :axes] / 2
    squares = np.zeros(len(both))
    squares[both] = np.sum(way * np.linalg.solve(spread, way[:, :, None])[:, :, 0], axis=1)
    return squares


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
        self._solver, self._robust = solver, robust
        self.archive: list[tuple[np.ndarray, ...]] | None = None
        self._window = window * step
        self.blank = State.empty(
            dimension=dimension, step=step, window=self._window,
            outliers=OUTLIERS * robust, manoeuvres=MANOEUVRES,
        )  # fmt: skip
        self._hypotheses = [Hypothesis(self.blank)]
        self._past = Buffer(np.zeros(0, ROW))
        self._doubts: dict[int, _Doubt] = {}
        self._time, self._remembered = -np.inf, 0.0
        self._seen, self._reviewed, self._review_at = 0, 0, _FIRST_REVIEW
        self._ambiguous: Mask = np.zeros(0, dtype=bool)
        self._enrolled = 0

    @property
    def leader(self) -> Hypothesis:
        return self._hypotheses[0]

    def advance(self, rows: np.ndarray, time: float) -> Instant:
        """Take the rows up to an instant, in order, and estimate it. They may include late ones."""
        self._follow(rows)
        self._time = time
        estimates, solution = self._rank(), None
        if len(rows) and (self._doubts or estimates["doubt"].max() >= ALARM):
            solution = self._question(estimates)
            estimates = estimates if solution is None else self._rank()
        # A review of a short past is cheap, so even a slight doubt may bring it forward.
        early = self._seen > self._reviewed + len(self._past.items) ** 2 / PAST_ROWS
        doubt = estimates["doubt"].max(initial=0.0) if early and self._reviewed else 0.0
        if reviewed := self._seen >= self._review_at or (
            doubt > ALARM / 4 and (rows["kind"] >= kinds.FIX_ROW).any()
        ):
            self._review()
            estimates = self._rank()
        if len(rows) and time - self._remembered >= self._window:
            self._remembered = time
            for hypothesis in self._hypotheses:
                hypothesis.remember(time)
        return Instant(estimates, solution, reviewed)

    def finish(self) -> tuple[np.ndarray, ...]:
        """All rows of the archive and the past, their fits, and the events assumed among them."""
        parts = [
            *(self.archive or []),
            (self._past.items, self.leader.fits.items, self.leader.events),
        ]
        return tuple(map(concatenated, zip(*parts, strict=True)))

    def _follow(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        self._seen += len(rows)
        if self._enrolled < len(self.roster.numbers) and rows["link"].max() >= self._enrolled:
            self._enrolled = self.levels.enrol(int(rows["link"].max()) + 1)
            for hypothesis in self._hypotheses:
                hypothesis.state = hypothesis.state.under(self.levels.table, self.levels.owners)
        if rows[0].time > self._time:
            self._past.extend(len(rows))[:] = rows
            for hypothesis in self._hypotheses:
                hypothesis.follow(rows)
            return
        oldest = next(iter(self.leader.checkpoints))
        self._past = Buffer(joined(self._past.items, rows[rows["time"] > oldest]))
        for hypothesis in self._hypotheses:
            hypothesis.replay(self._past.items, self.levels, rows[0].time)

    def _rank(self) -> np.ndarray:
        """Put the leader first, drop the hypotheses that are far behind or add nothing, and mark
        the agents that a close rival puts elsewhere."""
        if len(self._hypotheses) == 1 and not self._ambiguous.any():
            return self.leader.report(self._time)
        # The leader stays unless it is really behind, so that a track keeps to one side of a mirror.
        ranked = sorted(self._hypotheses, key=lambda h: -h.score - (h is self.leader))
        kept: list[tuple[Hypothesis, np.ndarray]] = [(ranked[0], ranked[0].report(self._time))]
        ambiguous = np.zeros(len(kept[0][1]), dtype=bool)
        for rival in ranked[1:]:
            behind, estimates = ranked[0].score - rival.score, rival.report(self._time)
            apart = [_separation(other, estimates, self.roster.dimension) for _, other in kept]
            distinct = all(squares.max() > 1 for squares in apart)
            if distinct and behind < HANDICAP + TIE and len(kept) < _HYPOTHESES:
                kept.append((rival, estimates))
                ambiguous |= (behind < TIE) & (apart[0] > REJECTED**2)
        for agent in np.flatnonzero(self._ambiguous & ~ambiguous[: len(self._ambiguous)]).tolist():
            if agent in self._doubts:  # its rival may have lost over another agent
                self._doubts[agent].due = -np.inf
        self._hypotheses, self._ambiguous = [hypothesis for hypothesis, _ in kept], ambiguous
        kept[0][1]["status"][ambiguous] = AMBIGUOUS
        return kept[0][1]

    def _question(self, estimates: np.ndarray) -> Solution | None:
        """Ask the relaxation about the agents that are not yet found, may be lost, or have a rival."""
        alarmed, owners = estimates["doubt"] >= ALARM, self.leader.state.owners
        for agent in np.flatnonzero(alarmed).tolist():
            self._doubts.setdefault(agent, _Doubt(float(estimates["doubted"][agent])))
        self._doubts = {
            agent: doubt
            for agent, doubt in self._doubts.items()
            if doubt.tied or estimates["doubt"][agent] > 0
        }
        due = [
            agent
            for agent, doubt in self._doubts.items()
            if (doubt.tied or alarmed[agent])
            and self._time >= doubt.due
            and owners["sighted"][agent] > doubt.asked
        ]
        if not due:
            return None

        since = np.where(~owners["located"] & (owners["doubt"] > 0), owners["doubted"], np.inf)
        for agent in due:
            doubt = self._doubts[agent]
            age = self._time - doubt.since
            since[agent] = self._reach(doubt, owners[agent])
            doubt.asked, doubt.due = self._time, self._time + _PATIENCE * age
        past, leader = self._past.items, self.leader
        first = int(np.searchsorted(past["time"], since.min() - self._window))
        proposal = propose(
            past[first:], leader.fits.items["ends"][first:], since, self.levels.table,
            self.roster.dimension, self._solver, self._robust,
        )  # fmt: skip
        if proposal is None:
            return None
        best = proposal.answers[0]
        new = ~owners["located"][best["agent"]]
        tied = (proposal.answers[-1]["value"] != best["value"]).any(axis=1)
        for start, has_rival in zip(best, tied, strict=True):
            self._doubts.setdefault(int(start.agent), _Doubt(float(start.time))).tied = has_rival

        # Scores compare only if all hypotheses use the same rows, so each takes in the newcomers.
        if new.any():
            self._hypotheses = [h.assuming(best[new], past, self.levels) for h in self._hypotheses]
        accounts = proposal.answers[int(new.all()) :] + self._mishaps(
            best[~new & alarmed[best["agent"]]]
        )
        self._hypotheses += [self.leader.assuming(events, past, self.levels) for events in accounts]
        return proposal.solution

    def _reach(self, doubt: _Doubt, owner: Record) -> float:
        """From when to find an agent afresh. A start that little has confirmed is made again."""
        age = self._time - doubt.since
        if doubt.tied or not owner.located:
            return doubt.since
        if doubt.since - owner.started <= max(self._window, age):
            return float(min(doubt.since, owner.started))
        return max(doubt.since, self._time - max(self._window, age / 2))

    def _mishaps(self, starts: np.ndarray) -> list[np.ndarray]:
        """Other accounts of agents that seem lost: a sharp turn, or a velocity sensor that failed."""
        owners = self.leader.state.owners[starts["agent"]]
        blind = owners["odometry"]["last"] < starts["time"] - self._window
        turns, dropouts = (
            starts[blind],
            starts[~blind & (owners["swerved"] > next(iter(self.leader.checkpoints)))],
        )
        turns["kind"], turns["value"][:, 0] = kinds.MANOEUVRE, self._window / 10
        owners = self.leader.state.owners[dropouts["agent"]]
        dropouts["kind"], dropouts["time"] = kinds.DROPOUT, owners["swerved"]
        return [events for events in (turns, dropouts) if len(events)]

    def _review(self) -> None:
        """Learn from the past, filter it again, and let go of its older half if it is full."""
        past, leader = self._past.items, self.leader
        self.levels.learn(leader.origin, joined(past, leader.events), _PASSES)
        half = int(min(PAST_ROWS, _PAST_WORK / max(leader.state.size, 1) ** 2)) // 2
        cut = min(past["time"][-half - 1], self._time - self._window) if len(past) > half else None
        count = 0 if cut is None else int(np.searchsorted(past["time"], cut, "right"))
        for hypothesis in self._hypotheses:
            if cut is not None and count:
                hypothesis.plan_checkpoint(cut)
            hypothesis.replay(past, self.levels)
        if cut is not None and count:
            if self.archive is not None:
                events = leader.events[leader.events["time"] <= cut]
                self.archive.append((past[:count].copy(), leader.fits.items[:count].copy(), events))
            for hypothesis in self._hypotheses:
                hypothesis.forget(cut, count)
            self._past = Buffer(past[count:])
        self._reviewed, self._review_at = self._seen, self._seen + len(past) - count
