"""Our bytes against those of rosidl and of rosbags, in both directions."""

import contextlib
import dataclasses
import subprocess
import sys
import typing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drco_ros.analysis.format import TYPES, typestore
from drco_ros.protocol import codec
from drco_ros.protocol.messages import TOPICS, Beacon, Gossip, PeerError, Profile, Record, Termination

quick = settings(derandomize=True, deadline=None, max_examples=40)
doubles = st.floats(allow_nan=False)
SIMPLE = {
    "bool": st.booleans(),
    "float64": doubles,
    "string": st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=9),
    "float64[]": st.lists(doubles, max_size=3).map(np.array),
    **{f"uint{bits}": st.integers(0, 2**bits - 1) for bits in (8, 32, 64)},
}


def values(ros_name, hint):
    if ros_name in SIMPLE:
        return SIMPLE[ros_name]
    if ros_name.endswith("[]"):
        return st.lists(values(ros_name[:-2], typing.get_args(hint)[0]), max_size=3).map(tuple)
    fields, hints = codec.fields(ros_name), typing.get_type_hints(hint)
    return st.builds(hint, **{name: values(fields[name], hints[name]) for name in fields})


def plain(value):
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "get_fields_and_field_types"):
        return {name: plain(getattr(value, name)) for name in value.get_fields_and_field_types()}
    return value if isinstance(value, str | int | float) else [plain(item) for item in value]


@pytest.mark.parametrize("kind", TOPICS)
def test_rosidl_reads_what_we_write_and_we_read_what_it_writes(kind):
    serialization = pytest.importorskip("rclpy.serialization")
    from drco_ros.ros import wire

    @quick
    @given(values(TOPICS[kind][1], kind))
    def check(message):
        theirs = serialization.deserialize_message(codec.encode(message), wire.ros_type(kind))
        assert plain(theirs) == plain(message)
        assert plain(codec.decode(kind, serialization.serialize_message(theirs))) == plain(message)

    check()


@pytest.mark.parametrize("kind", TOPICS)
def test_rosbags_reads_what_we_write_and_writes_the_same_bytes(kind):
    @quick
    @given(values(TOPICS[kind][1], kind))
    def check(message):
        theirs = typestore().deserialize_cdr(codec.encode(message), TYPES[kind])
        assert bytes(typestore().serialize_cdr(theirs, TYPES[kind])) == codec.encode(message)

    check()


def test_the_size_counts_every_byte_but_padding():
    message = Beacon("abc", "\xe912345", np.arange(3.0), 1.0)  # this one needs no padding
    assert codec.size(message) == len(codec.encode(message)) == 60
    record = Record("a", excluded=("b",), payload=np.arange(3.0))
    assert codec.size(Gossip("f", 0, "a", 1, (record,))) - codec.size(Gossip("f", 0, "a", 1)) == 123


def test_the_codec_needs_no_ros():
    program = """
import sys
sys.modules.update(rclpy=None, drco_msgs=None)
from drco_ros.protocol import codec, messages
print(codec.decode(messages.Gossip, codec.encode(messages.Gossip("f", 1, "a", 2))).sender)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "a\n"


def test_bytes_that_are_left_over_can_be_refused():
    assert codec.decode(Gossip, PACKET + bytes(3), spare=3).serial == 1
    with pytest.raises(PeerError, match="left over"):
        codec.decode(Gossip, PACKET + bytes(4), spare=3)


PACKET = codec.encode(Gossip("fleet", 7, "a", 1, (Record("a", excluded=("b",), payload=np.arange(3.0)),)))


def test_a_message_cut_anywhere_is_refused():
    for length in range(len(PACKET)):
        with pytest.raises(PeerError):
            codec.decode(Gossip, PACKET[:length])


def test_a_changed_byte_gives_a_message_or_a_peer_error():
    read = 0
    for at in range(len(PACKET)):
        with contextlib.suppress(PeerError):
            read += isinstance(codec.decode(Gossip, PACKET[:at] + b"\xff" + PACKET[at + 1 :]), Gossip)
    assert 0 < read < len(PACKET)


def test_the_short_cuts_count_the_bytes_that_the_layout_does():
    pieces = (Record("rö", payload=np.ones(3)), Record("a", excluded=("b", "çç")))
    packet = Gossip("flöte", 1, "rö", 2, pieces, (Profile("é", 1, 2, 3, "{}"),))
    counters = Termination("flöte", "rö", 1, 2, 3, 4, 5, 6, 0.5, ("a", "çç"), np.ones(4))
    assert [codec.carried_size(each) for each in (packet, counters)] == [codec.size(packet), codec.size(counters)]
