"""A user's function as the solver of `localize` and `Localizer`."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cvxloc

MISSION = cvxloc.simulate(steps=6)
ESTIMATORS = pytest.mark.parametrize("settings", [{}, {"plain": True}, {"refine": False}], ids=str)


def live(solver, **settings):
    localizer = cvxloc.Localizer({"buoy": (0, 0)}, solver=solver, **settings)
    localizer.add_sighting(5000, "boat", "buoy", range=50, bearing_deg=270)
    return localizer.estimate(5000)


@ESTIMATORS
def test_it_is_called_and_cannot_spoil_the_run(settings):
    calls = []

    def vandal(horizon, note):
        calls.append(note)
        positions = cvxloc.solve(horizon).positions.tolist()
        horizon.terms.offset[:] += 5
        return positions

    tracks = cvxloc.localize(MISSION, solver=vandal, solver_options={"note": 1}, **settings)
    usual = cvxloc.localize(MISSION, **settings)
    np.testing.assert_allclose(tracks.positions, usual.positions, atol=1e-5)
    assert set(calls) == {1}
    assert json.loads(json.dumps(tracks.settings)) == usual.settings | {"solver": "vandal"}
    assert live(cvxloc.solve, **settings)["x"].item() == pytest.approx(50, abs=0.01)


def test_plain_gives_out_its_answers_and_its_status(tmp_path):
    def fista(horizon):
        found = cvxloc.solve(horizon)
        return replace(found, positions=found.positions + 0.125, status="tired")

    tracks = cvxloc.localize(MISSION, solver=fista, plain=True)
    usual = cvxloc.localize(MISSION, plain=True)
    np.testing.assert_allclose(tracks.positions - usual.positions, 0.125, atol=1e-5)
    assert [warning.code for warning in tracks.warnings] == ["not_converged"]
    assert "fista (custom)" in json.dumps(cvxloc.write_results(tracks, tmp_path / "out"))


@ESTIMATORS
@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        (lambda horizon: np.zeros(7), r"shape .* not \(7,\)"),
        (lambda horizon: np.full((horizon.node_count, 2), np.nan), "not finite"),
        (lambda horizon: None, "returned None"),
        (lambda horizon: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_failure_names_the_window_in_the_logs_clock(solver, cause, settings):
    with pytest.raises(cvxloc.SolverError, match=rf"window .* t = 5000,.*{cause}"):
        live(solver, **settings)
    tables = {name: getattr(MISSION, name) for name in ("sightings", "anchors", "velocities")}
    later = {name: table.assign(time=table["time"] + 5000) for name, table in tables.items()}
    with pytest.raises(cvxloc.SolverError, match=rf"window .* t = 5000,.*{cause}"):
        cvxloc.localize(cvxloc.read_frames(**later), solver=solver, **settings)


@pytest.mark.parametrize("setting", [{"rounds": 5}, {"loss": 0.1}, {"model": print}])
def test_what_is_for_another_solver_is_refused(setting):
    with pytest.raises(cvxloc.InputError, match=r"not (for )?solve$"):
        cvxloc.localize(MISSION, solver=cvxloc.solve, **setting)
