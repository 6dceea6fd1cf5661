"""One vehicle of a fleet, which replays its own log and talks to the others over UDP."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cvxloc.diagnosis.coverage import unanchored
from cvxloc.diagnosis.unused import unused_by_window
from cvxloc.fleet.packet import NEEDS_METRES, Agreement, Seal
from cvxloc.fleet.post import PacketPost
from cvxloc.fleet.roster import Roster
from cvxloc.fleet.udp import Span, Udp
from cvxloc.io.text.names import fold
from cvxloc.mission.grid import Grid
from cvxloc.mission.measurements import require_north
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tables import column
from cvxloc.mission.timeline import mission_grid
from cvxloc.mission.tracks import Tracks
from cvxloc.planning.plan import Plan
from cvxloc.planning.progress import Progress
from cvxloc.planning.settings import Settings
from cvxloc.problem import limits
from cvxloc.problem.errors import InputError, Notice, listing, require_positive
from cvxloc.windows.onboard.tracker import OnBoardTracker
from cvxloc.windows.run import open_timeline, run_windows


class Timing(NamedTuple):
    """In seconds: for the others to start, for one that falls silent, and for a step at least."""

    wait: float = 30.0
    patience: float = 5.0
    pace: float = 0.0


def own_log(mission: Mission, name: str) -> Mission:
    """The anchors, the rows whose agent is `name`, and any anchor's sightings of it."""
    tables: dict[str, Any] = {
        kind: table[table["agent"] == name]
        for kind in ("velocities", "fixes", "depths", "truth")
        if (table := getattr(mission, kind)) is not None
    }
    seen = mission.sightings
    by_anchor = seen["agent"].isin(mission.anchor_names) & (seen["target"] == name)
    return replace(mission, sightings=seen[(seen["agent"] == name) | by_anchor], **tables)


def run_vehicle(
    mission: Mission,
    name: str,
    roster: Roster,
    timing: Timing,
    progress: Progress = iter,
    *,
    step: float | None = None,
    noise: Noise | None = None,
    **options: Any,
) -> tuple[Tracks, Mission, dict[str, Any]]:
    """The vehicle's own track, the rows that it used, and the counts of its link."""
    began, settings = time.perf_counter(), Settings(solver="accelerated", **options)
    if not settings.on_board:
        raise InputError("an agent needs a window that is a number of instants, not 'all'")
    for what, seconds in timing._asdict().items():
        if seconds or what != "pace":
            require_positive(what, seconds)
    spellings = {fold(agent): agent for agent in mission.agents}
    addresses = {spellings.get(fold(n), n): at for n, at in roster.addresses.items()}
    name = spellings.get(fold(member := roster.member(name)), member)
    step, noise = mission.resolve(step, noise)
    log, notices = _usable_log(mission, name, set(addresses))
    seal = Seal(name, roster.key, Agreement.of(settings, step, mission.dimension))
    seal.agreement.require_fit()
    times = np.concatenate([column(t, "time") for t in (log.sightings, log.velocities, log.fixes)])
    own, agents = Span(mission_grid(log, step)[0].origin, times.max()), tuple(addresses)

    with closing(Udp(seal, addresses, timing.wait, timing.patience)) as udp:
        tracker = OnBoardTracker(settings, PacketPost(seal, udp.swap, lambda: agents))
        span, first = udp.join(own)
        grid = Grid(span.origin, step)
        steps = int(grid.instant_of(grid.ticks(np.array([span.end])))[0]) + 1
        if steps > limits.MAX_STEPS or steps * len(agents) > limits.MAX_ESTIMATES:
            raise InputError(
                f"the fleet's logs run from {span.origin:.15g} to {span.end:.15g} s, which is too "
                "many steps; check that all agents use one clock"
            )
        first = min(first, steps - 1)
        plan = Plan(settings, noise, grid, steps, agents, mission.dimension)
        timeline = open_timeline(log, plan)
        instants = _paced(progress(range(first, steps)), udp, timing.pace)
        record = run_windows(tracker, timeline, lambda _: instants)

    tracks = _only(record.tracks(log, plan), agents.index(name), first)
    found = *seal.warnings(), *udp.warnings(), unanchored(tracks), *notices
    warnings = (*filter(None, found), *unused_by_window(log))
    tracks = replace(tracks, warnings=warnings, seconds=time.perf_counter() - began)
    return tracks, log, {"dropped": dict(seal.dropped), "beats": udp.beats}


def _usable_log(mission: Mission, name: str, fleet: set[str]) -> tuple[Mission, list[Notice]]:
    if mission.georeference is not None:
        raise InputError(NEEDS_METRES)
    log = own_log(mission, name)
    # A neighbour has no rows here, which is no cause for a warning.
    notices = [notice for notice in mission.warnings if notice.code != "unknown_target"]
    if strangers := sorted(set(log.agents) - fleet):
        log = replace(log, sightings=log.sightings[~log.sightings["target"].isin(strangers)])
        message = (
            f"{name} sights {listing(strangers)}: neither an anchor nor in the fleet, so unused."
        )
        notices.append(Notice("unknown_target", message))
    if not len(log.sightings) + len(log.velocities) + len(log.fixes):
        raise InputError(f"the log has no sighting, velocity or fix of {name} that can be used")
    require_north(log)
    return log, notices


def _paced(instants: Iterable[int], udp: Udp, pace: float) -> Iterator[int]:
    for instant in instants:
        due = time.monotonic() + pace
        yield instant
        udp.idle(due - time.monotonic())


def _only(tracks: Tracks, agent: int, first: int) -> Tracks:
    """One agent's part, from the instant at which it joined."""
    part = slice(first, None), slice(agent, agent + 1)
    return replace(
        tracks,
        times=tracks.times[first:],
        agents=tracks.agents[part[1]],
        positions=tracks.positions[part],
        covariances=tracks.covariances[part],
        status=tracks.status[part],
        effort=tracks.effort[tracks.effort["time"] >= tracks.times[first]],
        traffic=tracks.traffic[part[1]],
    )
