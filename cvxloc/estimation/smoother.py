"""The whole log at once: forward and backward passes, relinearised until the track settles."""

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.constants import with_priors
from cvxloc.estimation.learning import learn_in_hindsight
from cvxloc.estimation.levels import Levels
from cvxloc.estimation.passes import PASSES, there_and_back
from cvxloc.estimation.reckoning import Reckoning
from cvxloc.estimation.rows import blank_rows, joined
from cvxloc.estimation.state import ESTIMATE, State
from cvxloc.estimation.vectors import LINEAR
from cvxloc.mission.tracks import UNANCHORED
from cvxloc.problem.arrays import Indices, Scalars
from cvxloc.solvers.unoriented import turn

_SETTLED = 0.05  # the mean move between two passes, in σ


def _start_early(
    rows: np.ndarray, fits: np.ndarray, events: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """The events, with what hindsight adds to each agent's first start: the heading that the filter
    found later, and the way back to its first velocity, by dead reckoning."""
    events, starts = events.copy(), np.flatnonzero(events["kind"] == kinds.START)
    agents, first = np.unique(events["agent"][starts], return_index=True)
    reckoning = Reckoning(rows, fits["bows"][:, 0], agents, levels)
    for number, start in enumerate(events[k] for k in starts[first]):
        own = rows["agent"] == start.agent
        moving = own & (rows["kind"] == kinds.VELOCITY_ROW)
        errors = fits["error"][moving & (rows["time"] > start.time) & np.isfinite(fits["error"])]
        if np.isnan(start.bow) and len(errors):
            start.bow, start.turn = errors[0], 2 * LINEAR
        if (rows["time"][moving] < start.time).any():
            times = np.array([rows["time"][own][:1], [start.time]])
            way = reckoning.travel(np.array([number]), *times)[0][0]
            start.value -= np.nan_to_num(turn(way, -start.bow))
            start.sigma[0] += np.linalg.norm(way)
            start.time = times[0, 0]
    return events


def _relinearise(
    rows: np.ndarray,
    fits: np.ndarray,
    times: Scalars,
    agents: Indices,
    positions: np.ndarray,
) -> None:
    ends, bodies = fits["ends"].copy(), np.column_stack([rows["agent"], rows["target"]])
    for agent, track in zip(agents, positions.swapaxes(0, 1), strict=True):
        own = np.nonzero(bodies == agent)
        ends[own] = np.column_stack([np.interp(rows["time"][own[0]], times, x) for x in track.T])
        ends[own] += fits["arms"][own]
    rows["about"] = ends[:, 1] - ends[:, 0]


def smooth(
    blank: State, filtered: tuple[np.ndarray, ...], levels: Levels, times: Scalars, agents: Indices
) -> tuple[np.ndarray, np.ndarray, State]:
    """Smooth a log, from its rows, the filter's fits, and the events that it came to assume.

    Returns the estimates (times, agents), the fits of the log's own rows, and the last state.
    """
    owners = levels.owners.copy()
    owners["seat"] = len(agents)
    seats = np.flatnonzero(agents < len(owners))  # an agent with no usable row has no record
    owners["seat"][agents[seats]] = seats
    rows, fits, events = filtered
    rows = joined(rows, _start_early(rows, fits, events, levels.table))
    learn_in_hindsight(levels, blank, rows)

    reports = blank_rows(len(times), kinds.REPORT, times)
    reports["line"] = np.arange(len(times))
    rows, before = joined(rows, reports), np.full(3, np.inf)
    for _ in range(PASSES):
        estimates = np.zeros((len(times), len(agents) + 1), ESTIMATE)
        estimates["status"] = UNANCHORED
        state, fits, _ = there_and_back(with_priors(blank, levels.table, owners), rows, estimates)
        estimates = estimates[:, :-1]
        # P − P N P can round to less than zero, where a later row is far sharper than all before.
        variances = np.einsum("knii->kni", estimates["covariance"])
        np.abs(variances, out=variances)
        located = estimates["status"] != UNANCHORED
        positions = np.where(located[:, :, None], estimates["position"], np.nan)
        moves = np.linalg.norm(positions - before, axis=2)[located]
        if (
            moves.sum()
            <= _SETTLED * np.sqrt(np.einsum("mii->m", estimates["covariance"][located])).sum()
        ):
            break
        _relinearise(rows, fits, times, agents, before := positions)
    return (
        estimates,
        fits[(rows["kind"] >= kinds.ANCHOR_ROW) & (rows["kind"] != kinds.REPORT)],
        state,
    )
