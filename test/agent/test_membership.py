"""Partitions, late and restarted robots, majorities, cancels, live data, and files that differ."""

import numpy as np
import pytest

from drco_ros.agent.agent import StateMachine
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.live import Reading
from drco_ros.protocol.messages import Report
from drco_ros.simulate import Simulation, simulate
from drco_ros.simulate.discs import TOPIC, Witness, discs, document
from fleets import OPTIMUM, PAPER, Tape, assert_one_point, fleet_of, guard, next_result, started

WEST = ["robot1", "robot2"]
EAST = ["robot3", "robot4", "robot5", "robot6"]


def cut(start, until=None, graph="complete", **algorithm):
    outage = {"isolate": WEST, "from": start} | ({"until": until} if until else {})
    return discs(6, network={"graph": graph, "outages": [outage]}, algorithm={**PAPER, **algorithm})


@pytest.mark.parametrize("graph", ["cycle", "complete"])
def test_a_partition_that_heals_ends_in_solved(graph):
    result = simulate(cut(0.025, 5, graph))
    assert_one_point(result)
    assert result.slots > 500
    assert result.observed_window > 490
    assert result.window_broken


def test_a_lasting_partition_times_out_and_names_the_other_side():
    result = simulate(cut(0))
    assert (result.status, result.x, result.observed_window) == ("timeout", None, None)
    assert {name: list(agent.missing) for name, agent in result.agents.items()} == {
        name: EAST if name in WEST else WEST for name in WEST + EAST
    }
    assert (list(result.missing), list(map(list, result.groups))) == (WEST, [EAST, WEST])


def test_a_timeout_gives_the_best_proven_point_and_the_run_ends_when_the_network_returns():
    fleet = cut(0.045, 10, timeout=2)
    witness = Witness(fleet)
    simulation = started(fleet, witness)
    provisional = next_result(simulation)
    assert provisional.status == "timeout"
    assert provisional.x["x"][1] == pytest.approx(0.656350, abs=1e-6)
    final = next_result(simulation)
    assert_one_point(final)
    assert (final.run, witness.broken) == (1, [])


def test_a_cut_in_the_last_round_leaves_some_solved_but_not_the_fleet():
    def channel(sender, receiver, message):
        last = any(record.round == 4 for record in getattr(message, "records", ()))
        return () if last and receiver == "robot2" else (1,)

    result = next_result(started(discs(6, algorithm=PAPER), channel=channel))
    assert result.status == "timeout"
    assert [name for name, agent in result.agents.items() if agent.status != "solved"] == ["robot2"]


def test_a_late_robot_is_waited_for():
    simulation = Simulation(discs(6, network={"graph": "cycle"}))
    simulation.crash("robot6")
    simulation.start()
    simulation.run_for(8)
    assert simulation.agents["robot5"].health(simulation.now).awaited == ("robot6",)
    simulation.restart("robot6")
    assert_one_point(next_result(simulation))


@pytest.mark.parametrize("slots", [0, 1, 4, 7, 12, 40])
def test_a_restarted_robot_rejoins_at_any_moment(slots):
    simulation = started(discs(6, network={"graph": "cycle"}))
    simulation.run_for(slots / 100)
    simulation.restart("robot3")
    result = next_result(simulation)
    assert_one_point(result)
    assert result.lower <= OPTIMUM <= result.upper


def test_a_majority_goes_on_and_the_others_join_the_next_run():
    fleet = cut(0, 10, timeout=1, quorum="majority")
    witness = Witness(fleet)
    simulation = started(fleet, witness)
    partial = next_result(simulation)
    while partial.status == "timeout":
        partial = next_result(simulation)
    assert (partial.status, list(partial.excluded)) == ("solved_partial", WEST)
    assert {partial.agents[name].status for name in WEST} == {"timeout"}
    whole = next_result(simulation)
    assert_one_point(whole)
    assert (whole.excluded, witness.broken) == ((), [])


def test_half_is_no_majority():
    fleet = discs(4, network={"outages": [{"isolate": WEST}]}, algorithm={"quorum": "majority", "timeout": 1})
    assert simulate(fleet).status == "timeout"


def test_a_cancel_reaches_every_robot_and_the_next_run_works():
    simulation = started(discs(6, network={"graph": "cycle"}))
    simulation.run_for(0.03)
    simulation.act("robot4", StateMachine.cancel)
    assert {agent.status for agent in next_result(simulation).agents.values()} == {"cancelled"}
    simulation.act("robot1", StateMachine.request)
    assert_one_point(next_result(simulation))


