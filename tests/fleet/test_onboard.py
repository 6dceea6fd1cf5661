"""The simulated fleet, against the central tracker and against agents that share only bytes."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Barrier
from types import SimpleNamespace

import numpy as np
import pytest

import cvxloc
from cvxloc.fleet.vehicle import own_log
from cvxloc.mission.tracks import COASTING, OK
from cvxloc.solvers.distributed.faults import Faults
from cvxloc.windows.onboard.air import Air
from cvxloc.windows.onboard.message import Stamp, message_type
from tests.solvers.distributed.fleets import chain
from tests.tracking.test_localizer import assert_same, events, replay

CENTRAL = {"refine": False, "tuner": "paper"}


def on_board(mission, rounds=5, **settings):
    return cvxloc.localize(mission, solver="accelerated", rounds=rounds, **settings)


def once_moving(mission):
    """Without the first instant, at which no heading is known."""
    return replace(mission, sightings=mission.sightings.query("time > 0"))


@pytest.mark.usefixtures("estimates_only")
def test_live_agents_repeat_the_simulated_fleet_and_its_counts():
    """With outliers, antennas off centre, rows between instants, and noise to learn."""
    built = {"*": {"sensor": {"forward": 1.0}}}
    mission = cvxloc.simulate("swarm", agents=3, steps=45, step=0.5, outliers=0.1, vehicles=built)
    mission = replace(once_moving(mission), noise=cvxloc.Noise(), step=1.0)
    expected = on_board(mission, rounds=2, window=4)
    air, sent, turn = {}, Counter(), Barrier(3, timeout=60)

    def vehicle(name):
        def exchange(outgoing):
            air[name] = outgoing
            sent[name] += sum(map(len, outgoing.values()))
            turn.wait()
            heard = {sender: packets[name] for sender, packets in air.items() if name in packets}
            turn.wait()
            return heard

        radio = SimpleNamespace(exchange=exchange)
        agent = cvxloc.Agent(name, radio, rounds=2, window=4, key="k", start=0.5, vehicles=built)
        frame = replay(agent, events(own_log(mission, name)), expected.times)
        assert not any(agent.dropped.values())
        return frame[["x", "y", "sigma_x"]].to_numpy()

    with ThreadPoolExecutor(3) as pool:
        tracks = np.stack(list(pool.map(vehicle, mission.agents)), axis=1)
    np.testing.assert_allclose(tracks[..., :2], expected.positions, 0, 1e-5)
    np.testing.assert_allclose(tracks[..., 2] ** 2, expected.covariances[..., 0, 0], 1e-4)
    assert [sent[name] for name in mission.agents] == expected.traffic["bytes"].tolist()
    assert expected.noise["range_sigma"] != 0.5 and len(expected.outliers)


def test_a_localizer_runs_the_same_program():
    mission, link = cvxloc.simulate("swarm", agents=3, steps=6), {"rounds": 2, "loss": 0.3}
    live = cvxloc.Localizer({}, noise=mission.noise, solver="accelerated", **link)
    assert_same(replay(live, events(mission), range(6)), on_board(mission, **link))


def test_with_many_rounds_it_nears_the_central_tracks():
    mission = cvxloc.simulate("helix", steps=5, vehicles={"auv2": {"sensor": {"forward": 2.0}}})
    mission = once_moving(mission)
    # Memory is left out, as it is widened on purpose in the first steps.
    stages = {"window": 3, "memory": False}
    central = cvxloc.localize(mission, **stages, **CENTRAL)
    gap = np.abs(on_board(mission, 150, **stages).positions - central.positions).max(axis=(1, 2))
    assert gap[1:].max() < 0.005  # by then the lean towards the anchors has faded


def test_with_every_packet_lost_an_agent_knows_only_its_own_rows():
    mission = chain(3, steps=5)
    deaf, alone = on_board(mission, loss=1.0), on_board(own_log(mission, "auv1"))
    np.testing.assert_array_equal(deaf.positions[:, 0], alone.positions[:, 0])
    assert np.isnan(deaf.positions[:, 1:]).all()


def test_news_of_an_anchor_does_not_outlive_the_window():
    mission = chain(3, steps=10)
    mission = replace(mission, sightings=mission.sightings.query("target != 'anchor' or time < 4"))
    status = on_board(mission, window=3).status
    assert (status[:6] == OK).all() and (status[6:] == COASTING).all()


def arrivals(rounds, loss=0.0, burst=None, one_way=0.0):
    """(rounds, sender, receiver) among 30 agents."""
    air, messages = (
        Air(Faults(loss, 0, (), 0), 5, burst, one_way),
        np.zeros(900, message_type(1, 2)),
    )
    messages["sender"], messages["receiver"] = np.divmod(np.arange(900), 30)
    arrived = np.zeros((rounds, 30, 30), dtype=bool)
    for k in range(rounds):
        heard = air.carry(Stamp(*divmod(k, 5)), messages, np.arange(30, dtype=np.uint64))
        arrived[k, heard["sender"], heard["receiver"]] = True
    return arrived


@pytest.mark.parametrize(("burst", "mean"), [(None, 1 / 0.8), (10, 10)])
def test_losses_have_the_stated_share_and_length(burst, mean):
    lost = ~arrivals(200, 0.2, burst)
    assert lost.mean() == pytest.approx(0.2, abs=0.01)
    assert lost[:-1].sum() / (lost[:-1] & ~lost[1:]).sum() == pytest.approx(mean, rel=0.05)


def test_a_link_that_works_one_way_always_works_that_way():
    first, second = arrivals(2, one_way=0.4)
    pairs = np.triu_indices(30, 1)
    assert (first == second).all() and (first | first.T)[pairs].all()
    assert (first != first.T)[pairs].mean() == pytest.approx(0.4, abs=0.06)


def test_bad_arguments_are_named():
    radio, mission = SimpleNamespace(exchange=lambda outgoing: {}), chain(2)
    for words, call in {
        "and rounds": lambda: cvxloc.Agent("a", radio).estimate(0),
        "only its own rows": lambda: cvxloc.Agent("a", radio).add_velocity(0, "b", 1, 0),
        "takes no windw": lambda: cvxloc.Agent("a", radio, windw=3),
        "key must be": lambda: cvxloc.Agent("a", radio, key=1),
        "before the start": lambda: cvxloc.Agent("a", radio, rounds=1).estimate(-1),
        "tracker on board": lambda: cvxloc.localize(mission, burst=3),
        "burst must": lambda: on_board(mission, burst=0.5),
    }.items():
        with pytest.raises(cvxloc.InputError, match=words):
            call()
