"""A fleet's first round is as quick as the others, and records that were lost at once are sent again at once."""

import math

import pytest

from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.protocol.messages import Beacon, Gossip
from drco_ros.simulate import Simulation
from drco_ros.simulate.discs import document


def ring(robots, ranged=True, loss=0.0):
    """Each robot hears the two on either side."""
    edges = [[f"robot{i + 1}", f"robot{(i + k) % robots + 1}"] for i in range(robots) for k in (-2, -1, 1, 2)]
    fleet = document(robots, network={"graph": "range" if ranged else {"edges": edges}, "loss": loss})
    for place, agent in enumerate(fleet["agents"].values()):
        angle = 2 * math.pi * place / robots
        agent["radio"] = {"range": 2 * math.sin(2.5 * math.pi / robots), "position": [math.cos(angle), math.sin(angle)]}
    return read_fleet(Node.of(fleet))


def first_round(fleet, delays=None):
    """The slots until every robot is past it. `delays` takes the slot and the message."""
    past = set()

    def listen(robot, message, seconds):
        if isinstance(message, Gossip) and any(each.author == robot and each.round for each in message.records):
            past.add(robot)

    simulation = Simulation(fleet, [listen], delays and (lambda _, __, message: delays(simulation.slot, message)))
    simulation.start()
    assert simulation.run_until(lambda: len(past) == len(fleet.roster), 10)
    return simulation.slot


def test_on_a_range_graph_it_takes_one_slot_for_each_hop():
    assert first_round(ring(12)) == first_round(ring(12, ranged=False)) == 3


@pytest.mark.parametrize("loss", [0.0, pytest.param(0.1, marks=pytest.mark.long)])
@pytest.mark.long
def test_beacons_that_come_after_the_records_cost_one_repeat(loss):
    assert first_round(ring(24, loss=loss), lambda _, message: [3 if isinstance(message, Beacon) else 1]) <= 40


@pytest.mark.long
def test_robots_that_all_lost_their_records_do_not_take_turns():
    assert (
        first_round(ring(24, ranged=False), lambda slot, _: [1] if slot > 2 else []) <= 80
    )  # taking turns needs twice that
