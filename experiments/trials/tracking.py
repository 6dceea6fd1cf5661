"""Track one simulated mission with one estimator."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import truncnorm

from cvxloc import Mission, Noise, Tracks, localize, score, simulate
from cvxloc.evaluation.baselines import true_start, tune_ekf
from cvxloc.evaluation.ekf import run_ekf
from cvxloc.evaluation.score import errors
from cvxloc.mission.channels import LEVEL_NAMES
from cvxloc.mission.noise import PAPER_LEVELS
from cvxloc.problem.arrays import Vectors, lengths, unit
from experiments.trials import Outcome, faults

SKIP = 20
"""Steps left out of a figure that is about the steady state."""

ROUGH_START = 2.0  # metres per axis, as in the paper
ACCELERATION_SIGMAS = (0.005, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1, 0.2, 0.5)

_LEAST_FACTOR = 0.1
_TUNING_SEED = 2**32  # beyond any trial's


class World(NamedTuple):
    """The keywords of `simulate`."""

    scenario: str
    steps: int
    agents: int | None = None
    speed: float = 1.0
    outliers: float = 0.0
    outlier_factor: float = 5.0

    def mission(self, seed: int) -> Mission:
        return simulate(seed=seed, **self._asdict())

    def turning(self) -> np.ndarray:
        """(steps, agents): whether the true heading changes at that instant."""
        truth = self.mission(0).truth
        assert truth is not None
        places = truth[["x", "y"]].to_numpy().reshape(self.steps, -1, 2)
        headings = [unit(np.diff(track, axis=0)) for track in places.swapaxes(0, 1)]
        turns = np.array([lengths(np.diff(heading, axis=0)) > 1e-6 for heading in headings]).T
        return np.pad(turns, [(1, 1), (0, 0)], "edge")


class Pipeline(NamedTuple):
    """The keywords of `localize`, and the noise levels that it is told.

    Those are the true ones times `factor`, with each σ and κ of each link and agent then scaled by
    its own 1 + `theta` × normal. They are kept, unless a `tuner` is named.
    """

    window: int = 10
    solver: str = "newton"
    memory: bool = True
    robust: bool = True
    refine: bool = True
    rounds: int | None = None
    loss: float = 0.0
    tuner: str | None = None
    theta: float = 0.0
    factor: float = 1.0


class Filter(NamedTuple):
    """The keywords of `run_ekf`. It starts at the truth, or if `rough` about 2 m from it."""

    acceleration_sigma: float | None = None
    gate: float | None = None
    rough: bool = False


def wrong_noise(mission: Mission, seed: int, theta: float, factor: float) -> Noise:
    """A factor below 0.1 is drawn again. One seed gives like draws at every θ."""
    links = list(dict.fromkeys(zip(mission.sightings.agent, mission.sightings.target, strict=True)))
    rng, levels = np.random.default_rng([seed, 1]), dict[str, Any]()
    for keys, (length, angle) in zip((links, mission.agents), LEVEL_NAMES, strict=True):
        draws = np.ones((2, len(keys)))
        if theta:
            lowest = (_LEAST_FACTOR - 1) / theta
            draws = truncnorm.ppf(rng.random(draws.shape), lowest, np.inf, 1, theta)
        # The paper's parameter is κ, which goes as the inverse square of the angle's σ.
        for name, scale in ((length, draws[0]), (angle, draws[1] ** -0.5)):
            values = (factor * PAPER_LEVELS[name] * scale).tolist()
            levels[name] = dict(zip(keys, values, strict=True))
    return Noise(**levels)


def _rough_start(mission: Mission, seed: int) -> Vectors:
    return np.random.default_rng([seed, 2]).normal(true_start(mission), ROUGH_START)


def _filter(mission: Mission, seed: int, method: Filter) -> Tracks:
    options: dict[str, Any] = {"acceleration_sigma": method.acceleration_sigma, "gate": method.gate}
    if method.rough:
        return run_ekf(mission, _rough_start(mission, seed), start_sigma=ROUGH_START, **options)
    return run_ekf(mission, true_start(mission), **options)


def _link_sigmas(tracks: Tracks) -> np.ndarray:
    """(steps, links): each range's σ as last learnt. The filter learns only now and then."""
    links = tracks.link_noise[tracks.link_noise.agent != tracks.link_noise.target]
    learnt = links.pivot(index="time", columns=["agent", "target"], values="sigma")
    return learnt.reindex(tracks.times, method="ffill").to_numpy()


def _localize(mission: Mission, seed: int, method: Pipeline) -> tuple[Tracks, Outcome]:
    options, stamps = method._asdict(), []
    theta, factor = options.pop("theta"), options.pop("factor")
    if method.tuner or theta or factor != 1:
        options["initial_noise"] = wrong_noise(mission, seed, theta, factor)
    if method.loss:
        options["solver_options"] = {"seed": seed}

    def stopwatch(steps: Iterable[int]) -> Iterator[int]:
        for step in steps:
            stamps.append(time.process_time())
            yield step
        stamps.append(time.process_time())

    tracks = localize(mission, tune=bool(method.tuner), progress=stopwatch, **options)
    more: Outcome = {"cpu_ms": 1e3 * np.diff(stamps), "rounds": tracks.effort["rounds"].to_numpy()}
    if method.tuner:
        more |= {"link_sigma": _link_sigmas(tracks), **tracks.noise}
    return tracks, more


def track(seed: int, world: World, method: Pipeline | Filter) -> Outcome:
    """`errors` is (steps, agents); `cpu_ms` and `rounds` are per step; learnt levels are final."""
    mission = world.mission(seed)
    if isinstance(method, Filter):
        tracks, more = _filter(mission, seed, method), Outcome()
    else:
        tracks, more = _localize(mission, seed, method)
    coverage = score(tracks, mission.truth, skip=SKIP).coverage
    return {"errors": errors(tracks, mission.truth), "coverage": coverage, **more}


def track_faults(seed: int, case: str, calibrate: bool) -> Outcome:
    """`case` names a mission of `faults`. The estimator is told neither its fault nor its noise."""
    mission = getattr(faults, case)(seed)
    scored = score(localize(mission, calibrate=calibrate), mission.truth, skip=SKIP)
    return {"error_m": scored.mean_error, "coverage": scored.coverage}


def tune_filter(world: World, gates: tuple[float, ...], count: int) -> Outcome:
    """The best of the grid over `count` missions. A gate of 0 stands for none."""
    seeds = range(_TUNING_SEED, _TUNING_SEED + count)
    missions = [world.mission(seed) for seed in seeds]
    best = tune_ekf(
        missions,
        list(map(_rough_start, missions, seeds)),
        acceleration_sigmas=ACCELERATION_SIGMAS,
        gates=gates or (None,),
        start_sigma=ROUGH_START,
        skip=SKIP,
    )
    return {name: best[name] or 0.0 for name in ("acceleration_sigma", "gate")}
