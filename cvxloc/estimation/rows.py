"""A log's rows as the filter reads them: one array in order of time, with numbers for names."""

from collections.abc import Sequence
from typing import Final

import numpy as np
import pandas as pd

from cvxloc.estimation.compiled import record_type
from cvxloc.mission.grid import SECOND, Grid
from cvxloc.mission.measurements import line_numbers
from cvxloc.mission.odometry import depth_sigmas
from cvxloc.mission.tables import Tables, column, natural_order
from cvxloc.mission.vehicles import Vehicle
from cvxloc.problem.arrays import Indices, Mask, Scalars, Vectors, from_compass

# Kinds of row, in the order that they take at one time. The first three are a hypothesis's own.
START: Final = 0  # the agent is near `value`
MANOEUVRE: Final = 1  # its velocity changes suddenly
DROPOUT: Final = 2  # its velocity rows are false, for as long as they surprise
ANCHOR_ROW: Final = 3
VELOCITY_ROW: Final = 4
FIX_ROW: Final = 5
DEPTH_ROW: Final = 6
SIGHTING_ROW: Final = 7
REPORT: Final = 8  # give out the estimates, as instant number `line`

ROW = record_type(
    time="f8", kind="i8", agent="i8", target="i8", link="i8", line="i8", flag="?", relative="?",
    value=("f8", 3), sigma=("f8", 2), bow="f8", turn="f8", about=("f8", 3), check=("f8", (3, 2)),
)  # fmt: skip
"""`time` is in seconds since the first instant, and `sigma` is what the row itself states.

A sighting's `value` is its range, bearing and elevation; its `target` is the anchor if it has one,
and `flag` says that the target was the observer. A velocity's is its speed, heading and pitch;
`flag` says that the speed is the level part only. Its `bow` is where the agent faced, or its `turn`
how fast that changed. Either row's angle is `relative` if it counts from the bow. A start's `bow`
and `turn` are the error of a gyro's frame and the σ of that.

The smoother sets `about`, the line of sight at
which to linearise, and for each part of the row a `check`: how far it lies from what all other rows
predict, and the variance of that prediction. Whatever is missing is NaN.
"""


def blank_rows(count: int, kind: int, time: Scalars | float) -> np.ndarray:
    rows = np.zeros(count, ROW)
    for name in ("value", "sigma", "bow", "turn", "about", "check"):
        rows[name] = np.nan
    rows["kind"], rows["time"] = kind, time
    return rows


