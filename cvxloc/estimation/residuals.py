"""How well each row of the log fits the filter's estimates."""

import numpy as np
import pandas as pd

from cvxloc.estimation import rows as kinds
from cvxloc.estimation.rows import Roster
from cvxloc.mission.grid import Grid
from cvxloc.mission.tables import Tables
from cvxloc.mission.tracks import (
    TABLE_OF_KIND,
)
from cvxloc.solvers.likelihood import REJECTED


def residual_table(
    log: Tables, grid: Grid, roster: Roster, rows: np.ndarray, fits: np.ndarray, robust: bool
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
    files = np.array([log.file(table) for table in TABLE_OF_KIND.values()], dtype=object)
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
