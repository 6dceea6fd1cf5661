"""Tracking with the distributed solvers: every stage works, and on a poor link too."""

from dataclasses import replace

import numpy as np
import pytest

from cvxloc.evaluation.score import errors
from cvxloc.mission.noise import Noise
from cvxloc.simulation.simulate import simulate
from cvxloc.tracking.localize import localize
from tests.solvers.distributed.fleets import METHODS, chain

pytestmark = pytest.mark.usefixtures("no_rereadings")

CENTRAL = {"solver": "newton", "refine": False, "tuner": "paper"}
POOR_LINK = {"solver": "accelerated", "rounds": 5, "loss": 0.2}


@pytest.fixture(scope="module")
def rough():
    """Outliers and no stated noise, for long enough that the paper's tuner sets in."""
    mission = replace(simulate("helix", steps=26, outliers=0.1), noise=Noise())
    return mission, localize(mission, window=3, **CENTRAL)


@pytest.mark.parametrize("stage", ["memory", "robust", "tune"])
def test_each_stage_matters_to_that_mission(stage, rough):
    mission, central = rough
    without = localize(mission, window=3, **CENTRAL, **{stage: False})
    assert np.abs(without.positions - central.positions).max() > 0.02


@pytest.mark.parametrize("method", METHODS)
def test_all_stages_together_give_the_central_tracks(method, rough):
    mission, central = rough
    tracks = localize(mission, window=3, solver=method)
    np.testing.assert_allclose(tracks.positions, central.positions, 0, 2e-3)
    assert tracks.noise == pytest.approx(central.noise, rel=0.01)
    assert len(tracks.outliers) == len(central.outliers) > 0
    assert not tracks.settings["refine"]


def test_on_a_budget_no_stage_reaches_across_the_fleet():
    """A round carries news one hop."""
    mission = replace(chain(14, steps=23), noise=Noise())
    rows = mission.sightings
    wild = rows["range"] + 2.0 * ((rows["target"] == "anchor") & (rows["time"] >= 19))
    changed = replace(mission, sightings=rows.assign(range=wild))
    one, other = (localize(m, window=3, solver="accelerated", rounds=1) for m in (mission, changed))
    same = (one.positions[-1] == other.positions[-1]).all(axis=1)
    assert not same[:2].any() and same[-2:].all()


@pytest.mark.parametrize("plain", [True, False])
def test_five_lossy_rounds_a_step_track_as_well_as_the_central_optimum(plain):
    mission = simulate("swarm", agents=20, steps=40)
    poor, central = (
        errors(localize(mission, plain=plain, **options), mission.truth)
        for options in (POOR_LINK, CENTRAL)
    )
    assert np.isfinite(poor[1:]).all()
    assert poor[1:].mean() <= 1.1 * central[1:].mean()


def test_a_fleet_rides_out_an_agent_that_falls_silent():
    mission = simulate("swarm", agents=8, steps=20)
    silence = {"silent": {"auv3": (5, 14)}}
    quiet, usual = (localize(mission, **POOR_LINK, solver_options=o) for o in (silence, {}))
    spared = (usual.traffic["messages"] - quiet.traffic["messages"])[mission.agents.index("auv3")]
    assert spared == 10 * POOR_LINK["rounds"] * mission.horizon().graph().degree["auv3"]
    assert errors(quiet, mission.truth).mean() <= 1.3 * errors(usual, mission.truth).mean()
