"""Five robots whose file says `complete`, on radios that give fewer links than that."""

import pytest

from drco_ros.protocol.messages import Gossip
from drco_ros.simulate.discs import discs
from fleets import Tape, assert_one_point, next_result, started
from support import long

NUMBERS = range(1, 6)
EVERY = {(sender, receiver) for sender in NUMBERS for receiver in NUMBERS}
SHAPES = {  # the links, and their diameter
    "ring": ({(sender, sender % 5 + 1) for sender in NUMBERS}, 4),
    "line": ({(sender, receiver) for sender, receiver in EVERY if abs(sender - receiver) == 1}, 4),
    "star": ({link for link in EVERY if 3 in link}, 2),
    "one link less": (EVERY - {(1, 2)}, 2),
}


class Radios:
    def __init__(self, links):
        self.links = links

    def __call__(self, sender, receiver, _):
        return [1] if (int(sender[-1]), int(receiver[-1])) in self.links else []


def running(radios, *listeners, **algorithm):
    return started(discs(5, algorithm={"tolerance": 0.01, **algorithm}, runs={"period": 1}), *listeners, channel=radios)


def relayed(tape):
    """The senders and authors of the records that were passed on."""
    pairs = {(packet.sender, piece.author) for packet in tape.of(Gossip) for piece in packet.records}
    return {(sender, author) for sender, author in pairs if sender != author}


@pytest.mark.long
@pytest.mark.parametrize("whole_at_first", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_robots_learn_to_relay_at_once(shape, whole_at_first):
    links, diameter = SHAPES[shape]
    simulation = running(radios := Radios(EVERY if whole_at_first else links))
    simulation.run_for(5.5)
    radios.links = links
    simulation.run_for(15)
    next_result(simulation)
    assert_one_point(result := next_result(simulation))
    assert result.slots <= diameter * (result.rounds + 1)  # the opening must get round too


def test_a_ring_learns_that_within_seconds_of_a_cold_start():
    simulation = running(Radios(SHAPES["ring"][0]))
    simulation.run_for(6.5)
    assert next_result(simulation).slots <= 4 * 3  # the diameter, for each round and for the opening to get round


@pytest.mark.parametrize("shape", [long(shape) if shape == "one link less" else shape for shape in SHAPES])
@pytest.mark.long
def test_they_stop_relaying_when_the_links_are_back(shape):
    simulation = running(radios := Radios(SHAPES[shape][0]), tape := Tape())
    simulation.run_for(10.5)
    assert relayed(tape)
    radios.links = EVERY
    simulation.run_for(5)
    tape.clear()
    runs = len(simulation.finished)
    simulation.run_for(5)
    assert len(simulation.finished) == runs + 5
    assert not relayed(tape)


@pytest.mark.long
def test_a_dead_robot_is_no_reason_to_relay():
    simulation = running(Radios(EVERY), tape := Tape(), quorum="majority", timeout=2)
    simulation.run_for(2.5)
    simulation.crash("robot5")
    simulation.run_for(15)
    tape.clear()
    simulation.run_for(5)
    fresh = [packet for packet in tape.of(Gossip) if packet.records and len({p.author for p in packet.records}) == 1]
    assert fresh
    assert all(packet.records[0].author == packet.sender for packet in fresh)
