"""What the filter's first use costs, with Numba's cache empty and then filled."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

from cvxloc import localize, simulate
from experiments.benchmarks.timing import summarise, table

_RUNS: dict[str, tuple[dict[str, Any], str]] = {
    "the filter": ({}, "<= 30"),
    "then the smoother": ({"window": "all"}, ""),
}


def _first_runs(cache: str) -> list[float]:
    """The CPU seconds of each of `_RUNS`, in a fresh process that runs this module."""
    done = subprocess.run(
        [sys.executable, "-m", __name__],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        stdout=subprocess.PIPE,
        check=True,
    )
    return list(map(float, done.stdout.split()))


def run(quick: bool = False) -> pd.DataFrame:
    """There is no small size, so a quick run measures nothing."""
    if quick:
        return table([])
    with tempfile.TemporaryDirectory() as cache:
        empty, filled = _first_runs(cache), _first_runs(cache)
    rows = []
    for (case, (_, target)), cold, warm in zip(_RUNS.items(), empty, filled, strict=True):
        rows += [
            summarise(case, "seconds, cache empty", [cold], target),
            summarise(case, "seconds, cache filled", [warm]),
        ]
    return table(rows)


if __name__ == "__main__":
    mission = simulate(steps=12)
    for settings, _ in _RUNS.values():
        began = time.process_time()
        localize(mission, **settings)
        print(time.process_time() - began)
