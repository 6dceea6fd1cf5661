"""The paper's window on vehicles as they are built."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cvxloc
from cvxloc.problem.errors import InputError
from tests.mission.built import VEHICLES, built_frames


@pytest.mark.parametrize("window", [4, "all"])
@pytest.mark.parametrize("p", [2, 3])
def test_noise_free_sightings_between_antennas_give_the_bodies(p, window):
    frames, places = built_frames(p)
    mission = cvxloc.read_frames(**frames, vehicles=VEHICLES)
    tracks = cvxloc.localize(mission, plain=True, window=window)
    np.testing.assert_allclose(tracks.positions, places[..., :p], atol=1e-4)
    assert tracks.warnings == ()
    assert set(tracks.residuals["kind"]) == {"link", "anchor", "motion"}
    unbuilt = cvxloc.localize(replace(mission, vehicles={}), plain=True, window=window)
    assert np.abs(unbuilt.positions - places[..., :p]).max() > 0.3


def test_heights_become_depths_at_the_sightings_of_either_end():
    frames = built_frames(3)[0]
    frames["sightings"] = frames["sightings"].query("time < 2 and agent == 'a'")
    heights = cvxloc.read_frames(**frames, vehicles={"b": {"height": 2}}).known_heights
    assert heights.to_numpy().tolist() == [[0, "b", -2, 0.01, 0], [1, "b", -2, 0.01, 0]]
    assert cvxloc.read_frames(**built_frames(2)[0], vehicles=VEHICLES).known_heights.empty


class Silence:
    def exchange(self, outgoing):
        return {}


@pytest.mark.parametrize(
    "use",
    [
        lambda mission: cvxloc.localize(mission, plain=True),
        lambda mission: cvxloc.localize(mission, refine=False),
        lambda mission: cvxloc.localize(mission, memory=False),
        lambda mission: cvxloc.localize(mission, solver="accelerated"),
        lambda mission: cvxloc.localize(mission, model=lambda model: None),
        lambda mission: cvxloc.Agent("a", Silence(), rounds=5).locate(mission, 3.0),
        lambda mission: mission.horizon(),
        lambda mission: cvxloc.validate(mission),
        lambda mission: cvxloc.run_ekf(mission, {"a": (0, 0), "b": (9, 5)}),
    ],
)
@pytest.mark.parametrize("turn_rates", [False, True])
def test_every_way_to_the_window_refuses_an_agent_without_a_compass(use, turn_rates):
    frames = built_frames(2, turning="b" * turn_rates)[0]
    mission = cvxloc.read_frames(**frames, vehicles={"b": {"compass": turn_rates}})
    with pytest.raises(InputError, match=r"north to b \(.*default estimator"):
        use(mission)


def test_too_large_a_fleet_without_compasses_is_told_the_limit():
    sightings = pd.DataFrame({"time": 0, "agent": range(65), "target": "post", "range": 5})
    anchors = pd.DataFrame({"anchor": ["post"], "x": 0, "y": 0})
    vehicles = {"*": {"compass": False}}
    with pytest.raises(InputError, match="at most 64 agents, and there are 65"):
        cvxloc.localize(cvxloc.read_frames(sightings=sightings, anchors=anchors, vehicles=vehicles))


def test_the_window_says_once_what_it_does_not_use():
    frames = built_frames(3)[0]
    frames["anchors"]["sigma"] = [0.5, 0]
    mission = cvxloc.read_frames(**frames, vehicles=VEHICLES | {"*": {"side": "below"}})
    (warning,) = cvxloc.localize(mission, plain=True).warnings
    assert warning.code == "unused_setting"
    assert "the side of a, b or the sigma of mast" in warning.message
