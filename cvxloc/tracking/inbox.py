"""The rows that a live fleet has sent, kept only while a window can still need them."""

import math
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.io.logs.relative_bearings import turn_relative_bearings
from cvxloc.io.logs.row_checks import clean_sightings, skip_repeats
from cvxloc.io.logs.vehicle_checks import respell_vehicles
from cvxloc.io.logs.velocity_forms import keep_one_form
from cvxloc.io.text.names import fold, tidy
from cvxloc.io.text.table import Table
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import LARGEST_LEVEL, SMALLEST_LEVEL
from cvxloc.mission.series import HISTORY
from cvxloc.mission.tables import NAME_COLUMNS, natural_order
from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.errors import InputError
from cvxloc.tracking.angle_sources import AngleSources

COLUMNS = {
    "sightings": (
        "time", "agent", "target", "range",
        "bearing_deg", "elevation_deg", "range_sigma", "bearing_sigma_deg", "relative_bearing_deg",
    ),
    "velocities": (
        "time", "agent", "speed", "heading_deg", "pitch_deg", "vx", "vy", "vz",
        "forward", "right", "down", "turn_rate_deg",
    ),
    "anchors": ("time", "anchor", "x", "y", "z", "sigma"),
    "fixes": ("time", "agent", "x", "y", "z", "sigma"),
    "depths": ("time", "agent", "depth", "sigma"),
}  # fmt: skip
_SERIES = ("velocities", "anchors", "depths")  # read between rows, so some old ones are kept
_ESSENTIAL = ("time", "x", "y", "depth")
_LARGEST = 1e12

_VACANT = " "
"""Begins the name of a place that no agent holds. No real name begins with a space."""

Row = tuple[float | str | None, ...]


def checked_cell(name: str, value: object) -> float | str | None:
    """A checked value, with None for a missing number so that equal rows compare equal."""
    if name in NAME_COLUMNS:
        if value is None or value != value or not tidy(value):
            raise InputError(f"{name} must be a name, not {value!r}")
        return tidy(value)
    if value is not None and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{name} must be a number, not {value!r}")
    number = math.nan if value is None else float(value)
    if name == "range" and not abs(number) <= _LARGEST:
        return None  # radios do send these; the bearing is still good
    if math.isnan(number) and name not in _ESSENTIAL:
        return None
    if not abs(number) <= _LARGEST:
        raise InputError(f"{name} must be a finite number below {_LARGEST:g}, not {value!r}")
    if "sigma" in name and not SMALLEST_LEVEL <= number <= LARGEST_LEVEL:
        raise InputError(f"{name} must be a positive noise level, not {value!r}")
    return number


def checked_row(table: str, values: tuple[object, ...]) -> Row:
    return tuple(
        checked_cell(name, value) for name, value in zip(COLUMNS[table], values, strict=True)
    )


def stamp(row: Row) -> float:
    return float(row[0] or 0.0)


