"""Track one real recording with one estimator. Only errors leave here, never tracks."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cvxloc import InputError, Mission, Noise, Tracks, localize, read_log, score
from cvxloc.evaluation.baselines import dead_reckoning, true_start
from cvxloc.evaluation.score import errors, true_positions
from cvxloc.io.formats.convert import convert
from cvxloc.mission.timeline import mission_grid
from experiments.baselines.chain import Chain, make_chain
from experiments.baselines.ekf import run_filter
from experiments.baselines.levels import Levels, search, starts, tunable
from experiments.trials import Outcome
from experiments.trials.tracking import SKIP

STAGES: dict[str, dict[str, Any]] = {
    "plain": {"plain": True},
    "+ memory": {"robust": False, "refine": False},
    "+ robust": {"refine": False},
}
DEAD_RECKONING = "dead reckoning"

_NEAR_A_PING = 1.0  # seconds


class Recording(NamedTuple):
    """A log, or a source for `convert`.

    Attributes:
        digest: stands for the content.
        compass: as in `convert`.
        at_pings: the reference exists only at the sightings, so only instants near one are scored.
        steps: cuts it short, and the tuning too.
        step: in place of the log's own.
    """

    source: str
    digest: str
    compass: bool = True
    at_pings: bool = False
    steps: int | None = None
    step: float | None = None

    def average(self, errors: np.ndarray) -> float:
        """Between sparse pings a silence loses every method, and would swamp a mean."""
        return float(np.median(errors) if self.at_pings else np.mean(errors))


@lru_cache(maxsize=1)
def _read(recording: Recording) -> Mission:
    source = Path(recording.source)
    is_log = source.is_dir() and recording.compass
    mission = read_log(source) if is_log else convert(source, compass=recording.compass)
    if mission.truth is None:
        raise InputError(f"{source} has no truth.csv to score against")
    mission = replace(mission, step=recording.step or mission.step)
    if recording.steps is None:
        return mission
    end = mission_grid(mission, mission.step)[0].origin + recording.steps * mission.step
    tables = {name: getattr(mission, name) for name in ("sightings", "velocities", "depths")}
    return replace(mission, **{name: rows[rows["time"] <= end] for name, rows in tables.items()})


def _scored(recording: Recording, times: np.ndarray) -> np.ndarray:
    """The instants that count, for every estimator alike."""
    scored = np.arange(len(times)) >= SKIP
    if not recording.at_pings:
        return scored
    pings = np.sort(_read(recording).sightings["time"].to_numpy())
    first = pings.searchsorted(times - _NEAR_A_PING, "left")
    return scored & (pings.searchsorted(times + _NEAR_A_PING, "right") > first)


def _misses(recording: Recording, tracks: Tracks) -> Outcome:
    """(scored instants, agents) distances to the reference, in all axes and in the level two."""
    truth, scored = _read(recording).truth, _scored(recording, tracks.times)
    level = np.linalg.norm((tracks.positions - true_positions(tracks, truth))[..., :2], axis=2)
    return {"errors": errors(tracks, truth)[scored], "level_errors": level[scored]}


def replay(recording: Recording, window: Any) -> Outcome:
    """The default, told nothing."""
    mission = _read(recording)
    tracks = localize(mission, window=window)
    counted = np.where(_scored(recording, tracks.times)[:, None, None], tracks.positions, np.nan)
    scored = score(replace(tracks, positions=counted), mission.truth, skip=SKIP)
    return _misses(recording, tracks) | {
        "coverage": scored.coverage,
        "heading_deg": scored.heading_error_deg,
        "heading_coverage": scored.heading_coverage,
    }


def replay_stage(recording: Recording, method: str, noise: Noise) -> Outcome:
    """The window tracker with some of its stages, or dead reckoning from the true start."""
    mission = replace(_read(recording), noise=noise)
    if method == DEAD_RECKONING:
        tracks = dead_reckoning(mission, true_start(mission))
    else:
        tracks = localize(mission, **STAGES[method])
    scored = score(tracks, mission.truth, skip=SKIP)
    return {
        "error_m": scored.mean_error,
        "coverage": scored.coverage,
        "placed": np.isfinite(tracks.positions[SKIP:]).all(axis=2).mean(),
    }


def _judge(recording: Recording) -> tuple[Chain, Callable[[np.ndarray], float]]:
    """A baseline's input, and the average error of the poses that it reports."""
    mission = _read(recording)
    grid, steps = mission_grid(mission, mission.step)
    chain = make_chain(mission, grid.times(0, steps - 1))
    truth = true_positions(chain.tracks(np.zeros((*chain.reported.shape, 4))), mission.truth)
    scored = _scored(recording, chain.times)[:, None] & np.isfinite(truth).all(axis=2)

    def error(poses: np.ndarray) -> float:
        distances = np.linalg.norm(chain.tracks(poses).positions - truth, axis=2)
        return float(np.nan_to_num(recording.average(distances[scored]), nan=np.inf))

    return chain, error


