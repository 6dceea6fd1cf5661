"""What the page says, and what it holds for its plots. test_browser.py drives those."""

import base64
import html
import json
import re
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxloc import Noise, read_frames, read_log, run_ekf, simulate, write_log
from cvxloc.mission.tracks import COASTING
from cvxloc.problem.errors import Notice
from cvxloc.report.page import thinning
from cvxloc.report.page.render import render_report
from tests.report.cases import AGENTS, ANCHORS, CASES, SCRIPT, case, crowded, made_up, solved


def prose(page):
    text = re.sub(r"<style>.*?</style>|<script.*|<[^>]*>", " ", page, flags=re.S)
    return " ".join(html.unescape(text).split())


def verdict(page):
    return prose(re.search(r'<section id="verdict".*?</section>', page, re.S)[0])


def data(page):
    """The plots' description, and their columns by table and name."""
    described = json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', page)[1])
    block, offset, columns = zlib.decompress(base64.b64decode(described["block"])), 0, {}
    for table, name, kind, length in described["layout"]:
        columns[table, name] = np.frombuffer(block, kind, length, offset)
        offset += columns[table, name].nbytes
    return described, columns


@pytest.mark.parametrize("name", CASES)
def test_any_tracks_give_a_small_page_in_whole_words(name):
    page = render_report(*case(name))
    assert len(page.encode()) < 4e6
    assert not re.search(r"\b(nan|inf|None)\b", prose(page))
    assert data(page)[0]["names"][0] == case(name)[0].agents[0]


def test_the_page_opens_with_its_log_and_what_was_measured():
    tracks, mission = case("ordinary")
    page = render_report(tracks, mission)
    misses = tracks.positions.reshape(-1, 2) - mission.truth[["x", "y"]].to_numpy()
    largest = np.linalg.svd(tracks.covariances, compute_uv=False)[..., 0]
    assert prose(page).count("simulated lawnmower, seed 0") == 2
    assert page.index('id="verdict"') < page.index('id="explorer"')
    for fact in (
        "can be trusted",
        f"within {np.median(np.sqrt(-2 * np.log(0.05) * largest)):.3g} m",
        f"mean error is {np.hypot(*misses.T).mean():.3g} m",
        f"{len(tracks.outliers)} rows of {len(tracks.residuals)} did not fit",
    ):
        assert fact in verdict(page)
    worst = tracks.outliers.loc[tracks.outliers.residual_m.idxmax()]
    assert f"sightings.csv:{worst.line}" in prose(page)
    assert "biased" not in prose(page).split()


def test_a_log_is_named_as_it_was_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(simulate(steps=3), "dive 7")
    assert read_log("dive 7").name == "dive 7"
    monkeypatch.chdir("dive 7")
    assert read_log(".").name == "dive 7"
    tracks, mission = case("ordinary")
    assert b"dive ?" in render_report(tracks, replace(mission, name="dive \udce9")).encode()


@pytest.mark.parametrize(
    ("codes", "headline"),
    [
        (["repeated_rows"], "These tracks can be trusted"),
        (["repeated_rows", "some_new_code"], "Use these tracks with care"),
        (["repeated_rows", "ambiguous", *["wrong_unit"] * 9], "Do not trust these tracks yet"),
    ],
)
def test_the_gravest_warning_leads_the_verdict_and_each_comes_once(codes, headline):
    tracks, mission = case("ordinary")
    notices = tuple(Notice(code, f"Advice {k}.") for k, code in enumerate(codes))
    page = render_report(replace(tracks, warnings=notices), replace(mission, warnings=notices[:1]))
    assert verdict(page).startswith(headline)
    order = re.findall(r"Advice (\d+)", verdict(page))
    assert sorted(map(int, order)) == list(range(len(codes)))
    assert codes[int(order[0])] == codes[-1]


def test_the_verdict_doubts_what_raises_no_warning():
    tracks, mission = case("ordinary")
    page = render_report(replace(tracks, covariances=tracks.covariances / 6), mission)
    assert verdict(page).startswith("Use these") and "regions are too small" in verdict(page)
    beacon = mission.anchors[mission.anchors["anchor"] == "anchor1"]
    lonely = replace(
        mission, anchors=beacon, sightings=mission.sightings.drop(columns="bearing_deg")
    )
    assert "only one beacon" in verdict(render_report(tracks, lonely))
    tiny = replace(tracks, covariances=tracks.covariances / 400)
    assert verdict(render_report(tiny, mission)).startswith("Do not trust")
    assert verdict(render_report(*case("unanchored"))).startswith("No agent could be located")


