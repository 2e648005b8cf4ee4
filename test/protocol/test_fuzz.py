"""Whatever bytes come, a station and the agent behind it go on, and what they keep stays bounded."""

import contextlib
import json
import random
import tracemalloc
import zlib
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stations import KEY, End, introduced

from drco_ros.agent.agent import StateMachine
from drco_ros.protocol import codec, datagrams, pieces, seals, station
from drco_ros.protocol.datagrams import Datagram
from drco_ros.protocol.messages import Gossip, PeerError, Profile, Termination
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs
from fleets import Tape, assert_one_point, next_result, started

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)
FLEET = discs(3, algorithm={"stop": "method1"}, network={"loss": 0.3})


@pytest.fixture(scope="module")
def said():
    tape = Tape()
    simulate(FLEET, [tape])
    return tape.of(Gossip | Termination, "robot2")


def mutated(data, dice):
    data = bytearray(data)
    for _ in range(dice.choice([1, 1, 1, 2, 8])):
        at = dice.randrange(len(data) + 1)
        new = dice.choice([b"", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", bytes(8), dice.randbytes(1), b"9"])
        data[at : at + dice.choice([len(new)] * 6 + [0, 1, 10_000])] = new
    return bytes(data)


def deflated(body):
    packer = zlib.compressobj(wbits=-15)
    return packer.compress(body) + packer.flush()


def serve(agent, now):
    agent.tick(now)
    while job := agent.take_job():
        job.run()
        agent.finish(job, now)
    for message in agent.drain(now):
        codec.encode(message)
    agent.health(now)


@seeded
@given(st.binary(max_size=1600), st.booleans())
def test_any_bytes_are_refused_and_counted_or_wait_as_a_part(data, marked):
    for key in (KEY, None):
        end = End(key)
        assert end.unpack(b"\xd7\x01" * marked + data, 0.0) is None
        assert end.drops.total() == 1 or end._parts._waiting


words = st.sampled_from([0, 1, 2, 3, 1497, 65535])
stamps = st.sampled_from([0, 1, 10**6, 2**64 - 1]) | st.integers(10**6, 10**6 + 5)
forged = st.builds(
    Datagram, st.integers(0, 5), st.integers(0, 2), stamps, st.binary(max_size=64), st.booleans(), words, words
)


@seeded
@given(st.lists(forged, max_size=30), st.sampled_from([KEY, None]))
@pytest.mark.long
def test_any_head_with_a_right_tag_leaves_the_members_heard(sent, key):
    sender, receiver = introduced(key) if key else (End(None), End(None))
    for datagram in sent:
        receiver.unpack(datagrams.encode(datagram, key), 1.0)
        receiver.due(1.0)
    assert receiver.hear(sender.say(5, 1.0), 1.0) == 5


def with_checksums(message):
    """So that a changed record gets past that check too."""
    if not isinstance(message, Gossip):
        return message
    return replace(message, records=tuple(replace(each, checksum=pieces.checksum(each)) for each in message.records))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_mutated_messages_without_a_key_never_stop_an_agent(said, seed):
    dice, end, arrivals = random.Random(seed), End(None), 0
    for step in range(2500):
        if step % 50 == 0:  # or it would soon be in a later run, and find everything stale
            agent = StateMachine(FLEET, "robot1", boot=1, now=step / 100)
            agent.start(step / 100)
        message = dice.choice(said)
        body = mutated(codec.encode(message), dice)
        for part in datagrams.cut(Datagram(int(isinstance(message, Termination)), 1, step, body)):
            data = datagrams.encode(part, None)
            if arrival := end.unpack(mutated(data, dice) if dice.random() < 0.2 else data, step / 100):
                arrivals += 1
                agent.receive(with_checksums(arrival.message), step / 100)
        serve(agent, step / 100)
    assert min(arrivals, end.drops["malformed"]) > 500


def test_mutated_datagrams_and_seals_never_pass_a_key(said):
    dice = random.Random(0)
    sender, receiver = introduced(whole=True)
    for message in dice.choices([each for each in said if isinstance(each, Gossip)], k=2000):
        (datagram,) = sender.pack(message, 1.0)
        if (changed := mutated(datagram, dice)) != datagram:
            assert receiver.unpack(changed, 1.0) is None
        with contextlib.suppress(PeerError):
            packet = codec.decode(Gossip, mutated(codec.encode(seals.sealed(message, datagram)), dice))
            if seals.is_sealed(packet) and (arrival := receiver.unpack(seals.datagram_of(packet), 1.0)):
                assert codec.encode(arrival.message) == codec.encode(message)  # only padding had changed


numbers = st.integers(-2, 9) | st.sampled_from([2**32, 10**400, -(10**400), 0.5, float("nan"), float("inf"), "7", None])
rows = st.lists(st.lists(numbers, min_size=3, max_size=4), max_size=3)


@settings(seeded, max_examples=25)
@given(st.lists(st.tuples(numbers, numbers, numbers, numbers, numbers, rows, rows) | rows, max_size=5))
@pytest.mark.long
def test_any_holdings_only_delay_a_run(said, claims):
    simulation = started(FLEET)
    for claim in claims:
        profile = Profile("robot2", 1, 1, 0, '{"holds":' + json.dumps(claim) + "}")
        packet = replace(said[0], records=(), profiles=(profile,))
        simulation.act("robot1", lambda agent, now, packet=packet: agent.receive(packet, now))
    assert_one_point(next_result(simulation))


def test_a_small_datagram_cannot_unpack_to_much():
    end = End(None)
    for size in (datagrams.INFLATED + 1, 1_000_000):
        assert end.unpack(datagrams.encode(Datagram(0, 1, 1, deflated(bytes(size)), True), None), 0.0) is None
    assert end.unpack(datagrams.encode(Datagram(0, 1, 1, bytes(1500)), None), 0.0) is None
    assert end.unpack(datagrams.encode(Datagram(0, 1, 1, b"", parts=60_000), None), 0.0) is None
    assert end.drops == {"oversized": 4}


@pytest.mark.parametrize("size", [0, datagrams.BODY])
@pytest.mark.long
def test_a_flood_of_unfinished_messages_and_new_origins_holds_bounded_memory(size):
    plain, keyed, dice = End(None), End(), random.Random(0)
    tracemalloc.start()
    for number in range(18_000 if size == 0 else 9_000):
        part = Datagram(0, dice.getrandbits(64), number, bytes(size), parts=2)
        plain.unpack(datagrams.encode(part, None), number / 1000)
        keyed.unpack(datagrams.encode(replace(part, kind=3, body=dice.randbytes(32)), KEY), number / 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < datagrams.WAITING + 2_000_000
    assert plain.hear(End(None).say(5, 0.0), 100.0) == 5


def test_the_rate_is_limited_and_strangers_use_none_of_it():
    plain = End(None)
    datagram = End(None).say(1, 0.0)
    assert sum(bool(plain.hear(datagram, 0.0)) for _ in range(station.RATE + 50)) == station.RATE
    assert plain.drops == {"too fast": 50}
    assert plain.hear(datagram, 0.001) == 1

    sender, receiver = introduced()
    for _ in range(station.RATE + 50):
        receiver.unpack(datagram, 1.0)
    assert receiver.hear(sender.say(2, 1.0), 1.0) == 2
