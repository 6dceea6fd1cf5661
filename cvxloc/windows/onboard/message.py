"""What an agent tells one neighbour in one round. `fleet/packet.py` turns it into bytes."""

from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

MOST_SIGHTINGS = 8
"""In one message, which then fits a datagram. The newest go first, and the rest follow."""

ENVELOPE = 62
"""The bytes of a packet's header and signature."""

LONG_AGO = 2**16 - 1
"""The greatest age, in steps, that a message can state."""

Messages = np.ndarray
"""A record per message, of `message_type`."""


@cache
def sighting_type(dimension: int) -> np.dtype:
    """A link's term at one `slot` of the window, with the sender as its head.

    `lead` is the share of a step by which it was measured before its instant.
    """
    vector = "<f4", (dimension,)
    scalars = [(name, "<f4") for name in ("radius", "weight", "concentration", "lead")]
    return np.dtype([("slot", "<u2"), ("offset", *vector), ("direction", *vector), *scalars])


@cache
def state_type(window: int, dimension: int) -> np.dtype:
    """What every message says of its sender. NaN stands for a number that it does not know."""
    return np.dtype(
        [
            ("origin", "<f8", (dimension,)),
            ("track", "<f4", (window, dimension)),  # from the origin, oldest first
            ("step", "<f4", (dimension,)),  # as measured, into the newest instant
            ("arm", "<f4", (3,)),  # east and north to its antenna, and the variance of that
            ("variance", "<f4", (2,)),  # of its last estimate, and of its prediction
            ("age", "<u2", (2,)),  # of its news of an anchor: on the map, and in height
            ("hops", "u1"),  # from the nearest agent that sees an anchor
            ("lost", "u1"),
            ("held", "u1", (-(-window // 8),)),  # a bit per slot: it has the receiver's sighting
            ("count", "u1"),  # of the sightings that follow
        ]
    )


@cache
def message_type(window: int, dimension: int) -> np.dtype:
    """Agents are numbered by the process that holds the message, and the numbers never travel."""
    return np.dtype(
        [
            ("sender", "<i8"),
            ("receiver", "<i8"),
            ("state", state_type(window, dimension)),
            ("sightings", sighting_type(dimension), (MOST_SIGHTINGS,)),
        ]
    )


def sizes(messages: Messages) -> np.ndarray:
    """The bytes of each message's packet."""
    state, sighting = messages.dtype["state"], messages.dtype["sightings"].base
    return ENVELOPE + state.itemsize + sighting.itemsize * messages["state"]["count"].astype(int)


class Stamp(NamedTuple):
    """When a message is sent, on the fleet's shared count."""

    instant: int
    round: int


class Post(Protocol):
    """Carries one round's messages, and returns those for the agents of this process."""

    def __call__(self, stamp: Stamp, outgoing: Messages) -> Messages: ...


def in_process(stamp: Stamp, outgoing: Messages) -> Messages:
    """The post of a process that holds the whole fleet."""
    return outgoing