def concatenated(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Structured arrays end to end. As raw bytes, NumPy need not compare their fields."""
    kind = parts[0].dtype
    return np.concatenate([part.view(f"V{kind.itemsize}") for part in parts]).view(kind)


def joined(*parts: np.ndarray) -> np.ndarray:
    """The rows of all parts in order of time and kind, and otherwise as they came."""
    rows = concatenated(parts)
    return rows.take(np.lexsort((rows["kind"], rows["time"])))


def is_reversed(rows: np.ndarray) -> Mask:
    """The sightings whose target was the observer."""
    return np.asarray(rows["flag"] & (rows["kind"] == SIGHTING_ROW))


def direction_of(values: Vectors) -> Vectors:
    """The unit vectors of sightings or velocities, level where the second angle is missing."""
    return from_compass(np.degrees(values[:, 1]), np.degrees(np.nan_to_num(values[:, 2])))


def _columns(table: pd.DataFrame, *names: str) -> Vectors:
    return np.column_stack([column(table, name) for name in names])


def _sightings(table: pd.DataFrame, relative: Mask, rise: Scalars, dimension: int) -> Vectors:
    """In 2D, a range is left as long as the known `rise` between its ends makes it."""
    values = _columns(table, "range", "bearing_deg", "elevation_deg")
    values[relative, 1] = column(table, "relative_bearing_deg")[relative]
    values[:, 1:] = np.radians(values[:, 1:])
    values[~(np.isfinite(values[:, 0]) & (values[:, 0] >= 0)), 0] = np.nan
    if dimension == 2:
        level = values[:, 0] * np.cos(values[:, 2])
        values[:, 0] = np.where(np.isnan(level), values[:, 0], np.hypot(level, rise))
        values[:, 2] = np.nan
    return values


def _fill_velocities(rows: np.ndarray, table: pd.DataFrame, turns: Mask, dimension: int) -> None:
    """`turns` marks the rows of the agents that have turn rates."""
    rows["bow"], rows["turn"] = np.radians(_columns(table, "heading_deg", "turn_rate_deg")).T
    bow = np.where(turns, 0.0, rows["bow"])
    values = np.column_stack([column(table, "speed"), bow, np.radians(column(table, "pitch_deg"))])
    in_body = np.isfinite(column(table, "forward"))
    body = _columns(table, "right", "forward", "down") * [1, 1, -1]
    east, north, up = np.where(in_body[:, None], body, _columns(table, "vx", "vy", "vz")).T
    level, cartesian = np.hypot(east, north), np.isnan(values[:, 0])
    polar = np.hypot(level, np.nan_to_num(up)), np.arctan2(east, north), np.arctan2(up, level)
    values[cartesian] = np.column_stack(polar)[cartesian]
    values[in_body, 1] += bow[in_body]
    if dimension == 2:
        values[:, 0] *= np.cos(np.nan_to_num(values[:, 2]))
        values[:, 2] = 0.0 * values[:, 0]
    rows["value"], rows["flag"], rows["relative"] = values, cartesian, turns


class Roster:
    """Numbers the owners of quantities: bodies by name, and links by their two ends.

    Numbers go by first appearance in time, so a log read whole or bit by bit gets the same ones.

    Attributes:
        places, sigmas: of the fixed anchors.
        is_equipped: whether anything read so far may lack a compass, or states an anchor's σ.
        has_headings: whether any agent has logged a heading, or an angle from its bow.
    """

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.numbers: dict[str | tuple[str, str], int] = {}
        self.anchors: set[str] = set()
        self.places: dict[str, Scalars] = {}
        self.sigmas: dict[str, float] = {}
        self.vehicles: dict[str, Vehicle] = {}
        self.is_equipped = self.has_headings = False
        self._turning: set[str] = set()

    def number(self, key: str | tuple[str, str]) -> int:
        return self.numbers.setdefault(key, len(self.numbers))

    def arm(self, name: str) -> Scalars:
        """From an agent to its antenna when it faces north. In 2D that includes its height."""
        vehicle = self.vehicles.get(name, Vehicle())
        forward, right, down = vehicle.sensor
        return np.array([right, forward, (vehicle.height or 0.0) * (self.dimension == 2) - down])

    def _number(self, names: list[str], ends: Indices) -> Indices:
        """The numbers of each row's agent, target and link. A row about one body has it thrice."""
        pairs, first, inverse = np.unique(
            ends[:, 0] * len(names) + ends[:, 1], return_index=True, return_inverse=True
        )
        numbers = np.zeros((len(pairs), 3), dtype=int)
        for pair in np.argsort(first):
            agent, target = (names[end] for end in ends[first[pair]])
            owners = agent, target, agent if agent == target else (agent, target)
            numbers[pair] = [self.number(key) for key in owners]
        return numbers[inverse]

    def read(self, log: Tables, grid: Grid, until: float = np.inf) -> np.ndarray:
        """A log's rows up to a time, in an order that depends on their content alone."""
        self.anchors.update(log.anchor_names)
        names = sorted({*log.agents, *log.anchor_names}, key=natural_order)
        self.vehicles.update((name, log.vehicle(name)) for name in log.agents)
        index = pd.Index(names, dtype=object)
        is_anchor = np.array([name in self.anchors for name in names], dtype=bool)

        def rows_of(table: pd.DataFrame, kind: int, who: str = "agent") -> np.ndarray:
            rows = blank_rows(len(table), kind, grid.ticks(column(table, "time")) / SECOND)
            rows["agent"] = rows["target"] = index.get_indexer(table[who])
            rows["line"] = line_numbers(table)
            return rows

        anchors = rows_of(log.anchors, ANCHOR_ROW, "anchor")
        anchors["value"] = np.nan_to_num(_columns(log.anchors, "x", "y", "z"))
        anchors["sigma"][:, 0] = column(log.anchors, "sigma")
        fixed = np.isnan(anchors["time"])
        self.sigmas.update((names[row.agent], row.sigma[0]) for row in anchors[fixed])
        self.places.update((names[row.agent], row.value.copy()) for row in anchors[fixed])

        sightings = rows_of(log.sightings, SIGHTING_ROW)
        ends = np.array([sightings["agent"], index.get_indexer(log.sightings["target"])])
        sightings["flag"] = is_anchor[ends[0]]
        sightings["agent"], sightings["target"] = np.where(sightings["flag"], ends[::-1], ends)
        angles = _columns(log.sightings, "bearing_deg", "relative_bearing_deg")
        sightings["relative"] = relative = np.isnan(angles[:, 0]) & np.isfinite(angles[:, 1])
        heights = np.array([self.arm(name)[2] for name in names])
        rise = heights[ends[1]] - heights[ends[0]]
        sightings["value"] = _sightings(log.sightings, relative, rise, self.dimension)
        sightings["sigma"] = _columns(log.sightings, "range_sigma", "bearing_sigma_deg")
        sightings["sigma"][:, 1] *= np.pi / 180
        parts = [anchors[~fixed], sightings[ends[0] != ends[1]]]

        if len(log.velocities):
            parts.append(rows_of(log.velocities, VELOCITY_ROW))
            who = log.velocities["agent"]
            self._turning.update(who[np.isfinite(column(log.velocities, "turn_rate_deg"))].unique())
            turns = who.isin(self._turning).to_numpy()
            _fill_velocities(parts[-1], log.velocities, turns, self.dimension)
        if len(log.fixes):
            parts.append(rows_of(log.fixes, FIX_ROW))
            parts[-1]["value"] = _columns(log.fixes, "x", "y", "z")
            parts[-1]["sigma"][:, 0] = column(log.fixes, "sigma")
        for depths in filter(len, (log.depths, log.known_heights) if self.dimension == 3 else ()):
            parts.append(rows_of(depths, DEPTH_ROW))
            parts[-1]["value"][:, 2] = -column(depths, "depth")
            parts[-1]["sigma"][:, 0] = depth_sigmas(depths)

        rows = concatenated(parts)
        rows = rows[rows["time"] <= until]
        usable = (rows["kind"] == ANCHOR_ROW) | ~is_anchor[rows["agent"]]
        usable &= np.isfinite(rows["value"]).any(axis=1) | np.isfinite(rows["turn"])
        rows = rows[usable & ~_early_fixes(rows, grid)]
        keys = *rows["sigma"].T, *rows["value"].T[::-1], rows["flag"], rows["target"], rows["agent"]
        keys = rows["bow"], *keys[:-2], rows["turn"], *keys[-2:]
        rows = rows.take(np.lexsort((*keys, rows["kind"], rows["time"])))
        self.has_headings |= bool(rows["relative"].any() or np.isfinite(rows["bow"]).any())
        self.is_equipped |= bool(
            rows["relative"].any() or log.without_compass or (anchors["sigma"] > 0).any()
        )
        ends = np.column_stack([rows["agent"], rows["target"]])
        rows["agent"], rows["target"], rows["link"] = self._number(names, ends).T
        return rows


def _early_fixes(rows: np.ndarray, grid: Grid) -> Mask:
    """Long before the first instant, only an agent's last fix says much about it."""
    early = (rows["kind"] == FIX_ROW) & (rows["time"] <= 0)
    last = np.full(rows["agent"].max(initial=0) + 1, -np.inf)
    np.maximum.at(last, rows["agent"][early], rows["time"][early])
    return early & (rows["time"] < np.minimum(last[rows["agent"]], -grid.step))
