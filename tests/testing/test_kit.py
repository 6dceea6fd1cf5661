import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from cvxloc.problem.errors import InputError
from cvxloc.solvers.registry import solve
from cvxloc.testing import PROBLEMS, assert_solves, problem


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("solver", ["conic", "newton", "fista", "accelerated"])
def test_our_solvers_pass(solver, name):
    tolerance = 2e-5 if solver in ("conic", "newton") else 1e-3

    def stops_by_itself(horizon):
        solution = solve(horizon, solver)
        assert solution.converged
        return solution

    comparison = assert_solves(stops_by_itself, name, tolerance)
    assert comparison.unique == (name != "outside_hull")


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_problem_catches_a_solver_that_is_off(name):
    offset = 100 if name == "outside_hull" else 0.002
    with pytest.raises(AssertionError, match=rf"(?s)'{name}'.*distance: .* m.*gap: "):
        assert_solves(lambda horizon: solve(horizon).positions + offset, name)


def test_the_message_names_the_worst_node():
    def careless(horizon):
        positions = solve(horizon).positions
        positions[horizon.nodes("auv2")[3], 0] += 0.25
        return positions.tolist()

    with pytest.raises(AssertionError, match=r"distance: 0\.25 m, for auv2 at t = 3"):
        assert_solves(careless, "helix")


def test_a_solution_cut_short_shows_its_status_on_a_users_own_horizon():
    with pytest.raises(AssertionError, match=r"(?s)<Horizon.*out_of_iterations"):
        assert_solves(partial(solve, max_iterations=1), problem("few_bearings"))


@pytest.mark.parametrize("answer", [None, "done", np.zeros(4), np.full((2, 2), np.nan), {}])
def test_an_answer_that_is_no_positions_fails(answer):
    with pytest.raises(AssertionError, match="static"):
        assert_solves(lambda horizon: answer, "static")


def test_a_solver_cannot_spoil_the_problem_for_the_next():
    def vandal(horizon):
        horizon.terms.offset[:] += 5
        return solve(horizon)

    with pytest.raises(AssertionError):
        assert_solves(vandal, "static")
    assert assert_solves(solve, "static").gap == pytest.approx(0, abs=1e-7)


def test_the_problems_are_what_their_names_say():
    assert problem("helix").dimension == problem("fixes_and_depths").dimension == 3
    assert not problem("ranges_only").terms.concentration[:4].any()
    assert (problem("at_rest").terms.radius == 0).sum() == 18
    assert problem("utm").terms.offset.max() > 6e6
    weights = problem("badly_scaled").terms.weight
    assert weights.max() / weights.min() > 1e4
    assert max(degree for _, degree in problem("long_chain").graph().degree) == 2
    with pytest.raises(InputError, match="swarm"):
        problem("spiral")


def test_the_kit_does_not_need_pytest():
    code = "import sys, cvxloc.testing; sys.exit('pytest' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
