import base64
import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from cvxloc.io.logs.folder import read_log
from cvxloc.problem.errors import Notice
from cvxloc.report.page import render_report
from tests.report.cases import AGENTS, ANCHORS, CASES, SCRIPT, case, solved


def figures(page):
    """The texts in each figure, which must be well-formed SVG."""
    images = re.findall(r'<img id="(\w+)"[^>]* src="data:image/svg\+xml;base64,([^"]+)"', page)
    trees = {name: ElementTree.fromstring(base64.b64decode(data)) for name, data in images}
    return {name: [t.text for t in tree.iterfind(".//{*}text")] for name, tree in trees.items()}


def prose(page):
    return " ".join(
        html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S)).split()
    )


@pytest.mark.parametrize("name", CASES)
def test_any_tracks_give_a_small_page_that_needs_nothing_else(name):
    page = render_report(*case(name))
    assert len(page.encode()) < 5e6
    assert "east (m)" in figures(page)["tracks"]
    assert not re.search(r'<script|href=|src="(?!data:)|url\(', page)
    assert not re.search(r"\b(nan|inf|None)\b", prose(page))


def test_the_page_states_what_was_measured():
    tracks, mission = case("ordinary")
    page = render_report(tracks, mission)
    misses = tracks.positions.reshape(-1, 2) - mission.truth[["x", "y"]].to_numpy()
    worst = tracks.outliers.loc[tracks.outliers.residual_m.idxmax()]
    for fact in (
        f"Mean error {np.hypot(*misses.T).mean():.3g} m",
        f"Rows rejected {len(tracks.outliers)} of",
        f"sightings.csv:{worst.line}",
        f"range (m) 0.5 {tracks.noise['range_sigma']:.3g}",
        "solver newton",
        "Made by cvxloc",
    ):
        assert fact in prose(page)
    assert set(figures(page)) == {"tracks", "errors", "anchors", "links", "noise", "effort"}


def test_every_warning_comes_once_and_before_any_figure():
    tracks, mission = case("ranges only")
    notices = tuple(Notice("range_bias", f"notice {k}.") for k in range(12))
    page = render_report(replace(tracks, warnings=notices), replace(mission, warnings=notices[:2]))
    top = page[: page.index("Predicted error")]
    assert [top.count(notice.message) for notice in notices] == [1] * 12
    assert "Mean error" not in page


def test_names_stay_text_in_the_page_and_its_figures():
    page = render_report(*case("hostile"))
    assert all(name in prose(page) for name in AGENTS)
    drawn = figures(page)
    assert {*AGENTS[:6], "<script>ale…)</script>"} <= set(drawn["errors"])
    assert set(ANCHORS) <= set(drawn["anchors"])


def test_the_five_robots_fit_in_5_mb_with_a_map_each(recordings):
    mission = read_log(recordings / "logs" / "mrclam7")
    page = render_report(*solved(mission, window="all", memory=False))
    assert len(page.encode()) < 5e6
    assert set(mission.agents) <= set(figures(page)["each"])


PROBE = """<!doctype html><iframe src="report.html" width="1000"></iframe><script>
onload = () => {
  const page = frames[0].document, root = page.documentElement;
  document.body.textContent = JSON.stringify({
    widths: [...page.images].map(image => image.naturalWidth),
    injected: page.querySelectorAll("script, #injected, i").length,
    overflow: root.scrollWidth - root.clientWidth,
    text: page.body.innerText,
  });
};
</script>"""


def test_chromium_shows_every_figure_and_runs_no_name(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    page = render_report(*case("hostile"))
    (tmp_path / "report.html").write_text(page, encoding="utf-8")
    (tmp_path / "probe.html").write_text(PROBE, encoding="utf-8")
    command = [
        chromium, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        "--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        "--dump-dom", (tmp_path / "probe.html").as_uri(),
    ]  # fmt: skip
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout, re.S)[1]))
    assert len(seen["widths"]) == len(figures(page)) >= 5
    assert min(seen["widths"]) > 0
    assert (seen["injected"], seen["overflow"]) == (0, 0)
    assert SCRIPT in seen["text"]
    assert "深海一号" in seen["text"]
