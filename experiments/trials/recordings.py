"""Track one real recording with one estimator. Only figures leave here, never tracks."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cvxloc import InputError, Mission, Noise, Tracks, localize, read_log, score
from cvxloc.evaluation.baselines import dead_reckoning, true_start, tune_ekf
from cvxloc.evaluation.ekf import run_ekf
from experiments.trials import Outcome
from experiments.trials.tracking import SKIP

GATES = (1.0, 1.5, 2.0, 3.0, 5.0)
ACCELERATION_SIGMAS = (None, 0.005, 0.02, 0.1, 0.5)

STAGES: dict[str, dict[str, Any]] = {
    "plain": {"plain": True},
    "+ memory": {"robust": False, "refine": False},
    "+ robust": {"refine": False},
    "+ refine (default)": {},
    "whole log": {"window": "all"},
}
LEARNING = "default, noise unstated"
DRIVEN = "gated driven EKF"
GTSAM = "GTSAM fixed-lag"
METHODS = ("dead reckoning", "EKF", "gated EKF", DRIVEN, GTSAM, *STAGES, LEARNING)


class Recording(NamedTuple):
    """A log and how to read it. `digest` stands for its content; `steps` cuts it short."""

    folder: str
    digest: str
    step: float
    noise: Noise
    steps: int | None = None


@lru_cache(maxsize=1)
def _read(recording: Recording) -> Mission:
    mission = read_log(Path(recording.folder))
    if mission.truth is None:
        raise InputError(f"{recording.folder} has no truth.csv to score against")
    if recording.steps is not None:
        end = mission.velocities["time"].min() + recording.steps * recording.step
        tables = {name: getattr(mission, name) for name in ("sightings", "velocities")}
        mission = replace(mission, **{n: rows[rows["time"] <= end] for n, rows in tables.items()})
    return replace(mission, step=recording.step, noise=recording.noise)


def _estimate(mission: Mission, method: str) -> Tracks:
    if method in STAGES:
        return localize(mission, **STAGES[method])
    if method == LEARNING:
        return localize(replace(mission, noise=Noise()))
    start = true_start(mission)
    if method == "dead reckoning":
        return dead_reckoning(mission, start)
    if method == GTSAM:
        from experiments.gtsam_baselines import fixed_lag_smoother

        return fixed_lag_smoother(mission, start)
    # There is one recording, so the filter is tuned on what it is scored on, to its advantage.
    gates = (None,) if method == "EKF" else GATES
    accelerations = (None,) if method == DRIVEN else ACCELERATION_SIGMAS
    best: dict[str, Any] = tune_ekf(
        [mission], acceleration_sigmas=accelerations, gates=gates, skip=SKIP
    )
    return run_ekf(mission, start, **best)


def replay(recording: Recording, method: str) -> Outcome:
    mission = _read(recording)
    tracks = _estimate(mission, method)
    scored = score(tracks, mission.truth, skip=SKIP)
    tuned = {name: tracks.settings.get(name) for name in ("gate", "acceleration_sigma")}
    return {
        "error_m": scored.mean_error,
        "coverage": scored.coverage,
        "placed": np.isfinite(tracks.positions[SKIP:]).all(axis=2).mean(),
    } | {name: value for name, value in tuned.items() if value}
