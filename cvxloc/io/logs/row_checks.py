"""Checks of the rows of one table: what is skipped, what is refused, and what counts once."""

import numpy as np
import pandas as pd

from cvxloc.io.logs.column_forms import LARGEST, is_empty
from cvxloc.io.text.table import Table
from cvxloc.mission.noise import LARGEST_LEVEL, SMALLEST_LEVEL
from cvxloc.problem.arrays import Indices, Mask, Scalars, wrap_degrees
from cvxloc.problem.errors import InputError

_ESSENTIAL = ("time", "agent", "target", "anchor", "x", "y", "latitude", "longitude", "depth")
_ANCHOR_JITTER = 5.0  # metres between two rows of one stamp that a coarse clock can explain
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def skip_incomplete(table: Table) -> None:
    """Skip rows that lack who, when or where."""
    essential = [name for name in _ESSENTIAL if name in table]
    if table.kind == "anchors":
        essential.remove("time")
    if table.kind == "fixes":
        essential.append("sigma")
    for name in essential:
        empty = is_empty(table[name])
        if len(table) and empty.all():
            raise InputError(f"{table.label}: the column {name} has no values")
        if "anchor" in table and name != "anchor":
            codes = table["anchor"].codes
            cause = f"the anchor {{}} has no {name}"
            table.refuse(empty & ~np.isin(codes, codes[~empty]), cause, table["anchor"])
        table.skip(empty, "skipped_rows", f"for an empty {name}")


def _any_bearing(table: Table) -> Scalars:
    return np.fmax(table.get("bearing_deg"), table.get("relative_bearing_deg"))


def check_levels(table: Table) -> None:
    """A stated noise level must be positive, wherever there is a measurement for it to weigh."""
    for name, of in (
        ("sigma", table.get("time")),
        ("range_sigma", table.get("range")),
        ("bearing_sigma_deg", _any_bearing(table)),
    ):
        if name in table and table.kind != "anchors":
            levels = table[name] = np.where(np.isnan(of), np.nan, table[name])
            table.refuse(levels <= 0, f"{name} is {{}}, but a noise level must be positive", levels)
            table.refuse(
                (levels < SMALLEST_LEVEL) | (levels > LARGEST_LEVEL),
                f"{name} is {{}}, but must lie between {SMALLEST_LEVEL:g} and {LARGEST_LEVEL:g}",
                levels,
            )


def clean_sightings(table: Table, is_anchor: Mask) -> None:
    """`is_anchor` is indexed by the codes of the names."""
    table.skip(
        table["agent"].codes == table["target"].codes, "self_sighting", "sightings of oneself"
    )
    between_anchors = is_anchor[table["agent"].codes] & is_anchor[table["target"].codes]
    table.skip(between_anchors, "skipped_rows", "sightings of one anchor by another")
    bad = ~((table["range"] >= 0) & (table["range"] <= LARGEST))
    if bad.any():
        what = "dropped ranges that are negative, empty or not finite, and kept any bearing"
        table.warn(bad, "bad_range", what)
        table["range"][bad] = np.nan
        table.drop(bad & np.isnan(_any_bearing(table)))


def _sharing(keys: list[np.ndarray]) -> Indices:
    """The rows that may share all keys with another: a hash spares a slow exact comparison."""
    hashes = np.zeros(len(keys[0]), dtype=np.uint64)
    for key in keys:
        if key.dtype.kind == "f":
            key = (np.fmax(key, -np.inf) + 0.0).view(np.uint64)  # one NaN and one zero
        hashes ^= key.astype(np.uint64, copy=False)
        hashes *= _MIXER
        hashes ^= hashes >> np.uint64(29)
    ordered = np.sort(hashes)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(pd.Series(hashes).isin(shared)) if len(shared) else np.empty(0, int)


