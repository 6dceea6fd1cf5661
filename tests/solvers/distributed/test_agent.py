"""Agents in threads of their own, which share nothing but bytes."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from queue import Queue
from types import SimpleNamespace

import numpy as np
import pytest

from cvxloc.fleet.agent import Agent
from cvxloc.problem.errors import InputError, SolverError
from cvxloc.solvers.registry import solve
from tests.solvers.distributed.fleets import METHODS, chain

NAMES = ("auv1", "auv2", "auv3")


def on_threads(work, loss=0.0, **options):
    """Each agent's `work(agent, name)`, and the messages and bytes that each really sent."""
    queues, sent = {(a, b): Queue() for a in NAMES for b in NAMES}, Counter()

    def vehicle(name):
        rng = np.random.default_rng(NAMES.index(name))

        def exchange(outgoing):
            for peer, message in outgoing.items():
                queues[name, peer].put(message)
                sent[name, "messages"] += 1
                sent[name, "bytes"] += len(message)
            incoming = {peer: queues[peer, name].get(timeout=30) for peer in outgoing}
            return {peer: message for peer, message in incoming.items() if rng.random() >= loss}

        return work(Agent(name, SimpleNamespace(exchange=exchange), **options), name)

    with ThreadPoolExecutor(len(NAMES)) as pool:
        return dict(zip(NAMES, pool.map(vehicle, NAMES), strict=True)), sent


def own_log(mission, name):
    rows, moves = mission.sightings, mission.velocities
    own = rows[(rows["agent"] == name) | (rows["target"] == name)]
    return replace(mission, sightings=own, velocities=moves[moves["agent"] == name], truth=None)


@pytest.mark.parametrize("method", METHODS)
def test_agents_with_their_own_logs_repeat_the_in_process_run(method):
    mission, options = chain(3, steps=4), {"tolerance": 0.2 if method == "fista" else 1e-3}
    expected = solve(mission.horizon(window=2), method, **options)
    solutions, sent = on_threads(
        lambda agent, name: agent.locate(own_log(mission, name), 3.0, window=2),
        method=method,
        fleet=3,
        **options,
    )
    for index, (name, solution) in enumerate(solutions.items()):
        assert (solution.status, solution.rounds) == ("optimal", expected.rounds)
        np.testing.assert_allclose(solution.position(name), expected.position(name), 0, 1e-9)
        assert sent[name, "messages"] == expected.messages_sent[index]
        assert sent[name, "bytes"] == expected.bytes_sent[index]


def test_given_a_whole_horizon_an_agent_solves_only_for_itself():
    horizon = chain(3).horizon()
    expected = solve(horizon, "accelerated")
    solutions, _ = on_threads(lambda agent, name: agent(horizon))
    np.testing.assert_array_equal(solutions["auv2"].position("auv2"), expected.position("auv2"))
    assert np.isnan(solutions["auv2"].position("auv1")).all()


def test_warm_starts_let_one_lossy_round_a_step_follow_the_optimum():
    """From a cold start, one round would not even bring news of the anchor to auv3."""
    mission = chain(3, steps=12)

    def follow(agent, name):
        log = own_log(mission, name)
        return [agent.locate(log, time, window=4).position(name)[-1] for time in range(12)]

    tracks, _ = on_threads(follow, loss=0.2, rounds=1)
    optimum = solve(mission.horizon(window=4), "conic").position("auv3")[-1]
    assert np.linalg.norm(tracks["auv3"][-1] - optimum) < 1.0


@pytest.mark.parametrize("method", METHODS)
def test_agents_that_hear_of_no_anchor_give_no_position(method):
    mission = chain(3)
    adrift = replace(mission, sightings=mission.sightings.query("target != 'anchor'"))
    solutions, _ = on_threads(
        lambda agent, name: agent.locate(own_log(adrift, name), 2), method=method, fleet=3
    )
    for solution in solutions.values():
        assert solution.status == "unheard" and np.isnan(solution.positions).all()


@pytest.mark.parametrize(
    ("method", "reply", "error", "words"),
    [
        ("accelerated", {"auv2": b"123"}, InputError, "from auv2 to auv1 is cut short"),
        ("accelerated", {"auv2": bytes(8)}, InputError, "same terms"),
        ("fista", {}, SolverError, "only accelerated survives"),
    ],
)
def test_a_bad_message_is_refused(method, reply, error, words):
    agent = Agent("auv1", SimpleNamespace(exchange=lambda outgoing: reply), method)
    with pytest.raises(error, match=words):
        agent(chain(2).horizon())


def test_bad_arguments_are_named():
    network, log = SimpleNamespace(exchange=lambda outgoing: {}), chain(2)
    for words, call in {
        "method exchange": lambda: Agent("auv1", object()),
        "fleet must be": lambda: Agent("auv1", network, fleet=0),
        "needs fleet": lambda: Agent("auv1", network).locate(log, 2),
        "no agent 'auv9'": lambda: Agent("auv9", network, rounds=1).locate(log, 2),
        "time must be": lambda: Agent("auv1", network, rounds=1).locate(log, np.nan),
        "shared origin": lambda: Agent("auv1", network).locate(replace(log, georeference=1), 2),
    }.items():
        with pytest.raises(InputError, match=words):
            call()
