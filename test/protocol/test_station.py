"""What a station lets through: with a key, only what a live member sent, and only once."""

import random
from dataclasses import replace

import numpy as np
import pytest
from stations import KEY, End, introduced, talk

from drco_ros.protocol import challenges, codec, datagrams, seals
from drco_ros.protocol.messages import Beacon, Gossip, Profile, Record, Termination

NOISE = np.random.default_rng(0).normal(size=20_000)
MESSAGES = [
    Gossip("flotte", 7, "späher", 1, (Record("späher", payload=NOISE[:140]),)),
    Gossip("fleet", 7, "a", 1, profiles=(Profile("a", 1, 1, 1, "x" * 200_000),)),
    Termination("fleet", "a", 1, 2, 3, 4, 5, 6, 0.5, ("b",), NOISE),
    Beacon("fleet", "a", np.array([1.0, 2.0, 3.0]), 4.0),
]


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize("message", MESSAGES)
def test_any_message_arrives_in_datagrams_that_fit_in_any_order(message, key):
    sender, receiver = introduced(key)
    parts = sender.pack(message, 1.0)
    random.Random(0).shuffle(parts)
    *early, last = [receiver.unpack(each, 1.0) for each in [*parts[:-1], *parts]]
    assert max(map(len, parts)) + 48 <= 1500  # with the headers of UDP and IPv6
    assert not any(early)
    assert codec.encode(last.message) == codec.encode(message)


def test_a_message_past_the_limit_is_counted_and_not_sent():
    end = End()
    assert end.pack(replace(MESSAGES[2], state=np.zeros(datagrams.LARGEST // 8)), 0.0) == []
    assert end.drops == {"too long to send": 1}


@pytest.mark.parametrize(
    ("theirs", "ours", "cause"), [(None, KEY, "no key"), (bytes(32), KEY, "wrong key"), (KEY, None, "unexpected key")]
)
def test_another_key_or_none_is_counted(theirs, ours, cause):
    stranger, member = End(theirs), End(ours)
    talk([stranger, member], 0.0)
    assert member.hear(stranger.say(1, 1.0), 1.0) is None
    assert list(member.drops) == [cause]


def test_no_bit_can_be_changed():
    sender, receiver = introduced()
    datagram = sender.say(1, 1.0)
    for bit in range(8 * len(datagram)):
        changed = bytearray(datagram)
        changed[bit // 8] ^= 1 << bit % 8
        assert receiver.hear(bytes(changed), 1.0) is None
    assert receiver.drops.total() == 8 * len(datagram)
    assert receiver.hear(datagram, 1.0) == 1


@pytest.mark.parametrize("robots", [2, 3, 12, 100])
def test_a_one_way_ring_with_unlike_clocks_comes_to_believe_itself_and_falls_silent(robots):
    clocks = [1e6 * (place % 3) for place in range(robots)]
    ring = [End(now=clock) for clock in clocks]
    assert ring[1].hear(ring[0].say(1, clocks[0]), clocks[1]) is None
    talk(ring, 0.0, clocks=clocks)
    for place, end in enumerate(ring):
        assert end.hear(ring[place - 1].say(2, 1 + clocks[place - 1]), 1 + clocks[place]) == 2
    talk(ring, 1.0, 20.0, clocks)
    assert {end.deadline for end in ring} == {float("inf")}


def test_each_message_counts_once_in_any_order():
    sender, receiver = introduced()
    sent = [sender.say(serial, 1.0) for serial in range(1, 101)]
    arrived = [receiver.hear(each, 1.3) for each in random.Random(0).sample(sent * 2, 200)]
    assert sorted(filter(None, arrived)) == list(range(1, 101))
    assert receiver.drops == {"replayed": 100}


def test_a_message_older_than_the_memory_of_stamps_does_not_count_again():
    sender, receiver = introduced()
    sent = [sender.say(serial, 1.0) for serial in range(1, 5001)]
    assert all(receiver.hear(each, 1.0) for each in sent)
    assert not any(receiver.hear(each, 1.0) for each in sent)


def test_a_message_that_was_held_back_for_long_does_not_count():
    sender, receiver = introduced()
    held = [sender.say(serial, 1.0) for serial in (1, 2)]
    assert receiver.hear(held[0], 0.9 + challenges.OVERDUE) == 1
    assert receiver.hear(held[1], 1.1 + challenges.OVERDUE) is None
    talk([sender, receiver], 12.0)
    assert receiver.hear(held[1], 13.0) is None


@pytest.mark.parametrize("sender_restarts", [False, True])
def test_a_whole_recording_means_nothing_to_a_robot_that_has_restarted(sender_restarts):
    sender, receiver = End(), End()
    recording = [*talk([sender, receiver], 0.0), *(sender.say(serial, 1.0) for serial in range(1, 20))]
    sender, receiver = End(now=1.0) if sender_restarts else sender, End(now=1.0)
    assert not any(receiver.unpack(each, 1.1) for each in recording)
    talk([sender, receiver], 1.1)
    assert not any(receiver.unpack(each, 2.1) for each in recording)
    assert receiver.hear(sender.say(77, 2.1), 2.1) == 77


def test_recordings_of_many_lives_do_not_keep_a_robot_out():
    recording = [each for _ in range(500) for each in talk([End(), End()], 0.0, 0.05)]
    ring = [End(), End(), End()]
    for end in ring:
        assert not any(end.unpack(each, 0.0) for each in recording)
    talk(ring, 0.0)
    assert [end.hear(ring[place - 1].say(5, 1.0), 1.0) for place, end in enumerate(ring)] == [5, 5, 5]


def test_a_robot_whose_clock_stood_still_is_believed_again():
    sender, receiver = introduced()
    assert receiver.hear(sender.say(1, 1.0), 3601.0) is None
    talk([sender, receiver], 1.0, clocks=[0.0, 3600.0])
    assert receiver.hear(sender.say(2, 2.0), 3602.0) == 2


def test_a_sealed_packet_keeps_its_records_and_cannot_be_changed():
    sender, receiver = introduced(whole=True)
    packet = MESSAGES[0]
    sealed = codec.decode(Gossip, codec.encode(seals.sealed(packet, *sender.pack(packet, 1.0))))
    assert seals.is_sealed(sealed) and not seals.is_sealed(packet)
    assert np.array_equal(sealed.records[0].payload, packet.records[0].payload)
    forgeries = [
        replace(sealed, records=(replace(sealed.records[0], run=9),)),
        replace(sealed, sender="other"),
        replace(sealed, profiles=(Profile("a", 1, 1, 1, "{}"), *sealed.profiles)),
        replace(sealed, profiles=(replace(sealed.profiles[0], text="seal:é!"),)),
    ]
    assert not any(receiver.unpack(seals.datagram_of(each), 1.0) for each in forgeries)
    assert codec.encode(receiver.unpack(seals.datagram_of(sealed), 1.0).message) == codec.encode(packet)