@pytest.mark.long
def test_data_that_changes_faster_than_a_solve_gives_a_stream_of_results():
    fleet = discs(4, live=True, network={"graph": "cycle"}, algorithm={"tolerance": 0.01}, runs={"on_change": True})
    witness, tape = Witness(fleet), Tape()
    simulation = started(fleet, witness, tape)
    for slot in range(200):
        witness.targets["robot1"] = (np.sin(slot / 50), 6.0)
        simulation.observe("robot1", TOPIC, Reading(np.array(witness.targets["robot1"])))
        simulation.run_for(0.01)
    for name in fleet.roster:
        reports = tape.of(Report, name)
        assert [(report.run, report.status) for report in reports] == [(n + 1, "solved") for n in range(len(reports))]
        assert len(reports) >= 20
    assert witness.broken == []
    cold, *warm = (len(report.lower_history) for report in tape.of(Report, "robot1"))
    assert max(warm) == 1 < cold


def test_a_period_starts_runs_at_its_own_rate_whatever_the_fleet_size():
    simulation = started(discs(5, network={"graph": "cycle"}, runs={"period": 0.5}))
    simulation.run_for(2.4)
    assert len(simulation.finished) == 5


def test_a_robot_without_usable_data_holds_the_run_back_and_says_why():
    weight = {"topic": "weight", "type": "number"}
    agents = {"a": guard("x + y <= 2", objective="w*(x - 2)**2", data={"w": weight}), "b": {}}
    simulation = started(fleet_of(agents, algorithm={"timeout": 1}))
    result = next_result(simulation)
    assert (result.status, result.agents["b"].missing) == ("timeout", ("a",))
    assert "no data yet on weight" in result.agents["a"].reason
    for bad in ([np.nan], [1.0, 2.0], [-1.0]):
        simulation.observe("a", "weight", Reading(np.array(bad)))
    health = simulation.agents["a"].health(simulation.now)
    assert (health.state, health.drops["bad reading"]) == ("waiting for data", 2)
    assert "not convex" in health.note
    simulation.observe("a", "weight", Reading(np.array([3.0])))
    assert simulation.run_until(lambda: {r.status for r in simulation.collector.latest.values()} == {"solved"}, 5)
    assert simulation.collector.latest["b"].upper == pytest.approx(3, abs=1e-4)


def renamed(content):
    content["agents"]["robot9"] = content["agents"].pop("robot1")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda content: content.update(algorithm={"stop": "method1"}), 'stop is "method1" there and "gap" here'),
        (lambda content: content["variables"]["x"].update(upper=[2, 3]), "upper bound of x is [2.0, 3.0] there"),
        (lambda content: content["variables"].update(z={"lower": 0, "upper": 1}), 'variables is ["x", "z"] there'),
        (renamed, '"robot9"'),
    ],
)
def test_robots_whose_files_differ_say_who_and_in_what_and_recover(change, words):
    other = document(4, network={"graph": "cycle"})
    change(other)
    simulation = Simulation(discs(4, network={"graph": "cycle"}))
    simulation.restart("robot3", read_fleet(Node.of(other)))
    simulation.start()
    simulation.run_for(4)
    for name in ("robot1", "robot2", "robot4"):
        report = simulation.collector.latest[name]
        assert report.status == "mismatch"
        assert f"robot3 differs from {name}" in report.reason
        assert words in report.reason
    assert simulation.collector.latest["robot3"].status == "mismatch"
    simulation.restart("robot3")
    assert simulation.run_until(lambda: {r.status for r in simulation.collector.latest.values()} == {"solved"}, 10)


def test_an_agent_is_given_no_other_robots_entry():
    agent = StateMachine(discs(3), "robot2", boot=1)
    assert [robot.name for robot in agent.fleet.robots if robot.objective or robot.data] == ["robot2"]


def test_every_constraint_that_names_live_data_follows_it():
    limit = {"topic": "limit", "type": "number", "initial": 1}
    agent = {
        "data": {"a": limit},
        "uncertain": {"y": {"ball": {"center": "a", "radius": 0.25}}, "z": {"box": {"lower": 0, "upper": 1}}},
        "objective": "-sum(x)",
        "constraints": ["x[0] <= a", "x[1] <= y", "x[2] <= z**2 + 0.5", "x[3] <= \N{FULLWIDTH LATIN SMALL LETTER A}"],
    }
    simulation = started(fleet_of({"a": agent, "b": {}}, {"x": {"size": 4, "lower": -5, "upper": 5}}))
    assert next_result(simulation).x["x"] == pytest.approx([1, 0.75, 0.5, 1], abs=1e-3)
    simulation.observe("a", "limit", Reading(np.array([-2.0])))
    simulation.act("b", StateMachine.request)
    assert next_result(simulation).x["x"] == pytest.approx([-2, -2.25, 0.5, -2], abs=1e-3)
