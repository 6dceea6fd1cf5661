"""What a group of agents does in one window, round by round, whatever carries its messages."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from cvxloc.problem.arrays import Vectors
from cvxloc.problem.errors import InputError, require_count, require_positive
from cvxloc.solvers.distributed import fista
from cvxloc.solvers.distributed.accelerated import Accelerated
from cvxloc.solvers.distributed.faults import Channel
from cvxloc.solvers.distributed.group import Columns, Group, as_columns
from cvxloc.solvers.distributed.mail import Mail, Messages, Rounds
from cvxloc.solvers.distributed.stopping import Extent, StoppingRule

MOST_ROUNDS = {"fista": 500_000, "accelerated": 100_000}
"""The budget of a window when none is given."""

_FIRST_BALLOT = 4  # iterations
_BALLOT_GROWTH = 1.1


@dataclass(frozen=True)
class Plan:
    """The options that all agents share. `DistributedSolver` describes them."""

    method: str
    rounds: int | None = None
    tolerance: float = 1e-3
    lipschitz: float | None = None

    def __post_init__(self) -> None:
        if self.method not in MOST_ROUNDS:
            raise InputError(f"the method must be fista or accelerated, not {self.method!r}")
        require_positive("tolerance", self.tolerance)
        if self.rounds is not None:
            require_count("rounds", self.rounds)
        if self.lipschitz is not None:
            require_positive("lipschitz", self.lipschitz)
            if self.method != "fista":
                raise InputError("only fista takes a lipschitz constant")

    @property
    def votes(self) -> bool:
        return self.method == "fista" or self.rounds is None


class Program:
    """One group's run. Without a `channel`, every message arrives in the round it is sent.

    `impetus` has a column per agent of the fleet, in which a run without a vote leaves each
    member's momentum for the next.

    Attributes:
        deaf: (members,) it stopped although some agent had never heard one of its neighbours.
    """

    def __init__(
        self,
        plan: Plan,
        group: Group,
        start: Vectors,
        impetus: Columns,
        extent: Extent,
        channel: Channel | None = None,
    ) -> None:
        self.plan, self.group, self.mail = plan, group, Mail(group, channel)
        self._extent, self._impetus = extent, impetus
        self._crossing, self._lag, self._delay = extent.hops, 0.0, 0
        if channel:
            faults = channel.faults
            self._crossing = faults.crossing(extent.hops)
            self._lag, self._delay = faults.lag, faults.delay
        self._budget = plan.rounds or MOST_ROUNDS[plan.method]
        self._final = as_columns(np.where(np.isfinite(start), start, np.nan)[group.nodes])
        self._method: fista.Fista | Accelerated | None = None
        self.deaf = np.zeros(len(group.agents), dtype=bool)
        self.iterations = 0

    @property
    def positions(self) -> Vectors:
        """The members' newest iterates, or those at which they stopped, in the group's order."""
        if self._method is None:
            return self._final.T
        return np.where(self.mail.active[self.group.member], self._method.positions, self._final).T

    def run(self) -> Rounds:
        """Ends when every member has stopped or the budget is spent."""
        group, mail = self.group, self.mail
        if self.plan.method == "accelerated":
            self._method = method = Accelerated(group, self._final, self._impetus[:, group.agents])
            yield from self._iterate(method)
            if not self.plan.votes:
                self._impetus[:, group.agents] = method.impetus
        elif self._budget > self._crossing or self.plan.lipschitz:
            self._method = yield from self._prepare_fista()
            yield from self._iterate(self._method)
        else:  # too few rounds even to agree on L
            mail.propose(fista.proposals(group))
            for _ in range(self._budget):
                yield from mail.exchange(None)

    def _iterate(self, method: fista.Fista | Accelerated) -> Rounds:
        """Ballots on stopping ride along with the positions, so the iteration never waits."""
        mail, rule = self.mail, None
        if self.plan.votes:
            rule = StoppingRule(method, self.plan.tolerance, self._extent, self._lag)
            mail.propose(np.zeros((rule.VOTES + 1, len(self.deaf))))  # messages keep one length
        opens, closes = _FIRST_BALLOT, 0
        while mail.round < self._budget:
            ahead = method.extrapolate()
            # Momentum on positions that are always late is unstable, so agents wait out a delay.
            for _ in range(min(1 + self._delay, self._budget - mail.round)):
                yield from mail.exchange(ahead)
            method.update()
            self.iterations += 1
            if rule is None:
                continue
            rule.observe(self.iterations)
            if self.iterations == opens:
                mail.propose(np.vstack([rule.votes(opens), self._unheard()]))
                closes = opens + self._crossing
                opens = max(closes + 1, math.ceil(opens * _BALLOT_GROWTH))
            if self.iterations == closes and self._close_ballot(rule):
                return

    def _prepare_fista(self) -> Generator[Messages, Messages, fista.Fista]:
        group, start = self.group, self._final
        if self.plan.lipschitz:
            lipschitz = np.full(len(group.agents), float(self.plan.lipschitz))
            origin = np.zeros((group.dimension, len(lipschitz)))
            return fista.Fista(group, np.nan_to_num(start), lipschitz, origin)
        self.mail.propose(fista.proposals(group))
        for _ in range(self._crossing):
            yield from self.mail.exchange(None)
        return fista.from_agreement(
            group, start, self.mail.maxima, self._crossing + self._extent.instants
        )

    def _unheard(self) -> np.ndarray:
        """Which members have a neighbour whose position they do not know."""
        group, unheard = self.group, np.zeros(len(self.deaf))
        rows = np.isnan(group.heard).any(axis=0)
        unheard[group.agents.searchsorted(group.inbound.receiver[group.inbound.pair[rows]])] = 1
        return unheard

    def _close_ballot(self, rule: StoppingRule) -> bool:
        """Stop the members that may, and say whether that leaves none."""
        maxima, active = self.mail.maxima, self.mail.active
        deaf = maxima[-1] > 0
        given_up = self.iterations > 4 * (self._crossing + _FIRST_BALLOT)
        stops = rule.settled(maxima[:-1]) & active & (given_up | ~deaf)
        if stops.any():
            self._final = self.positions.T
            self.deaf |= stops & deaf
            self.mail.stop(stops)
        return not self.mail.active.any()
