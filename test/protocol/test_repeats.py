"""How much robots repeat, and how soon, on the simulator's clock."""

import statistics

import numpy as np
import pytest

from drco_ros.agent.agent import StateMachine
from drco_ros.model.settings import SLOT
from drco_ros.protocol import codec
from drco_ros.protocol.holdings import Holdings, Load
from drco_ros.protocol.messages import Gossip, Profile
from drco_ros.simulate.discs import discs
from drco_ros.simulate.faults import Weather
from fleets import Tape, assert_one_point, fleet_of, next_result, on_a_thin_link, started
from support import long

QUICK = {"tolerance": 0.01}


def kbits(simulation, tape, seconds):
    """Of our own bytes, with a copy for each listener."""
    tape.clear()
    simulation.run_for(seconds)
    return 3 * sum(map(codec.size, tape.of(Gossip))) * 8 / 1000 / seconds


def slots_of_a_run(simulation):
    """After a second of rest."""
    simulation.run_for(1)
    began = simulation.slot
    simulation.act("robot1", StateMachine.request)
    next_result(simulation)
    return simulation.slot - began


def test_a_fleet_says_little_as_it_runs_and_waits():
    """With DDS's headers and discovery, these limits come to about 280 and 140 kbit/s."""
    simulation = started(discs(4, algorithm=QUICK, runs={"period": 1}), tape := Tape())
    simulation.run_for(2.5)
    assert kbits(simulation, tape, 10) < 160
    assert len(simulation.finished) == 13
    simulation.crash("robot4")
    assert kbits(simulation, tape, 15) < 80


def test_at_rest_robots_repeat_no_record_and_their_links_stay_up():
    simulation = started(discs(4, algorithm=QUICK), tape := Tape())
    simulation.run_for(2)
    assert kbits(simulation, tape, 60) < 11
    assert not any(packet.records for packet in tape.of(Gossip))
    assert tape.of(Gossip) == [message for _, message, _ in tape]  # no change of neighbours


@pytest.mark.long
def test_on_a_good_link_a_short_run_sends_each_record_once_and_nothing_else():
    simulation = started(discs(6, algorithm=QUICK), tape := Tape())
    next_result(simulation)
    for number in range(20):
        simulation.run_for(1 + number / 20)
        simulation.act("robot1", StateMachine.request)
        simulation.run_for(SLOT)  # so that all have begun
        tape.clear()
        next_result(simulation)
        assert [(len(packet.records), packet.profiles) for packet in tape.of(Gossip)] == [(1, ())] * 6


def test_at_rest_a_ring_says_little_and_a_robot_that_missed_the_end_still_gets_it():
    fleet = discs(4, algorithm={**QUICK, "timeout": 1000}, network={"graph": "cycle"})
    next_result(unhindered := started(fleet, tape := Tape()))
    last_hop = unhindered.slot - 1
    unhindered.run_for(5)
    assert kbits(unhindered, tape, 60) / 3 < 13  # each has one listener
    simulation = started(fleet, channel=(weather := Weather(0)))
    assert simulation.run_until(lambda: simulation.slot + 1 >= last_hop, 5)
    weather.deaf = {"robot3"}
    simulation.run_for(60)
    assert [name for name, agent in simulation.agents.items() if not agent.decision.valid] == ["robot3"]
    weather.deaf = set()
    assert_one_point(next_result(simulation, seconds=8))


@pytest.mark.long
@pytest.mark.parametrize(("graph", "robots", "slots"), [("complete", 4, 10.5), ("cycle", 6, 40)])
def test_a_fifth_lost_costs_no_more_than_with_repeats_that_never_back_off(graph, robots, slots):
    """Repeats of everything, every 20 ms, take about 10 and 38 slots for a run."""
    taken = []
    for seed in range(4):
        simulation = started(discs(robots, algorithm=QUICK, network={"graph": graph}), channel=Weather(seed, 0.2))
        next_result(simulation)
        taken += [slots_of_a_run(simulation) for _ in range(5)]
    assert statistics.mean(taken) <= slots


@pytest.mark.parametrize("graph", ["complete", "cycle"])
@pytest.mark.parametrize("event", ["heal", "restart"])
def test_after_a_long_quiet_the_fleet_goes_on_within_seconds(graph, event):
    weather = Weather(0)
    simulation = started(discs(4, algorithm={**QUICK, "timeout": 1000}, network={"graph": graph}), channel=weather)
    next_result(simulation)
    weather.deaf = weather.mute = {"robot3"}
    simulation.act("robot1", StateMachine.request)
    simulation.run_for(300)
    weather.deaf = weather.mute = set()
    if event == "restart":
        simulation.restart("robot3")
    assert_one_point(next_result(simulation, seconds=2 if graph == "complete" else 8))


