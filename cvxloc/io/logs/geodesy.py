"""Latitude and longitude to metres, and true north to the north of that plane."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvxloc.io.text.table import Table
from cvxloc.problem.arrays import Mask, Scalars, Vectors, from_compass, lengths
from cvxloc.problem.errors import InputError

if TYPE_CHECKING:
    from pyproj import Proj

_EARTH_RADIUS = 6_371_000.0
_WIDE, _TOO_WIDE = 100e3, 1000e3  # metres from the origin; the scale is off by 6e-5 and 6e-3
_HOPS = 3


@dataclass(frozen=True)
class LocalPlane:
    """A stereographic plane on WGS 84, which keeps angles and is true to scale at its origin.

    Heights stay altitudes, so elevations leave out the Earth's curvature: 0.005° for each
    kilometre of range.
    """

    latitude: float
    longitude: float
    altitude: float = 0.0

    def __post_init__(self) -> None:
        if not (
            abs(self.latitude) <= 90 and abs(self.longitude) <= 360 and abs(self.altitude) < 1e6
        ):
            raise InputError(
                f"latitude {self.latitude:g}, longitude {self.longitude:g} and altitude "
                f"{self.altitude:g} are not a place on Earth"
            )

    @cached_property
    def _projection(self) -> "Proj":
        from pyproj import Proj  # slow to import, and most logs are in metres

        scale = 1 + self.altitude / _EARTH_RADIUS
        return Proj(
            proj="stere", lat_0=self.latitude, lon_0=self.longitude, k_0=scale, ellps="WGS84"
        )

    def to_plane(self, latitudes: Scalars, longitudes: Scalars) -> Vectors:
        return np.column_stack(self._projection(longitudes.tolist(), latitudes.tolist()))

    def to_geodetic(self, positions: Vectors) -> tuple[Scalars, Scalars]:
        """Latitudes and longitudes in degrees. NaN stays NaN."""
        east, north = positions[:, :2].T.tolist()
        angles = np.array(self._projection(east, north, inverse=True))
        longitudes, latitudes = np.where(np.isfinite(angles), angles, np.nan)
        return latitudes, longitudes

    def true_north(self, positions: Vectors) -> Scalars:
        """Where the meridian through each position points, in degrees clockwise from +y.

        Meridians are the circles through the images N and S of the poles. In complex numbers,
        that through w runs along (w − S)(w − N) / (S − N).
        """
        poles = self.to_plane(np.array([90.0, -90.0]), np.full(2, self.longitude))[:, 1]
        north, south = 1j * np.where(np.isfinite(poles), poles, [1e18, -1e18])
        place = positions[:, 0] + 1j * positions[:, 1]
        along = (place - south) * (place - north) / (south - north)
        return np.degrees(np.arctan2(along.real, along.imag))


def skip_null_island(tables: Iterable[Table], origin: LocalPlane | None) -> None:
    """Skip the 0°, 0° of a receiver without a fix, unless the log is really near that place."""
    geodetic = [table for table in tables if "latitude" in table]
    null = [(table["latitude"] == 0) & (table["longitude"] == 0) for table in geodetic]
    if not any(rows.any() for rows in null):
        return
    places = [(t["latitude"][~n], t["longitude"][~n]) for t, n in zip(geodetic, null, strict=True)]
    given = np.array([[origin.latitude], [origin.longitude]]) if origin else np.hstack(places)
    arcs = np.arccos(np.cos(np.radians(given)).prod(axis=0))
    if not len(arcs) or np.median(arcs) * _EARTH_RADIUS < _TOO_WIDE:
        return
    for table, rows in zip(geodetic, null, strict=True):
        if "anchor" in table:
            codes = table["anchor"].codes
            cause = "the anchor {} is only ever at latitude 0, longitude 0, far from the rest"
            table.refuse(rows & ~np.isin(codes, codes[~rows]), cause, table["anchor"])
        why = "positions at latitude 0, longitude 0, which a receiver gives without a fix"
        table.skip(rows, "skipped_rows", why)


def project(tables: list[Table], plane: LocalPlane | None) -> LocalPlane | None:
    """Put positions in metres. Unless given, the origin is the first table's earliest position."""
    placed = [table for table in tables if len(table) and ("x" in table or "latitude" in table)]
    geodetic = [table for table in placed if "latitude" in table]
    for table in geodetic:
        for name, most in (("latitude", 90), ("longitude", 360)):
            cause = f"{name} is {{}}, but must be in decimal degrees, within ±{most}"
            table.refuse(np.abs(table[name]) > most, cause, table[name])
    source = ""
    if geodetic and plane is None:
        if metric := next((table for table in placed if "x" in table), None):
            raise InputError(
                f"{geodetic[0].label} is in latitude and longitude but {metric.label} in metres; "
                "use one of the two, or give an [origin] in mission.toml"
            )
        first = geodetic[0]
        who = first["anchor" if "anchor" in first else "agent"].codes
        height = np.nan_to_num(first.get("z"))
        row = np.lexsort((height, first["longitude"], first["latitude"], first.get("time"), who))[0]
        source = f", which is that of {first.where(row)}"
        plane = LocalPlane(
            *(float(v[row]) for v in (first["latitude"], first["longitude"], height))
        )
    for table in geodetic:
        assert plane is not None
        places = plane.to_plane(table.columns.pop("latitude"), table.columns.pop("longitude"))
        distance = lengths(places)
        origin = f"from the origin at latitude {plane.latitude:g}, longitude {plane.longitude:g}"
        table.refuse(
            ~(distance <= _TOO_WIDE),
            f"the position is over {_TOO_WIDE / 1e3:g} km {origin}{source}; had a receiver no fix "
            "yet at one of the two, or are latitude and longitude swapped?",
        )
        what = f"positions over {_WIDE / 1e3:g} km {origin}, where a plane distorts distances"
        table.warn(distance > _WIDE, "wide_area", what)
        table["x"], table["y"] = places.T.copy()
    return plane


