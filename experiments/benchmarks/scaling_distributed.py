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
from experiments.benchmarks.timing import Row, interleaved, summarise, table

# The first carries the target. The other shows how a short run dilutes the gain.
_JOBS: dict[str, dict[str, Any]] = {
    "accelerated, one window to 1 mm": {"solver": "accelerated", "window": "all", "plain": True},
    "fista, one window, 3,000 rounds": {
        "solver": "fista", "window": "all", "plain": True, "rounds": 3000,
    },
}  # fmt: skip


def _per_round(method: str, sizes: tuple[int, ...], rounds: int, repeats: int) -> Iterator[Row]:
    """A cold window under a budget that it cannot finish in, with the setting up counted too."""
    horizons = [simulate("swarm", agents=agents, steps=10).horizon() for agents in sizes]
    jobs = [partial(solve, horizon, method, rounds=rounds) for horizon in horizons]
    work = np.array([job().iterations for job in jobs]) * sizes
    microseconds = 1e6 * interleaved(jobs, repeats) / work[:, None]
    for agents, samples in zip(sizes, microseconds, strict=True):
        yield summarise(f"{method}, {agents:,} agents", "µs per agent and round", samples)
    spread = microseconds.max(axis=0) / microseconds.min(axis=0)
    case = f"{method}, {sizes[0]:,} to {sizes[-1]:,} agents"
    yield summarise(case, "the largest / the smallest of those", spread, "<= 2")


def _two_ranks(agents: int, repeats: int, cases: list[str]) -> Iterator[Row]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not mpiexec or not find_spec("mpi4py"):
        yield Row("two ranks", "skipped: pip install '.[mpi]' brings MPI", np.nan, np.nan, np.nan)
        return
    worker = [sys.executable, "-m", "mpi4py", "-m", __name__, str(agents), str(repeats), *cases]
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [mpiexec, "-n", "2", *worker], cwd=root, stdout=subprocess.PIPE, timeout=3600, check=True
    )
    for case, (one, two) in json.loads(done.stdout).items():
        case, target = f"{agents:,} agents, {case}", ">= 1.5" * (case == cases[0])
        yield summarise(case, "seconds on one rank", one)
        yield summarise(case, "time on one rank / time on two", np.divide(one, two), target)


def _time_on_ranks(agents: int, repeats: int, cases: list[str]) -> None:
    """Runs on two ranks. The wall time counts all between a mission and its tracks."""
    from mpi4py import MPI

    world, mission = MPI.COMM_WORLD, simulate("swarm", agents=agents, steps=10)

    def job(communicator: Any, case: str) -> None:
        if world.rank == 0:
            localize_on_ranks(communicator, Job(mission, communicator.size, **_JOBS[case]))
        elif communicator.size > 1:
            localize_on_ranks(communicator, None)
        meet(world)

    seconds = {}
    for case in cases:
        jobs = [partial(job, communicator, case) for communicator in (MPI.COMM_SELF, world)]
        seconds[case] = interleaved(jobs, repeats, time.perf_counter).tolist()
    if world.rank == 0:
        print(json.dumps(seconds))


def run(quick: bool = False) -> pd.DataFrame:
    sizes, rounds, repeats = ((5, 10), 20, 1) if quick else ((50, 200, 1000), 500, 5)
    rows = [row for method in DISTRIBUTED for row in _per_round(method, sizes, rounds, repeats)]
    return table([*rows, *_two_ranks(sizes[-1], repeats, list(_JOBS)[: 1 if quick else None])])


if __name__ == "__main__":
    _time_on_ranks(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
