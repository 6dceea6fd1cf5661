"""The figures behind the plots and the page's tables."""

import re
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import betainc

from cvxloc.mission.channels import LEVEL_NAMES
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column, natural_order
from cvxloc.mission.tracks import AMBIGUOUS, UNANCHORED, Tracks
from cvxloc.problem.arrays import TINY, Indices, Mask, Scalars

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
RADIUS_95 = {2: 2.4477, 3: 2.7955}
"""Of the region that holds 95% of a Gaussian, in σ, by dimension."""

_CAP = 16.0  # on a squared residual, so that one wild row does not make its link the worst
_FEW_ROWS = 10  # and a link with this many rows is half believed
_OFTEN = 0.25
_FALSE_ALARM = 1e-3  # the chance that any one of a clean log's links is called biased


def used_levels(mission: Mission) -> list[str]:
    """The noise levels of the sensors that a mission has."""
    ranges, bearings, relative = (
        np.isfinite(column(mission.sightings, name)).any()
        for name in ("range", "bearing_deg", "relative_bearing_deg")
    )
    headings = np.isnan(column(mission.velocities, "turn_rate_deg")).any()
    used = ranges, bearings or relative, len(mission.velocities) > 0, headings
    return [level for level, is_used in zip(LEVELS, used, strict=True) if is_used]


def steady_error_kinds(tracks: Tracks) -> list[str]:
    """Those that were found, in words, with a vector's axes as one."""
    kinds = (re.sub("_(east|north)$", "", kind) for kind in tracks.calibration["kind"])
    return [kind.replace("_", " ") for kind in dict.fromkeys(kinds)]


def better_step(tracks: Tracks, mission: Mission) -> float | None:
    """The links' usual interval, where many instants went unsolved for being closer than that."""
    if np.isin(tracks.status, (AMBIGUOUS, UNANCHORED)).mean() < _OFTEN:
        return None
    intervals = mission.sightings.sort_values("time").groupby(["agent", "target"])["time"].diff()
    usual = float(intervals[intervals > 0].median()) if (intervals > 0).any() else 0.0
    return float(f"{usual:.2g}") if usual >= 1.5 * tracks.settings.get("step", np.inf) else None


def uncertainties(tracks: Tracks) -> np.ndarray:
    """The root-mean-square error that each covariance predicts, (K, n)."""
    return np.sqrt(np.einsum("knii->kn", tracks.covariances))


def radii(tracks: Tracks) -> np.ndarray:
    """How far each 95% region reaches from its estimate, (K, n)."""
    known = np.isfinite(tracks.covariances).all(axis=(2, 3))
    variances = np.full(known.shape, np.nan)
    variances[known] = np.linalg.eigvalsh(tracks.covariances[known])[:, -1]
    return RADIUS_95[tracks.dimension] * np.sqrt(np.maximum(variances, 0))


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
    the assumed `sigma`, the numbers of `rows` and of `rejected` ones, and whether it is `biased`.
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
    summary["sigma"], summary["rows"] = groups[sigma].median(), groups.size()
    summary["rejected"] = groups["outlier"].sum()
    summary["biased"] = _is_biased(summary, groups.ngroup().to_numpy(), column(table, residual))
    if quantity == "range" and not tracks.settings.get("refine", True):
        # The relaxation lets a range without a bearing be too long at no cost, so that is no bias.
        slack = (groups["residual_deg"].count() < summary["rows"]) & (summary["median"] > 0)
        summary["biased"] &= ~slack
    summary["misfit"] = groups["misfit"].sum() / (summary["rows"] + _FEW_ROWS)
    summary["names"] = [key if isinstance(key, tuple) else (key,) for key in summary.index]
    return summary.sort_values("misfit", ascending=False, kind="stable").reset_index(drop=True)


def _is_biased(summary: pd.DataFrame, group: Indices, residuals: Scalars) -> Mask:
    """Whether each median is off zero by σ/2, and by more than chance under a sign test.

    Errors that linger make successive rows alike. With a correlation ρ between them, n rows say as
    much as n (1 − ρ) / (1 + ρ) independent ones. So that outliers have no say in ρ, it comes from
    the correlation r of the signs about the median: ρ = sin(π r / 2).
    """
    medians, rows = column(summary, "median"), column(summary, "rows")
    order = np.argsort(group, kind="stable")
    group, residuals = group[order], residuals[order]
    sides = np.sign(residuals - medians[group])
    alike = np.bincount(group[1:], sides[1:] * sides[:-1] * (np.diff(group) == 0), len(rows))
    correlation = np.sin(np.pi / 2 * np.maximum(alike / rows, 0))
    worth = (1 - correlation) / (1 + correlation)
    agreeing = np.bincount(group, residuals * medians[group] > 0)
    # Twice the binomial tail, in the form that takes counts which are not whole.
    chance = 2 * betainc(worth * agreeing + TINY, worth * (rows - agreeing) + 1, 0.5)
    return (chance < _FALSE_ALARM / len(rows)) & (np.abs(medians) > column(summary, "sigma") / 2)


def box_reach(summary: pd.DataFrame) -> float:
    """Half the width for box plots of these rows. Whiskers that reach into the outliers run off
    the plot, rather than squash it."""
    core = max(summary[["lower", "upper"]].abs().max(axis=None), 2 * summary["sigma"].max())
    return float(1.1 * np.clip(summary[["low", "high"]].abs().max(axis=None), core, 3 * core))


def sigmas_off(residuals: pd.DataFrame) -> Scalars:
    """How many σ each row is off, in length or in angle, whichever is more."""
    length, angle = (
        np.abs(column(residuals, value) / column(residuals, sigma))
        for value, sigma, _ in QUANTITIES.values()
    )
    return np.fmax(length, angle)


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
