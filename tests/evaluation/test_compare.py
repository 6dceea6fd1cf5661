from dataclasses import replace

import numpy as np
import pytest

from cvxloc.evaluation.compare import compare
from cvxloc.problem.errors import InputError
from cvxloc.problem.terms import ANCHOR, FIX, LINK
from cvxloc.simulation.simulate import simulate
from cvxloc.solvers.registry import solve
from cvxloc.solvers.solution import Solution
from cvxloc.testing import problem
from tests.solvers.problems import horizon_of, term


def moved(reference, node, by):
    positions = reference.positions.copy()
    positions[node] += by
    return positions


@pytest.fixture(scope="module")
def tethered():
    """A weak fix determines node 0. Node 1 may be anywhere within 10 m of it."""
    terms = [term(FIX, 0, offset=[0, 0], sigma=5), term(LINK, 1, 0, offset=[0, 0], radius=10)]
    return Solution(horizon_of(terms, agents=2), np.zeros((2, 2)), "by hand")


def test_a_unique_optimum_is_judged_by_its_worst_node():
    reference = solve(problem("lawnmower"), "conic")
    near, far = (compare(moved(reference, 7, [0.6 * d, 0.8 * d]), reference) for d in (9e-4, 11e-4))
    assert near.unique and near.passed and not far.passed and not far
    assert (near.distance, far.distance) == pytest.approx((9e-4, 11e-4))
    assert 0 < near.gap < far.gap
    assert compare(moved(reference, 7, 0.01), reference, tolerance=0.02).passed
    assert not compare(solve(reference.horizon), reference, tolerance=1e-12).passed


def test_another_optimum_passes_and_a_costlier_point_does_not(tethered):
    inside, outside = (compare(moved(tethered, 1, [d, 0]), tethered) for d in (9, 10.01))
    assert (inside.unique, inside.passed, inside.distance, inside.gap) == (False, True, 9, 0)
    assert not outside.passed
    assert outside.gap == pytest.approx(0.01**2 / 2)


def test_a_loose_part_does_not_excuse_an_error_in_the_rest(tethered):
    comparison = compare(moved(tethered, 0, [0.005, 0]), tethered)
    assert comparison.gap < 1e-6 and not comparison.passed
    assert comparison.determined_distance == pytest.approx(0.005)


def test_terms_on_the_boundary_of_their_balls_determine_nothing():
    """The reference is at a corner of the lens in which two balls overlap."""
    terms = [term(ANCHOR, 0, offset=[x, 0], radius=5) for x in (-3, 3)]
    corner = Solution(horizon_of(terms), np.array([[0, 4 + 1e-7]]), "by hand")
    comparison = compare([[0.0, 0.0]], corner)
    assert comparison.passed and not comparison.unique


def test_the_references_own_error_is_not_held_against_a_solver():
    exact = solve(horizon_of([term(FIX, 0, offset=[0, 0], sigma=5)]))
    rough = replace(exact, positions=moved(exact, 0, [0.002, 0]))
    assert compare(exact, rough).passed and not compare(exact, rough).unique
    assert not compare(moved(exact, 0, [0.008, 0]), rough).passed


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_positions_that_are_not_numbers_never_pass(tethered, bad):
    comparison = compare(moved(tethered, 1, bad), tethered)
    assert (comparison.passed, comparison.distance) == (False, np.inf)


@pytest.mark.parametrize("bearings", [1, 0])
def test_a_wide_window_is_judged_too(bearings):
    reference = solve(simulate("swarm", agents=100, steps=3, bearings=bearings).horizon())
    assert compare(reference, reference).unique == bool(bearings)


def test_bad_arguments_are_refused(tethered):
    for arguments in [([0, 0], tethered), (tethered, tethered, 0), (tethered, tethered.positions)]:
        with pytest.raises(InputError):
            compare(*arguments)
