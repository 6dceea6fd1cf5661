"""Real ranks against one process."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxloc.model.noise import Noise
from cvxloc.simulation.simulate import simulate
from cvxloc.tracking.localize import localize


def patchy():
    """Few links, which come and go: parts of the fleet split off, coast and lose their anchors."""
    mission = simulate("swarm", agents=7, steps=14, lost=0.75, seed=2)
    moved = mission.velocities
    return replace(mission, velocities=moved[(moved["agent"] != "auv2") | (moved["time"] < 6)])


@pytest.fixture(scope="module")
def cases():
    noisy = replace(simulate("swarm", agents=6, steps=23, outliers=0.1), noise=Noise())
    return {
        "fista": (
            simulate("swarm", agents=5, steps=3),
            {
                "solver": "fista",
                "window": 2,
                "robust": False,
                "solver_options": {"tolerance": 0.05},
            },
        ),
        "every stage": (noisy, {"solver": "accelerated", "window": 3}),
        "lossy": (
            simulate("swarm", agents=24, steps=6),
            {"solver": "accelerated", "rounds": 1, "loss": 0.3, "window": 3},
        ),
        "patchy": (
            patchy(),
            {"solver": "accelerated", "window": 2, "solver_options": {"tolerance": 0.02}},
        ),
        "idle ranks": (
            replace(simulate("helix", steps=22, outliers=0.1), noise=Noise()),
            {"solver": "accelerated", "window": "all"},
        ),
    }


@pytest.fixture(scope="module")
def in_process(cases):
    return {name: localize(mission, **settings) for name, (mission, settings) in cases.items()}


def test_the_cases_are_as_hard_as_their_names(in_process):
    assert len(in_process["every stage"].outliers)
    assert in_process["every stage"].noise["range_sigma"] != 0.5
    assert len(np.unique(in_process["patchy"].status)) == 3
    unplaced = np.isnan(in_process["lossy"].positions).any(axis=2)
    assert unplaced[0].any() and not unplaced[-1].any()


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_ranks_give_the_result_of_one_process(ranks, cases, in_process, start_ranks, tmp_path):
    given, taken = tmp_path / "cases.pickle", tmp_path / "results.pickle"
    given.write_bytes(pickle.dumps(cases))
    job = start_ranks(ranks, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), given, taken)
    _, errors = job.communicate(timeout=240)
    assert job.returncode == 0, errors

    results = pickle.loads(taken.read_bytes())
    for name, expected in in_process.items():
        tracks = results[name]
        np.testing.assert_allclose(tracks.positions, expected.positions, 0, 1e-9, err_msg=name)
        np.testing.assert_allclose(tracks.covariances, expected.covariances, 0, 1e-9, err_msg=name)
        np.testing.assert_array_equal(tracks.status, expected.status, err_msg=name)
        for table in ("residuals", "traffic", "link_noise"):
            pd.testing.assert_frame_equal(
                getattr(tracks, table), getattr(expected, table), obj=name
            )
        assert tracks.warnings == expected.warnings
        assert tracks.effort["rounds"].tolist() == expected.effort["rounds"].tolist()
