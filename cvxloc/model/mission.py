"""A mission: everything that a fleet recorded."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np
import pandas as pd

from cvxloc.model.arrays import Scalars, Vectors
from cvxloc.model.errors import InputError, Notice, require_count
from cvxloc.model.noise import Noise

if TYPE_CHECKING:
    from cvxloc.model.horizon import Horizon
    from cvxloc.model.timeline import Timeline

Window = int | Literal["all"]

REQUIRED_COLUMNS = {
    "sightings": ("time", "agent", "target", "range"),
    "velocities": ("time", "agent"),
    "anchors": ("anchor", "x", "y"),
    "fixes": ("time", "agent", "x", "y", "sigma"),
    "depths": ("time", "agent", "depth"),
    "truth": ("time", "agent", "x", "y"),
}
NAME_COLUMNS = ("agent", "target", "anchor")


class Georeference(Protocol):
    """Ties a mission's east, north and up to the Earth."""

    def to_geodetic(self, positions: Vectors) -> tuple[Scalars, Scalars]:
        """Latitudes and longitudes in degrees. NaN stays NaN."""


def empty_table(name: str) -> pd.DataFrame:
    return pd.DataFrame(
        {c: np.empty(0, object if c in NAME_COLUMNS else float) for c in REQUIRED_COLUMNS[name]}
    )


def column(table: pd.DataFrame, name: str) -> Scalars:
    """A number column, all NaN if the table lacks it."""
    return table[name].to_numpy(dtype=float) if name in table else np.full(len(table), np.nan)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts auv2 before auv10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], name


@dataclass(frozen=True, eq=False, repr=False)
class Mission:
    """The tables of a log as DataFrames, checked and in the plain column names.

    Get one from `read_log`, `read_frames` or `simulate`, and treat its tables as read-only. An
    optional column may be absent or hold NaN. A `line` column, if there, is the row's line in its
    file. An anchor whose `time` is NaN is fixed.

    Attributes:
        truth: for scoring only. No estimator reads it.
        step, noise: the log's own defaults.
        files: the file that each table came from, where that is not `TABLE.csv`.
        warnings: what was noticed while reading.
    """

    sightings: pd.DataFrame = field(default_factory=lambda: empty_table("sightings"))
    anchors: pd.DataFrame = field(default_factory=lambda: empty_table("anchors"))
    velocities: pd.DataFrame = field(default_factory=lambda: empty_table("velocities"))
    fixes: pd.DataFrame = field(default_factory=lambda: empty_table("fixes"))
    depths: pd.DataFrame = field(default_factory=lambda: empty_table("depths"))
    truth: pd.DataFrame | None = None
    step: float = 1.0
    noise: Noise = field(default_factory=Noise)
    georeference: Georeference | None = None
    files: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Mission: {len(self.agents)} agents and {len(self.anchor_names)} anchors in "
            f"{self.dimension}D, {len(self.sightings)} sightings>"
        )

    @cached_property
    def anchor_names(self) -> tuple[str, ...]:
        return tuple(sorted(self.anchors["anchor"].unique(), key=natural_order))

    @cached_property
    def agents(self) -> tuple[str, ...]:
        """Everyone who measures or is sighted, and is not an anchor."""
        tables = (self.sightings, self.velocities, self.fixes, self.depths)
        names = set(self.sightings["target"].unique()).union(*(t["agent"].unique() for t in tables))
        return tuple(sorted(names - set(self.anchor_names), key=natural_order))

    @cached_property
    def dimension(self) -> int:
        """3 if an anchor or a fix has a height, else 2."""
        return (
            3 if any(np.isfinite(column(t, "z")).any() for t in (self.anchors, self.fixes)) else 2
        )

    def file(self, table: str) -> str:
        return self.files.get(table, f"{table}.csv")

    def timeline(self, step: float | None = None, noise: Noise | None = None) -> "Timeline":
        """The terms of all instants. `step` and `noise` override the mission's own."""
        from cvxloc.model.timeline import Timeline  # which is built from a Mission

        noise = self.noise.updated(noise)
        noise.require_known({*self.agents, *self.anchor_names})
        return Timeline.of(self, self.step if step is None else step, noise)

    @cached_property
    def _timeline(self) -> "Timeline":
        return self.timeline()

    def horizon(
        self,
        end: int = -1,
        window: Window = 10,
        *,
        step: float | None = None,
        noise: Noise | None = None,
    ) -> "Horizon":
        """The paper's problem over the `window` instants that end at instant number `end`.

        Instants count from 0, or from −1 backwards. A window uses only the rows stamped at or
        before its end; `"all"` begins at instant 0 and reads the whole log.
        """
        timeline = self._timeline if step is None and noise is None else self.timeline(step, noise)
        require_window(window)
        require_count("end", end, -timeline.steps)
        if end >= timeline.steps:
            raise InputError(f"end is {end}, but the instants run from 0 to {timeline.steps - 1}")
        return timeline.horizon(end % timeline.steps, window)


def require_window(window: object) -> None:
    if window != "all":
        require_count('window, unless it is "all",', window)
