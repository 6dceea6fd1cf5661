"""The packet: a header, a body of plain numbers, and a signature. The manual gives the layout."""

import hmac
import secrets
import struct
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cvxloc.io.text.names import fold
from cvxloc.planning.settings import Settings
from cvxloc.problem.errors import InputError, Notice, listing
from cvxloc.windows.onboard.air import name_code
from cvxloc.windows.onboard.message import MOST_SIGHTINGS, Stamp, message_type, sizes

VERSION = 1
LARGEST = 1232
"""Bytes that a UDP datagram carries unfragmented over any IPv6 path."""

MESSAGE, BEAT, CALL = range(3)
CAUSES = ("oversized", "damaged", "forged", "replayed", "late", "unequal")
NEEDS_METRES = "agents need positions in metres from a shared origin, not latitudes"

_HEADER = struct.Struct("<BBIIIQqI")  # version, kind, sender, session, echo, serial, instant, round
_AGREEMENT = struct.Struct("<BBHIf")
_SIGNATURE = 16  # bytes kept of HMAC-SHA256
_BODY = _HEADER.size + _AGREEMENT.size


class Agreement(NamedTuple):
    """The settings that all agents must share. `stages` has a bit for memory, robust and tune."""

    dimension: int
    stages: int
    window: int
    rounds: int
    step: float

    @staticmethod
    def of(settings: Settings, step: float, dimension: int) -> "Agreement":
        stages = settings.memory + 2 * settings.robust + 4 * settings.tune
        window, rounds = int(settings.window), settings.rounds or 0
        return Agreement(dimension, stages, window, rounds, float(np.float32(step)))

    def require_fit(self) -> None:
        fullest = np.zeros(1, message_type(min(self.window, LARGEST), self.dimension))
        fullest["state"]["count"] = MOST_SIGHTINGS
        if sizes(fullest)[0] > LARGEST:
            raise InputError(
                f"with a window of {self.window} a packet would exceed {LARGEST} bytes; "
                "use a smaller window"
            )
        if self.rounds >= 2**32:
            raise InputError(f"{self.rounds} rounds are more than a packet can number")


class Packet(NamedTuple):
    sender: str
    kind: int
    session: int
    stamp: Stamp
    body: bytes


class Seal:
    """Signs and numbers one agent's packets, and checks those that reach it.

    Attributes:
        session: a random number that tells this run of the agent from any other.
        dropped: how many packets were dropped, for each of `CAUSES`.
        unequal: what each neighbour has set differently.
    """

    def __init__(self, name: str, key: str, agreement: Agreement) -> None:
        self.name, self.agreement, self.session = name, agreement, 1 + secrets.randbelow(2**32 - 1)
        self._key = key.encode(errors="surrogatepass")
        self._serial = 0
        self._newest: dict[tuple[str, int], int] = {}
        self._forged: set[str] = set()
        self.dropped = Counter(dict.fromkeys(CAUSES, 0))
        self.unequal: dict[str, str] = {}

    def _sign(self, sender: str, receiver: str, content: bytes) -> bytes:
        """The names are signed too, so that a packet is of no use on another link."""
        names = f"{fold(sender)}\0{fold(receiver)}\0".encode(errors="replace")
        return hmac.digest(self._key, names + content, "sha256")[:_SIGNATURE]

    def close(self, receiver: str, kind: int, stamp: Stamp, body: bytes, echo: int = 0) -> bytes:
        """`echo` is the receiver's session, where that is known."""
        self._serial += 1
        numbers = VERSION, kind, name_code(self.name), self.session, echo, self._serial, *stamp
        content = _HEADER.pack(*numbers) + _AGREEMENT.pack(*self.agreement) + body
        return content + self._sign(self.name, receiver, content)

    def open(self, data: bytes, names: Mapping[int, str], echoed: bool = False) -> Packet | None:
        """The packet, or nothing if it is dropped. `names` are the possible senders, by code.

        If `echoed`, any packet but a call must bear this session. No recording can.
        """
        if not _BODY + _SIGNATURE <= len(data) <= LARGEST:
            return self._drop("oversized" if len(data) > LARGEST else "damaged")
        content, signature = bytes(data[:-_SIGNATURE]), bytes(data[-_SIGNATURE:])
        version, kind, code, session, echo, serial, *stamp = _HEADER.unpack_from(content)
        if (sender := names.get(code)) is None:
            return self._drop("forged")
        if not hmac.compare_digest(signature, self._sign(sender, self.name, content)):
            self._forged.add(sender)
            return self._drop("forged")
        stale = echoed and kind != CALL and echo != self.session
        if stale or serial <= self._newest.get((sender, session), 0):
            return self._drop("replayed")
        self._newest[sender, session] = serial
        theirs = version, *_AGREEMENT.unpack_from(content, _HEADER.size)
        ours = VERSION, *self.agreement
        if theirs != ours and kind != CALL:  # a call may be a recording of another mission
            settings = zip(("packet version", *Agreement._fields), theirs, ours, strict=True)
            self.unequal[sender] = ", ".join(
                f"{name} {a:g} instead of {b:g}" for name, a, b in settings if a != b
            )
            return self._drop("unequal")
        return Packet(sender, kind, session, Stamp(*stamp), content[_BODY:])

    def _drop(self, cause: str) -> Packet | None:
        self.dropped[cause] += 1
        return None

    def warnings(self) -> list[Notice]:
        found = []
        if self.unequal:
            who = "; ".join(f"{name} has {what}" for name, what in sorted(self.unequal.items()))
            message = f"{who}. Their packets were dropped; give all agents the same settings."
            found.append(Notice("unequal_settings", message))
        if counts := [f"{n:,} {cause}" for cause, n in self.dropped.items() if n]:
            message = f"{self.name} dropped packets: {', '.join(counts)}."
            if self._forged:
                message += (
                    f" Some in the name of {listing(sorted(self._forged))} had a wrong signature; "
                    "check that all agents have the same key."
                )
            found.append(Notice("dropped_packets", message))
        return found
