import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.signal import lfilter

from cvxloc.mission.tracks import UNANCHORED
from cvxloc.problem.errors import InputError
from cvxloc.report import plots, words
from cvxloc.report.pictures import demo_png, tracks_png
from cvxloc.report.statistics import row_quantiles, sighting_residuals
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from tests.report.cases import case, made_up, solved


@pytest.fixture
def ax():
    return Figure().add_subplot()


def plotted(ax, points):
    """Does some line begin with exactly these points?"""
    lines = (line.get_xydata()[: len(points)] for line in ax.lines)
    return any(line.shape == points.shape and np.allclose(line, points) for line in lines)


def test_the_map_shows_estimates_truth_and_anchors_at_equal_scales(ax):
    tracks, mission = case("ordinary")
    assert plots.plot(tracks, mission, ax) is ax
    assert plotted(ax, tracks.positions[:, 1])
    assert plotted(ax, mission.truth[mission.truth.agent == "auv1"][["x", "y"]].to_numpy())
    assert plotted(ax, mission.anchors[["x", "y"]].to_numpy()[[59, -1]])
    assert {text.get_text() for text in ax.texts} == {"auv1", "auv2", "anchor1", "anchor2"}
    key = dict(zip(ax.legend_.texts, ax.legend_.legend_handles, strict=True))
    marks = {
        text.get_text(): line.get_marker()
        for text, line in key.items()
        if line in ax.legend_.get_lines()
    }
    assert marks["moving anchor"] == "^" != marks["truth"]
    assert ax.get_aspect() == 1


def test_an_ellipse_holds_95_percent_of_its_gaussian(ax):
    covariance, tracks = np.array([[4.0, 1.5], [1.5, 1.0]]), made_up(1, 1)
    plots.plot(replace(tracks, covariances=covariance[None, None]), ax=ax)
    (ellipses,) = (shapes for shapes in ax.collections if isinstance(shapes, PolyCollection))
    draws = np.random.default_rng(0).multivariate_normal(tracks.positions[0, 0], covariance, 20_000)
    assert ellipses.get_paths()[0].contains_points(draws).mean() == pytest.approx(0.95, abs=0.006)


def test_an_estimate_between_two_gaps_is_visible(ax):
    tracks = made_up(1, 5)
    tracks.positions[[1, 3]], tracks.status[[1, 3]] = np.nan, UNANCHORED
    assert plotted(plots.plot(tracks, ax=ax), tracks.positions[::2, 0])


def test_utm_coordinates_are_written_out(ax):
    plots.plot(*case("hostile"), ax)
    ticks = ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks())
    assert all(abs(float(tick) - 4_280_000) < 200 for tick in ticks)


def test_errors_are_distances_to_the_truth_in_time_since_the_start(ax):
    tracks, mission = case("hostile")
    truth = mission.truth[mission.truth.agent == tracks.agents[2]][["x", "y"]].to_numpy()
    distances = np.hypot(*(tracks.positions[:, 2] - truth).T)
    plots.plot_errors(tracks, mission.truth, ax)
    assert plotted(ax, np.column_stack([np.arange(30), distances]))
    assert {"_a", "$$x_1$$"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_a_long_series_is_thinned_but_keeps_its_spike(ax):
    tracks = made_up(1, 50_000)
    tracks.covariances[31_337] *= 50
    values = plots.plot_errors(tracks, None, ax).lines[0].get_ydata()
    assert len(values) < 2_000
    assert values.max() == pytest.approx(10)


def test_a_biased_link_is_ranked_first_and_flagged_while_a_clean_mission_has_none():
    mission = simulate("swarm", agents=12, steps=40)
    table = mission.sightings
    link = tuple(table.loc[7, ["agent", "target"]])
    wrong = table.range + 2.0 * ((table.agent == link[0]) & (table.target == link[1]))
    tracks, _ = solved(replace(mission, sightings=table.assign(range=wrong)), calibrate=False)
    summary = sighting_residuals(tracks, "link", "range")
    assert summary["names"][0] == link
    assert summary["biased"][0]
    assert not sighting_residuals(solved(mission)[0], "link", "range")["biased"].any()


def biased(residuals, links):
    """The links that are marked, of so many that take turns to have these residuals."""
    rows = pd.DataFrame({"target": np.arange(len(residuals)) % links, "residual_m": residuals})
    rows = rows.assign(agent="a", kind="anchor", sigma_m=1.0, outlier=False).astype({"target": str})
    summary = sighting_residuals(replace(made_up(1, 1), residuals=rows), "anchor", "range")
    return [name for (name,) in summary["names"][summary["biased"]]]


def test_neither_chance_nor_a_lingering_error_marks_a_link_as_biased():
    noise = np.random.default_rng(0).normal(size=(200, 500))
    assert biased(noise.ravel(), 100_000 // 4) == []
    lingering = lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], noise, axis=0)
    assert (np.abs(np.median(lingering, axis=0)) > 0.5).sum() > 100
    assert biased(lingering.ravel(), 500) == []
    assert biased((noise + np.eye(500)[7]).ravel(), 500) == ["7"]


def test_the_relaxations_slack_is_not_taken_for_a_bias():
    tracks, _ = solved(simulate(steps=40, bearings=0), plain=True)
    summary = sighting_residuals(tracks, "link", "range")
    assert (summary["median"] > 4 * summary["sigma"]).all() and not summary["biased"].any()


