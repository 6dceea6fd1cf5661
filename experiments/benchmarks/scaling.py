"""How time grows with steps and with agents, and the memory that large problems take."""

import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from cvxloc.tracking.localize import localize
from cvxloc.tracking.localizer import Localizer
from experiments.benchmarks.timing import Row, interleaved, summarise, summarise_all, table

_GROWTH = "time, larger / smaller"


def _growth(case: str, smaller: np.ndarray, larger: np.ndarray) -> list[Row]:
    return summarise_all(
        case, {"smaller, s": smaller, "larger, s": larger, _GROWTH: larger / smaller}
    )


def _steps(missions: dict[int, Mission], repeats: int, label: str, **settings: Any) -> list[Row]:
    jobs = [partial(localize, mission, **settings) for mission in missions.values()]
    seconds = dict(zip(missions, interleaved(jobs, repeats), strict=True))
    return [
        row
        for few, many in pairwise(missions)
        for row in _growth(f"{label}, {few:,} to {many:,} steps", seconds[few], seconds[many])
    ]


def _live_memory(steps: int) -> list[Row]:
    """The most that one `Localizer` allocates in its first `steps`, and in ten times as many."""
    mission, batch = simulate(steps=10 * steps), min(steps, 50)
    live, peaks = Localizer({}), []
    feeds: list[tuple[Callable[..., None], pd.DataFrame]] = [
        (live.add_anchor, mission.anchors[["time", "anchor", "x", "y"]]),
        (live.add_velocity, mission.velocities[["time", "agent", "speed", "heading_deg"]]),
        (live.add_sighting, mission.sightings[["time", "agent", "target", "range", "bearing_deg"]]),
    ]
    arrivals: list[list[Callable[[], None]]] = [[] for _ in range(10 * steps // batch)]
    for add, rows in feeds:
        for row in rows.itertuples(index=False):
            arrivals[int(row.time) // batch].append(partial(add, *row))
    tracemalloc.start()
    for number, calls in enumerate(arrivals, start=1):
        for call in calls:
            call()
        live.estimate(number * batch - 1)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
    tracemalloc.stop()
    return [
        summarise(f"live, {steps:,} steps", "peak MB", [peaks[steps // batch - 1]]),
        summarise(f"live, {10 * steps:,} steps", "peak MB", [peaks[-1]]),
    ]


def _solve_window(mission: Mission) -> None:
    solve(mission.horizon(), "newton")


def _agents(agents: int, repeats: int) -> list[Row]:
    jobs = [
        partial(_solve_window, simulate("swarm", agents=n, steps=10)) for n in (10 * agents, agents)
    ]
    for job in jobs:
        job()  # builds the mission's timeline, which all its windows share
    larger, smaller = interleaved(jobs, repeats)
    return _growth(f"one window, {agents:,} to {10 * agents:,} agents", smaller, larger)


def _peak_megabytes(agents: int, settings: dict[str, Any]) -> float:
    localize(simulate("swarm", agents=agents, steps=10), window="all", **settings)
    # Unlike getrusage, this does not count the memory of the process that started this one.
    status = Path("/proc/self/status").read_text("utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _memory(agents: int, label: str, **settings: Any) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        peak = fresh_process.submit(_peak_megabytes, agents, settings).result()
    return summarise(f"{label}, one window of {agents:,} agents", "peak MB", [peak])


def run(quick: bool = False) -> pd.DataFrame:
    localize(simulate(steps=12), window="all")  # importing and compiling are not solving
    steps, agents, repeats = (12, 10, 1) if quick else (200, 100, 3)
    missions = {size: simulate(steps=size) for size in (steps, 10 * steps, 100 * steps)}
    short, long = (dict(list(missions.items())[first : first + 2]) for first in (0, 1))
    rows = [
        *_steps(missions, repeats, "default"),
        *_steps(short, repeats, "plain", plain=True),
        *_steps(long, repeats, "default, whole log", window="all"),
        *_steps(long, repeats, "plain, whole log", window="all", plain=True),
        *_live_memory(steps if quick else 10 * steps),
        *_agents(agents, repeats),
    ]
    if sys.platform == "linux":
        rows.append(_memory(10 * agents, "plain", plain=True))
        rows += [] if quick else [_memory(10 * agents, "window tracker")]
    return table(rows)
