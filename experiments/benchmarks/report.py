"""The size of a large run's report, and the time to write it, to open it and to move its slider."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, sync_playwright

from cvxloc import localize, simulate
from cvxloc.report.page.render import render_report
from experiments.benchmarks.timing import CLOCK, interleaved, summarise_all, table

CASES = {
    "2 agents, 200 steps": ("lawnmower", 2, 200),
    "2 agents, 100,000 steps": ("lawnmower", 2, 100_000),
    "100 agents, 400 steps": ("swarm", 100, 400),
}
_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_PAINTED = "async () => { for (const _ of 'ab') await new Promise(requestAnimationFrame) }"


def _use(browser: Browser, path: Path) -> tuple[float, float]:
    """Wall seconds until every plot is drawn, and then until the slider has moved the fleet."""
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    began = time.perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("#explorer[aria-busy=false]")
    page.evaluate(_PAINTED)
    opened = time.perf_counter()
    page.locator("#slider").press("ArrowLeft")
    page.evaluate(_PAINTED)
    moved = time.perf_counter()
    page.close()
    return opened - began, moved - opened


def _measures(browser: Browser, scenario: str, agents: int, steps: int) -> dict[str, np.ndarray]:
    mission = simulate(scenario, agents=agents, steps=steps, outliers=0.05)
    began = CLOCK()
    tracks = localize(mission)
    running = CLOCK() - began
    (writing,) = interleaved([lambda: render_report(tracks, mission)], 3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        size = path.write_bytes(render_report(tracks, mission).encode())
        opening, moving = np.transpose([_use(browser, path) for _ in range(3)])
    return {
        "size, MB": np.array([size / 1e6]),
        "writing, s": writing,
        "writing / the run": writing / running,
        "opening, s": opening,
        "a move of the slider, s": moving,
    }


def run(quick: bool = False) -> pd.DataFrame:
    """Without a browser on the PATH it measures nothing."""
    if (chromium := next(filter(None, map(shutil.which, _BROWSERS)), None)) is None:
        return table([])
    localize(simulate(steps=12))  # importing and compiling are not the run
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        cases = list(CASES.items())[: 1 if quick else None]
        return table(
            row for case, size in cases for row in summarise_all(case, _measures(browser, *size))
        )
