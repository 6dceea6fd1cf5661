"""Ratios of times, taken in turns so that a change in the machine's load hits both sides alike."""

import gc
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# Windows counts CPU time in ticks of 16 ms, so a short job would take none.
CLOCK = time.perf_counter if os.name == "nt" else time.process_time


class Row(NamedTuple):
    """A line of a benchmark: the median of its repeats, and their range."""

    case: str
    measure: str
    value: float
    low: float
    high: float


def summarise(case: str, measure: str, samples: ArrayLike) -> Row:
    low, value, high = np.quantile(np.asarray(samples, dtype=float), [0, 0.5, 1]).tolist()
    return Row(case, measure, value, low, high)


def summarise_all(case: str, measures: Mapping[str, ArrayLike]) -> list[Row]:
    return [summarise(case, measure, samples) for measure, samples in measures.items()]


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """What a benchmark's `run` returns."""
    return pd.DataFrame(list(rows), columns=list(Row._fields))


def interleaved(
    jobs: Sequence[Callable[[], object]],
    repeats: int = 5,
    clock: Callable[[], float] = CLOCK,
) -> np.ndarray:
    """Seconds of shape (jobs, repeats). The jobs take turns, in the reverse order every other time.

    The clock counts this process's CPU time. Pass `time.perf_counter` for jobs that start others.
    """
    seconds = np.empty((len(jobs), repeats))
    for repeat in range(repeats):
        for index in range(len(jobs))[:: -1 if repeat % 2 else 1]:
            gc.collect()  # so that no job pays for another's garbage
            began = clock()
            jobs[index]()
            seconds[index, repeat] = clock() - began
    return seconds
