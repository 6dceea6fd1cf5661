"""Trials on single windows: what solving one takes, and what its optimum is worth."""

import time

import numpy as np

from cvxloc import Horizon, Mission, Noise, simulate, simulate_tracks, solve
from cvxloc.mission.noise import PAPER_LEVELS
from cvxloc.problem.arrays import Vectors, lengths
from cvxloc.problem.costs import best_auxiliaries
from cvxloc.solvers.covariance import Covariance
from cvxloc.solvers.distributed.lipschitz import lipschitz_bound
from cvxloc.solvers.likelihood import Likelihood
from cvxloc.solvers.refine import Refiner, likelihood_bound
from cvxloc.solvers.registry import make_solver
from cvxloc.windows.peers import Peers
from cvxloc.windows.prediction import LastWindow, predict
from experiments.trials import Outcome
from experiments.trials.tracking import World

_CORNERS = {"sw": (0, 0), "se": (40, 0), "ne": (40, 40), "nw": (0, 40)}
_SHIFT = 3.0  # metres


def _truth(mission: Mission, horizon: Horizon) -> Vectors:
    assert mission.truth is not None
    nodes = zip(horizon.times[horizon.node_instant], horizon.node_agent, strict=True)
    keys = [(instant, horizon.agents[agent]) for instant, agent in nodes]
    return mission.truth.set_index(["time", "agent"]).loc[keys].to_numpy(dtype=float)


def _warm_start(before: Horizon, horizon: Horizon) -> Vectors | None:
    """The optimum of the window before, shifted as in tracking."""
    track, agents = before.to_grid(solve(before).positions).swapaxes(0, 1), len(before.agents)
    prediction = predict(
        horizon, LastWindow(track, np.zeros(agents), np.zeros(agents, bool)), Peers(), robust=False
    )
    return None if prediction is None else prediction.positions


def cold_and_warm(seed: int, world: World, stride: int, solver: str) -> Outcome:
    """Solve every `stride`-th window both ways. The seed picks which, so trials cover all steps."""
    mission, run = world.mission(seed), make_solver(solver)
    ends = np.arange(seed % stride, world.steps, stride)
    rounds, seconds = np.empty((2, len(ends), 2))
    for row, end in enumerate(ends.tolist()):
        horizon = mission.horizon(end)
        warm = _warm_start(mission.horizon(end - 1), horizon) if end else None
        for column, start in enumerate([None, warm]):
            began = time.process_time()
            rounds[row, column] = run(horizon, start).rounds
            seconds[row, column] = time.process_time() - began
    return {"step": ends, "rounds": rounds, "cpu_ms": 1e3 * seconds}


def descent(seed: int, world: World, budgets: tuple[int, int]) -> Outcome:
    """The cost above Clarabel's optimum after each round, from that optimum moved by 3 m.

    FISTA's guarantee after k rounds is `guarantee` / (k + 1)², where that is 2L‖z₀ − z*‖².
    """
    horizon = world.mission(seed).horizon()
    terms, reference, lipschitz = horizon.terms, solve(horizon, "conic"), lipschitz_bound(horizon)
    angle = np.random.default_rng([seed, 3]).uniform(0, 2 * np.pi)
    start = reference.positions + _SHIFT * np.array([np.cos(angle), np.sin(angle)])

    def z(positions: Vectors) -> Vectors:
        return np.vstack([positions, best_auxiliaries(terms, terms.differences(positions))])

    def gaps(solver: str, rounds: int, **options: float) -> np.ndarray:
        costs = solve(horizon, solver, start=start, rounds=rounds, record=True, **options).costs
        assert costs is not None
        return np.pad(costs, (0, rounds - len(costs)), "edge") - reference.cost

    return {
        "fista": gaps("fista", budgets[0], lipschitz=lipschitz, tolerance=1e-12),
        "accelerated": gaps("accelerated", budgets[1]),
        "guarantee": 2 * lipschitz * np.sum((z(start) - z(reference.positions)) ** 2),
        "reference": reference.gap,
    }


def _pair(seed: int, east: float, north: float, bearings: float, noise: Noise) -> Mission:
    """Two agents, 10 m apart, go north for a window. The place is from a square's south-west."""
    track = np.arange(-5.0, 5.0)[:, None] * [0, 1] + [east, north]
    agents = {"auv1": track - np.array([5, 0]), "auv2": track + np.array([5, 0])}
    return simulate_tracks(agents, _CORNERS, seed=seed, bearings=bearings, noise=noise)


def tightness(seed: int, east: float, bearings: float, noise: float) -> Outcome:
    """The ball, with every noise level multiplied by `noise`."""
    levels = Noise(**{name: noise * level for name, level in PAPER_LEVELS.items()})
    mission = _pair(seed, east, 20.0, bearings, levels)
    horizon = mission.horizon()
    relaxed, truth = solve(horizon), _truth(mission, horizon)
    refined = Refiner(horizon, robust=False)(relaxed.positions).positions
    descended = likelihood_bound(horizon, relaxed.positions)
    return {
        "gap": relaxed.relaxation_gap / len(horizon.terms),
        "least_gap": (descended - relaxed.bound) / len(horizon.terms),
        "relaxed": lengths(relaxed.positions - truth).mean(),
        "refined": lengths(refined - truth).mean(),
    }


def both_relaxations(
    seed: int, east: float, north: float, bearings: float, bearing_sigma_deg: float | None = None
) -> Outcome:
    """The ball, and then the semidefinite relaxation. A gap is from that one's bound up to the
    likelihood's cost, at its own positions or at the best that a descent from either finds."""
    mission = _pair(seed, east, north, bearings, Noise(bearing_sigma_deg=bearing_sigma_deg))
    horizon = mission.horizon()
    both, truth = [solve(horizon), solve(horizon, "sdp")], _truth(mission, horizon)
    bounds, terms = np.array([solution.bound for solution in both]), len(horizon.terms)
    own = np.array([horizon.likelihood_cost(solution.positions) for solution in both])
    return {
        "error_m": np.array([lengths(solution.positions - truth).mean() for solution in both]),
        "gap_per_term": (own - bounds) / terms,
        "best_gap_per_term": (both[1].bracket[1] - bounds) / terms,
    }


def cramer_rao(world: World, window: int, first: int) -> Outcome:
    """The least mean squared error of an unbiased estimate of the newest positions from a window.

    It is the trace of the inverse Fisher information, which is the likelihood's Gauss-Newton matrix
    at the truth. `variances` is (steps from `first` on, agents).
    """
    mission, variances = simulate(exact=True, **world._asdict()), []
    for end in range(first, world.steps):
        horizon = mission.horizon(end, window)
        fit = Likelihood(horizon.terms, robust=False, literal=True).at(_truth(mission, horizon))
        newest = np.flatnonzero(horizon.node_instant == len(horizon.times) - 1)
        variances.append(
            np.einsum("nii->n", Covariance.exact(horizon, fit).between(newest, newest))
        )
    return {"variances": np.array(variances)}