class Inbox:
    """Names are matched as in a log; each keeps the spelling that it first came with."""

    def __init__(
        self, anchors: pd.DataFrame, vehicles: Mapping[str, Vehicle] | None = None
    ) -> None:
        # Dictionaries serve as ordered sets, so an exact repeat counts once.
        self._rows: dict[str, dict[Row, None]] = {table: {} for table in COLUMNS}
        self._spellings: dict[str, str] = {}
        self._anchors: dict[str, bool] = {}  # whether each moves
        self._fixed: list[Row] = []
        self._vehicles, self.angles = respell_vehicles(vehicles or {}, {}), AngleSources()
        self.agents: dict[str, None] = {}
        self._sighted: dict[str, float] = {}  # when last; for ever, once it has a row of its own
        for values in anchors.reindex(columns=COLUMNS["anchors"]).itertuples(index=False):
            if math.isnan(values[0]):
                self._fixed.append((None, self._spelt(values[1]), *values[2:]))
                self._anchors[values[1]] = False
            else:
                self.add("anchors", checked_row("anchors", tuple(values)))

    def __len__(self) -> int:
        return sum(map(len, self._rows.values()))

    def _spelt(self, name: str) -> str:
        return self._spellings.setdefault(fold(name), name)

    def enlist(self, name: str) -> str:
        """Count an agent in for good, though it has no row. Returns its name as spelt here."""
        name = self._spelt(name)
        self.agents[name], self._sighted[name] = None, math.inf
        return name

    def is_anchor(self, name: str) -> bool:
        return self._spellings.get(fold(name)) in self._anchors

    def add(self, table: str, row: Row) -> None:
        row = tuple(self._spelt(cell) if isinstance(cell, str) else cell for cell in row)
        names = [cell for cell in row if isinstance(cell, str)]
        if table == "anchors":
            self._admit_anchor(names[0])
            if not self._anchors.setdefault(names[0], True):
                raise InputError(f"{names[0]} was given as a fixed anchor, so it cannot move")
        else:
            given = {name for name, v in zip(COLUMNS[table], row, strict=True) if v is not None}
            self.angles.admit(names[0], given, is_anchor=names[0] in self._anchors)
            self.agents.update((name, None) for name in names if name not in self._anchors)
            for name, time in zip(names, (math.inf, stamp(row)), strict=False):
                self._sighted[name] = max(self._sighted.get(name, time), time)
        self._rows[table][row] = None

    def _admit_anchor(self, name: str) -> None:
        """A target that was sighted before its first position came was taken for an agent."""
        if name in self.agents:
            # Its place stays, under no name, because the tracker numbers the agents.
            vacant = f"{_VACANT}{name}"
            self.agents = {vacant if agent == name else agent: None for agent in self.agents}

    def earliest(self) -> float | None:
        """The first sighting or velocity; failing those, the first fix."""
        rows = [*self._rows["sightings"], *self._rows["velocities"]] or self._rows["fixes"]
        return min(map(stamp, rows), default=None)

    def present(self, since: float) -> list[str]:
        """The agents, less those that have only been sighted, and not since this time.

        So a mistyped target does not stay for ever.
        """
        names = (name for name in self.agents if self._sighted.get(name, -math.inf) > since)
        return sorted(names, key=natural_order)

    def drop_strays(self, now: float, silence: float) -> int:
        """Drop the rows before the last such silence up to now, and say how many they were."""
        stamps = np.sort([stamp(row) for rows in self._rows.values() for row in rows])
        stamps = stamps[stamps <= now]
        if not len(gaps := np.flatnonzero(np.diff(stamps) > silence)):
            return 0
        for table, rows in self._rows.items():
            self._rows[table] = {row: None for row in rows if stamp(row) > stamps[gaps[-1]]}
        return int(gaps[-1]) + 1

    def forget_before(self, time: float) -> None:
        for table, rows in self._rows.items():
            spare, kept = HISTORY + 3 if table in _SERIES else 0, Counter[object]()
            for row in sorted((row for row in rows if stamp(row) < time), key=stamp, reverse=True):
                # A slow gyro's rows must not be crowded out by those of fast wheels.
                sensor = row[1], table == "velocities" and row[-1] is None
                kept[sensor] += 1
                if kept[sensor] > spare:
                    del rows[row]

    def mission(self, turned: bool = False) -> Mission:
        """What is held now, cleaned as a log's rows are.

        The filter turns relative bearings itself, so only the window asks to have them `turned`.
        """
        tables = {kind: self._table(kind) for kind in COLUMNS}
        sightings, velocities = tables["sightings"], tables["velocities"]
        everyone = pd.Index(self._spellings.values(), dtype=object)
        turning = everyone.isin(self.angles.turning)
        velocities["turn_rate_deg"][~turning[velocities["agent"].codes]] = np.nan
        sightings["bearing_deg"][turning[sightings["agent"].codes]] = np.nan
        if turned and np.isfinite(sightings["relative_bearing_deg"]).any():
            turn_relative_bearings(sightings, velocities, turning, complete=False)
        keep_one_form(velocities)
        clean_sightings(sightings, everyone.isin(self._anchors))
        skip_repeats(sightings)
        frames: dict[str, Any] = {kind: table.to_frame() for kind, table in tables.items()}
        return Mission(**frames, vehicles=respell_vehicles(self._vehicles, self._spellings))

    def _table(self, kind: str) -> Table:
        rows = [*self._rows[kind], *(self._fixed if kind == "anchors" else [])]
        cells = zip(*rows, strict=True) if rows else [()] * len(COLUMNS[kind])
        everyone = pd.CategoricalDtype(pd.Index(self._spellings.values(), dtype=object))
        codes = {name: code for code, name in enumerate(self._spellings.values())}
        columns = {
            name: pd.Categorical.from_codes(
                [codes[v] for v in values], dtype=everyone, validate=False
            )
            if name in NAME_COLUMNS
            else np.array(values, dtype=float)
            for name, values in zip(COLUMNS[kind], cells, strict=True)
        }
        return Table(kind, None, [], columns, np.arange(len(rows)) + 2)
