"""Rounds in lock-step over UDP, among agents that start at different times and may vanish.

Every packet bears the round that its sender has reached. An agent ends a round once its peers have
reached it too, or have been silent for too long. A *beat* is a packet with nothing else to say.
"""

import math
import socket
import struct
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from cvxloc.fleet.packet import BEAT, CALL, MESSAGE, Packet, Seal
from cvxloc.fleet.roster import Address
from cvxloc.problem.errors import InputError, Notice, listing
from cvxloc.windows.onboard.air import name_code
from cvxloc.windows.onboard.message import Stamp

_JOINING, _LEFT = Stamp(-1, 0), Stamp(2**62, 0)
_BEAT = 0.1  # seconds between the beats of an agent that waits
_AT_ONCE = 1024  # datagrams read before the clock is looked at again
_SPAN = struct.Struct("<dd")


class Span(NamedTuple):
    """The time of instant 0, and of the last row."""

    origin: float
    end: float


@dataclass
class _Peer:
    session: int
    reached: Stamp = _JOINING
    heard: float = 0.0
    span: Span | None = None


class Udp:
    """One agent's socket. It waits `wait` seconds for the others to start, and `patience` for one
    that falls silent.

    Attributes:
        beats: how many beats and calls it sent, and their bytes.
    """

    def __init__(
        self, seal: Seal, addresses: Mapping[str, Address], wait: float, patience: float
    ) -> None:
        self._seal, self._wait, self._patience = seal, wait, patience
        self._addresses = {name: at for name, at in addresses.items() if name != seal.name}
        self._names = {name_code(name): name for name in self._addresses}
        self._peers: dict[str, _Peer] = {}
        self._stamp, self._span = _JOINING, Span(0.0, 0.0)
        self._arrived: dict[Stamp, dict[str, bytes]] = defaultdict(dict)
        self._in_touch: set[str] = set()
        self._missed: set[str] = set()
        self.beats = {"packets": 0, "bytes": 0}
        self._socket = _bind(seal.name, *addresses[seal.name])

    def close(self) -> None:
        """Tell the others not to wait."""
        self._stamp = _LEFT
        self._beat(self._peers)
        self._socket.close()

    def join(self, own: Span) -> tuple[Span, int]:
        """Meet the fleet. Returns its span of time, and the instant at which to begin."""
        self._span, until = own, time.monotonic() + self._wait

        def met() -> bool:
            nonlocal until
            if self._running():  # then whoever is still to come has been given up already
                until = min(until, time.monotonic() + self._patience)
            known = {name for name, peer in self._peers.items() if peer.span}
            return (
                known | self._seal.unequal.keys() >= self._addresses.keys()
                or time.monotonic() > until
            )

        self._beat(self._addresses)
        self._listen(met, self._wait)
        if self._seal.unequal:
            self.idle(3 * _BEAT)  # to answer their calls, so that they too learn why
        spans = [own, *(p.span for p in self._peers.values() if p.span and p.reached != _LEFT)]
        origin, first = min(span.origin for span in spans), 0
        if running := self._running():
            stamp, span = max(running)
            origin, first = span.origin, stamp.instant + (stamp.round > 0)
        self._span = Span(origin, max(span.end for span in spans))
        return self._span, first

    def _running(self) -> list[tuple[Stamp, Span]]:
        peers = self._peers.values()
        return [(p.reached, p.span) for p in peers if p.span and _JOINING < p.reached < _LEFT]

    def swap(self, stamp: Stamp, bodies: dict[str, bytes]) -> dict[str, bytes]:
        """Nobody knows who has just sighted it, so a step's first round waits for the whole fleet.
        The others wait only for those with which a message has passed."""
        self._stamp = stamp
        if stamp.round == 0:
            self._in_touch = set()
        self._in_touch |= bodies.keys()
        awaited = self._peers.keys() & (self._in_touch if stamp.round else self._addresses)
        for name in awaited & bodies.keys():
            self._send(name, MESSAGE, bodies[name])
        self._beat(awaited - bodies.keys())

        def behind() -> list[str]:
            return [name for name in awaited if self._peers[name].reached < stamp]

        def over() -> bool:
            silent_since = time.monotonic() - self._patience
            return all(self._peers[name].heard < silent_since for name in behind())

        self._listen(over, self._wait + self._patience)
        self._missed.update(behind())
        arrived = self._arrived.pop(stamp, {})
        for earlier in [each for each in self._arrived if each < stamp]:
            self._seal.dropped["late"] += len(self._arrived.pop(earlier))
        self._in_touch |= arrived.keys()
        return arrived

    def idle(self, seconds: float) -> None:
        self._listen(lambda: False, seconds)

    def _listen(self, done: Callable[[], bool], longest: float) -> None:
        now = time.monotonic()
        deadline, beat = now + longest, now + _BEAT
        self._read(0.0)  # first, or a pause of our own would pass for the others' silence
        while not done() and (now := time.monotonic()) < deadline:
            if now >= beat:
                self._beat(self._addresses)
                beat = now + _BEAT
            self._read(min(beat, deadline) - now)

    def _read(self, timeout: float) -> None:
        for _ in range(_AT_ONCE):
            self._socket.settimeout(timeout)
            try:
                data = self._socket.recv(2**16)  # Windows refuses a datagram that does not fit
            except (TimeoutError, BlockingIOError):
                return
            except OSError:  # Windows reports here that an earlier datagram found nobody
                continue
            timeout = 0.0
            if packet := self._seal.open(data, self._names, echoed=True):
                self._take(packet)

    def _take(self, packet: Packet) -> None:
        name = packet.sender
        if packet.kind == CALL:  # it may be a recording, so it is answered and not believed
            self._send(name, BEAT, _SPAN.pack(*self._span), packet.session)
            return
        span = Span(*_SPAN.unpack(packet.body)) if len(packet.body) == _SPAN.size else None
        if packet.kind != MESSAGE and not (span and math.isfinite(span.end - span.origin)):
            self._seal.dropped["damaged"] += 1
            return
        if name not in self._peers or self._peers[name].session != packet.session:
            self._peers[name] = _Peer(packet.session)
            self._beat([name])
        peer = self._peers[name]
        peer.reached, peer.heard = packet.stamp, time.monotonic()
        if packet.kind == MESSAGE:
            self._arrived[packet.stamp][name] = packet.body
        else:
            peer.span = span

    def _beat(self, names: Iterable[str]) -> None:
        """An agent that has not been heard yet gets a call, which asks it to answer."""
        for name in names:
            self._send(name, BEAT if name in self._peers else CALL, _SPAN.pack(*self._span))

    def _send(self, name: str, kind: int, body: bytes, echo: int = 0) -> None:
        echo = echo or (self._peers[name].session if name in self._peers else 0)
        data = self._seal.close(name, kind, self._stamp, body, echo)
        if kind != MESSAGE:
            self.beats["packets"] += 1
            self.beats["bytes"] += len(data)
        with suppress(OSError):  # a packet that cannot be sent is one more that is lost
            self._socket.sendto(data, self._addresses[name])

    def warnings(self) -> list[Notice]:
        never = self._addresses.keys() - self._peers.keys() - self._seal.unequal.keys()
        causes: dict[str, Collection[str]] = {
            "Nothing valid came from {}; check that they run, and their addresses and key.": never,
            "Some rounds went on without {}, which had fallen silent.": self._missed,
        }
        texts = [text.format(listing(sorted(names))) for text, names in causes.items() if names]
        return [Notice("silent_agents", " ".join(texts))] if texts else []


def _bind(name: str, host: str, port: int) -> socket.socket:
    opened = None
    try:
        opened = socket.socket(
            socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
        )
        opened.bind((host, port))
    except OSError as error:
        if opened:
            opened.close()
        raise InputError(
            f"{name} cannot listen on {host}:{port} ({error.strerror}); it needs an address of "
            "this computer, and a port that is not in use"
        ) from None
    return opened
