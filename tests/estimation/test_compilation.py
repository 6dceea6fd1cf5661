"""The kernel as plain Python, which checks every index, and where no cache can be kept."""

import os
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxloc
from cvxloc.estimation import compiled, rows, state
from tests.mission import logs


def short_mission():
    """Two agents in 3D, with a fixed and a moving anchor, and rows of every kind."""
    times, rng = np.arange(6.0), np.random.default_rng(0)
    pairs = ("a", "buoy"), ("ship", "b"), ("a", "b")
    mission = logs.mission(
        sightings=[logs.sightings(*pair, times, 3) for pair in pairs],
        anchors=[logs.buoy(3), logs.places("ship", times, 3)],
        velocities=[logs.velocities("a", times, 3)],
        fixes=[logs.fixes("b", [1], 3)],
        depths=[logs.depths("a", [0.5, 1.5])],
    )
    for column in ("range", "bearing_deg", "elevation_deg"):
        mission.sightings[column] += rng.normal(0, 0.3, len(mission.sightings))
    return mission


def all_numbers():
    parts = []
    for window in (10, "all"):
        tracks = cvxloc.localize(short_mission(), window=window)
        parts += [tracks.positions, tracks.covariances, list(tracks.noise.values())]
        parts += [tracks.residuals["residual_m"]]
    return np.concatenate([np.ravel(part) for part in parts])


def test_no_field_is_hidden_by_an_attribute_of_numpy():
    """Compiled, `record.size` would be the field. In plain Python it is always 1."""
    types = [kind for kind in (vars(state) | vars(rows)).values() if isinstance(kind, np.dtype)]
    assert [name for kind in types for name in kind.names if hasattr(np.record, name)] == []


def test_plain_python_gives_the_same_numbers(tmp_path):
    script = (
        "import sys; from tests.estimation.test_compilation import np, numba, all_numbers;"
        "assert numba.config.DISABLE_JIT; np.save(sys.argv[1], all_numbers())"
    )
    subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script, tmp_path / "plain.npy"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "OMP_NUM_THREADS": "1"},
        check=True,
        timeout=45,
    )
    numbers = all_numbers()
    assert np.isfinite(numbers).all()
    assert_allclose(np.load(tmp_path / "plain.npy"), numbers, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("window", [10, "all"])
def test_an_agent_with_no_usable_row_is_unanchored(window):
    """It has a number among the owners, but no levels and no record in the state."""
    mission = short_mission()
    silent = pd.DataFrame([{"time": 1.0, "agent": "c", "target": "buoy", "range": np.nan}])
    mission = replace(mission, sightings=pd.concat([mission.sightings, silent], ignore_index=True))
    positions = cvxloc.localize(mission, window=window).positions
    assert np.isfinite(positions[:, :2]).all() and np.isnan(positions[:, 2]).all()


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_the_kernel_loads_where_no_cache_can_be_written(tmp_path, monkeypatch):
    # A file where each folder would go stops even a user who may write anywhere.
    (blocked := tmp_path / "__pycache__").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("numba.core.caching.AppDirs.user_cache_dir", str(blocked))
    for file, name in (("filter.py", "forward"), ("backward.py", "backward")):
        copy = shutil.copy(Path(compiled.__file__).with_name(file), tmp_path)
        assert runpy.run_path(copy)[name].stats.cache_path is None

    (tmp_path / "small.py").write_text("def double(x):\n    return 2 * x\n", "utf-8")
    double = compiled.cached(runpy.run_path(str(tmp_path / "small.py"))["double"])
    assert double(21) == 42 and double.stats.cache_path is None
