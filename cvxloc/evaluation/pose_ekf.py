"""The yardstick without compasses: one EKF on every agent's x, y and heading, from the truth.

Speeds and turn rates drive it, and ranges and bearings from the bow correct it. It takes simulated
missions in 2D, whose rows all fall on instants.
"""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvxloc.evaluation.baselines import true_start
from cvxloc.evaluation.ekf import START_SIGMA, own_blocks
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import PAPER_LEVELS
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import OK, Tracks
from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.arrays import Indices, Scalars, Vectors, lengths, outer, wrap_degrees
from cvxloc.problem.errors import InputError
from cvxloc.simulation.equipment import GYRO_SIGMA_DEG

_START_SIGMA_DEG = 0.1


class _Sightings(NamedTuple):
    """Observers and targets count through the agents, and then through the anchors.

    Attributes:
        measured, sigmas: (m, 2) range and bearing, in metres and degrees. NaN is not measured.
    """

    observer: Indices
    target: Indices
    measured: Vectors
    sigmas: Vectors


def run_pose_ekf(
    mission: Mission, *, gyro_sigma_deg: float = GYRO_SIGMA_DEG, slip_deg: float = 0.3
) -> Tracks:
    """Filter from the true first poses, with the mission's stated noise levels.

    Args:
        gyro_sigma_deg: the gyros' random walk, per root second.
        slip_deg: the σ of the angle between a step and the heading halfway through it. It is not
            zero, as a turn may begin at any time within a step.
    """
    truth = _require_supported(mission)
    times, agents, began = np.unique(truth["time"]), list(mission.agents), time.perf_counter()
    first = truth.sort_values("time").groupby("agent")["heading_deg"].first()[agents]
    poses = np.column_stack([true_start(mission), first])
    covariance = np.diag(np.tile([START_SIGMA, START_SIGMA, _START_SIGMA_DEG], len(agents)) ** 2)

    rows = mission.velocities
    forward = np.fmax(column(rows, "speed"), column(rows, "forward"))  # whichever is there
    rows = rows.assign(forward=forward, right=np.nan_to_num(column(rows, "right")))
    inputs = _on_grid(rows, "agent", ["forward", "right", "turn_rate_deg"], times[1:], agents)
    anchors = _anchor_poses(mission, times)
    sightings, instants = _sightings(mission), np.searchsorted(times, mission.sightings["time"])
    speed_sigmas = _levels(mission, "speed_sigma", [(name, name) for name in agents])

    means, blocks = [], []
    for k in range(len(times)):
        if k:
            seconds = times[k] - times[k - 1]
            sigmas = seconds * speed_sigmas, slip_deg, gyro_sigma_deg * np.sqrt(seconds)
            poses, covariance = _predict(poses, covariance, seconds * inputs[k - 1], *sigmas)
        now = _Sightings(*(values[instants == k] for values in sightings))
        poses, covariance = _update(poses, covariance, anchors[k], now)
        means.append(poses)
        blocks.append(own_blocks(covariance, 3).copy())
    mean, block = np.array(means), np.array(blocks)
    return Tracks(
        times, mission.agents, mean[..., :2], block[..., :2, :2], np.full(mean.shape[:2], OK),
        settings={"estimator": "pose ekf", "step": mission.step},
        seconds=time.perf_counter() - began,
        headings=mean[..., 2] % 360, heading_sigmas=np.sqrt(block[..., 2, 2]),
    )  # fmt: skip


def _require_supported(mission: Mission) -> pd.DataFrame:
    truth, rates = mission.truth, column(mission.velocities, "turn_rate_deg")
    if truth is None or "heading_deg" not in truth:
        raise InputError("the mission has no true headings to start from")
    if mission.dimension != 2 or not len(rates) or np.isnan(rates).any():
        raise InputError("the pose EKF needs a mission in 2D whose agents all log turn rates")
    if any((v.sensor, v.height) != (Vehicle().sensor, None) for v in mission.vehicles.values()):
        raise InputError("the pose EKF takes every antenna to be at its agent's position")
    if not mission.sightings["time"].isin(truth["time"]).all():
        raise InputError("the pose EKF needs every sighting at an instant of the truth")
    return truth


def _on_grid(
    table: pd.DataFrame, label: str, columns: list[str], times: Scalars, names: list[str]
) -> np.ndarray:
    """Some columns as (times, names, columns)."""
    cells = table.set_index(["time", label])[columns].reindex(
        pd.MultiIndex.from_product([times, names])
    )
    if cells.isna().any(axis=None):
        raise InputError(f"the pose EKF needs a row for every {label} at every instant")
    return cells.to_numpy(float).reshape(len(times), len(names), len(columns))


