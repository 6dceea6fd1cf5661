"""The distributed solvers' time per agent and round, and what a second MPI rank gains."""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.fleet.cluster import Job, localize_on_ranks
from cvxloc.fleet.ranks import meet
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import DISTRIBUTED, solve
from experiments.benchmarks.timing import Row, interleaved, summarise, summarise_all, table

_JOB: dict[str, Any] = {"solver": "accelerated", "window": "all", "plain": True}


def _per_round(method: str, sizes: tuple[int, ...], rounds: int, repeats: int) -> Iterator[Row]:
    """A cold window under a budget that it cannot finish in, with the setting up counted too."""
    horizons = [simulate("swarm", agents=agents, steps=10).horizon() for agents in sizes]
    jobs = [partial(solve, horizon, method, rounds=rounds) for horizon in horizons]
    work = np.array([job().iterations for job in jobs]) * sizes
    microseconds = 1e6 * interleaved(jobs, repeats) / work[:, None]
    for agents, samples in zip(sizes, microseconds, strict=True):
        yield summarise(method, f"µs per agent and round, {agents:,} agents", samples)


def _two_ranks(agents: int, repeats: int) -> Iterator[Row]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not mpiexec or not find_spec("mpi4py"):
        yield Row("two ranks", "skipped: pip install '.[mpi]' brings MPI", np.nan, np.nan, np.nan)
        return
    worker = [sys.executable, "-m", "mpi4py", "-m", __name__, str(agents), str(repeats)]
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [mpiexec, "-n", "2", *worker], cwd=root, stdout=subprocess.PIPE, timeout=3600, check=True
    )
    one, two = json.loads(done.stdout)
    measures = {"one rank, s": one, "two ranks, s": two, "one rank / two": np.divide(one, two)}
    yield from summarise_all(f"{agents:,} agents", measures)


def _time_on_ranks(agents: int, repeats: int) -> None:
    """Runs on two ranks. The wall time counts all between a mission and its tracks."""
    from mpi4py import MPI

    world, mission = MPI.COMM_WORLD, simulate("swarm", agents=agents, steps=10)

    def job(communicator: Any) -> None:
        if world.rank == 0:
            localize_on_ranks(communicator, Job(mission, communicator.size, **_JOB))
        elif communicator.size > 1:
            localize_on_ranks(communicator, None)
        meet(world)

    jobs = [partial(job, communicator) for communicator in (MPI.COMM_SELF, world)]
    seconds = interleaved(jobs, repeats, time.perf_counter).tolist()
    if world.rank == 0:
        print(json.dumps(seconds))


def run(quick: bool = False) -> pd.DataFrame:
    sizes, rounds, repeats = ((5, 10), 20, 1) if quick else ((50, 200, 1000), 500, 5)
    rows = [row for method in DISTRIBUTED for row in _per_round(method, sizes, rounds, repeats)]
    return table([*rows, *_two_ranks(sizes[-1], repeats)])


if __name__ == "__main__":
    _time_on_ranks(int(sys.argv[1]), int(sys.argv[2]))
