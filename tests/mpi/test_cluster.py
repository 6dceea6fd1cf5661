"""Real ranks against one process."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxloc.mission.noise import Noise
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
            simulate("swarm", agents=5, steps=2),
            {
                "solver": "fista",
                "window": 2,
                "robust": False,
                "solver_options": {"tolerance": 0.2},
            },
        ),
        "every stage": (
            noisy,
            {"solver": "accelerated", "window": 3, "solver_options": {"tolerance": 0.1}},
        ),
        "lossy": (
            simulate("swarm", agents=24, steps=6),
            {"solver": "accelerated", "rounds": 1, "loss": 0.3, "window": 3},
        ),
        "patchy": (
            patchy(),
            {"solver": "accelerated", "window": 2, "solver_options": {"tolerance": 0.1}},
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


def test_1_2_3_and_5_ranks_give_the_result_of_one_process(cases, in_process, start_ranks, tmp_path):
    (tmp_path / "cases").write_bytes(pickle.dumps(cases))
    job = start_ranks(5, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), tmp_path)
    _, errors = job.communicate(timeout=240)
    assert job.returncode == 0, errors
    for ranks in (1, 2, 3, 5):
        results = pickle.loads((tmp_path / str(ranks)).read_bytes())
        for name, expected in in_process.items():
            assert_same(results[name], expected, f"{name}, on {ranks} ranks")


def assert_same(tracks, expected, case):
    np.testing.assert_allclose(tracks.positions, expected.positions, 0, 1e-9, err_msg=case)
    np.testing.assert_allclose(tracks.covariances, expected.covariances, 0, 1e-9, err_msg=case)
    np.testing.assert_array_equal(tracks.status, expected.status, err_msg=case)
    for table in ("residuals", "traffic", "link_noise"):
        pd.testing.assert_frame_equal(getattr(tracks, table), getattr(expected, table), obj=case)
    assert tracks.warnings == expected.warnings, case
    assert tracks.effort["rounds"].tolist() == expected.effort["rounds"].tolist(), case
