"""Steady errors that the filter took out, but that are large enough to be mistakes in the log."""

import numpy as np
import pandas as pd

from cvxloc.mission.tracks import Tracks
from cvxloc.problem.errors import Notice, listing
from cvxloc.solvers.likelihood import REJECTED

MATTERS = 0.6
"""The range σ from which a common offset is worth a warning."""

_MISTAKES = {  # what a working sensor gives, the most that it misses that by, and words
    "speed_scale": (1.0, 0.25, "the speeds of {} are {:.3g} times the true ones"),
    "range_scale": (1.0, 0.1, "the ranges of {} are {:.3g} times the true ones"),
    "turn_scale": (1.0, 0.25, "the turn rates of {} are {:.3g} times the true ones"),
    "heading_offset": (0.0, 10.0, "the headings of {} are off by {:+.3g}°"),
    "bearing_offset": (0.0, 10.0, "the bearings of {} are off by {:+.3g}°"),
}
_UNITS = {
    "speed_scale": {"knots": 3600 / 1852, "km/h": 3.6, "miles an hour": 2.237, "ft/s": 3.281},
    "turn_scale": {"radians": np.pi / 180},
    "range_scale": {"feet": 3.281, "yards": 1.094, "round trips": 2.0},
}


def _of_kind(tracks: Tracks, kind: str) -> pd.DataFrame:
    return tracks.calibration[tracks.calibration["kind"] == kind]


def _calibrated(tracks: Tracks) -> Notice | None:
    faults, units = [], []
    for kind, name, value, sigma, _ in tracks.calibration.itertuples(index=False):
        if kind in _MISTAKES and abs(value - _MISTAKES[kind][0]) - 2 * sigma > _MISTAKES[kind][1]:
            faults.append(_MISTAKES[kind][2].format(name, value))
            units += [
                unit for unit, size in _UNITS.get(kind, {}).items() if abs(value / size - 1) < 0.05
            ]
    if not faults:
        return None
    advice = (
        f"They may be in {units[0]}"
        if units
        else "Check the units, the signs, the mounting and magnetic against true north"
    )
    return Notice(
        "calibrated",
        f"Throughout the log, {listing(faults)}. This was learnt and taken out, but the first "
        f"estimates suffer from it. {advice}; correct the log and solve again.",
    )


def offset_taken_out(tracks: Tracks) -> Notice | None:
    offsets, noise = _of_kind(tracks, "range_offset")["value"], tracks.noise["range_sigma"]
    bias = float(offsets.mean()) if len(offsets) else 0.0
    if abs(bias) < MATTERS * max(noise, tracks.residuals["sigma_m"].median()):
        return None
    return Notice(
        "range_bias",
        f"Throughout the log, the ranges are about {abs(bias):.2f} m too "
        f"{'long' if bias > 0 else 'short'}; without that, they scatter by {noise:.2g} m. This "
        "offset was learnt and taken out. The calibration lists it by radio.",
    )


def _anchors_moved(tracks: Tracks) -> Notice | None:
    east, north = (_of_kind(tracks, f"position_{axis}") for axis in ("east", "north"))
    misses = pd.Series(np.hypot(east["value"].to_numpy(), north["value"].to_numpy()), east["name"])
    ranges = tracks.residuals["sigma_m"][tracks.residuals["kind"] == "anchor"]
    misses = misses[misses > REJECTED * ranges.median()].sort_values(ascending=False)
    if misses.empty:
        return None
    return Notice(
        "anchor_mismatch",
        "Throughout the log, sightings steadily miss the surveyed position of "
        f"{listing(f'{name} ({miss:.3g} m)' for name, miss in misses.items())}. The estimates "
        "allow for that, and the calibration says where each seems to be. Check the survey.",
    )


def _offsets_differ(tracks: Tracks) -> bool:
    offsets = _of_kind(tracks, "range_offset")["value"]
    return bool(offsets.std(ddof=0) > max(abs(offsets.mean()), tracks.noise["range_sigma"]))


def are_remarkable(tracks: Tracks) -> bool:
    """Whether what was learnt may stand for a mistake in the log."""
    if tracks.calibration.empty:
        return False
    return bool(_calibrated(tracks) or _anchors_moved(tracks) or _offsets_differ(tracks))


def gravest(tracks: Tracks, misplaced: Notice | None) -> Notice | None:
    """`misplaced` comes from the rows as logged, so it blames good anchors for a common error."""
    offset = offset_taken_out(tracks)
    scaled = tracks.calibration["kind"].isin(_MISTAKES.keys() - {"turn_scale"}).any()
    if not _offsets_differ(tracks) and (offset or scaled):
        misplaced = None
    return _calibrated(tracks) or _anchors_moved(tracks) or misplaced or offset
