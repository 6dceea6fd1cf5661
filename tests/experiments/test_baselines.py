"""The baselines for recordings, against the truth and against each other."""

from dataclasses import replace

import numpy as np
import pytest

from cvxloc import InputError, simulate
from cvxloc.evaluation.score import errors
from cvxloc.mission.vehicles import Vehicle
from experiments.baselines.chain import make_chain
from experiments.baselines.ekf import run_filter
from experiments.baselines.levels import Levels, search

LEVELS = Levels(range=0.5, bearing=0.03, along=0.1, across=0.05, turn=0.005)
TIMES = np.arange(25.0)


def with_fixed_anchors(mission):
    """The simulator's anchors move. Here each of their positions is an anchor of its own."""

    def named(rows, role):
        label = rows[role] + "@" + rows["time"].astype(str)
        return label.where(rows[role].isin(mission.anchor_names), rows[role])

    sightings = mission.sightings.assign(target=named(mission.sightings, "target"))
    anchors = mission.anchors.assign(anchor=named(mission.anchors, "anchor"), time=np.nan)
    return replace(mission, sightings=sightings, anchors=anchors)


def fleet(scenario="lawnmower", **options):
    return with_fixed_anchors(simulate(scenario, steps=len(TIMES), **options))


def misses(chain, poses):
    return errors(chain.tracks(poses), chain.mission.truth)


def filtered(chain, levels=LEVELS):
    return run_filter(chain, levels, compiled=False).poses[chain.reported]


def test_exact_rows_give_the_truth_from_turn_rates_and_an_antenna_off_centre():
    mission = fleet(exact=True, turn_rates=True)
    truth, bow = mission.truth, np.radians(mission.truth["heading_deg"])
    astern = truth.assign(x=truth["x"] - 2 * np.sin(bow), y=truth["y"] - 2 * np.cos(bow))
    mounted = replace(mission, truth=astern, vehicles={"*": Vehicle(sensor=(2.0, 0.0, 0.0))})
    for case in (mission, replace(mounted, truth=astern.drop(columns="heading_deg"))):
        chain = make_chain(case, TIMES)
        assert misses(chain, filtered(chain)).max() < 1e-3


def test_the_filter_finds_a_scale_error_and_gates_a_wild_range():
    mission = fleet(exact=True)
    ranges = 1.05 * mission.sightings["range"].to_numpy()
    ranges[40] += 100
    chain = make_chain(replace(mission, sightings=mission.sightings.assign(range=ranges)), TIMES)
    found = run_filter(chain, LEVELS._replace(scale=0.1), compiled=False)
    assert found.scale == pytest.approx(0.05, abs=2e-3)
    assert misses(chain, found.poses[chain.reported]).max() < 0.1


@pytest.mark.parametrize("model", ["poses", "random walk", "constant velocity"])
def test_gtsam_agrees_with_the_filter_online_and_gains_from_the_whole_log(model):
    pytest.importorskip("gtsam", reason="GTSAM comes with the bench extra")
    from experiments.baselines.smoothers import smooth_online, smooth_whole_log

    mission, levels = fleet(turn_rates=True), LEVELS._replace(gate=100.0)
    if model != "poses":
        mission = fleet("helix", bearings=0)
        mission = replace(mission, velocities=mission.velocities[:0])
        levels = levels._replace(along=1.0, acceleration=0.3 * (model == "constant velocity"))
    chain = make_chain(mission, TIMES)
    guess = run_filter(chain, levels, compiled=False).poses
    online, whole = smooth_online(chain, levels), smooth_whole_log(chain, levels, guess)
    error = misses(chain, guess[chain.reported]).mean()
    assert np.abs(online - guess[chain.reported])[..., :3].mean() < 0.1 * error
    assert misses(chain, whole).mean() < error


def test_the_search_finds_the_best_of_its_grid_within_its_budget():
    tried = []

    def error(levels):
        tried.append(levels)
        return 1 + np.log(levels.range / 1.7) ** 2 + np.log(levels.gate / 1.4) ** 2

    best = search(error, Levels(), ["range", "gate"], [2.0], most=50)[1]
    assert (best.range, best.gate) == (1.6, 1.5)
    tried.clear()
    search(error, Levels(), ["range", "gate"], [2.0], most=3)
    assert len(tried) == 3


def test_what_the_baselines_cannot_use_is_refused():
    with pytest.raises(InputError, match="moving anchors"):
        make_chain(simulate(steps=3), TIMES[:3])