@pytest.mark.parametrize("scenario", ["lawnmower", "helix"])
def test_clean_bearings_fill_their_grey_bars(ax, scenario):
    tracks, _ = solved(simulate(scenario))
    plots.plot_residuals(tracks, ax, by="anchor", quantity="bearing")
    bars, whiskers = (np.ptp(ax.collections[k].get_segments(), axis=1)[:, 0] for k in (0, 1))
    np.testing.assert_allclose(whiskers, bars, rtol=0.15)


def test_noise_and_effort_show_their_tables(ax):
    tracks, _ = case("ordinary")
    history = tracks.noise_history[["time", "speed_sigma"]].to_numpy()
    assert plotted(plots.plot_noise(tracks, ax, level="speed_sigma"), history)
    tracks, _ = case("cut short")
    assert plotted(plots.plot_effort(tracks, ax), tracks.effort[["time", "rounds"]].to_numpy())
    assert "stopped" in ax.get_legend().get_texts()[0].get_text()


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", ["unanchored", "hostile", "one instant"])
def test_every_plot_has_units_and_draws_whatever_the_tracks(name):
    tracks, mission = case(name)
    figure = Figure()
    axes = figure.subplots(5)
    plots.plot(tracks, mission, axes[0])
    plots.plot_errors(tracks, mission.truth, axes[1])
    for draw, ax in zip(
        (plots.plot_residuals, plots.plot_noise, plots.plot_effort), axes[2:], strict=True
    ):
        assert draw(tracks, ax) is ax
    figure.savefig(io.BytesIO(), format="svg")
    assert all(ax.get_xlabel().endswith(("(m)", "(s)")) for ax in axes)


def test_convergence_is_the_recorded_cost_above_the_reference(ax):
    horizon = simulate(steps=4).horizon()
    reference, fista = solve(horizon, "newton"), solve(horizon, "fista", record=True)
    plots.plot_convergence([fista], reference, ax)
    assert plotted(ax, np.column_stack([np.arange(1, 51), fista.costs[:50] - reference.cost]))
    with pytest.raises(InputError, match="record=True"):
        plots.plot_convergence(reference, reference, ax)
    with pytest.raises(InputError, match="different windows"):
        plots.plot_convergence(fista, solve(simulate(steps=4, seed=1).horizon()), ax)


def test_mistaken_arguments_are_named(ax):
    tracks, mission = case("ordinary")
    for call, cause in [
        (lambda: plots.plot(mission), "not Mission"),
        (lambda: plots.plot(tracks, ax), "ax="),
        (lambda: plots.plot_errors(tracks, ax), "truth"),
        (lambda: plots.plot(tracks, ax=Figure().add_subplot(projection="3d")), "plane axes"),
        (lambda: plots.plot_noise(tracks, level="range"), "range_sigma"),
        (lambda: plots.plot_residuals(tracks, by="agent"), "link or anchor"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


@pytest.mark.parametrize("name", ["hostile", "unanchored", "one instant", "thousand agents"])
def test_the_picture_of_the_tracks_is_never_blank(name):
    assert imread(io.BytesIO(tracks_png(*case(name))))[..., :3].min() < 0.5


@pytest.mark.parametrize("name", ["ordinary", "spatial"])
def test_the_demo_picture_shows_both_solvers(name):
    tracks, mission = case(name)
    horizon = mission.horizon(2)
    solutions, reference = [solve(horizon, "accelerated", record=True)], solve(horizon)
    picture = demo_png({"conic": tracks, "fista": tracks}, mission, solutions, reference)
    red, _, blue, _ = imread(io.BytesIO(picture)).transpose(2, 0, 1)
    left, right = np.array_split(red - blue, 2, axis=1)
    assert (left < -0.15).sum() > 1_000
    assert min((left > 0.5).sum(), (right > 0.5).sum()) > 300


def test_only_a_plot_without_axes_loads_pyplot():
    script = """
import sys, matplotlib
from cvxloc.report import pictures, plots
from cvxloc.report.page import render
from tests.report.cases import case
matplotlib.use("agg")
before = dict(matplotlib.rcParams)
render.render_report(*case("spatial")), pictures.tracks_png(*case("spatial"))
assert "matplotlib.pyplot" not in sys.modules
ax = plots.plot(*case("spatial"))
assert ax.name == "3d" and sys.modules["matplotlib.pyplot"].gca() is ax
assert dict(matplotlib.rcParams) == before
"""
    root = Path(__file__).parents[2]
    run = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stderr.decode()


@given(arrays(float, (3, 7), elements=st.floats(0, 100) | st.just(np.nan)))
def test_row_quantiles_are_numpys(values):
    shares = [0.05, 0.5, 1]
    for row, found in zip(values, row_quantiles(values, shares).T, strict=True):
        expected = np.nan if np.isnan(row).all() else np.nanquantile(row, shares)
        np.testing.assert_allclose(found, expected, atol=1e-9)


@given(st.floats(-1e9, 1e9))
def test_a_number_reads_back_to_three_digits(value):
    written = words.number(value).replace(",", "").replace("−", "-")
    assert float(written) == pytest.approx(value, rel=5e-3)


@given(st.floats(0, 1))
def test_a_share_is_none_or_all_only_when_it_is(share):
    assert (words.percent(share) in ("0%", "0.0%", "100%", "100.0%")) == (share in (0, 1))
