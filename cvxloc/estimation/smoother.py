"""The whole log at once: forward and backward passes, relinearised until the track settles."""

import numpy as np

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.constants import with_priors
from cvxloc.estimation.learning import learn_in_hindsight
from cvxloc.estimation.levels import Levels
from cvxloc.estimation.passes import PASSES, run, there_and_back
from cvxloc.estimation.rows import blank_rows, joined
from cvxloc.estimation.state import ESTIMATE, FIT, State
from cvxloc.mission.tracks import UNANCHORED
from cvxloc.problem.arrays import Indices, Scalars

_SETTLED = 0.05  # the mean move between two passes, in σ


def _start_early(start: State, rows: np.ndarray) -> np.ndarray:
    """Move each agent's first start back to its first velocity, by dead reckoning."""
    starts, moving = (np.flatnonzero(rows["kind"] == k) for k in (kinds.START, kinds.VELOCITY_ROW))
    starts = starts[np.unique(rows["agent"][starts], return_index=True)[1]]
    fits = np.zeros(starts.max(initial=0) + 1, FIT)
    run(start.copy(), rows[: len(fits)], fits)
    for number in starts:
        if ((moving < number) & (rows["agent"][moving] == rows["agent"][number])).any():
            way = np.nan_to_num(fits["ends"][number, 0])
            rows["time"][number] = rows["time"][np.argmax(rows["agent"] == rows["agent"][number])]
            rows["value"][number] -= way
            rows["sigma"][number, 0] += np.linalg.norm(way)
    return joined(rows)


def _relinearise(
    rows: np.ndarray, fits: np.ndarray, times: Scalars, agents: Indices, positions: np.ndarray
) -> None:
    ends, bodies = fits["ends"].copy(), np.column_stack([rows["agent"], rows["target"]])
    for agent, track in zip(agents, positions.swapaxes(0, 1), strict=True):
        own = np.nonzero(bodies == agent)
        ends[own] = np.column_stack([np.interp(rows["time"][own[0]], times, x) for x in track.T])
    rows["about"] = ends[:, 1] - ends[:, 0]


def smooth(
    blank: State, rows: np.ndarray, levels: Levels, times: Scalars, agents: Indices
) -> tuple[np.ndarray, np.ndarray, State]:
    """Smooth rows that include the events which the filter came to assume.

    Returns the estimates (times, agents), the fits of the log's own rows, and the last state.
    """
    owners = levels.owners.copy()
    owners["seat"] = len(agents)
    seats = np.flatnonzero(agents < len(owners))  # an agent with no usable row has no record
    owners["seat"][agents[seats]] = seats
    rows = _start_early(blank.under(levels.table, owners), rows)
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
