"""report.html: one page, with nothing to fetch and no script."""

from typing import Any

import jinja2
import numpy as np
import pandas as pd

from cvxloc import __version__
from cvxloc.evaluation.score import errors, score
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import OK, STATUSES, Tracks
from cvxloc.report import words
from cvxloc.report.axes import require_tracks
from cvxloc.report.figures import draw_figures
from cvxloc.report.statistics import LEVELS, link_levels, row_quantiles, uncertainties, used_levels
from cvxloc.report.style import PALETTE, colour

_MOST_AGENTS = 1_000
_MOST_OUTLIERS = 10

Rows = list[dict[str, Any]]


def render_report(tracks: Tracks, mission: Mission) -> str:
    """The page for these estimates of this mission."""
    require_tracks(tracks)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cvxloc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("number", "metres", "percent", "duration", "clock", "date", "counted"):
        environment.filters[name] = getattr(words, name)
    noise, outliers = _noise(tracks, mission), tracks.outliers
    return environment.get_template("report.html").render(
        tracks=tracks,
        mission=mission,
        version=__version__,
        warnings=list(dict.fromkeys([*tracks.warnings, *mission.warnings])),
        score=score(tracks, mission.truth),
        predicted=row_quantiles(uncertainties(tracks).reshape(1, -1), [0.5]).item(),
        ok=float((tracks.status == OK).mean()),
        agents=_agents(tracks, mission),
        noise=noise,
        outlier_count=len(outliers),
        outliers=_largest(outliers),
        effort=_effort(tracks),
        figures=draw_figures(tracks, mission, [row["level"] for row in noise]),
    )


def _agents(tracks: Tracks, mission: Mission) -> Rows:
    """A small fleet in its own order, and a large one with the most troubled first."""
    error, count = pd.DataFrame(errors(tracks, mission.truth)), len(tracks.agents)
    rejected = tracks.outliers["agent"].value_counts()
    table = pd.DataFrame(
        {
            "name": tracks.agents,
            "colour": [colour(index, count) for index in range(count)],
            "mean_error": error.mean(),
            "max_error": error.max(),
            "predicted": row_quantiles(uncertainties(tracks).T, [0.5])[0],
            "rejected": rejected.reindex(tracks.agents, fill_value=0).to_numpy(),
            **{name: (tracks.status == code).mean(axis=0) for code, name in enumerate(STATUSES)},
        }
    )
    if count > len(PALETTE):
        table = table.sort_values(["ok", "mean_error", "predicted"], ascending=[True, False, False])
    return list(table[:_MOST_AGENTS].to_dict("records"))


def _noise(tracks: Tracks, mission: Mission) -> Rows:
    rows = []
    for level in used_levels(mission):
        if level in tracks.noise:
            sensor, unit = LEVELS[level]
            history, links = column(tracks.noise_history, level), link_levels(tracks, level)
            low, high = links.iloc[-1] if len(links) else (np.nan, np.nan)
            first = history[0] if len(history) else np.nan
            values = {"first": first, "last": tracks.noise[level], "low": low, "high": high}
            varied = high > 1.001 * low
            rows.append(
                {"level": level, "sensor": sensor, "unit": unit, "varied": varied, **values}
            )
    return rows


def _largest(outliers: pd.DataFrame) -> Rows:
    """The rejected rows that are most σ off."""
    sigmas = [
        column(outliers, f"residual_{u}") / column(outliers, f"sigma_{u}") for u in ("m", "deg")
    ]
    table = outliers.assign(sigmas=np.fmax(*np.abs(sigmas)))
    return list(table.nlargest(_MOST_OUTLIERS, "sigmas").to_dict("records"))


def _effort(tracks: Tracks) -> dict[str, Any]:
    effort = tracks.effort
    totals = {name: int(effort[name].sum()) for name in ("rounds", "messages", "bytes")}
    return totals | {
        "windows": len(effort),
        "slowest": float(column(effort, "seconds").max(initial=0.0)),
        "cut_short": int((~effort["converged"].to_numpy(dtype=bool)).sum()),
    }
