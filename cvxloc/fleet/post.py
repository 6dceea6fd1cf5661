"""One agent's messages as the bodies of packets, and back."""

from collections.abc import Callable, Sequence

import numpy as np

from cvxloc.fleet.packet import Seal
from cvxloc.windows.onboard.message import MOST_SIGHTINGS, Messages, Stamp

Swap = Callable[[Stamp, dict[str, bytes]], dict[str, bytes]]
"""Sends each named neighbour its body, and returns the bodies that came in that round."""

_LARGEST = 1e15  # beyond any length in metres, and any weight


def encode(message: Messages) -> bytes:
    """The state, and then the sightings that it counts."""
    state = message["state"]
    return state.tobytes() + message["sightings"][: state["count"]].tobytes()


def decode(body: bytes, kind: np.dtype) -> Messages | None:
    """One message, or nothing if no agent could have written these bytes."""
    state_type, sighting_type = kind["state"], kind["sightings"].base
    count, rest = divmod(len(body) - state_type.itemsize, sighting_type.itemsize)
    if rest or not 0 <= count <= MOST_SIGHTINGS:
        return None
    state = np.frombuffer(body, state_type, 1)
    sightings = np.frombuffer(body[state_type.itemsize :], sighting_type)
    unknown = np.isnan(state["track"][0])
    with np.errstate(invalid="ignore"):  # some patterns of NaN signal
        sound = (
            state["count"][0] == count
            and (sightings["slot"] < len(unknown)).all()
            and (unknown == unknown[:, :1]).all()
            and np.isfinite(state["origin"]).all()
            and not any(
                (np.abs(state[n]) > _LARGEST).any() for n in ("origin", "track", "step", "arm")
            )
            and not state["arm"][0, 2] < 0
            and not ((state["variance"] < 0) | np.isinf(state["variance"])).any()
            and all((np.abs(sightings[n]) <= _LARGEST).all() for n in sighting_type.names or ())
            and all((sightings[n] >= 0).all() for n in ("radius", "weight", "concentration"))
        )
    if not sound:
        return None
    message = np.zeros(1, kind)
    message["state"], message["sightings"][0, :count] = state, sightings
    return message


class PacketPost:
    """The `Post` of a process that runs one agent. `agents` names the tracker's agents."""

    def __init__(self, seal: Seal, swap: Swap, agents: Callable[[], Sequence[str]]) -> None:
        self._seal, self._swap, self._agents = seal, swap, agents

    def __call__(self, stamp: Stamp, outgoing: Messages) -> Messages:
        agents = self._agents()
        arrived = self._swap(stamp, {agents[each["receiver"]]: encode(each) for each in outgoing})
        agents, incoming = self._agents(), [outgoing[:0]]  # a stranger may have spoken
        for name, body in arrived.items():
            if (message := decode(body, outgoing.dtype)) is None:
                self._seal.dropped["damaged"] += 1
                continue
            message["sender"], message["receiver"] = map(agents.index, (name, self._seal.name))
            incoming.append(message)
        return np.concatenate(incoming)
