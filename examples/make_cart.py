"""Simulate the recording that docs/tutorial.md uses, and write it into cart/ beside this file.

A cart drives a figure of eight in a hall for 30 seconds. Its ultra-wideband tag measures ranges to
five anchors on the walls. The survey has one mistake, on purpose: two anchors are swapped.
Nothing here uses cvxloc, so the tutorial does not rest on cvxloc's own model of the sensors.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 2
SECONDS, ROWS_A_SECOND = 30, 2
START_MS = 1_741_082_400_000  # 10:00 UTC on 4 March 2025
ANCHORS = {
    "A1": (0.0, 0.0),
    "A2": (24.1, 0.0),
    "A3": (24.0, 14.2),
    "A4": (12.3, 14.0),
    "A5": (0.1, 13.9),
}
SWAPPED = {"A2": "A3", "A3": "A2"}

NOISE = 0.1  # m, the standard deviation of a range
ECHOES = 0.01  # the share of ranges that took a longer path
MISSED = 0.04  # the share of ranges that got no reply


def track(seconds: np.ndarray) -> np.ndarray:
    """The cart's true positions, (rows, 2) in metres."""
    phase = 2 * np.pi * seconds / SECONDS
    return np.column_stack([12 + 8 * np.sin(phase), 7 + 4 * np.sin(2 * phase)])


def measure(positions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The tag's ranges, (rows, anchors) in metres, and NaN where an anchor did not reply."""
    true = np.linalg.norm(positions[:, None] - np.array(list(ANCHORS.values())), axis=2)
    ranges = true + rng.normal(0, NOISE, true.shape)
    ranges += (rng.random(true.shape) < ECHOES) * rng.uniform(1, 4, true.shape)
    return np.where(rng.random(true.shape) < MISSED, np.nan, ranges)


def write_recording(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    milliseconds = np.arange(SECONDS * ROWS_A_SECOND + 1) * 1000 // ROWS_A_SECOND
    stamps, positions = START_MS + milliseconds, track(milliseconds / 1000)

    ranges = pd.DataFrame(1000 * measure(positions, rng)).round().astype("Int64")
    ranges.columns = [f"dist{number}" for number in range(1, len(ANCHORS) + 1)]
    ranges.insert(0, "sys_time", stamps)
    survey = pd.DataFrame(
        [(name, *ANCHORS[SWAPPED.get(name, name)]) for name in ANCHORS],
        columns=["Point", "Easting", "Northing"],
    )
    reference = pd.DataFrame({"sys_time": stamps, "x": positions[:, 0], "y": positions[:, 1]})

    folder.mkdir(parents=True, exist_ok=True)
    tables = {"tag.csv": ranges, "survey.csv": survey, "reference.csv": reference.round(3)}
    for name, table in tables.items():
        table.to_csv(folder / name, index=False, lineterminator="\n")


if __name__ == "__main__":
    write_recording(Path(__file__).parent / "cart")
