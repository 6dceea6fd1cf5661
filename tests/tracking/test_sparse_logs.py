"""Whatever is left of a log, every estimate is finite or is marked as missing."""

from dataclasses import replace

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cvxloc
from cvxloc.mission.tracks import UNANCHORED
from tests.tracking.missions import edited, unstated, with_depths_for_elevations

STAGES = [{}, {"refine": False}, {"memory": False}, {"solver": "accelerated", "rounds": 3}]


def ragged(seed):
    """A short mission with most rows of some tables gone, and some of the rest wild."""
    rng = np.random.default_rng(seed)
    scenario = rng.choice(["lap", "helix"])
    mission = cvxloc.simulate(scenario, steps=14, seed=seed, bearings=rng.choice([0.5, 1]))
    if scenario == "helix" and rng.random() < 0.5:
        mission = with_depths_for_elevations(mission)
    mission = replace(unstated(mission), fixes=mission.truth.assign(sigma=1.0))
    for table, column in {"sightings": "range", "velocities": "speed", "fixes": "x"}.items():
        rows = getattr(mission, table)
        kept = rng.random(len(rows)) < rng.choice([0, 0.1, 0.5, 1])
        kept[0] |= table == "sightings"
        mission = replace(mission, **{table: rows[kept]})
        factors = rng.choice(
            [1, 0, 50, np.nan if column == "range" else 1], kept.sum(), p=[0.7, 0.1, 0.1, 0.1]
        )
        mission = edited(mission, table, **{column: rows[column][kept] * factors})
    return mission


@example(99, "all", {})  # a bearing without a range draws its agent onto the anchor
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 5, "all"]), st.sampled_from(STAGES))
def test_estimates_are_finite_unless_unanchored(seed, window, stages):
    tracks = cvxloc.localize(ragged(seed), window=window, **stages)
    placed = tracks.status != UNANCHORED
    assert np.isnan(tracks.positions[~placed]).all()
    assert np.isfinite(tracks.positions[placed]).all()
    assert (np.linalg.eigvalsh(tracks.covariances[placed]) > 0).all()
    assert all(0 < level < np.inf for level in tracks.noise.values())
