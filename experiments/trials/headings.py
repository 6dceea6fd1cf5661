"""Vehicles without a compass, simulated and recorded."""

from dataclasses import replace

import numpy as np

from cvxloc import Mission, Tracks, localize, read_log, score, simulate
from cvxloc.evaluation.pose_ekf import run_pose_ekf
from cvxloc.evaluation.score import errors
from cvxloc.mission.tracks import OK
from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.arrays import wrap_degrees
from experiments.trials import Outcome
from experiments.trials.tracking import SKIP

POSE_EKF = "EKF told the first poses"
SETTLING = 120.0  # seconds after the mower sets off


def _figures(tracks: Tracks, mission: Mission, skip: int) -> Outcome:
    scored = score(tracks, mission.truth, skip=skip)
    trusted = np.where(tracks.status == OK, errors(tracks, mission.truth), 0.0)[skip:]
    return {
        "error_m": scored.mean_error,
        "coverage": scored.coverage,
        "heading_deg": scored.heading_error_deg,
        "heading_coverage": scored.heading_coverage,
        "worst_ok_m": np.nanmax(trusted),
    }


def track_gyros(seed: int, scenario: str, method: str, size: dict[str, int]) -> Outcome:
    mission = simulate(scenario, seed=seed, turn_rates=True, **size)
    return _figures((run_pose_ekf if method == POSE_EKF else localize)(mission), mission, SKIP)


def without_north(mission: Mission, turn_deg: float | None) -> Mission:
    """Its headings turned by an angle and declared a gyro's; or, with None, as turn rates."""
    rows = mission.velocities
    if turn_deg is not None:
        rows = rows.assign(heading_deg=(rows["heading_deg"] + turn_deg) % 360)
        return replace(mission, velocities=rows, vehicles={"*": Vehicle(compass=False)})
    changes = rows.groupby("agent")[["time", "heading_deg"]].diff()
    rates = np.nan_to_num(wrap_degrees(changes["heading_deg"].to_numpy()) / changes["time"])
    return replace(mission, velocities=rows.drop(columns="heading_deg").assign(turn_rate_deg=rates))


def replay_turned(source: str, digest: str, turn_deg: float | None) -> Outcome:
    """A log `without_north`, scored from two minutes after it has gone its first metre."""
    mission = without_north(read_log(source), turn_deg)
    tracks, rows = localize(mission), mission.velocities
    gone = np.cumsum(rows["speed"] * rows["time"].diff().fillna(0))
    skip = np.searchsorted(tracks.times, rows["time"][gone > 1].iloc[0] + SETTLING)
    return _figures(tracks, mission, int(skip))
