"""The page as its reader meets it."""

from dataclasses import replace

import numpy as np
import pytest

from cvxloc.report.page.render import render_report
from tests.report.browser import BROWSERS, Reader, find_browser
from tests.report.cases import AGENTS, ANCHORS, SCRIPT, case, crowded


@pytest.fixture(scope="module")
def browser():
    if (path := find_browser()) is None:
        pytest.skip(f"none of {', '.join(BROWSERS)} is on the PATH")
    api = pytest.importorskip("playwright.sync_api", reason="the extra browser is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def read(browser, tmp_path):
    """Opens a report. Whatever a test does, the console stays clean and nothing is fetched."""
    readers = []

    def open_report(tracks, mission):
        path = tmp_path / "report.html"
        path.write_text(render_report(tracks, mission), encoding="utf-8")
        readers.append(Reader(browser, path))
        return readers[-1]

    yield open_report
    for reader in readers:
        reader.page.close()
        assert reader.complaints == []


def test_the_slider_moves_the_fleet_and_the_map_names_its_rejected_rows(read):
    tracks, mission = case("gyros")
    reader, row = read(tracks, mission), tracks.outliers.query("time > 15").iloc[0]
    for instant in (30, int(row.time)):
        reader.slide_to(instant)
        places = reader.drawn("map", "agents", "x", "y")
        np.testing.assert_allclose(places, tracks.positions[instant], atol=1e-4)
        anchors = mission.anchors[mission.anchors.time == instant][["x", "y"]]
        np.testing.assert_allclose(reader.drawn("map", "anchors", "x", "y"), anchors, atol=1e-4)
    assert f"t = {instant}" in reader.page.inner_text("#now")
    assert set(reader.drawn("map", "labels", "text").flat) == {"auv1", "auv2", "anchor1", "anchor2"}

    # The ends of each ellipse's axes lie on the contour that holds 95%.
    regions = reader.drawn("map", "regions", "width", "height", "angle")
    for (width, height, angle), covariance in zip(
        regions, tracks.covariances[instant], strict=True
    ):
        ends = np.array([width, 1j * height]) / 2 * np.exp(1j * angle)
        ends = np.column_stack([ends.real, ends.imag])
        squares = np.einsum("ki,ij,kj->k", ends, np.linalg.inv(covariance), ends)
        np.testing.assert_allclose(squares, -2 * np.log(0.05), rtol=1e-3)
    east, north = (reader.drawn("map", "headings", "xs", "ys")[0] - places).T
    turned = np.degrees(np.arctan2(east, north)) - tracks.headings[instant]
    np.testing.assert_allclose((turned + 180) % 360, 180, atol=0.01)

    rejected = tracks.outliers[tracks.outliers.time == instant]
    assert len(reader.drawn("map", "sightings", "x0")) == 5 - len(rejected)
    notes = [
        reader.point_at("map", *cross)[0] for cross in reader.drawn("map", "crosses", "x", "y")
    ]
    assert sorted(notes) == sorted(f"sightings.csv:{line}, rejected" for line in rejected.line)
    assert reader.point_at("map", *places[1])[0] == "auv2"

    before = np.ptp(reader.span("map"))
    reader.page.mouse.wheel(0, -300)
    assert np.ptp(reader.span("map")) < 0.9 * before

    reader.page.click("#next")
    assert (
        reader.page.input_value("#slider")
        == f"{tracks.outliers.query(f'time > {instant}').time.min():g}"
    )


def test_the_plots_share_their_time_axis_and_pointing_gives_a_file_and_line(read):
    tracks, mission = case("spatial")
    rows = tracks.residuals.copy()
    wild = rows.index[(rows.time == 12) & (rows.kind == "anchor")][0]
    rows.loc[wild, ["residual_m", "outlier"]] = 300.0, True
    reader, row = read(replace(tracks, residuals=rows), mission), rows.loc[wild]

    ((time, height),) = reader.drawn("ranges", "ranges crosses", "x", "y")
    assert time == 12 and height < reader.span("ranges", "y")[1] < 10
    heading, link, _, size, _ = reader.point_at("ranges", time, height)
    assert (heading, link) == (f"sightings.csv:{row.line}, rejected", f"{row.agent} – {row.target}")
    assert size.startswith("range off by 300 m")
    reader.page.mouse.click(*reader.pixel("ranges", time, height))
    assert reader.page.inner_text("#listed tr >> nth=0").startswith(f"sightings.csv:{row.line}")
    depths = reader.drawn("depth", "depths", "ys")[..., 0]
    assert reader.point_at("depth", 5, tracks.positions[5, 1, 2])[:2] == ["auv2", "0:05 (t = 5)"]
    assert len(depths) == 20

    reader.drag("bearings", (2.5, 0), (9.5, 0))
    for plot in ("error", "status", "ranges", "bearings", "own", "depth"):
        np.testing.assert_allclose(reader.span(plot), [2.5, 9.5], atol=0.1)
    assert reader.page.input_value("#slider") == "9"
    reader.page.mouse.dblclick(*reader.pixel("own", 4, 0))
    assert (reader.span("error"), reader.page.input_value("#slider")) == ([-0.5, 19.5], "9")
    reader.page.select_option("#link", label=link)
    own = rows[(rows.agent == row.agent) & (rows.target == row.target)]
    dots = reader.drawn("bearings", "bearings dots", "x", "y")
    np.testing.assert_allclose(dots, own[["time", "residual_deg"]], atol=1e-5)


def test_names_stay_text_wherever_they_appear(read):
    tracks, mission = case("hostile")
    reader = read(tracks, mission)
    page, agent = reader.page, tracks.agents.index(SCRIPT)
    assert page.title().startswith(SCRIPT)
    assert {*AGENTS, *ANCHORS} < set(page.locator("#who option").all_text_contents())
    page.locator(".agents button", has_text=SCRIPT).click()
    assert page.input_value("#who") == str(agent)
    assert reader.point_at("map", *tracks.positions[-1, agent])[0] == SCRIPT
    assert "<img src=x>.csv:" in page.inner_text("#listed")
    assert (page.locator("script").count(), page.locator("img, #injected").count()) == (4, 0)
    page.select_option("#who", "")
    assert reader.point_at("status", 15, 0)[-1] == "status coasting"
    page.set_viewport_size({"width": 420, "height": 800})
    reader.settle()
    assert page.evaluate("document.documentElement.scrollWidth") == 420


def test_a_thinned_run_still_shows_its_two_outliers(read):
    tracks, mission = crowded(2, 21_000, outliers=0)
    tracks.residuals.loc[[123_456, 123_457], ["residual_m", "outlier"]] = -40.0, True
    reader = read(tracks, mission)
    note = reader.point_at("ranges", *reader.drawn("ranges", "ranges crosses", "x", "y")[0])
    assert note[0] == "sightings.csv:123458, rejected"
    assert note[-1] == "behind it: sightings.csv:123459"
    assert len(reader.drawn("ranges", "ranges dots", "x")) < 5_000


@pytest.mark.parametrize("name", ["unanchored", "one instant"])
def test_a_run_with_next_to_nothing_in_it_opens_and_plays(read, name):
    reader = read(*case(name))
    reader.page.click("#play")
    assert reader.point_at("status", 0, 0)[0] == case(name)[0].agents[0]