def _anchor_poses(mission: Mission, times: Scalars) -> np.ndarray:
    """(times, anchors, 3). An anchor's bearings are from north, so it has the heading 0."""
    rows = mission.anchors.assign(time=column(mission.anchors, "time"), heading=0.0)
    fixed = rows["time"].isna()
    repeated = rows[fixed].drop(columns="time").merge(pd.DataFrame({"time": times}), how="cross")
    rows = pd.concat([rows[~fixed], repeated])
    return _on_grid(rows, "anchor", ["x", "y", "heading"], times, list(mission.anchor_names))


def _levels(mission: Mission, name: str, links: list[tuple[str, str]]) -> Scalars:
    stated = {link: mission.noise.lookup(name, *link) for link in set(links)}
    return np.nan_to_num(np.array([stated[link] for link in links]), nan=PAPER_LEVELS[name])


def _sightings(mission: Mission) -> _Sightings:
    rows, names = mission.sightings, pd.Index([*mission.agents, *mission.anchor_names])
    links = list(zip(rows["agent"], rows["target"], strict=True))
    bearing = np.fmax(column(rows, "relative_bearing_deg"), column(rows, "bearing_deg"))
    return _Sightings(
        names.get_indexer(rows["agent"]),
        names.get_indexer(rows["target"]),
        np.column_stack([column(rows, "range"), bearing]),
        np.column_stack([_levels(mission, n, links) for n in ("range_sigma", "bearing_sigma_deg")]),
    )


def _predict(
    poses: Vectors,
    covariance: np.ndarray,
    steps: Vectors,
    step_sigmas: Scalars,
    slip_deg: float,
    turn_sigma_deg: float,
) -> tuple[Vectors, np.ndarray]:
    """Move by `steps`: metres forward and right at the heading halfway, and degrees turned."""
    forward, right, turn = steps.T
    halfway, zero = np.radians(poses[:, 2] + turn / 2), np.zeros(len(poses))
    ahead = np.column_stack([np.sin(halfway), np.cos(halfway), zero])
    beam = np.column_stack([np.cos(halfway), -np.sin(halfway), zero])
    move = forward[:, None] * ahead + right[:, None] * beam
    swing = np.radians(forward[:, None] * beam - right[:, None] * ahead)  # per degree of heading
    about = np.array([0.0, 0.0, 1.0])

    jacobian = np.eye(poses.size)
    own_blocks(jacobian, 3)[:, :, 2] += swing
    covariance = jacobian @ covariance @ jacobian.T
    own_blocks(covariance, 3)[:] += (
        outer(step_sigmas[:, None] * ahead)
        + outer(slip_deg * swing)
        + outer(turn_sigma_deg * (swing / 2 + about))
    )
    return poses + move + turn[:, None] * about, covariance


def _update(
    poses: Vectors, covariance: np.ndarray, anchors: Vectors, rows: _Sightings
) -> tuple[Vectors, np.ndarray]:
    """All of an instant's sightings at once: P ← (I + P HᵀH)⁻¹ P, with H in units of σ."""
    everyone, each = np.vstack([poses, anchors]), np.arange(len(rows.observer))
    difference = everyone[rows.target, :2] - everyone[rows.observer, :2]
    (east, north), length = difference.T, np.maximum(lengths(difference), 1e-6)
    bearing = np.degrees(np.arctan2(east, north)) - everyone[rows.observer, 2]
    innovation = rows.measured - np.column_stack([length, bearing])
    innovation[:, 1] = wrap_degrees(innovation[:, 1])

    across = np.degrees(np.column_stack([north, -east]) / length[:, None] ** 2)
    slopes = np.stack([difference / length[:, None], across], axis=1)
    jacobian = np.zeros((len(each), 2, len(everyone), 3))
    jacobian[each, :, rows.target, :2], jacobian[each, :, rows.observer, :2] = slopes, -slopes
    jacobian[each, 1, rows.observer, 2] = -1.0
    used = np.isfinite(innovation)
    scaled = jacobian[used][:, : len(poses)].reshape(-1, poses.size) / rows.sigmas[used][:, None]
    covariance = np.linalg.solve(np.eye(poses.size) + covariance @ (scaled.T @ scaled), covariance)
    correction = covariance @ (scaled.T @ (innovation / rows.sigmas)[used])
    return poses + correction.reshape(poses.shape), (covariance + covariance.T) / 2
