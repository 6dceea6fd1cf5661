"""The bytes of a packet, and what is done with those that no agent sent."""

import hashlib
import hmac
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxloc import InputError
from cvxloc.fleet.packet import LARGEST, MESSAGE, Agreement, Seal
from cvxloc.fleet.post import decode, encode
from cvxloc.windows.onboard.message import Stamp, message_type, sizes

AGREED, KEY = Agreement(2, 7, 10, 5, 1.0), "correct horse"
NAMES = {zlib.crc32(b"a"): "a"}


def message(count, window=10, dimension=2, seed=0):
    rng, made = np.random.default_rng(seed), np.zeros(1, message_type(window, dimension))
    for part in (made["state"], made["sightings"][:, :count]):
        for name in part.dtype.names:
            part[name] = rng.uniform(0, window, part[name].shape)
    made["state"]["count"] = count
    return made


def packet(key=KEY, agreed=AGREED, receiver="b"):
    return Seal("a", key, agreed).close(receiver, MESSAGE, Stamp(7, 3), encode(message(1)[0]))


def test_the_layout_is_that_of_the_manual():
    data, sent = packet(), message(1)[0]
    version, kind, sender, _, echo, serial, *rest = struct.unpack_from("<BBIIIQqIBBHIf", data)
    assert (version, kind, NAMES[sender], echo, serial) == (1, 0, "a", 0, 1)
    assert rest == [7, 3, 2, 7, 10, 5, 1.0] and len(data) == 62 + 133 + 34
    assert struct.unpack_from("<2d", data, 46) == tuple(sent["state"]["origin"])
    assert struct.unpack_from("<f", data, 46 + 133 + 18) == sent["sightings"]["radius"][0]
    digest = hmac.new(KEY.encode(), b"a\0b\0" + data[:-16], hashlib.sha256).digest()
    assert data[-16:] == digest[:16]


@settings(max_examples=40)
@given(st.integers(0, 8), st.integers(1, 60), st.sampled_from([2, 3]), st.data())
def test_a_message_arrives_whole_or_not_at_all(count, window, dimension, data):
    sent, receiver = message(count, window, dimension), Seal("b", KEY, AGREED)
    wire = Seal("a", KEY, AGREED).close("b", MESSAGE, Stamp(0, 0), encode(sent[0]))
    assert len(wire) == sizes(sent)[0] <= LARGEST
    bit = data.draw(st.integers(0, 8 * len(wire) - 1))
    flipped = (int.from_bytes(wire) ^ 1 << bit).to_bytes(len(wire))
    for bad in (flipped, wire[: bit // 8], data.draw(st.binary(max_size=200))):
        assert receiver.open(bad, NAMES) is None
    assert decode(receiver.open(wire, NAMES).body, sent.dtype).tobytes() == sent.tobytes()
    assert sum(receiver.dropped.values()) == 3


def test_each_cause_is_counted_and_the_key_is_never_shown():
    seal, good = Seal("b", KEY, AGREED), packet()
    assert seal.open(good, NAMES)
    other = packet(agreed=AGREED._replace(window=8))
    for bad in (good, bytes(2000), b"", packet("wrong"), packet(receiver="c"), other):
        assert seal.open(bad, NAMES) is None
    assert seal.open(packet(), NAMES, echoed=True) is None  # as from an earlier mission
    counts = {"oversized": 1, "damaged": 1, "forged": 2, "replayed": 2, "late": 0, "unequal": 1}
    assert seal.dropped == counts
    said = str(seal.warnings())
    assert "a has window 8 instead of 10" in said and "same key" in said
    assert KEY not in said + repr(seal)


@pytest.mark.parametrize(
    ("part", "name", "value"),
    [
        ("state", "track", np.inf),
        ("state", "origin", np.nan),
        ("state", "variance", -1),
        ("sightings", "slot", 10),
        ("sightings", "weight", -1),
        ("sightings", "radius", np.nan),
    ],
)
def test_signed_nonsense_is_not_decoded(part, name, value):
    bad = message(1)
    bad[part][name] = value
    assert decode(encode(bad[0]), bad.dtype) is None


def test_a_window_that_outgrows_a_datagram_is_refused():
    with pytest.raises(InputError, match="window of 200"):
        AGREED._replace(window=200).require_fit()
