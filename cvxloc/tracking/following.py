"""A whole mission through the filter, or the smoother, and into `Tracks`."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.estimation import quantities as q
from cvxloc.estimation import rows as kinds
from cvxloc.estimation.calibration import calibration_table
from cvxloc.estimation.estimator import Estimator
from cvxloc.estimation.levels import Beliefs
from cvxloc.estimation.rows import Roster
from cvxloc.estimation.smoother import smooth
from cvxloc.estimation.state import ESTIMATE
from cvxloc.mission.grid import SECOND, Grid
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.noise_sources import noise_sources
from cvxloc.mission.timeline import mission_grid
from cvxloc.mission.tracks import (
    AMBIGUOUS,
    EFFORT_COLUMNS,
    LINK_NOISE_COLUMNS,
    TABLE_OF_KIND,
    UNANCHORED,
    Tracks,
)
from cvxloc.problem.arrays import Scalars
from cvxloc.solvers.likelihood import REJECTED
from cvxloc.tracking.interruption import SoFar
from cvxloc.tracking.record import named_levels
from cvxloc.tracking.settings import Settings
from cvxloc.tracking.tuner import pooled_levels

ChannelLevels = tuple[list[tuple[str, str]], np.ndarray, np.ndarray]


def open_estimator(dimension: int, step: float, noise: Noise, settings: Settings) -> Estimator:
    window = Settings.window if settings.window == "all" else settings.window
    beliefs = Beliefs(noise, settings.initial_noise, settings.tune, settings.calibrate)
    return Estimator(dimension, step, int(window), beliefs, settings.make_solver(), settings.robust)


def unpack(estimates: np.ndarray, roster: Roster) -> dict[str, Any]:
    """As fields of `Tracks`, with NaN for the agents that are unanchored."""
    known, p = np.where(estimates["status"] == UNANCHORED, np.nan, 1.0), roster.dimension
    fields = {
        "positions": estimates["position"][..., :p] * known[..., None],
        "covariances": estimates["covariance"][..., :p, :p] * known[..., None, None],
        "status": estimates["status"].astype(np.int8),
    }
    if roster.has_headings:
        sigmas = np.sqrt(np.abs(estimates["heading_variance"]))
        fields["headings"] = np.degrees(estimates["heading"]) % 360 * known
        fields["heading_sigmas"] = np.degrees(sigmas) * known
    return fields


def channel_levels(estimator: Estimator) -> ChannelLevels:
    """Each link, and each agent with velocities: its ends, its two levels and their evidence."""
    levels, keys = estimator.levels, list(estimator.roster.numbers)
    table, moves = levels.totals(), estimator.leader.state.owners["odometry"]["last"] > -np.inf
    chosen = np.flatnonzero(moves | (table[q.RANGE_NOISE] > 0))
    rows = np.where(
        moves[chosen, None], [q.SPEED_NOISE, q.HEADING_NOISE], [q.RANGE_NOISE, q.BEARING_NOISE]
    )
    names = [key if isinstance(key, tuple) else (key, key) for key in (keys[k] for k in chosen)]
    cells = rows, chosen[:, None]
    return names, table[cells] * [1.0, 180 / np.pi], levels.freedom[cells]


def fleet_levels(channels: ChannelLevels, stated: Noise) -> dict[str, float]:
    names, levels, counts = channels
    is_motion = np.array([agent == target for agent, target in names], dtype=bool)
    return named_levels(pooled_levels(levels, is_motion, counts), stated)


def _residuals(
    mission: Mission, grid: Grid, roster: Roster, rows: np.ndarray, fits: np.ndarray, robust: bool
) -> pd.DataFrame:
    stated = (rows["kind"] == kinds.DEPTH_ROW) & (rows["line"] == 0)  # a height, which has no line
    used = fits["used"] & (rows["kind"] != kinds.ANCHOR_ROW) & ~stated
    rows, fits = rows[used], fits[used]
    names = np.array([key if isinstance(key, str) else "" for key in roster.numbers], dtype=object)
    is_anchor = np.array([name in roster.anchors for name in names], dtype=bool)
    is_motion, is_fix, is_depth = (
        rows["kind"] == k for k in range(kinds.VELOCITY_ROW, kinds.SIGHTING_ROW)
    )
    kind = np.select([is_motion, is_fix, is_depth, is_anchor[rows["target"]]], [2, 3, 4, 1], 0)

    (length, aside, above), (sigma, sigma_aside, _) = fits["residual"].T, fits["sigma"].T
    angle = np.copysign(np.hypot(aside, np.nan_to_num(above)), aside)
    speed = np.abs(rows["value"][:, 0])
    lever = np.select([is_motion & (speed > 0), kind <= 1], [speed, 1.0], np.nan)
    span = np.where(is_motion, grid.step, 1.0)
    files = np.array([mission.file(table) for table in TABLE_OF_KIND.values()], dtype=object)
    return pd.DataFrame(
        {
            "file": files[kind],
            "line": rows["line"],
            "time": grid.origin + rows["time"],
            "agent": names[rows["agent"]],
            "target": names[rows["target"]],
            "kind": np.array(list(TABLE_OF_KIND), dtype=object)[kind],
            "residual_m": np.where(is_fix, np.hypot(length, np.nan_to_num(angle)), length * span),
            "sigma_m": sigma * span,
            "residual_deg": np.degrees(angle / lever),
            "sigma_deg": np.degrees(sigma_aside / lever),
            "outlier": robust & (fits["surprise"] > REJECTED**2).any(axis=1),
        }
    )


class _NoiseLog:
    """The levels after each review."""

    def __init__(self, estimator: Estimator, stated: Noise) -> None:
        self._estimator, self._stated = estimator, stated
        self.pooled: dict[float, dict[str, float]] = {}
        self._links: dict[float, list[tuple[object, ...]]] = {}

    def note(self, time: float) -> None:
        names, levels, _ = channels = channel_levels(self._estimator)
        self.pooled[time] = fleet_levels(channels, self._stated)
        self._links[time] = [
            (time, *ends, *pair) for ends, pair in zip(names, levels.tolist(), strict=True)
        ]

    def history(self, times: Scalars) -> pd.DataFrame:
        """The levels in use at each instant since the first that was noted."""
        table = pd.DataFrame.from_dict(self.pooled, orient="index")
        return table.reindex(times[times >= table.index[0]], method="ffill").reset_index(
            names="time"
        )

    def links(self) -> pd.DataFrame:
        rows = [row for rows in self._links.values() for row in rows]
        return pd.DataFrame(rows, columns=list(LINK_NOISE_COLUMNS))


def follow(
    mission: Mission,
    step: float,
    noise: Noise,
    settings: Settings,
    progress: Callable[[Iterable[int]], Iterable[int]],
    so_far: SoFar | None = None,
) -> Tracks:
    grid, steps = mission_grid(mission, step)
    estimator = open_estimator(mission.dimension, step, noise, settings)
    estimator.archive, roster = [], estimator.roster
    rows, times = roster.read(mission, grid), grid.times(0, steps - 1)
    clock: Scalars = grid.tick_of(np.arange(steps)) / SECOND
    ends = [0, *rows["time"].searchsorted(clock, "right").tolist()]
    agents = np.array([roster.number(name) for name in mission.agents])

    estimates = np.zeros((steps, len(agents)), ESTIMATE)
    effort, levels = np.zeros((steps, 3)), _NoiseLog(estimator, noise)
    done, nobody = 0, False
    if so_far is not None:
        so_far.read = lambda: {"times": times[:done], **unpack(estimates[:done], roster)}
    estimates["status"] = UNANCHORED
    for k in progress(range(steps)):
        if ends[k] == ends[k + 1] and nobody:  # a silence costs next to nothing
            continue
        began = time.perf_counter()
        instant = estimator.advance(rows[ends[k] : ends[k + 1]], clock[k])
        estimates[k], done = instant.of(agents), k + 1
        nobody = ends[k] == ends[k + 1] and (estimates[k]["status"] == UNANCHORED).all()
        if (instant.reviewed or k == 0) and settings.tune and settings.window != "all":
            levels.note(times[k])
        if instant.solution is not None:
            effort[k, 1:] = instant.solution.iterations, not instant.solution.converged
        effort[k, 0] = time.perf_counter() - began
    rows, fits, _ = filtered = estimator.finish()
    state = estimator.leader.state

    if settings.window == "all":
        began, undecided = time.perf_counter(), estimates["status"][-1] == AMBIGUOUS
        estimates, fits, state = smooth(estimator.blank, filtered, estimator.levels, clock, agents)
        estimates["status"][undecided & (estimates["status"] != UNANCHORED)] = AMBIGUOUS
        effort = effort.sum(axis=0, keepdims=True)
        effort[0, 0] += time.perf_counter() - began
    levels.note(times[-1])
    seconds, iterations, failures = effort.T
    columns = times[-len(effort) :], seconds, iterations.astype(int), 0, 0, 0, failures == 0
    initial = settings.initial_noise if settings.tune else Noise()
    return Tracks(
        times,
        mission.agents,
        **unpack(estimates, roster),
        residuals=_residuals(mission, grid, roster, rows, fits, settings.robust),
        noise=levels.pooled[times[-1]],
        noise_history=levels.history(times),
        link_noise=levels.links(),
        effort=pd.DataFrame(dict(zip(EFFORT_COLUMNS, columns, strict=True))),
        settings=settings.describe(len(agents)) | {"step": step},
        georeference=mission.georeference,
        calibration=calibration_table(state, estimator.levels, roster),
        noise_sources=noise_sources(mission, noise, initial, estimator.levels.learnt()),
    )
