"""`Tracks.noise_sources` says where each level came from, whichever estimator ran."""

from dataclasses import replace

import numpy as np
import pytest

import cvxloc
from cvxloc import Noise
from cvxloc.mission.noise import PAPER_LEVELS

pytestmark = pytest.mark.usefixtures("no_rereadings")

MISSION = replace(cvxloc.simulate("lawnmower", seed=0, steps=8), noise=Noise())


def sources(mission=MISSION, **settings):
    return list(cvxloc.localize(mission, **settings).noise_sources.values())


@pytest.mark.parametrize("estimator", [{}, {"refine": False}], ids=["filter", "window"])
def test_stated_learnt_and_assumed_levels_are_told_apart(estimator):
    noise = Noise(range_sigma={"auv1": 0.5}, speed_sigma=0.1, heading_sigma_deg=2.0)
    ranges = replace(MISSION, sightings=MISSION.sightings.assign(bearing_deg=np.nan))
    found = sources(ranges, noise=noise, initial_noise=Noise(speed_sigma=0.3), **estimator)
    assert found == ["partly stated", "assumed", "learnt", "stated"]


def test_rows_may_state_their_own_level():
    rows = MISSION.sightings.assign(range_sigma=0.4, bearing_sigma_deg=np.nan)
    rows.loc[rows.index[0], "bearing_sigma_deg"] = 2.0
    found = sources(replace(MISSION, sightings=rows), plain=True)
    assert found == ["stated", "partly stated", "assumed", "assumed"]


def test_on_board_nothing_is_learnt_before_the_warm_up_ends():
    start = Noise(speed_sigma=0.3)
    tracks = cvxloc.localize(MISSION, solver="accelerated", rounds=2, initial_noise=start)
    assert tracks.noise == pytest.approx(PAPER_LEVELS | {"speed_sigma": 0.3})
    assert list(tracks.noise_sources.values()) == ["assumed", "assumed", "stated", "assumed"]
