import numpy as np
import pytest

import cvxloc


@pytest.mark.parametrize("window", [1, 5])
def test_a_solution_is_scored_at_its_own_nodes(window):
    mission = cvxloc.simulate("helix", steps=12, step=0.5)
    solution = cvxloc.solve(mission.horizon(end=8, window=window))
    both = solution.to_frame().merge(mission.truth, on=["time", "agent"], suffixes=("", "0"))
    misses = np.linalg.norm(both[["x", "y", "z"]].to_numpy() - both[["x0", "y0", "z0"]], axis=1)
    score = cvxloc.score(solution, mission.truth)
    assert (score.count, score.mean_error) == (2 * window, pytest.approx(misses.mean()))
    assert np.isnan(score.coverage)
