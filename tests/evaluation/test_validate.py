import numpy as np
import pytest

from cvxloc import InputError, SolverError, simulate, simulate_tracks, solve, validate
from cvxloc.problem import limits


def test_functions_are_checked_under_names_of_their_own():
    mission = simulate(steps=3)

    def conic(horizon):
        return solve(horizon).positions + 1

    assert validate(mission, solver=solve).summary()["solvers"].keys() == {"conic", "solve"}
    summary = validate(mission, [conic, lambda h: solve(h), lambda h: conic(h)], every=3).summary()
    failed = {name: figures["failed_windows"] for name, figures in summary["solvers"].items()}
    assert failed == {"conic": 0, "conic (custom)": 1, "<lambda>": 0, "<lambda>'": 1}
    with pytest.raises(SolverError, match="t = 2"):
        validate(mission, solver=lambda horizon: np.zeros(3), every=3)


def test_the_tighter_relaxation_finds_what_a_descent_from_the_ball_misses():
    """The anchors are nearly in a row, so the mirror image is a local optimum."""
    anchors = {"a": (0, 0), "b": (30, 4), "c": (70, 4), "d": (100, 0)}
    found = []
    for side in (40, -40):
        mission = simulate_tracks({"boat": [(50, side)]}, anchors, bearings=0, exact=True)
        both = [validate(mission, "newton", sdp=sdp).summary() for sdp in (False, True)]
        ball, tighter = (summary["global_optimum"] for summary in both)
        assert (tighter["answer"], tighter["bound"], ball["bound"]) == ("yes", "sdp", "ball")
        assert (ball["answer"] == "not_proven") == (tighter["local_windows"] == 1)
        found.append(tighter["local_windows"])
    assert 1 in found


def test_a_large_window_is_refused_before_any_is_solved(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEMIDEFINITE_NODES", 8)
    with pytest.raises(InputError, match="--window 4 "):
        validate(simulate(steps=12), solver=pytest.fail, sdp=True)
