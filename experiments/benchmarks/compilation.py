"""What the filter's first use costs, with Numba's cache empty and then filled."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from cvxloc import localize, simulate
from experiments.benchmarks.timing import summarise, table


def _first_run(cache: str) -> float:
    """The CPU seconds of a short run, in a fresh process that runs this module."""
    printed = subprocess.check_output(
        [sys.executable, "-m", __name__],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
    )
    return float(printed)


def run(quick: bool = False) -> pd.DataFrame:
    """There is no small size, so a quick run measures nothing."""
    if quick:
        return table([])
    with tempfile.TemporaryDirectory() as cache:
        return table(
            summarise(case, "seconds of the first run", [_first_run(cache)])
            for case in ("cache empty", "cache filled")
        )


if __name__ == "__main__":
    mission, began = simulate(steps=12), time.process_time()
    localize(mission)
    print(time.process_time() - began)
