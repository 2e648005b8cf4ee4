"""The promise, under every network and fault that we can think of."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drco_ros.agent.result import merge
from drco_ros.protocol.messages import Report
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import Witness, discs
from drco_ros.simulate.faults import Weather, trial, unlike_processor
from drco_ros.simulate.sensors import Sensors
from drco_ros.simulate.subjects import missing_solver
from fleets import Tape, assert_one_point, next_result, started
from support import long


@st.composite
def networks(draw):
    """A roster, and a random graph sequence that may or may not be connected."""
    roster = [f"robot{number + 1}" for number in range(draw(st.integers(1, 5)))]
    edge = st.lists(st.sampled_from(roster), min_size=2, max_size=2)
    steps = draw(st.lists(st.lists(edge, max_size=6), min_size=1, max_size=5))
    connected = draw(st.sampled_from([True, True, True, False]))
    if connected:
        order = draw(st.permutations(roster))
        for link in zip(order, [*order[1:], order[0]], strict=True):
            steps[draw(st.integers(0, len(steps) - 1))].append(list(link))
    return roster, {"graph": {"sequence": steps}, "window": draw(st.integers(1, 3))}, connected


@pytest.mark.long
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    networks(),
    st.sampled_from(["gap", "method1", "method2"]),
    st.sampled_from(["adaptive", "paper"]),
    st.tuples(st.integers(0, 1000), st.floats(0, 0.6), st.integers(1, 6), st.floats(0, 0.5)),
    st.lists(st.integers(0, 4), min_size=5, max_size=5),
)
def test_the_promise_holds_on_any_network_and_any_processors(network, stop, schedule, weather, ulps):
    roster, links, connected = network
    algorithm = {"stop": stop, "schedule": schedule, "tolerance": 0.01, "timeout": 300 if connected else 3}
    fleet = discs(len(roster), network=links, algorithm=algorithm)
    witness = Witness(fleet)
    backends = {name: unlike_processor(ulp) for name, ulp in zip(roster, ulps, strict=False)}
    simulation = started(fleet, witness, channel=Weather(*weather), backends=backends)
    assert simulation.run_until(lambda: simulation.finished, 400)
    assert witness.broken == []
    if connected:
        assert_one_point(merge(simulation.finished[0]))


@pytest.mark.parametrize("first", [0, *map(long, range(10, 200, 10))])
@pytest.mark.long
def test_seeded_fault_schedules(first):
    trials = [trial(seed) for seed in range(first, first + 10) if not missing_solver(seed)]
    assert [(each.seed, each.broken) for each in trials if each.broken] == []
    assert all(each.solved for each in trials)


def test_a_robot_that_moves_while_its_sensor_is_silent_is_judged_by_its_last_reading():
    targets = {"robot1": (0.0, 6.0)}
    sensors = Sensors(targets, [])
    sensors.faults["robot1"], sensors.positions["robot1"] = "silent", (1.0, 1.0)
    sensors.publish(started(discs(1)), "robot1")
    assert targets == {"robot1": (0.0, 6.0)}


def test_a_seeded_channel_is_asked_in_the_same_order_in_every_process():
    asked = []
    simulation = started(
        discs(9, network={"graph": "complete"}), channel=lambda sender, receiver, _: asked.append(receiver) or [1]
    )
    assert asked[:8] == list(simulation.fleet.roster[1:])


@pytest.mark.parametrize("valid_for", [0.05, 0.25, 0.5])
def test_the_virtual_clock_serves_the_slot_at_which_it_stops(valid_for):
    simulation = started(discs(2, runs={"valid_for": valid_for}))
    next_result(simulation)
    agent = simulation.agents["robot1"]
    assert agent.decision.valid
    simulation.run_for(agent.decision.time + valid_for - simulation.now - 1e-6)
    assert not agent.decision.valid


def test_unlike_processors_adopt_the_leaders_point():
    fleet = discs(4)
    alike = simulate(fleet)
    unlike = next_result(started(fleet, backends={"robot2": unlike_processor(1), "robot4": unlike_processor(3)}))
    assert_one_point(unlike)
    assert unlike.x["x"].tobytes() == alike.x["x"].tobytes()
    assert unlike.rounds > alike.rounds


def test_the_witness_notices_a_wrong_report():
    fleet, tape = discs(3), Tape()
    witness = Witness(fleet)
    simulate(fleet, [witness, tape])
    (report,) = tape.of(Report, "robot1")
    witness("robot1", replace(report, x=(replace(report.x[0], values=report.x[0].values * 1.001),)), 0.0)
    witness("robot1", replace(report, lower=report.upper), 0.0)
    assert {"x is infeasible", "x differs between robots", "the bounds miss the optimum"} <= {
        fault.partition(": ")[2] for fault in witness.broken
    }


def test_the_same_seed_gives_the_same_run():
    def run(seed):
        result = simulate(discs(6, network={"graph": "cycle", "loss": 0.3, "seed": seed})).to_json()
        return {key: value for key, value in result.items() if key != "solve_seconds"}

    assert run(1) == run(1)
    assert run(1)["slots"] != run(2)["slots"]
