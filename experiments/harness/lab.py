"""Monte Carlo trials on an executor. A trial depends on its seed alone, not on where it runs."""

import multiprocessing
import signal
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from cvxloc.problem.errors import InputError
from experiments.harness.store import Store
from experiments.trials import Outcome

Samples = dict[str, np.ndarray]
"""The outcomes of one case, with the trials along the first axis."""

Label = TypeVar("Label")


def _prepare_worker() -> None:
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process winds the run down


def make_executor(workers: int | None, mpi: bool) -> Executor:
    if not mpi:
        return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        from mpi4py.futures import MPIPoolExecutor
    except ImportError:
        raise InputError("--mpi needs mpi4py; pip install '.[mpi]' brings it") from None
    return MPIPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,), main=False)


def _timed(job: Callable[[], Outcome]) -> tuple[Outcome, float]:
    began = time.process_time()
    return job(), time.process_time() - began


@dataclass
class Lab:
    """What an experiment is handed.

    Attributes:
        trials: the number asked for, if any.
        recordings: the folder of real logs, if one was named.
        title: of the progress bar.
        computed, reused, seconds: counts of trials so far, and the CPU time of those computed.
    """

    executor: Executor
    store: Store
    trials: int | None = None
    quick: bool = False
    recordings: Path | None = None
    title: str = ""
    computed: int = 0
    reused: int = 0
    seconds: float = 0.0

    @property
    def steps(self) -> int:
        """The length of a two-agent mission."""
        return 90 if self.quick else 200

    def count(self, swarm: bool = False, full: int = 100) -> int:
        """`full` is the number of trials in a full run, unless they are of a swarm."""
        usual = (2 if swarm else 3) if self.quick else (5 if swarm else full)
        return self.trials or usual

    def repeat(
        self,
        trial: Callable[..., Outcome],
        cases: Mapping[Label, tuple],
        swarm: bool = False,
        full: int = 100,
    ) -> dict[Label, Samples]:
        """Call `trial(seed, *arguments)` for each case. All get the same seeds, and so pair up."""
        seeds = range(self.count(swarm, full))
        # Cases take turns, so that a change in the machine's load hits their timings alike.
        calls = {(label, seed): (seed, *cases[label]) for seed in seeds for label in cases}
        done = self.once(trial, calls)
        return {
            label: {
                name: np.array([done[label, seed][name] for seed in seeds])
                for name in done[label, 0]
            }
            for label in cases
        }

    def once(
        self, trial: Callable[..., Outcome], cases: Mapping[Label, tuple]
    ) -> dict[Label, Samples]:
        """Call `trial(*arguments)` for each case. The `repr` of an argument must say all of it."""
        name = f"{trial.__module__}.{trial.__name__}"
        calls = {label: f"{name}{arguments!r}" for label, arguments in cases.items()}
        jobs = {calls[label]: partial(trial, *arguments) for label, arguments in cases.items()}
        missing = [call for call in jobs if self.store.get(call) is None]
        futures = {self.executor.submit(_timed, jobs[call]): call for call in missing}
        reused = len(jobs) - len(missing)
        self.reused += reused
        for future in tqdm(
            as_completed(futures), self.title, len(jobs), initial=reused, mininterval=1, unit="run"
        ):
            outcome, seconds = future.result()
            self.store.put(futures[future], outcome)
            self.computed += 1
            self.seconds += seconds
        return {
            label: {key: np.array(value) for key, value in (self.store.get(call) or {}).items()}
            for label, call in calls.items()
        }