def turn_to_plane(tables: dict[str, Table], plane: LocalPlane, has_north: Mask) -> None:
    """Turn angles from true north, where they were measured, to the north of the plane.

    The turn is about a thousandth of a degree for each 100 m east of the origin, so a rough
    position serves: from a fix, or from a sighting of someone whose position is roughly known.
    `has_north` marks, by the codes of their names, those whose angles count from north at all.
    """
    known = pd.concat(
        _track(table[who].codes, table.get("time"), np.column_stack([table["x"], table["y"]]))
        for kind, who in (("anchors", "anchor"), ("fixes", "agent"))
        if (table := tables.get(kind))
    )
    if sightings := tables.get("sightings"):
        times, ends = sightings["time"], (sightings["agent"].codes, sightings["target"].codes)
        sight = from_compass(
            sightings.get("bearing_deg"), np.nan_to_num(sightings.get("elevation_deg"))
        )
        reach = np.nan_to_num(sight[:, :2] * sightings["range"][:, None])
        reach[~has_north[ends[0]]] = 0.0
        # Those with fixes get positions from sightings too, as fixes may be far between.
        settled = tables["anchors"]["anchor"].codes if "anchors" in tables else np.empty(0, int)
        for _ in range(_HOPS):
            placed, found = known["who"].unique(), []
            for own, other, sign in ((*ends, -1), (*ends[::-1], 1)):
                if (rows := ~np.isin(own, settled) & np.isin(other, placed)).any():
                    places = _latest(known, other[rows], times[rows]) + sign * reach[rows]
                    found.append(_track(own[rows], times[rows], places))
            known = pd.concat([known, *found])
            settled = known["who"].unique()

    for kind, angle in (("sightings", "bearing_deg"), ("velocities", "heading_deg")):
        table = tables.get(kind)
        if table and (angle in table or "vx" in table):
            places = np.nan_to_num(_latest(known, table["agent"].codes, table["time"]))
            turn = np.where(has_north[table["agent"].codes], plane.true_north(places), 0.0)
            if angle in table:
                table[angle] = (table[angle] + turn) % 360
            if "vx" in table and "vy" in table:
                turned = (table["vx"] + 1j * table["vy"]) * np.exp(-1j * np.radians(turn))
                table["vx"], table["vy"] = turned.real.copy(), turned.imag.copy()
    if (truth := tables.get("truth")) and "heading_deg" in truth:
        turn = plane.true_north(np.column_stack([truth["x"], truth["y"]]))
        truth["heading_deg"] = (truth["heading_deg"] + turn) % 360


def _track(who: np.ndarray, times: Scalars, places: Vectors) -> pd.DataFrame:
    columns = {"who": who.astype(np.int64), "time": np.nan_to_num(times)}
    return pd.DataFrame(columns | {"x": places[:, 0], "y": places[:, 1]})


def _latest(known: pd.DataFrame, who: np.ndarray, times: Scalars) -> Vectors:
    """Each one's latest position by then, or else its first; NaN if it has none."""
    # Complex numbers sort by who and then by time. Positions that share both are averaged.
    keys, group = np.unique(
        known["who"].to_numpy() + 1j * known["time"].to_numpy(), return_inverse=True
    )
    places = np.column_stack(
        [np.bincount(group, known[axis]) / np.bincount(group) for axis in "xy"]
    )
    owners = np.append(keys.real, -1)
    after = np.searchsorted(keys, who + 1j * times, "right")
    row = np.where(owners[after - 1] == who, after - 1, np.where(owners[after] == who, after, -1))
    return np.vstack([places, [np.nan, np.nan]])[row]
