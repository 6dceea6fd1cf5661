"""The numbers that the page's scripts draw, as columns in one compressed block.

Times count from the first instant, and places from a point amid the scene, so that single
precision serves even for UTM. `web/run.js` unpacks them.
"""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.evaluation.score import true_positions
from cvxloc.mission.measurements import line_numbers
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column, natural_order
from cvxloc.mission.tracks import STATUSES, Tracks
from cvxloc.problem.arrays import Indices, Scalars
from cvxloc.report.page.thinning import Frames, rows_to_keep
from cvxloc.report.statistics import RADIUS_95, sigmas_off
from cvxloc.report.style import PALETTE
from cvxloc.solvers.likelihood import REJECTED

Columns = dict[str, np.ndarray]

_TIME_DIGITS = 5  # beyond these, stamps since 1970 hold only rounding


def plot_data(
    tracks: Tracks, mission: Mission, errors: np.ndarray, radii: np.ndarray
) -> dict[str, Any]:
    """As JSON values. `errors` and `radii` are those of every estimate, (K, n)."""
    start, origin, table = float(tracks.times[0]), _origin(tracks), tracks.residuals
    times = (tracks.times - start).round(_TIME_DIGITS)
    row_times = (column(table, "time") - start).round(_TIME_DIGITS)
    names, links, link = _links(tracks, mission)
    anchors = _anchor_routes(mission, start)
    moving = {name: route for name, route in anchors.items() if np.ptp(route[:, 1:], axis=0).any()}

    sightings = len(pd.unique(link * (len(times) + 1) + times.searchsorted(row_times)))
    frames = Frames(len(times), len(tracks.agents) + len(moving), sightings)
    shown = times[frames.last]
    rejected, sigmas = table["outlier"].to_numpy(dtype=bool), sigmas_off(table)
    cell = link * (len(shown) + 1) + shown.searchsorted(row_times)
    kept = rows_to_keep(cell, sigmas, rejected | (sigmas > REJECTED))
    kept = kept[np.argsort(row_times[kept], kind="stable")]

    routes = [
        [
            np.interp(shown, route[:, 0], route[:, 1 + axis]) - origin[axis]
            for route in moving.values()
        ]
        for axis in range(2)
    ]
    rows = {"time": row_times[kept], "link": link[kept].astype("<u4")}
    columns = {
        "frames": {"time": shown},
        "estimates": _estimates(tracks, mission, frames, origin, errors, radii),
        "detours": _detours(tracks, frames, origin, times),
        "routes": dict(zip("xy", np.array(routes, "<f4").reshape(2, -1), strict=True)),
        "rows": rows | _rows(table.iloc[kept], mission, origin),
    }
    order = {name: index for index, name in enumerate(moving)}
    return {
        "start": start,
        "step": float(times[1]) if len(times) > 1 else 1.0,
        "origin": origin.tolist(),
        "dimension": tracks.dimension,
        "statuses": STATUSES,
        "palette": PALETTE,
        "gate": REJECTED,
        "names": names,
        "agents": len(tracks.agents),
        "anchors": [
            {"place": route[-1, 1:].tolist(), "route": order.get(name)}
            for name, route in anchors.items()
        ],
        "links": links,
        "stretch": frames.length,
        "left_out": {
            "rows": len(table) - len(kept),
            "rejected": int(rejected.sum() - rejected[kept].sum()),
        },
        **_packed(columns),
    }


def _origin(tracks: Tracks) -> Scalars:
    located = tracks.positions[np.isfinite(tracks.positions).all(axis=2)]
    middle = np.median(located[:, :2], axis=0).round() if len(located) else np.zeros(2)
    return np.append(middle, 0.0)


def _links(tracks: Tracks, mission: Mission) -> tuple[list[str], dict[str, list], Indices]:
    """Agents, anchors and others who were sighted; the links among them; and each row's link.

    Here an agent's velocities, its fixes and its depths each count as a link with itself.
    """
    keys, table = ["agent", "target", "kind", "file"], tracks.residuals
    groups = table.groupby(keys, sort=False, dropna=False)
    links = table[keys].drop_duplicates()
    names = [*tracks.agents, *mission.anchor_names]
    names += sorted({*links["agent"], *links["target"]} - {*names}, key=natural_order)
    number = {name: index for index, name in enumerate(names)}
    described = {end: [number[name] for name in links[end]] for end in keys[:2]}
    described |= {key: links[key].tolist() for key in keys[2:]}
    return names, described, groups.ngroup().to_numpy(dtype=int)