def tuned_filter(recording: Recording) -> Outcome:
    """The simple filter at its best on this very recording. `levels` has each model's best."""
    (chain, error), full = _judge(recording), recording.steps is None

    def poses(levels: Levels) -> np.ndarray:
        return run_filter(chain, levels, compiled=full).poses[chain.reported]

    def tune(start: Levels, *factors: float) -> tuple[float, Levels]:
        most = 80 * len(factors) if full else 1
        return search(lambda at: error(poses(at)), start, tunable(chain, start), factors, most)

    rough = sorted(tune(start, 3.0) for start in starts(chain))
    found = sorted([*rough, *(tune(levels, 2.0, 2**0.5) for _, levels in rough[:3])])
    models = {bool(levels.acceleration): levels for _, levels in reversed(found)}
    return _misses(recording, chain.tracks(poses(found[0][1]))) | {"levels": list(models.values())}


def tuned_smoother(recording: Recording, whole_log: bool, models: list[list[float]]) -> Outcome:
    """GTSAM at its best, tuned onwards from the filter's best levels for each motion model.

    It has no factor for a scale error. So it may take the ranges as the filter has corrected them
    by the end of the log, which gives even its online estimates some hindsight.
    """
    from experiments.baselines.smoothers import smooth_online, smooth_whole_log

    (chain, error), full = _judge(recording), recording.steps is None
    poses: dict[tuple[int, Levels], np.ndarray] = {}
    setups: list[tuple[Levels, Callable[[Levels], np.ndarray]]] = []
    for levels in (Levels(*model) for model in models):
        filtered, rows = run_filter(chain, levels, compiled=full), chain.sightings
        corrected = rows._replace(range=(rows.range - filtered.offset) / (1 + filtered.scale))
        smooth = partial(smooth_whole_log, guess=filtered.poses) if whole_log else smooth_online
        for ranges in [rows, corrected] if levels.offset else [rows]:
            told = chain._replace(sightings=ranges)
            setups.append((levels._replace(offset=0.0, scale=0.0), partial(smooth, told)))

    def attempt(setup: int, levels: Levels) -> float:
        if (setup, levels) not in poses:
            try:
                poses[setup, levels] = setups[setup][1](levels)
            except RuntimeError:  # GTSAM finds the system indeterminate at these levels
                poses[setup, levels] = np.full((*chain.reported.shape, 4), np.nan)
        return error(poses[setup, levels])

    setup = min(range(len(setups)), key=lambda index: attempt(index, setups[index][0]))
    start, most = setups[setup][0], _tries(chain, whole_log) if full else 1
    best = search(partial(attempt, setup), start, tunable(chain, start), (3.0, 1.5), most)[1]
    return _misses(recording, chain.tracks(poses[setup, best]))


def _tries(chain: Chain, whole_log: bool) -> int:
    """Fewer on a long log, and fewer online, where the filter's levels are nearly right already."""
    tries = int(np.clip(100_000 / len(chain.nodes.agent), 10, 30))
    return tries if whole_log else tries // 2