def test_what_was_not_checked_or_not_used_is_not_trusted():
    tracks, mission = case("ordinary")
    mission = replace(mission, truth=None)
    frames = {"anchors": mission.anchors, "velocities": mission.velocities}
    failed = mission.sightings.assign(range=lambda rows: rows["range"].where(rows.time < 20, -1))
    coasting = np.where(tracks.times[:, None] < 20, tracks.status, COASTING)
    for words, run in {
        "were not checked": (run_ekf(mission, tracks.positions[0] + 30), mission),
        "could not be used": (tracks, read_frames(sightings=failed, **frames)),
        "rest on the past": (replace(tracks, status=coasting), mission),
        "had a full say. All are of auv1 in sightings.csv": solved(mission, plain=True),
    }.items():
        text = verdict(render_report(*run))
        assert text.startswith("Use these tracks with care") and words in text
    assert "rest on assumed noise" in text
    assert verdict(render_report(*case("fixes only"))).startswith("These tracks can be trusted")


def test_each_noise_level_gives_its_source_and_each_steady_error_its_interval():
    mission = replace(simulate(steps=60, range_offset=2.0), noise=Noise(speed_sigma=0.1))
    tracks, _ = solved(mission)
    text = prose(render_report(tracks, mission))
    assert f"range {tracks.noise['range_sigma']:.3g} m learnt" in text
    assert "speed 0.1 m/s stated" in text
    assert "range 0.5 m assumed" in prose(render_report(*solved(mission, plain=True)))

    found = re.search(r"range offset auv1 (\S+) (\S+) to (\S+) m measured less true", text)
    (value, low, high), row = map(float, found.groups()), tracks.calibration.iloc[0]
    assert low < 2.0 < high and value == pytest.approx(row.value, abs=0.01)
    assert high - low == pytest.approx(2 * 1.96 * row.sigma, rel=0.05)
    assert "Do not trust" not in text and "offset of the ranges was taken out" in text


def test_names_stay_text():
    page = render_report(*case("hostile"))
    assert all(name in prose(page) for name in (*AGENTS, *ANCHORS))
    assert SCRIPT not in page and {*AGENTS, *ANCHORS} == {*data(page)[0]["names"]}


def test_places_keep_their_millimetres_in_utm():
    tracks, mission = case("hostile")
    described, columns = data(render_report(tracks, mission))
    north = columns["estimates", "y"].astype(float) + described["origin"][1]
    np.testing.assert_allclose(north, tracks.positions[..., 1].T.ravel(), rtol=0, atol=1e-4)


def test_a_large_run_stays_under_10_mb_and_keeps_what_stands_out():
    tracks, mission = crowded(100, 800, outliers=0.1)
    tracks.positions[400, 7, 0] += 1e4  # an instant that lies between two frames
    tracks.status[400, 8] = 2
    page = render_report(tracks, mission)
    described, columns = data(page)
    assert len(page.encode()) < 10e6 and 400 not in columns["frames", "time"]
    assert set(tracks.outliers["line"]) <= set(columns["rows", "line"].tolist())
    assert columns["estimates", "error"].max() == pytest.approx(1e4, abs=5)
    assert columns["detours", "x"].max() + described["origin"][0] > 9e3
    assert columns["estimates", "status"].max() == 2
    assert "Every rejected row is kept" in prose(page)


def test_of_too_many_outliers_each_link_keeps_its_worst_and_the_page_says_so(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_ROWS", 600)
    monkeypatch.setattr(thinning, "_ORDINARY_ROWS", 100)
    tracks, mission = crowded(6, 100, outliers=0.5)
    page = render_report(tracks, mission)
    _, columns = data(page)
    table = tracks.outliers.assign(sigmas=lambda rows: rows.residual_m / rows.sigma_m)
    worst = table.loc[table.groupby(["agent", "target"])["sigmas"].idxmax(), "line"]
    assert set(worst) <= set(columns["rows", "line"].tolist())
    assert np.bincount(columns["rows", "rejected"]).tolist() == [100, 500]
    assert f"{len(table) - 500:,} lesser ones are only in outliers.csv" in prose(page)


@given(st.integers(1, 300_000), st.integers(1, 20_000), st.integers(0, 10**7))
def test_frames_cover_every_instant_once_within_their_budget(instants, movers, sightings):
    frames = thinning.Frames(instants, movers, sightings)
    assert [0, *frames.last + 1] == [*frames.first, instants]
    assert len(frames.last) <= thinning.MOST_FRAMES
    assert (len(frames.last) - 1) * movers <= thinning.MOST_POSITIONS


def test_a_fix_is_drawn_where_its_row_puts_it():
    tracks, mission = made_up(1, 3), case("fixes only")[1]
    fixes = mission.fixes.assign(agent="auv0", x=[10.0, 20.0], line=[7, 5])
    rows = pd.DataFrame({"line": [5, 7], "time": [1.0, 2.0], "agent": "auv0", "target": "auv0"})
    rows = rows.assign(file="fixes.csv", kind="fix", outlier=False)
    page = render_report(replace(tracks, residuals=rows), replace(mission, fixes=fixes))
    described, columns = data(page)
    assert (columns["rows", "x"] + described["origin"][0]).tolist() == [20, 10]
