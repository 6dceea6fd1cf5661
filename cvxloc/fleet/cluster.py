"""Tracking a fleet on several MPI ranks, each of which holds only its own agents' terms."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxloc.diagnosis.diagnose import diagnose
from cvxloc.fleet.partition import partition
from cvxloc.fleet.ranks import Ranks, RankSolver, meet
from cvxloc.mission.mission import Mission
from cvxloc.mission.timeline import Timeline
from cvxloc.mission.tracks import Tracks
from cvxloc.planning.plan import make_plan
from cvxloc.planning.progress import Progress
from cvxloc.planning.settings import Settings
from cvxloc.problem.arrays import Indices, Mask
from cvxloc.problem.errors import InputError
from cvxloc.problem.terms import LINK
from cvxloc.tracking.localize import conclude
from cvxloc.windows.onboard.tracker import OnBoardTracker
from cvxloc.windows.peers import Peers
from cvxloc.windows.record import Record
from cvxloc.windows.run import open_timeline, run_windows
from cvxloc.windows.tracker import Tracker


class RankPeers(Peers):
    def __init__(self, ranks: Ranks) -> None:
        self._ranks, self.spread = ranks, self._spread

    def share(self, values: np.ndarray) -> np.ndarray:
        return self._ranks.share(values)

    def any(self, flag: bool) -> bool:
        return any(self._ranks.collect(flag))

    def _spread(self, flags: Mask) -> tuple[Mask, bool]:
        merged = flags | self.share(flags)
        return merged, self.any(bool((merged != flags).any()))


@dataclass(frozen=True, eq=False)
class Share:
    """All that one rank is told: its terms, each agent's rank, its links, and how to track."""

    timeline: Timeline
    owner: Indices
    pairs: Indices
    settings: Settings


def _linked_pairs(timeline: Timeline) -> Indices:
    rows, agents = timeline.rows, len(timeline.agents)
    keys = np.unique((rows.agent * agents + rows.target)[rows.kind == LINK])
    return np.stack(np.divmod(keys, agents))


class Job:
    """Rank 0's part: it shares out a mission beforehand, and joins the records afterwards."""

    def __init__(self, mission: Mission, ranks: int, **keywords: Any) -> None:
        """Takes the keywords of `localize`."""
        self.mission, self.plan = mission, make_plan(mission, **keywords)
        settings = self.plan.settings
        if not settings.distributed:
            raise InputError(f"MPI needs the solver fista or accelerated, not {settings.solver}")
        self._began = time.perf_counter()
        self._timeline = timeline = open_timeline(mission, self.plan)
        self._pairs, rows = _linked_pairs(timeline), timeline.rows
        self._owner = owner = partition(len(timeline.agents), self._pairs, ranks)
        # On board, a sighting reaches its target only in a message.
        shared = (rows.kind == LINK) & (not settings.on_board)
        ends = owner[[rows.agent, np.where(shared, rows.target, rows.agent)]]
        self._rows = [np.flatnonzero((ends == rank).any(axis=0)) for rank in range(ranks)]

    def shares(self) -> list[Share | None]:
        """One per rank; none for those beyond the number of agents."""
        owner, pairs = self._owner, self._pairs
        return [
            Share(
                self._timeline.part(rows),
                owner,
                pairs[:, (owner[pairs] == rank).any(axis=0)],
                self.plan.settings,
            )
            if rank <= owner.max()
            else None
            for rank, rows in enumerate(self._rows)
        ]

    def join(self, records: list[Record]) -> Tracks:
        timeline, owner = self._timeline, self._owner
        whole = Record(timeline, 1)
        index = {name: agent for agent, name in enumerate(timeline.agents)}
        observer = owner[[index[name] for name, _ in timeline.channels.names]]
        whole.noise = [(last, levels.copy(), n.copy()) for last, levels, n in records[0].noise]
        for rank, record in enumerate(records):
            own, channels = owner == rank, observer == rank
            whole.positions[:, own], whole.status[:, own] = record.positions, record.status
            whole.covariances[:, own] = record.covariances
            whole.traffic += record.traffic
            sources = np.append(self._rows[rank], -1)  # memory has no source
            whole.residuals.parts += [(sources[s], *rest) for s, *rest in record.residuals.parts]
            for (_, levels, counts), theirs in zip(whole.noise, record.noise, strict=True):
                levels[channels], counts[channels] = theirs[1][channels], theirs[2][channels]
        for efforts in zip(*[record.effort for record in records], strict=True):
            last, seconds, iterations, rounds, messages, size, converged = zip(
                *efforts, strict=True
            )
            slowest = max(seconds), max(iterations), max(rounds)
            whole.effort.append((last[0], *slowest, sum(messages), sum(size), all(converged)))
        tracks = whole.tracks(self.mission, self.plan)
        return conclude(tracks, diagnose(self.mission, self.plan, tracks, timeline), self._began)


def localize_on_ranks(
    communicator: Any, job: Job | None, progress: Progress = iter
) -> Tracks | None:
    """Call this on every rank. Rank 0 alone gives the job, and alone gets the tracks.

    If a rank raises, the others would wait for it for ever: the caller must abort them.
    """
    shares = job.shares() if job else None
    share: Share | None = meet(communicator).scatter(shares)
    del shares
    busy = communicator.Split(share is not None)
    record = None if share is None else _track_share(busy, share, progress)
    records = meet(communicator).gather(record)
    busy.Free()
    return job.join([record for record in records if record]) if job else None


def _track_share(communicator: Any, share: Share, progress: Progress) -> Record:
    settings = share.settings
    ranks = Ranks(communicator, share.owner, share.pairs)
    if settings.on_board:
        tracker: Tracker = OnBoardTracker(settings, ranks.post)
    else:
        options = {"rounds": settings.rounds, "loss": settings.loss, **settings.solver_options}
        solver = RankSolver(ranks, str(settings.solver), **options)
        tracker = Tracker(settings, solver, RankPeers(ranks))
    record = run_windows(tracker, share.timeline, progress)
    own = share.owner == ranks.rank
    record.positions, record.status = record.positions[:, own], record.status[:, own]
    record.covariances = record.covariances[:, own]
    return record
