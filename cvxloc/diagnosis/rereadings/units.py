"""Ranges, places or times in another unit than their column's name says."""

import math
from functools import partial

import numpy as np

from cvxloc.diagnosis.rereadings.excerpt import TIMED, Excerpts
from cvxloc.diagnosis.rereadings.rereading import Rereading, assigned
from cvxloc.diagnosis.samples import LEAST_ROWS
from cvxloc.mission.mission import Mission
from cvxloc.mission.tables import column
from cvxloc.mission.tracks import UNANCHORED
from cvxloc.problem.errors import Notice

_LENGTHS = {"mm": ("millimetres", 1e-3), "cm": ("centimetres", 1e-2), "ft": ("feet", 0.3048)}
_TIMES = {"ms": ("milliseconds", 1e-3), "us": ("microseconds", 1e-6)}
_CRAWL = 0.01  # of the logged speed, or else of a metre a second


def _scaled(
    tables: tuple[str, ...], names: tuple[str, ...], factor: float, log: Mission
) -> Mission:
    for table in tables:
        log = assigned(log, table, **{c: factor * column(getattr(log, table), c) for c in names})
    return log


def _wrong_unit(what: str, unit: str, factor: float, remedy: str) -> Notice:
    size = f"{1 / factor:.4g} times too large" if factor < 1 else f"{factor:.4g} times too small"
    return Notice(
        "wrong_unit",
        f"The {what} fit far better as {unit}: they are {size}. {remedy}, and solve again. Do not "
        "trust these estimates.",
    )


def suggest_lengths(excerpts: Excerpts) -> list[Rereading]:
    mission, choices, surveys = excerpts.mission, [], []
    spread = math.hypot(*mission.anchors[["x", "y"]].std(ddof=0).fillna(0.0))
    scene = min(mission.sightings["range"].median(), 2 * spread)
    # The paper's noise alone costs a half, and a wrong unit misses by much of the scene.
    if excerpts.as_logged.stated < 1 / 2 or not excerpts.as_logged.metres > scene / 8:
        return []
    units = {
        f"Rename the column range to range_{suffix} in {mission.file('sightings')}": unit
        for suffix, unit in (_LENGTHS | {"km": ("kilometres", 1e3)}).items()
    }
    for remedy, (unit, factor) in (units | {"Halve them": ("round trips", 0.5)}).items():
        change = partial(_scaled, ("sightings",), ("range",), factor)
        notice = _wrong_unit("ranges", unit, factor, remedy)
        choices.append(Rereading(notice, change, factor, scene_factor=min(factor, 1.0)))
    for suffix, (unit, factor) in _LENGTHS.items() if mission.georeference is None else ():
        names = ", ".join(f"{axis}_{suffix}" for axis in "xyz"[: mission.dimension])
        remedy = f"Rename their columns to {names} in {mission.file('anchors')}"
        change = partial(_scaled, ("anchors",), ("x", "y", "z"), factor)
        notice = _wrong_unit("anchors' positions", unit, factor, remedy)
        surveys.append(Rereading(notice, change, scene_factor=factor))
    # Short ranges and a large survey differ only in how noisy they make the radios seem.
    return excerpts.screen(choices)[:1] + excerpts.screen(surveys)[:1]


def suggest_times(excerpts: Excerpts) -> list[Rereading]:
    """Stamps that lie far apart, while the fleet seems to crawl."""
    mission, tracks = excerpts.mission, excerpts.tracks
    stamps = np.unique(np.append(mission.sightings["time"], mission.fixes["time"]))
    if len(stamps) < 2 or (usual := np.median(np.diff(stamps))) < LEAST_ROWS:
        return []
    instants = np.unique(np.searchsorted(tracks.times, stamps).clip(max=len(tracks.times) - 1))
    located = tracks.status[instants] != UNANCHORED
    if not located.any():
        return []
    agent = located.sum(axis=0).argmax()
    instants = instants[located[:, agent]]
    places, rows = tracks.positions[instants, agent], mission.velocities
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    # Noise alone would spread a tag at rest over about three of its steps.
    extent = np.linalg.norm(np.diff(np.quantile(places, [0.05, 0.95], axis=0), axis=0))
    if len(steps) < LEAST_ROWS or extent < LEAST_ROWS * np.median(steps):
        return []
    parts = np.array([column(rows, name) for name in ("speed", "vx", "vy", "forward", "right")])
    expected = np.median(np.sqrt(np.nansum(parts**2, axis=0))) if len(rows) else 1.0
    if np.median(steps / np.diff(tracks.times[instants])) > _CRAWL * expected:
        return []
    suffix = "ms" if usual < 1e4 else "us"
    unit, factor = _TIMES[suffix]
    notice = _wrong_unit("times", unit, factor, f"Rename each column time to time_{suffix}")
    return [Rereading(notice, partial(_scaled, TIMED, ("time",), factor), time_factor=factor)]
