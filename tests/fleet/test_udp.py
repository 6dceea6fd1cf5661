"""Vehicles on the loopback address: in threads, and once as processes."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import numpy as np
import pytest
from click.testing import CliRunner

import cvxloc
from cvxloc.cli.main import commands
from cvxloc.fleet.roster import Roster, read_roster
from cvxloc.fleet.udp import Udp
from cvxloc.fleet.vehicle import Timing, own_log, run_vehicle

KEY, HOST, PATIENT = "correct horse", "127.0.0.1", Timing(60, 60)
MISSION = cvxloc.simulate("swarm", agents=3, steps=8)


@pytest.fixture
def roster():
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)]
        for probe in probes:
            probe.bind((HOST, 0))
        return Roster(
            KEY, {n: p.getsockname() for n, p in zip(MISSION.agents, probes, strict=True)}
        )


def run(name, roster, timing=PATIENT, progress=iter, mission=MISSION, **options):
    options = {"rounds": 2} | options
    return run_vehicle(own_log(mission, name), name, roster, timing, progress, **options)


def together(work, names=MISSION.agents):
    with ThreadPoolExecutor(len(names)) as pool:
        return list(pool.map(work, names))


def test_a_late_start_and_hostile_packets_change_no_estimate(roster, monkeypatch):
    link, recorded, send = {"loss": 0.3, "burst": 3}, [], Udp._send
    expected = cvxloc.localize(MISSION, solver="accelerated", rounds=2, **link)

    def recording(self, name, *arguments):
        if name == "auv1":
            close = self._seal.close
            self._seal.close = lambda *a: recorded.append(close(*a)) or recorded[-1]
        send(self, name, *arguments)
        vars(self._seal).pop("close", None)

    def pestered(instants):
        rng = np.random.default_rng(0)
        with socket.socket(type=socket.SOCK_DGRAM) as stranger:
            for instant in instants:
                forged = recorded[-1][:-16] + rng.bytes(16)
                replays = *recorded[instant::8][:8], recorded[-1]
                for data in (rng.bytes(9), rng.bytes(200), rng.bytes(3000), forged, *replays):
                    stranger.sendto(data, roster.addresses["auv1"])
                yield instant

    def vehicle(name):
        time.sleep(0.3 * (name == "auv2"))
        return run(name, roster, progress=pestered if name == "auv1" else iter, **link)

    monkeypatch.setattr(Udp, "_send", recording)
    for _ in range(2):  # the second mission also meets the recordings of the first
        results = together(vehicle)
        positions = np.hstack([tracks.positions for tracks, _, _ in results])
        np.testing.assert_allclose(positions, expected.positions, 0, 1e-5)
        dropped = results[0][2]["dropped"]
        assert (dropped["damaged"], dropped["oversized"], dropped["forged"]) == (8, 8, 16)
        assert dropped["replayed"] >= 8


def test_the_others_outlast_a_vehicle_that_dies_and_it_rejoins(roster, monkeypatch):
    mission = cvxloc.simulate("swarm", agents=3, steps=24)
    missed, back, timing = Event(), Event(), Timing(60, 1)
    monkeypatch.setattr(Udp, "close", lambda self: self._socket.close())  # with no goodbye

    def survivor(instants):
        for instant in instants:
            if instant == 10:
                missed.set()
            if instant >= 10:
                back.wait(0.5)
            yield instant

    def vehicle(name):
        if name != "auv3":
            return run(name, roster, timing, survivor, mission)[0]
        with pytest.raises(ZeroDivisionError):
            run(
                name, roster, timing, lambda instants: (k for k in instants if 1 / (k - 6)), mission
            )
        assert missed.wait(60)
        return run(name, roster, timing, lambda k: back.set() or k, mission)[0]

    *others, restarted = together(vehicle)
    whole = cvxloc.localize(mission, solver="accelerated", rounds=2)
    for number, tracks in enumerate(others):
        assert "auv3" in next(w.message for w in tracks.warnings if w.code == "silent_agents")
        assert np.abs(tracks.positions[:, 0] - whole.positions[:, number]).mean() < 0.15
    assert 9 <= restarted.times[0] < 20
    assert np.abs(restarted.positions[-1, 0] - whole.positions[-1, 2]).max() < 0.3


def test_unequal_settings_and_keys_are_named(roster):
    two = {name: roster.addresses[name] for name in ("auv1", "auv2")}
    rounds = {"auv1": 2, "auv2": 3}
    first, second = together(lambda n: run(n, Roster(KEY, two), rounds=rounds[n])[0], list(two))
    assert "auv2 has rounds 3 instead of 2" in str(first.warnings)
    assert "auv1 has rounds 2 instead of 3" in str(second.warnings)
    assert "sights auv3" in str(first.warnings + second.warnings)

    first, _ = together(lambda n: run(n, Roster(KEY + n, two), Timing(1, 1))[0], list(two))
    assert "name of auv2 had a wrong signature" in str(first.warnings)
    assert KEY not in str(first.warnings) + repr(roster)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ('key = "{key}"\n[agents]\nauv1 = "{address}"', "", "cannot listen on {address}"),
        ('key = "{key}"\n[agents]\nauv2 = "{address}"', "", "'auv1' is not in the fleet"),
        ('key = "{key}"\n[agents]\nauv1 = "{address}"', "--window all", "number of instants"),
        ('[agents]\nauv1 = "{address}"\nkey = "{key}"', "", "has no key"),
        ("key = {key}", "", "not valid TOML (at line 1"),
        ('key = "{key}"\n[agents]\nauv1 = "{key}"', "", "address of 'auv1'"),
        ('key = "{key}"\n[agents]\nauv1 = "{address}"\nb = "{address}"', "", "another address"),
    ],
)
def test_a_refusal_names_its_cause(text, flags, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cvxloc.write_log(MISSION, "log")
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind((HOST, 0))
        values = {"key": KEY, "address": f"{HOST}:{taken.getsockname()[1]}"}
        (tmp_path / "fleet.toml").write_text(text.format(**values), "utf-8")
        line = f"agent log --name auv1 --fleet fleet.toml -o out {flags}"
        result = CliRunner().invoke(commands, line.split())
    assert result.exit_code == 2 and words.format(**values) in result.stderr
    assert KEY not in result.output and not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_fleet_file_from_windows_is_read(encoding, tmp_path):
    path = tmp_path / "fleet.toml"
    path.write_bytes('key = "é"\r\n[agents]\r\na = "localhost:47001"\r\n'.encode(encoding))
    assert read_roster(path) == Roster("é", {"a": (HOST, 47001)})


def test_processes_give_the_simulated_fleets_estimates(tmp_path):
    line = ["fleet", "-o", str(tmp_path), "--agents", "2", "--steps", "5", "--json"]
    result = CliRunner().invoke(commands, line)
    assert result.exit_code == 0, result.output
    for agent in json.loads(result.stdout)["agents"].values():
        assert agent["from_simulation_m"] < 1e-5 and agent["mean_error_m"] < 1
    key, written = read_roster(tmp_path / "fleet.toml").key, list(tmp_path.glob("auv*/*"))
    assert written and not any(key.encode() in path.read_bytes() for path in written)
