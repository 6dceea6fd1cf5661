"""Where the relaxation says that some agents are, from recent rows and no guess."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.rows import blank_rows
from cvxloc.estimation.state import State
from cvxloc.estimation.vectors import LINEAR
from cvxloc.estimation.window import Window
from cvxloc.problem.arrays import Indices, Mask, Scalars, Vectors, lengths
from cvxloc.problem.horizon import Horizon
from cvxloc.problem.terms import ANCHOR, FIX, MOTION
from cvxloc.solvers.headings import Poses, find_poses
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.solvers.search import TIE, best_fit, component_labels, placed_by_ranges
from cvxloc.solvers.solution import Solution, Solver
from cvxloc.solvers.swing import softest_move
from cvxloc.solvers.unoriented import turn


class Proposal(NamedTuple):
    """`START` rows for the best answer, and for another if it fits as well; and for the best
    answer from a later time on. `swinging` are the agents whose place is open along an arc."""

    answers: list[np.ndarray]
    later: Callable[[float], np.ndarray]
    swinging: Indices
    solution: Solution


def _usual_range(horizon: Horizon) -> float:
    """Fixes count as ranges of zero."""
    radius, is_fix = horizon.terms.radius, horizon.terms.kind == FIX
    return float(np.median(radius[is_fix | (radius > 0)])) if radius.any() else 0.0


def _with_compasses(horizon: Horizon, relaxed: Vectors, driven: Mask, robust: bool) -> Poses:
    """An answer that can still swing far counts as two, so that the window goes on growing.

    That helps only the nodes that are `driven` by velocities, and those linked to them.
    """
    best, fit, ways = best_fit(horizon, relaxed, robust)
    agent, searched = horizon.node_agent, placed_by_ranges(horizon)
    swings = np.zeros(horizon.node_count, dtype=bool)
    if (searched & driven).any():
        move, usual = softest_move(horizon, fit), _usual_range(horizon)
        component = component_labels(horizon, horizon.terms)
        sigma, spans = lengths(move), np.sqrt(2 * TIE)
        loose, swings = (
            searched & np.isin(component, component[driven & (far > LINEAR * usual)])
            for far in (spans * sigma, sigma)
        )
        alone = loose & ~np.isin(agent, agent[ways.any(axis=1)])
        ways[alone] = move[alone] * min(spans, usual / sigma.max())
    # A live agent may yet turn out to have no compass, so these angles count as unknown.
    zero = np.zeros(horizon.node_count)
    best, rival = (np.column_stack([places, zero]) for places in (best, best + ways))
    return Poses(best, rival, zero + np.pi, swings)


def _on_their_sides(horizon: Horizon, poses: Poses, side: Scalars) -> Poses:
    """Where an agent's side of the anchors is known, only an answer on that side counts."""
    anchors, agent = horizon.terms.offset[horizon.terms.kind == ANCHOR], horizon.node_agent
    if not (side.any() and len(anchors)):
        return poses
    # The least-squares plane, which is level in any direction that the anchors do not span.
    centre = anchors.mean(axis=0)
    slope = np.linalg.lstsq(anchors[:, :2] - centre[:2], anchors[:, 2] - centre[2], rcond=0.05)[0]
    normal = np.append(-slope, 1.0) / np.hypot(1.0, np.linalg.norm(slope))

    def is_wrong(answer: Vectors) -> np.ndarray:
        return np.bincount(agent, side * ((answer[:, :3] - centre) @ normal))[agent, None] < 0

    best = np.where(is_wrong(poses.best), poses.rival, poses.best)
    rival = np.where(is_wrong(poses.rival), best, poses.rival)
    for answer in (best, rival):
        answer[:, :3] -= 2 * is_wrong(answer) * np.outer((answer[:, :3] - centre) @ normal, normal)
    return poses._replace(best=best, rival=rival)


def _starts(
    window: Window,
    horizon: Horizon,
    owners: np.ndarray,
    poses: Vectors,
    sigma: Scalars,
    since: float = -np.inf,
) -> np.ndarray:
    """A `START` for each agent, at the time of its first row unless that is before `since`."""
    numbers = np.unique(horizon.node_agent)
    numbers = numbers[window.first[window.agents[numbers]] < np.inf]
    agents, axes = window.agents[numbers], horizon.dimension
    times = np.maximum(window.first[agents], min(since, window.times[-1]))
    starts = blank_rows(len(numbers), kinds.START, times)
    starts["agent"] = starts["target"] = starts["link"] = agents
    frame = np.searchsorted(window.times, times, "right") - 1
    poses, sigma = (horizon.to_grid(values)[frame, numbers] for values in (poses, sigma))
    way, slack = window.reckoning.travel(numbers, window.times[frame], times)
    starts["value"] = 0.0
    starts["value"][:, :axes] = poses[:, :-1] + turn(way, poses[:, -1])[:, :axes]

    terms = horizon.terms[horizon.terms.kind != MOTION]
    angular = terms.radius**2 / np.where(terms.concentration > 0, terms.concentration, np.inf)
    variances = 1 / terms.weight.max(axis=1) + angular
    # A start spans the outlier gate, so that the rows which found it count only once; but one
    # that is vaguer than the filter can linearise would never sharpen.
    widest = max((LINEAR / 4 * _usual_range(horizon)) ** 2, REJECTED**2 * variances.min())
    variance = np.minimum(REJECTED**2 * np.median(variances) + slack, widest)
    unseen = REJECTED * owners["sigma"].max() + 2 * lengths(owners["arm"][agents, :2])
    starts["sigma"][:, 0] = np.sqrt(variance + unseen**2)
    starts["sigma"][:, 1] = window.reckoning.pace
    starts["bow"] = np.where(sigma < LINEAR, -poses[:, -1], np.nan)
    starts["turn"] = np.minimum(REJECTED * sigma, 2 * LINEAR)
    return starts


def propose(
    rows: np.ndarray,
    fits: np.ndarray,
    since: Scalars,
    levels: np.ndarray,
    state: State,
    solver: Solver,
    robust: bool,
) -> Proposal | None:
    """Find the agents whose `since` is finite. `fits` are those of the filter with this state."""
    window = Window(rows, fits, since, levels, state)
    if window.problem is None:
        return None
    horizon = window.problem.horizon
    if levels[q.GYRO_WALK, window.agents].any():
        poses, solution = find_poses(window.problem, solver, robust, LINEAR * _usual_range(horizon))
    else:
        solution = solver(horizon)
        driven = state.owners["odometry"]["usual"][window.agents[horizon.node_agent]] > 0
        poses = _with_compasses(horizon, solution.positions, driven, robust)
    poses = _on_their_sides(horizon, poses, state.owners["side"][window.agents[horizon.node_agent]])
    starts = partial(_starts, window, horizon, state.owners)
    answers = [poses.best, poses.rival][: 1 + (poses.rival != poses.best).any()]
    return Proposal(
        [starts(answer, poses.sigma) for answer in answers],
        partial(starts, poses.best, poses.sigma),
        window.agents[horizon.node_agent[poses.swings]],
        solution,
    )
