"""The rows of the page's tables."""

import math
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import STATUSES, Tracks
from cvxloc.report import statistics
from cvxloc.report.statistics import LEVELS, Grouping, Quantity
from cvxloc.report.style import PALETTE, colour

Rows = list[dict[str, Any]]
Fits = dict[tuple[Grouping, Quantity], pd.DataFrame]

_MOST_AGENTS = 500
_MOST_OUTLIERS = 10
_NORMAL_95 = 1.96

_STEADY_ERRORS = {
    "range_offset": "measured less true range",
    "range_scale": "measured over true range",
    "range_off_bow": "change of that ratio off the bow",
    "bearing_offset": "measured less true bearing",
    "speed_scale": "measured over true speed",
    "heading_offset": "measured less true heading",
    "heading_drift": "growth of the heading's error",
    "turn_scale": "measured over true turn",
    "turn_lag": "delay of the true turn",
    "current_east": "true less measured velocity",
    "current_north": "true less measured velocity",
    "position_east": "true less surveyed position",
    "position_north": "true less surveyed position",
}


def agents(tracks: Tracks, errors: np.ndarray, radii: np.ndarray) -> Rows:
    """A small fleet in its own order, and a large one with the most troubled first."""
    misses, count = pd.DataFrame(errors), len(tracks.agents)
    rejected = tracks.outliers["agent"].value_counts()
    table = pd.DataFrame(
        {
            "index": range(count),
            "name": tracks.agents,
            "colour": [colour(index, count) for index in range(count)],
            "mean_error": misses.mean(),
            "max_error": misses.max(),
            "radius": statistics.row_quantiles(radii.T, [0.5])[0],
            "rejected": rejected.reindex(tracks.agents, fill_value=0).to_numpy(),
            **{name: (tracks.status == code).mean(axis=0) for code, name in enumerate(STATUSES)},
        }
    )
    if count > len(PALETTE):
        table = table.sort_values(["ok", "mean_error", "radius"], ascending=[True, False, False])
    return list(table[:_MOST_AGENTS].to_dict("records"))


def fits(tracks: Tracks) -> Fits:
    """The residuals of each anchor and each link, the biased ones and then the worst first.

    `reach` is the half-width that a table's box plots share. With one agent, its links are the
    anchors, and are not listed again.
    """
    groupings: tuple[Grouping, ...] = ("anchor", "link") if len(tracks.agents) > 1 else ("anchor",)
    found: Fits = {}
    for by in groupings:
        for quantity in ("range", "bearing"):
            if len(fit := statistics.sighting_residuals(tracks, by, quantity)):
                fit = fit.sort_values("biased", ascending=False, kind="stable")
                found[by, quantity] = fit.assign(reach=statistics.box_reach(fit[:10]))
    return found


def noise(tracks: Tracks, mission: Mission) -> Rows:
    rows = []
    for level in statistics.used_levels(mission):
        if level in tracks.noise:
            sensor, unit = LEVELS[level]
            links = statistics.link_levels(tracks, level)
            low, high = links.iloc[-1] if len(links) else (np.nan, np.nan)
            rows.append(
                {
                    "sensor": sensor,
                    "unit": unit,
                    "level": tracks.noise[level],
                    "source": tracks.noise_sources.get(level, "unknown"),
                    "by_row": bool(np.isfinite(column(_table_of(mission, sensor), level)).any()),
                    "spread": (low, high) if high > 1.001 * low else None,
                }
            )
    return rows


def _table_of(mission: Mission, sensor: str) -> pd.DataFrame:
    return mission.sightings if sensor in ("range", "bearing") else mission.velocities


def calibration(tracks: Tracks) -> Rows:
    """Each value with its 95% interval, to the second digit of its σ."""
    rows = []
    for kind, name, value, sigma, unit in tracks.calibration.itertuples(index=False):
        digits = min(max(1 - math.floor(math.log10(sigma)), 0), 6) if 0 < sigma < math.inf else 3
        middle, low, high = (
            f"{value + side * _NORMAL_95 * sigma:z.{digits}f}".replace("-", "−")
            for side in (0, -1, 1)
        )
        rows.append(
            {
                "kind": kind.replace("_", " "),
                "meaning": _STEADY_ERRORS.get(kind, ""),
                "name": name,
                "value": middle,
                "interval": f"{low} to {high}",
                "unit": unit.replace("deg", "°") or "ratio",
            }
        )
    return rows


def largest_outliers(tracks: Tracks) -> Rows:
    """The rejected rows that are most σ off."""
    table = tracks.outliers
    table = table.assign(sigmas=statistics.sigmas_off(table))
    return list(table.nlargest(_MOST_OUTLIERS, "sigmas").to_dict("records"))


def effort(tracks: Tracks) -> dict[str, int]:
    return {name: int(tracks.effort[name].sum()) for name in ("rounds", "messages", "bytes")}
