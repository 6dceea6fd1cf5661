"""Reading a log: against `pandas.read_csv` on the same files, and as the log grows tenfold."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from cvxloc.io.logs.folder import read_log
from experiments.benchmarks.timing import interleaved, summarise, table

AGENTS, ANCHORS = 10, 4


def write_logger_files(folder: Path, rows: int, untidy: bool = False) -> Path:
    """Four sightings to each velocity, on an epoch clock and with a logger's few decimals.

    An untidy log has semicolons, decimal commas, failed ranges and repeated rows.
    """
    rng = np.random.default_rng(0)
    names = np.array([f"auv{k}" for k in range(AGENTS)] + [f"buoy{k}" for k in range(ANCHORS)])

    def stamps(count: int) -> np.ndarray:
        return (1.7e9 + np.linspace(0, rows / 100, count)).round(3)

    count = rows * 4 // 5
    agent = rng.integers(AGENTS, size=count)
    sightings = pd.DataFrame(
        {
            "time": stamps(count),
            "agent": names[agent],
            "target": names[(agent + rng.integers(1, len(names), count)) % len(names)],
            "range": rng.uniform(1, 500, count).round(3),
            "bearing_deg": rng.uniform(0, 360, count).round(2),
        }
    )
    if untidy:
        sightings.loc[::100, "range"] = -1.0
        sightings = sightings.iloc[np.where(np.arange(count) % 100 == 2, -1, 0) + np.arange(count)]
    count = rows - count
    velocities = pd.DataFrame(
        {
            "time": stamps(count),
            "agent": names[np.arange(count) % AGENTS],
            "speed": rng.uniform(0, 2, count).round(3),
            "heading_deg": rng.uniform(0, 360, count).round(2),
        }
    )
    anchors = pd.DataFrame({"anchor": names[AGENTS:], "x": [0, 9, 0, 9], "y": [0, 0, 9, 9]})
    folder.mkdir()
    for name, frame in {
        "sightings": sightings,
        "velocities": velocities,
        "anchors": anchors,
    }.items():
        frame.to_csv(folder / f"{name}.csv", index=False, **_dialect(untidy))
    return folder


def _dialect(untidy: bool) -> dict[str, str]:
    return {"sep": ";", "decimal": ","} if untidy else {}


def read_with_pandas(folder: Path, untidy: bool = False) -> list[pd.DataFrame]:
    return [pd.read_csv(path, **_dialect(untidy)) for path in folder.iterdir()]


def peak_bytes(folder: Path) -> int:
    tracemalloc.start()
    try:
        read_log(folder)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def run(quick: bool = False) -> pd.DataFrame:
    rows, repeats = (20_000, 2) if quick else (1_000_000, 7)
    with tempfile.TemporaryDirectory() as scratch:
        small = write_logger_files(Path(scratch, "small"), rows // 10)
        large = write_logger_files(Path(scratch, "large"), rows)
        untidy = write_logger_files(Path(scratch, "untidy"), rows, untidy=True)
        jobs = [
            lambda: read_log(small),
            lambda: read_log(large),
            lambda: read_with_pandas(large),
            lambda: read_log(untidy),
            lambda: read_with_pandas(untidy, untidy=True),
        ]
        tenth, ours, pandas, ours_untidy, pandas_untidy = interleaved(jobs, repeats)
        memory = peak_bytes(large) / peak_bytes(small)
    against, growth = "read_log / pandas.read_csv", f"{rows:,} rows / {rows // 10:,} rows"
    return table(
        [
            summarise(f"{rows:,} rows", against, ours / pandas),
            summarise(f"{rows:,} untidy rows", against, ours_untidy / pandas_untidy),
            summarise(f"{rows:,} rows", "read_log, s", ours),
            summarise(f"{rows:,} untidy rows", "read_log, s", ours_untidy),
            summarise(growth, "time, larger / smaller", ours / tenth),
            summarise(growth, "peak memory, larger / smaller", memory),
        ]
    )
