"""Track one real recording with one estimator. Only figures leave here, never tracks."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cvxloc import InputError, Mission, Noise, Tracks, localize, read_log, score
from cvxloc.evaluation.baselines import dead_reckoning, true_start, tune_ekf
from cvxloc.evaluation.ekf import run_ekf
from cvxloc.evaluation.score import errors
from experiments.trials import Outcome
from experiments.trials.tracking import SKIP

GATES = (1.0, 1.5, 2.0, 3.0, 5.0)
ACCELERATION_SIGMAS = (None, 0.005, 0.02, 0.1, 0.5)

STAGES: dict[str, dict[str, Any]] = {
    "plain": {"plain": True},
    "+ memory": {"robust": False, "refine": False},
    "+ robust": {"refine": False},
    "default": {},
    "whole log": {"window": "all"},
}
UNAIDED: dict[str, dict[str, Any]] = {"no flags": {}, "no flags, whole log": {"window": "all"}}
"""Runs that are told no noise levels."""

DRIVEN = "gated driven EKF"
GTSAM = "GTSAM fixed-lag"
METHODS = ("dead reckoning", "EKF", "gated EKF", DRIVEN, GTSAM, *STAGES)
"""Runs that are told the noise levels."""

NEAR_A_PING = 1.0  # seconds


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
        tables = {name: getattr(mission, name) for name in ("sightings", "velocities", "depths")}
        tables = {name: rows for name, rows in tables.items() if len(rows)}
        first = min(rows["time"].min() for rows in tables.values())
        end = first + recording.steps * recording.step
        mission = replace(mission, **{n: rows[rows["time"] <= end] for n, rows in tables.items()})
    return replace(mission, step=recording.step, noise=recording.noise)


def _estimate(mission: Mission, method: str) -> Tracks:
    if method in STAGES:
        return localize(mission, **STAGES[method])
    if method in UNAIDED:
        return localize(replace(mission, noise=Noise()), **UNAIDED[method])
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


def _median_error_at_pings(tracks: Tracks, mission: Mission) -> float:
    """Over the instants near a sighting. An estimate that is missing counts as infinitely far."""
    pings = np.sort(mission.sightings["time"].to_numpy())
    first = pings.searchsorted(tracks.times - NEAR_A_PING, "left")
    near = pings.searchsorted(tracks.times + NEAR_A_PING, "right") > first
    missing = np.isnan(tracks.positions).any(axis=2)
    distances = np.where(missing, np.inf, errors(tracks, mission.truth))
    return float(np.nanmedian(distances[SKIP:][near[SKIP:]]))


def _median_sigma(tracks: Tracks, mission: Mission) -> float:
    """Of the scored estimates, where σ² = trace(covariance) is the squared error expected."""
    scored = np.isfinite(errors(tracks, mission.truth))[SKIP:]
    return float(np.median(np.sqrt(np.einsum("mii->m", tracks.covariances[SKIP:][scored]))))


def replay(recording: Recording, method: str) -> Outcome:
    mission = _read(recording)
    tracks = _estimate(mission, method)
    scored = score(tracks, mission.truth, skip=SKIP)
    tuned = {name: tracks.settings.get(name) for name in ("gate", "acceleration_sigma")}
    figures: Outcome = {
        "error_m": scored.mean_error,
        "coverage": scored.coverage,
        "placed": np.isfinite(tracks.positions[SKIP:]).all(axis=2).mean(),
    }
    if method in UNAIDED:
        figures["sigma_to_rms"] = _median_sigma(tracks, mission) / scored.rms_error
        figures["median_at_pings_m"] = _median_error_at_pings(tracks, mission)
    return figures | {name: value for name, value in tuned.items() if value}
