"""How time grows with steps and with agents, and the memory that large problems take."""

import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

from cvxloc.mission.mission import Mission
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from cvxloc.tracking.localize import localize
from cvxloc.tracking.localizer import Localizer
from experiments.benchmarks.timing import Row, ratio, summarise, table

_GROWTH = "time of the larger / time of the smaller"


def _steps(steps: int, repeats: int, label: str, **settings: Any) -> Row:
    long, short = (partial(localize, simulate(steps=n), **settings) for n in (10 * steps, steps))
    return ratio(
        f"{steps:,} to {10 * steps:,} steps, {label}", _GROWTH, long, short, repeats, "<= 12"
    )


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
    case, early = f"{steps:,} to {10 * steps:,} steps, live", peaks[steps // batch - 1]
    return [
        summarise(case, "peak memory of the larger / the smaller", [peaks[-1] / early], "<= 1.1"),
        summarise(case, "peak MB allocated", [peaks[-1]]),
    ]


def _solve_window(mission: Mission) -> None:
    solve(mission.horizon(), "newton")


def _agents(agents: int, repeats: int) -> Row:
    jobs = [
        partial(_solve_window, simulate("swarm", agents=n, steps=10)) for n in (10 * agents, agents)
    ]
    for job in jobs:
        job()  # builds the mission's timeline, which all its windows share
    case = f"{agents:,} to {10 * agents:,} agents, one window"
    return ratio(case, _GROWTH, jobs[0], jobs[1], repeats, "<= 30")


def _peak_gigabytes(agents: int, settings: dict[str, Any]) -> float:
    localize(simulate("swarm", agents=agents, steps=10), window="all", **settings)
    # Unlike getrusage, this does not count the memory of the process that started this one.
    status = Path("/proc/self/status").read_text("utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def _memory(agents: int, label: str, **settings: Any) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        peak = fresh_process.submit(_peak_gigabytes, agents, settings).result()
    case = f"{agents:,} agents, one window, {label}"
    return summarise(case, "peak GB of the whole process", [peak], "<= 1")


def run(quick: bool = False) -> pd.DataFrame:
    localize(simulate(steps=12), window="all")  # importing and compiling are not solving
    steps, agents, repeats = (12, 10, 1) if quick else (200, 100, 5)
    rows = [
        _steps(steps, repeats, "online, plain", plain=True),
        _steps(steps, repeats, "online"),
        _steps(10 * steps, repeats, "online"),
        _steps(10 * steps, repeats, "window all, plain", window="all", plain=True),
        _steps(10 * steps, repeats, "window all", window="all"),
        *_live_memory(steps if quick else 10 * steps),
        _agents(agents, repeats),
    ]
    if sys.platform == "linux":
        rows.append(_memory(10 * agents, "plain", plain=True))
        rows += [] if quick else [_memory(10 * agents, "window tracker")]
    return table(rows)
