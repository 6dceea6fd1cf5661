"""The in-process network: what it counts, and what loss, delay and silence do."""

import networkx as nx
import numpy as np
import pytest

from cvxloc.fleet.partition import partition
from cvxloc.problem.errors import InputError
from cvxloc.problem.terms import LINK
from cvxloc.solvers.distributed.network import hops_across
from cvxloc.solvers.registry import make_solver, solve
from cvxloc.testing import problem
from tests.solvers.distributed.fleets import chain, distance, reference


def test_on_a_budget_only_positions_are_sent_and_only_to_neighbours():
    horizon = reference("swarm", 8).horizon
    degrees = np.array([horizon.graph().degree[name] for name in horizon.agents])
    solution = solve(horizon, "accelerated", rounds=5)
    np.testing.assert_array_equal(solution.messages_sent, 5 * degrees)
    np.testing.assert_array_equal(solution.bytes_sent, 5 * degrees * 10 * 2 * 8)


@pytest.mark.parametrize(
    "faults", [{"loss": 0.2}, {"loss": 0.7}, {"delay": 2}, {"loss": 0.2, "delay": 3}], ids=str
)
def test_loss_and_delay_cost_rounds_but_not_accuracy(faults):
    optimum = reference("swarm", 20)
    solution = solve(optimum.horizon, "accelerated", **faults)
    assert solution.converged and distance(solution, optimum) <= 1e-3
    assert solution.rounds > solve(optimum.horizon, "accelerated").rounds


def test_a_delay_does_not_set_a_weakly_anchored_fleet_swinging():
    optimum = solve(problem("fixes_and_depths"), "conic")
    solution = solve(optimum.horizon, "accelerated", delay=3, loss=0.2, rounds=3000)
    assert distance(solution, optimum) <= 1e-3


def test_a_late_message_is_not_heard_early():
    horizon = chain(2).horizon()
    early, due = (solve(horizon, "accelerated", delay=3, rounds=rounds) for rounds in (3, 4))
    assert np.isnan(early.position("auv2")).all() and np.isfinite(due.positions).all()


def test_the_stated_share_is_lost_afresh_in_each_window_and_alike_for_a_seed():
    horizon = chain(2, steps=1).horizon()

    def heard(seed, windows):
        solver = make_solver("accelerated", rounds=1, loss=0.3, seed=seed)
        return [np.isfinite(solver(horizon).positions).all() for _ in range(windows)]

    outcomes = heard(0, 200)
    assert np.mean(outcomes) == pytest.approx(0.7, abs=0.1)
    assert outcomes[:20] == heard(0, 20) != heard(1, 20)


def test_when_all_is_lost_the_status_says_so():
    solution = solve(chain(3).horizon(), "accelerated", loss=1.0)
    assert solution.status == "unheard"
    assert (
        np.isfinite(solution.position("auv1")).all() and np.isnan(solution.position("auv2")).all()
    )


def test_the_others_solve_the_problem_without_a_silent_agent():
    horizon = reference("lawnmower").horizon
    solution = solve(horizon, "accelerated", silent=["auv2"])
    alone = solve(horizon.with_terms(horizon.terms[horizon.terms.kind != LINK]), "conic")
    assert solution.status == "unheard"
    np.testing.assert_allclose(solution.position("auv1"), alone.position("auv1"), 0, 1e-3)
    assert solution.messages_sent[0] > 0 == solution.messages_sent[1] == solution.bytes_sent[1]
    assert distance(solution, reference("lawnmower")) < 0.2  # it still listens


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("fista", {"loss": 0.1}, "use accelerated"),
        ("fista", {"delay": 1}, "use accelerated"),
        ("fista", {"lipschitz": 0}, "lipschitz must be a positive"),
        ("accelerated", {"lipschitz": 1}, "only fista"),
        ("accelerated", {"loss": 20}, "between 0 and 1"),
        ("accelerated", {"delay": 0.5}, "delay must be a whole"),
        ("accelerated", {"rounds": 0}, "rounds must be a whole"),
        ("accelerated", {"tolerance": np.nan}, "tolerance must be a positive"),
        ("accelerated", {"silent": "auv9"}, "no agent 'auv9'"),
        ("accelerated", {"silent": {"auv1": 3}}, "two times"),
        ("accelerated", {"groups": "each"}, "groups must be"),
        ("accelerated", {"groups": [["auv1"]]}, "each agent once"),
    ],
)
def test_bad_options_are_named(method, options, words):
    with pytest.raises(InputError, match=words):
        solve(reference("lawnmower").horizon, method, **options)


def grid(rows, columns):
    """A grid whose numbering gives away nothing of its shape."""
    graph = nx.grid_2d_graph(rows, columns)
    numbers = np.random.default_rng(0).permutation(rows * columns).tolist()
    return nx.relabel_nodes(graph, dict(zip(graph, numbers, strict=True)))


def test_hops_are_exact_for_a_small_fleet_and_enough_for_a_large_one():
    assert hops_across(np.array(grid(4, 7).edges).T) == 3 + 6
    assert 11 + 19 <= hops_across(np.array(grid(12, 20).edges).T) <= 2 * (11 + 19)
    assert hops_across(np.array([[0, 5, 6], [1, 6, 7]])) == 2


@pytest.mark.parametrize(("parts", "fewest"), [(1, 0), (2, 10), (3, 20), (6, 50)])
def test_a_partition_is_even_and_cuts_few_links(parts, fewest):
    pairs = np.array(grid(10, 30).edges).T
    owner = partition(300, pairs, parts)
    assert np.bincount(owner).tolist() == [300 // parts] * parts
    assert (owner[pairs[0]] != owner[pairs[1]]).sum() <= 1.5 * fewest


def test_a_partition_goes_down_to_one_agent_a_part_and_needs_no_links():
    assert sorted(partition(3, np.array([[0], [1]]), 5)) == [0, 1, 2]
    assert np.bincount(partition(5, np.empty((2, 0), dtype=int), 2)).tolist() == [3, 2]
