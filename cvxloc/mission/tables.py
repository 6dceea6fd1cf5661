"""The tables of a log, and what can be read straight off them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from cvxloc.mission.noise import Noise
from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.arrays import Scalars, Vectors
from cvxloc.problem.errors import Notice

REQUIRED_COLUMNS = {
    "sightings": ("time", "agent", "target", "range"),
    "velocities": ("time", "agent"),
    "anchors": ("anchor", "x", "y"),
    "fixes": ("time", "agent", "x", "y", "sigma"),
    "depths": ("time", "agent", "depth"),
    "truth": ("time", "agent", "x", "y"),
}
NAME_COLUMNS = ("agent", "target", "anchor")

HEIGHT_SIGMA = 0.01
"""Metres by which a vehicle is taken to leave its stated height."""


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
class Tables:
    """The fields of a `Mission`, which describes them."""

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
    vehicles: Mapping[str, Vehicle] = field(default_factory=dict)
    name: str = ""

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

    def vehicle(self, agent: str) -> Vehicle:
        return self.vehicles.get(agent, self.vehicles.get("*", Vehicle()))

    @cached_property
    def without_compass(self) -> tuple[str, ...]:
        """The agents whose angles have an unknown zero: as stated, or as they log turn rates."""
        turning = set(
            self.velocities["agent"][np.isfinite(column(self.velocities, "turn_rate_deg"))]
        )
        return tuple(a for a in self.agents if a in turning or not self.vehicle(a).compass)

    @cached_property
    def known_heights(self) -> pd.DataFrame:
        """In 3D, each stated height as depths at the times of its agent's sightings, on line 0."""
        stated = {agent: self.vehicle(agent).height for agent in self.agents}
        depths = {a: -z for a, z in stated.items() if z is not None and self.dimension == 3}
        seen = self.sightings if depths else self.sightings[:0]
        names = np.concatenate([seen[end].to_numpy(object) for end in ("agent", "target")])
        rows = pd.DataFrame(
            {"time": np.tile(column(seen, "time"), 2), "agent": pd.Series(names, dtype=object)}
        )
        rows = rows[rows["agent"].isin(list(depths))].drop_duplicates()
        rows = rows.sort_values(["time", "agent"], ignore_index=True)
        return rows.assign(
            depth=rows["agent"].map(depths).astype(float), sigma=HEIGHT_SIGMA, line=0
        )

    def file(self, table: str) -> str:
        return self.files.get(table, f"{table}.csv")