def _frame(table: Table, rows: Indices | slice) -> pd.DataFrame:
    columns = table.columns.items()
    return pd.DataFrame({name: getattr(v, "codes", v)[rows] for name, v in columns})


def skip_repeats(table: Table) -> None:
    """Count once a row that is repeated exactly, and an exchange that both radios logged."""
    if table.kind == "sightings":
        ends = table["agent"].codes, table["target"].codes
        pair = np.minimum(*ends).astype(np.int64) << 32 | np.maximum(*ends)
        rows = _sharing([table["time"], pair, table["range"]])
    else:
        rows = _sharing([getattr(values, "codes", values) for values in table.columns.values()])
    if not len(rows):
        return
    frame = _frame(table, rows).set_index(rows)
    repeated = np.zeros(len(table), dtype=bool)
    repeated[rows] = frame.duplicated()
    if table.kind == "sightings":
        _merge_exchanges(table, frame[~repeated[rows]].dropna(subset="range"), repeated)
    table.skip(repeated, "repeated_rows", "repeats of a measurement")


def _merge_exchanges(table: Table, frame: pd.DataFrame, repeated: Mask) -> None:
    """Of two opposite rows with one stamp and range, the second keeps at most its own bearing."""
    forward = frame["agent"] < frame["target"]
    bearing = table.get("bearing_deg")[frame.index] + np.where(forward, 0, 180)
    frame = frame.assign(
        low=np.minimum(frame["agent"], frame["target"]),
        high=np.maximum(frame["agent"], frame["target"]),
        bearing=bearing,
        blind=np.isnan(bearing),
    )
    # The order is by content alone, so that a shuffled file keeps the same rows.
    frame = frame.sort_values(list(dict.fromkeys(["blind", "agent", *frame.columns])))
    first = frame.groupby(["time", "low", "high", "range"])[["agent", "bearing"]].transform("first")
    echo = frame["agent"] != first["agent"]
    own_bearing = np.abs(wrap_degrees(frame["bearing"] - first["bearing"])) > 1e-6
    own_bearing |= np.isfinite(table.get("relative_bearing_deg")[frame.index])
    repeated[frame.index[echo & ~own_bearing]] = True
    shared = np.zeros(len(table), dtype=bool)
    shared[frame.index[echo & own_bearing]] = True
    table.warn(shared, "repeated_rows", "kept only the bearing where both ends logged one range")
    table["range"][shared] = np.nan


def settle_anchors(table: Table) -> None:
    """Give an anchor that never moves one row without a time, and refuse rows in conflict."""
    axes = [axis for axis in "xyz" if axis in table]
    if "z" in table and np.isfinite(table["z"]).any():
        cause = "the anchor {} has no height, while others have"
        table.refuse(np.isnan(table["z"]), cause, table["anchor"])

    def spread(*keys: str) -> np.ndarray:
        groups = _frame(table, slice(None)).groupby(list(keys), dropna=False)[axes]
        return (groups.transform("max") - groups.transform("min")).max(axis=1).to_numpy()

    still = spread("anchor") == 0
    cause = "the anchor {} has several positions, so each of its rows needs a time"
    table.refuse(~still & np.isnan(table["time"]), cause, table["anchor"])
    table["time"][still] = np.nan
    if "sigma" in table:
        table.warn(table["sigma"] < 0, "ignored_column", "took a negative sigma as empty")
        sigma = pd.Series(np.where(table["sigma"] > 0, table["sigma"], np.nan))
        largest = sigma.groupby(table["anchor"].codes).transform("max")
        table["sigma"] = np.where(still, largest, sigma)
    table.drop(still & pd.Series(table["anchor"].codes).duplicated().to_numpy())
    if not still.all():
        jitter = spread("anchor", "time")
        cause = "the anchor {} is in two places at one time"
        table.refuse(jitter > _ANCHOR_JITTER, cause, table["anchor"])
        table.warn(jitter > 0, "repeated_rows", "averaged an anchor's positions that share a time")
