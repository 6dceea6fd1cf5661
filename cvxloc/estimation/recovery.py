"""When to ask the relaxation about an agent, and which hypotheses its answer gives.

An agent is in doubt before it is found, while its rows keep missing it, and while the relaxation
has two answers for it. The longer a doubt lasts, the longer the window and the rarer the question.
"""

from dataclasses import dataclass

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.compiled import Record
from cvxloc.estimation.doubt import ALARM
from cvxloc.estimation.hypothesis import Hypothesis
from cvxloc.estimation.levels import Levels
from cvxloc.estimation.proposals import propose
from cvxloc.problem.arrays import Indices, Scalars
from cvxloc.solvers.solution import Solution, Solver

_PATIENCE = 0.3  # the share of a doubt's age after which the relaxation is asked again


@dataclass
class _Doubt:
    """Since when; when last asked and next due; and whether the answer had a rival."""

    since: float
    asked: float = -np.inf
    due: float = -np.inf
    tied: bool = False

    def ask(self, time: float) -> None:
        self.asked, self.due = time, time + _PATIENCE * (time - self.since)


class Recovery:
    """`window` is in seconds.

    Attributes:
        swinging: the agents that have never had a single answer, and whose last left a whole arc
            of them. No two hypotheses can stand for that.
    """

    def __init__(self, levels: Levels, solver: Solver, robust: bool, window: float) -> None:
        self._levels, self._solver, self._robust, self._window = levels, solver, robust, window
        self._doubts: dict[int, _Doubt] = {}
        self._placed: set[int] = set()
        self.swinging: set[int] = set()

    @property
    def tied(self) -> list[int]:
        """The agents for whom the relaxation last had two answers."""
        return [agent for agent, doubt in self._doubts.items() if doubt.tied]

    def hasten(self, agents: Indices) -> None:
        for agent in self._doubts.keys() & agents.tolist():
            self._doubts[agent].due = -np.inf

    def _reach(self, doubt: _Doubt, owner: Record, time: float) -> float:
        """From when to find an agent afresh. A start that little has confirmed is made again."""
        age = time - doubt.since
        if doubt.tied or not owner.located:
            return doubt.since
        if doubt.since - owner.started <= max(self._window, age):
            return float(min(doubt.since, owner.started))
        return max(doubt.since, time - max(self._window, age / 2))

    def _due(self, owners: np.ndarray, time: float) -> Scalars | None:
        """If there is a question to ask: from when each owner is in it, or infinity."""
        alarmed = owners["doubt"] >= ALARM
        for agent in alarmed.nonzero()[0].tolist():
            onset, doubt = float(owners["doubted"][agent]), self._doubts.get(agent)
            if doubt is None or (not doubt.tied and onset > doubt.asked > -np.inf):
                self._doubts[agent] = _Doubt(onset)
        since = None
        for agent, doubt in list(self._doubts.items()):
            owner = owners[agent]
            if not doubt.tied and owner.doubt == 0:
                del self._doubts[agent]
            elif (
                (doubt.tied or alarmed[agent]) and time >= doubt.due and owner.sighted > doubt.asked
            ):
                if since is None:  # those who wait for a chain to an anchor come along
                    since = np.where(
                        owners["located"] | (owners["doubt"] == 0), np.inf, owners["doubted"]
                    )
                since[agent] = self._reach(doubt, owner, time)
                doubt.ask(time)
        if since is not None and np.isfinite(since[self.tied]).any():
            # All who have two answers go together. One left out would decide for the rest.
            for agent in self.tied:
                since[agent] = self._doubts[agent].since
                self._doubts[agent].ask(time)
        return since

    def _mishaps(self, leader: Hypothesis, starts: np.ndarray, time: float) -> list[np.ndarray]:
        """Other accounts of agents that seem lost: a sharp turn, or a failed velocity sensor."""
        owners = leader.state.owners[starts["agent"]]
        blind = owners["odometry"]["last"] < time - 2 * owners["odometry"]["usual"]
        swerved = ~blind & (owners["swerved"] > next(iter(leader.checkpoints)))
        turns, dropouts = starts[blind & (starts["time"] > owners["started"])], starts[swerved]
        turns["kind"] = kinds.MANOEUVRE
        dropouts["kind"], dropouts["time"] = kinds.DROPOUT, owners["swerved"][swerved]
        return [events for events in (turns, dropouts) if len(events)]

    def question(
        self, hypotheses: list[Hypothesis], past: np.ndarray, time: float
    ) -> tuple[list[Hypothesis], Solution | None]:
        """The hypotheses, led by the first, with any new ones; and the solution behind those."""
        leader, levels, owners = hypotheses[0], self._levels, hypotheses[0].state.owners
        if (since := self._due(owners, time)) is None:
            return hypotheses, None
        first = int(np.searchsorted(past["time"], since.min() - self._window))
        proposal = propose(
            past[first:], leader.fits.items[first:], since, levels.table,
            leader.state, self._solver, self._robust,
        )  # fmt: skip
        if proposal is None:
            return hypotheses, None
        best = proposal.answers[0]
        tied = (proposal.answers[-1]["value"] != best["value"]).any(axis=1)
        for start, has_rival in zip(best, tied, strict=True):
            doubt = self._doubts.setdefault(int(start.agent), _Doubt(float(start.time)))
            if has_rival and not doubt.tied:  # this window is the one to grow
                doubt.since, doubt.due = float(start.time), time + _PATIENCE * (time - start.time)
            doubt.tied = has_rival
        self._placed |= set(best["agent"][~tied].tolist())
        self.swinging -= set(best["agent"].tolist())
        self.swinging |= set(proposal.swinging.tolist()) - self._placed

        # Scores compare only if all hypotheses use the same rows, so each takes in the newcomers.
        if (new := ~owners["located"][best["agent"]]).any():
            hypotheses = [hypothesis.assuming(best[new], past, levels) for hypothesis in hypotheses]
        lost = ~new & (owners["doubt"][best["agent"]] >= ALARM)
        accounts = proposal.answers[int(new.all()) :] + self._mishaps(leader, best[lost], time)
        # The agent may have left its track only when the doubt began. One without velocities may
        # go so far between its rows that it cannot be followed, only found each time.
        blind = owners["odometry"]["usual"][best["agent"]] == 0
        onset = owners["doubted"][best["agent"]][lost].min(initial=time)
        for who, when in ((lost & ~tied, onset), (lost & ~tied & blind, time)):
            starts = proposal.later(when) if who.any() else best
            if (moved := who & (starts["time"] > best["time"])).any():
                accounts.append(starts[moved])
        rivals = [hypotheses[0].assuming(events, past, levels) for events in accounts]
        return hypotheses + rivals, proposal.solution
