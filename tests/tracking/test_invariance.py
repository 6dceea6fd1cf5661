"""Changes to a log that must not change the estimates."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cvxloc
from cvxloc.evaluation.score import errors
from tests.tracking.missions import edited, unstated, without

pytestmark = pytest.mark.usefixtures("no_rereadings")

TABLES = ("sightings", "velocities", "anchors")
MISSION = unstated(cvxloc.simulate("lap", steps=24, outliers=0.05, lost=0.2))
TRACKS = cvxloc.localize(MISSION)


def moved(mission, degrees, shift):
    """The whole scene turned clockwise, and then shifted."""
    turn = np.exp(-1j * np.radians(degrees))
    for table in ("anchors", "truth"):
        rows = getattr(mission, table)
        places = (rows["x"] + 1j * rows["y"]).to_numpy() * turn + shift
        mission = edited(mission, table, x=places.real, y=places.imag)
    mission = edited(mission, bearing_deg=(mission.sightings["bearing_deg"] + degrees) % 360)
    headings = (mission.velocities["heading_deg"] + degrees + 180) % 360 - 180
    return edited(mission, "velocities", heading_deg=headings)


@settings(max_examples=6)
@given(st.floats(0, 360), st.sampled_from([0, 5e5 + 6e6j]))
def test_turning_and_shifting_the_scene_changes_no_error(degrees, shift):
    mission = moved(MISSION, degrees, shift)
    expected = errors(TRACKS, MISSION.truth)
    np.testing.assert_allclose(errors(cvxloc.localize(mission), mission.truth), expected, atol=1e-4)


def test_the_order_of_rows_does_not_matter():
    shuffled = {table: getattr(MISSION, table).sample(frac=1, random_state=0) for table in TABLES}
    tracks = cvxloc.localize(replace(MISSION, **shuffled))
    np.testing.assert_allclose(tracks.positions, TRACKS.positions, atol=1e-8)


@pytest.mark.parametrize("end", [3, 17])
def test_later_rows_change_no_earlier_estimate(end):
    mission = MISSION
    for table in TABLES:
        mission = without(mission, lambda rows: rows["time"] > end, table)
    tracks = cvxloc.localize(mission)
    np.testing.assert_allclose(tracks.positions, TRACKS.positions[: end + 1], atol=1e-9)
    np.testing.assert_allclose(tracks.covariances, TRACKS.covariances[: end + 1], atol=1e-9)


def test_an_epoch_clock_is_kept_to_the_microsecond():
    mission, origin = MISSION, 1_700_000_000.123456
    for table in TABLES:
        mission = edited(mission, table, time=getattr(mission, table)["time"] + origin)
    tracks = cvxloc.localize(mission)
    np.testing.assert_allclose(tracks.times - origin, TRACKS.times, atol=1e-6, rtol=0)
    np.testing.assert_allclose(tracks.positions, TRACKS.positions, atol=1e-5)


@pytest.mark.parametrize("solver", ["conic", "accelerated"])
def test_every_solver_gives_the_same_tracks(solver):
    stages = {"refine": False, "tuner": "paper"}
    expected = cvxloc.localize(MISSION, **stages).positions
    tracks = cvxloc.localize(MISSION, solver=solver, **stages)
    np.testing.assert_allclose(tracks.positions, expected, atol=5e-3, rtol=0)