def _anchor_routes(mission: Mission, start: float) -> dict[str, np.ndarray]:
    """Each anchor's rows of time, x and y, in order of time."""
    table = mission.anchors
    times = np.nan_to_num(column(table, "time") - start)
    rows = np.column_stack([times, column(table, "x"), column(table, "y")])
    own = table.groupby("anchor").indices
    return {name: rows[own[name][times[own[name]].argsort()]] for name in mission.anchor_names}


def _places(positions: np.ndarray, origin: Scalars, prefix: str = "") -> Columns:
    offsets = np.moveaxis(positions - origin[: positions.shape[-1]], -1, 0)
    return {prefix + axis: values for axis, values in zip("xyz", offsets, strict=False)}


def _by_agent(columns: Columns) -> Columns:
    """From (frames, n) to one agent after another. Columns that hold nothing are left out."""
    return {
        name: values.T.ravel().astype("<f4")
        for name, values in columns.items()
        if np.isfinite(values).any()
    }


def _estimates(
    tracks: Tracks,
    mission: Mission,
    frames: Frames,
    origin: Scalars,
    errors: np.ndarray,
    radii: np.ndarray,
) -> Columns:
    """Places and regions are those of each frame's instant; the rest is its stretch's worst."""
    covariances = tracks.covariances[frames.last]
    xx, xy, yy = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    semi_axes = RADIUS_95[2] * np.sqrt(np.maximum([mean + spread, mean - spread], 0))
    columns = {
        **_places(tracks.positions[frames.last], origin),
        **_places(true_positions(tracks, mission.truth)[frames.last], origin, "true_"),
        "major": semi_axes[0],
        "minor": semi_axes[1],
        "tilt": np.arctan2(2 * xy, xx - yy) / 2,
        "error": frames.largest(errors),
        "radius": frames.largest(radii),
        "status": frames.largest(tracks.status),
    }
    if tracks.headings is not None:
        columns["heading"] = tracks.headings[frames.last]
    return _by_agent(columns)


def _detours(tracks: Tracks, frames: Frames, origin: Scalars, times: Scalars) -> Columns:
    """One more point of each thinned stretch, so that a jump between two frames still shows."""
    if frames.length == 1:
        return {}
    instants = frames.detours(tracks.positions)
    positions = tracks.positions[instants, np.arange(len(tracks.agents))]
    return _by_agent({"time": times[instants], **_places(positions, origin)})


def _rows(table: pd.DataFrame, mission: Mission, origin: Scalars) -> Columns:
    """The residuals, and where the rows that are fixes put their agent."""
    fixes = mission.fixes.assign(line=line_numbers(mission.fixes), kind="fix")
    keys = ["kind", "agent", "line"]
    places = (
        fixes.drop_duplicates(keys).set_index(keys).reindex(pd.MultiIndex.from_frame(table[keys]))
    )
    numbers = {n: column(table, n) for n in ("residual_m", "sigma_m", "residual_deg", "sigma_deg")}
    numbers |= _places(np.column_stack([column(places, "x"), column(places, "y")]), origin)
    return {
        "line": table["line"].to_numpy(dtype="<u4"),
        "rejected": table["outlier"].to_numpy(dtype="u1"),
        **{name: values.astype("<f4") for name, values in numbers.items()},
    }


def _packed(tables: dict[str, Columns]) -> dict[str, Any]:
    """The `block`, and its `layout`: each column's table, name, type and length, in order."""
    columns = [(table, *each) for table, own in tables.items() for each in own.items()]
    block = zlib.compress(b"".join(values.tobytes() for *_, values in columns), 1)
    return {
        "layout": [[table, name, each.dtype.name, len(each)] for table, name, each in columns],
        "block": base64.b64encode(block).decode(),
    }
