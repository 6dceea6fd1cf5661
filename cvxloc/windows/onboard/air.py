"""A simulated radio's faults. Each is a hash of who speaks to whom and when, so that one process
and many lose the same messages."""

import zlib
from collections import deque

import numpy as np

from cvxloc.io.text.names import fold
from cvxloc.problem.arrays import Mask
from cvxloc.solvers.distributed.faults import Faults, scramble
from cvxloc.windows.onboard.message import Messages, Stamp

_LOOK_BACK = 32  # rounds examined at a time


def name_code(name: str) -> int:
    """Four bytes that stand for an agent."""
    return zlib.crc32(fold(name).encode(errors="replace"))


def _uniform(keys: np.ndarray, salt: int | np.ndarray) -> np.ndarray:
    return scramble(scramble(keys) + np.asarray(salt).astype(np.uint64)) / 2.0**64


class Air:
    """Loses and delays messages at their receivers.

    Each direction of a link is a Markov chain that loses the share `faults.loss`, in bursts of mean
    length `burst`. The share `one_way` of the links never works in one of its directions.
    """

    def __init__(self, faults: Faults, rounds: int, burst: float | None, one_way: float) -> None:
        self.faults, self._rounds, self._one_way = faults, rounds, one_way
        # With this chance a round forgets the one before, and is drawn afresh.
        self._renewal = min(1 / (burst * (1 - faults.loss)), 1) if burst and faults.loss < 1 else 1
        self._underway: deque[tuple[Stamp, Messages]] = deque()

    def carry(self, stamp: Stamp, messages: Messages, codes: np.ndarray) -> Messages:
        """Take this round's messages, and return those that arrive. `codes` are per agent."""
        if self.faults.loss or self._one_way:
            clock = stamp.instant * self._rounds + stamp.round
            sender, receiver = codes[messages["sender"]], codes[messages["receiver"]]
            messages = messages[
                ~(self._lost(sender, receiver, clock) | self._deaf(sender, receiver))
            ]
        self._underway.append((stamp, messages))
        if len(self._underway) <= self.faults.delay:
            return messages[:0]
        sent, messages = self._underway.popleft()
        return messages if sent.instant == stamp.instant else messages[:0]

    def _link(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return scramble(first << np.uint64(32) | second) + np.uint64(self.faults.seed % 2**64)

    def _lost(self, sender: np.ndarray, receiver: np.ndarray, clock: int) -> Mask:
        link, drawn = self._link(sender, receiver), np.full(len(sender), clock)
        pending = np.arange(len(link) if self._renewal < 1 else 0)
        while pending.size:  # back to each link's last fresh draw
            rounds = drawn[pending, None] - np.arange(_LOOK_BACK)
            fresh = _uniform(link[pending, None], 2 * rounds + 1) < self._renewal
            found = fresh.any(axis=1)
            drawn[pending] -= np.where(found, fresh.argmax(axis=1), _LOOK_BACK)
            pending = pending[~found]
        return _uniform(link, 2 * drawn) < self.faults.loss

    def _deaf(self, sender: np.ndarray, receiver: np.ndarray) -> Mask:
        draw = _uniform(~self._link(np.minimum(sender, receiver), np.maximum(sender, receiver)), 0)
        return np.where(sender < receiver, draw, 1 - draw) < self._one_way / 2
