"""The figures behind the plots and the page's tables."""

from typing import Literal

import numpy as np
import pandas as pd

from cvxloc.mission.channels import LEVEL_NAMES
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column, natural_order
from cvxloc.mission.tracks import AMBIGUOUS, UNANCHORED, Tracks

Grouping = Literal["link", "anchor"]
Quantity = Literal["range", "bearing"]

QUANTITIES = {
    "range": ("residual_m", "sigma_m", "m"),
    "bearing": ("residual_deg", "sigma_deg", "°"),
}
LEVELS = {
    "range_sigma": ("range", "m"),
    "bearing_sigma_deg": ("bearing", "°"),
    "speed_sigma": ("speed", "m/s"),
    "heading_sigma_deg": ("heading", "°"),
}

_CAP = 16.0  # on a squared residual, so that one wild row does not make its link the worst
_FEW_ROWS = 10  # and a link with this many rows is half believed
_OFTEN = 0.25


def used_levels(mission: Mission) -> list[str]:
    """The noise levels of the sensors that a mission has."""
    ranges, bearings, relative = (
        np.isfinite(column(mission.sightings, name)).any()
        for name in ("range", "bearing_deg", "relative_bearing_deg")
    )
    headings = np.isnan(column(mission.velocities, "turn_rate_deg")).any()
    used = ranges, bearings or relative, len(mission.velocities) > 0, headings
    return [level for level, is_used in zip(LEVELS, used, strict=True) if is_used]


def better_step(tracks: Tracks, mission: Mission) -> float | None:
    """The links' usual interval, where many instants went unsolved for being closer than that."""
    if np.isin(tracks.status, (AMBIGUOUS, UNANCHORED)).mean() < _OFTEN:
        return None
    intervals = mission.sightings.sort_values("time").groupby(["agent", "target"])["time"].diff()
    usual = float(intervals[intervals > 0].median()) if (intervals > 0).any() else 0.0
    return float(f"{usual:.2g}") if usual >= 1.5 * tracks.settings["step"] else None


def uncertainties(tracks: Tracks) -> np.ndarray:
    """The root-mean-square error that each covariance predicts, (K, n)."""
    return np.sqrt(np.einsum("knii->kn", tracks.covariances))


def row_quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """Quantiles over each row's finite values, (shares, rows); NaN for a row with none."""
    ordered = np.sort(values, axis=1)
    last = np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0)
    place, rows = np.outer(shares, last), np.arange(len(values))
    below, above = (
        ordered[rows, np.floor(place).astype(int)],
        ordered[rows, np.ceil(place).astype(int)],
    )
    return below + (above - below) * (place % 1)


def sighting_residuals(tracks: Tracks, by: Grouping, quantity: Quantity) -> pd.DataFrame:
    """A row per link or anchor, the worst fit first.

    The columns are its `names`, the quantiles `low` (5%), `lower`, `median`, `upper` and `high`,
    the assumed `sigma`, and whether it is `biased`: off zero by more than chance, and by σ/2.
    """
    table, (residual, sigma, _) = tracks.residuals, QUANTITIES[quantity]
    kinds, keys = (
        (["anchor"], ["target"]) if by == "anchor" else (["anchor", "link"], ["agent", "target"])
    )
    table = table[table["kind"].isin(kinds).to_numpy() & np.isfinite(column(table, residual))]
    if table.empty:
        return pd.DataFrame()
    # Learning gives a bad link a wide σ of its own, which must not hide it.
    yardstick = np.fmin(column(table, sigma), table[sigma].median())
    misfit = np.fmin((column(table, residual) / yardstick) ** 2, _CAP)
    groups = table.assign(misfit=misfit).groupby(keys)
    summary = groups[residual].quantile([0.05, 0.25, 0.5, 0.75, 0.95]).unstack()
    summary.columns = ["low", "lower", "median", "upper", "high"]
    summary["sigma"] = groups[sigma].median()
    far = summary["median"].abs() > summary["sigma"] * np.maximum(0.5, 4 / np.sqrt(groups.size()))
    summary["biased"] = far & (summary["lower"] * summary["upper"] > 0)
    summary["misfit"] = groups["misfit"].sum() / (groups.size() + _FEW_ROWS)
    summary["names"] = [key if isinstance(key, tuple) else (key,) for key in summary.index]
    return summary.sort_values("misfit", ascending=False, kind="stable").reset_index(drop=True)


def in_name_order(summary: pd.DataFrame) -> pd.DataFrame:
    keys = [[natural_order(name) for name in names] for names in summary["names"]]
    return summary.iloc[sorted(range(len(keys)), key=keys.__getitem__)]


def link_levels(tracks: Tracks, level: str) -> pd.DataFrame:
    """The `low` (5%) and `high` (95%) of one noise level over the links, indexed by time."""
    table = tracks.link_noise
    own = (table["agent"] == table["target"]).to_numpy(dtype=bool)
    table = table[own == (level in LEVEL_NAMES[1])]
    values = pd.Series(column(table, "sigma_deg" if level.endswith("_deg") else "sigma"))
    groups = values.groupby(column(table, "time"))
    return pd.DataFrame({"low": groups.quantile(0.05), "high": groups.quantile(0.95)})