@pytest.mark.parametrize("graph", ["complete", "cycle"])
@pytest.mark.parametrize("seconds", [0.5, 1.0, 1.5])
def test_a_short_cut_costs_little_more_than_itself(graph, seconds):
    weather = Weather(0)
    simulation = started(discs(4, algorithm=QUICK, network={"graph": graph}), channel=weather)
    simulation.run_for(30)
    weather.deaf = {"robot3"}
    simulation.act("robot1", StateMachine.request)
    simulation.run_for(seconds)
    weather.deaf = set()
    assert_one_point(next_result(simulation, seconds=0.8))


def test_a_crowd_answers_a_robot_that_lacks_something_soon_and_not_all_at_once():
    simulation = started(discs(12, algorithm=QUICK))
    simulation.run_for(20)
    lacking = Profile("robot12", 7, 1, 0, Holdings((0, 0), 2**12 - 1).text(Load(0.0, False)))
    waits = []
    for number in range(1, 12):
        repeats = simulation.agents[f"robot{number}"]._repeats
        repeats.hear(lacking, simulation.now)
        waits.append(repeats.deadline - simulation.now)
    assert len(set(waits)) == 11
    assert 0.015 < max(waits) < 0.04


@pytest.mark.long
def test_a_crowd_under_loss_leaves_a_repeat_to_the_first_few():
    """Repeats of everything take 17 slots and 540 kB for a run, and of all that may be lacking 14 slots and 150 kB."""
    simulation = started(discs(12, algorithm=QUICK), tape := Tape(), channel=Weather(0, 0.2))
    simulation.run_for(3)
    tape.clear()
    slots = [slots_of_a_run(simulation) for _ in range(8)]
    assert statistics.mean(slots) <= 16
    assert sum(map(codec.size, tape.of(Gossip))) / len(slots) < 90_000


def test_a_robot_that_misses_all_those_repeats_and_cannot_ask_still_gets_them():
    weather = Weather(0, 0.2)
    simulation = started(discs(12, algorithm=QUICK), channel=weather)
    simulation.run_for(3)
    weather.deaf = {"robot3"}
    simulation.act("robot1", StateMachine.request)
    simulation.run_for(0.15)
    weather.deaf, weather.mute = set(), {"robot3"}
    assert simulation.run_until(lambda: simulation.agents["robot3"].health(simulation.now).round == 1, 0.6)


def test_a_robot_that_restarts_where_only_one_way_is_left_rejoins():
    cut = set()
    simulation = started(discs(3, algorithm=QUICK), channel=lambda a, b, _: [] if (a, b) in cut else [1])
    next_result(simulation)
    simulation.run_for(5)
    cut |= {("robot2", "robot1"), ("robot3", "robot2"), ("robot1", "robot3")}
    simulation.restart("robot2")
    assert_one_point(next_result(simulation, seconds=15))


@pytest.mark.parametrize(("graph", "queue"), [long("complete", 0.4), long("complete", 5.0), ("cycle", 0.4)])
@pytest.mark.long
def test_a_thin_link_carries_a_run_a_second_and_loses_nothing(graph, queue):
    simulation, link = on_a_thin_link(
        discs(4, algorithm=QUICK, network={"graph": graph}, runs={"period": 1}), 300, queue
    )
    simulation.run_for(30)
    runs, dropped = len(simulation.finished), link.dropped
    simulation.run_for(20)
    assert len(simulation.finished) - runs >= 19
    assert link.dropped == dropped


def test_records_that_overflow_the_queue_arrive_and_their_repeats_keep_to_the_link():
    noise = np.random.default_rng(0).normal(size=(3, 20, 60))
    agents = {
        name: {"data": {"A": rows}, "objective": "sum_squares(x - 1)", "constraints": ["A @ x <= 1"]}
        for name, rows in zip("abc", noise, strict=True)
    }
    simulation, link = on_a_thin_link(fleet_of(agents, {"x": {"size": 60, "lower": -5, "upper": 5}}), 250)
    simulation.run_for(3)
    began, offered = simulation.now, link.offered
    assert_one_point(next_result(simulation, seconds=25))
    assert (link.offered - offered) * 8 / 1000 / (simulation.now - began) < 1.5 * 250


def test_a_majority_whose_timeout_is_too_short_for_the_links_still_finishes():
    fleet = discs(5, algorithm={**QUICK, "quorum": "majority", "timeout": 0.3}, network={"graph": "cycle"})
    simulation = started(fleet, channel=Weather(0, delay=60))
    assert simulation.run_until(lambda: all(agent.decision.valid for agent in simulation.agents.values()), 60)
