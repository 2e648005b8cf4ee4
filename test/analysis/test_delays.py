"""The delays name what held a round up, and blame nobody for an ordinary one."""

from dataclasses import replace

import numpy as np
import pytest
from bagging import entries, forged, record, write

from drco_ros.agent.agent import StateMachine
from drco_ros.analysis.delays import delays, totals
from drco_ros.analysis.recorder import Recorder
from drco_ros.analysis.recording import read
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import load, read_fleet
from drco_ros.model.live import Reading
from drco_ros.protocol.holdings import is_holdings
from drco_ros.simulate import Simulation
from drco_ros.simulate.discs import TOPIC, discs, document
from support import PROBLEMS

EXPLAIN = PROBLEMS / "explain"
QUICK = {"tolerance": 0.01}


def of_last_run(bag):
    return delays(read([bag]).choose(None))


def culprits(bag):
    return {culprit for run in read([bag]).runs for culprit, _, _ in totals(delays(run))}


def slowest(tmp_path, fleet, channel=None, late=None):
    with Recorder(tmp_path / "bag", fleet, "simulate") as recorder:
        simulation = Simulation(fleet, [recorder], channel)
        simulation.crash(late)
        simulation.start()
        simulation.run_for(1.5)
        if late:
            simulation.restart(late)
        simulation.run_until(lambda: simulation.finished)
    run = read([tmp_path / "bag"]).choose(None)
    found = delays(run)
    assert sum(delay.seconds for delay in found) == pytest.approx(run.result.slots / 100, abs=0.02)
    return found, max(found, key=lambda delay: delay.seconds)


def slow_link(sender, receiver, message):
    return [20 if (sender, receiver) == ("robot2", "robot3") else 1]


@pytest.mark.long
def test_a_slow_link_is_named_in_every_round(tmp_path):
    found, _ = slowest(tmp_path, discs(4, network={"graph": "cycle"}), slow_link)
    assert {delay.culprit for delay in found} == {"the link robot2 -> robot3"}
    assert culprits(write(tmp_path / "copy", entries(tmp_path / "bag"))) == {"the link robot2 -> robot3"}


@pytest.mark.long
def test_links_that_are_all_slow_are_not_named(tmp_path):
    found, _ = slowest(tmp_path, discs(3, algorithm=QUICK, network={"graph": "cycle"}), lambda *_: [20])
    assert {(delay.cause, delay.robot, delay.source, delay.culprit) for delay in found} == {("none", "", "", "")}
    assert totals(found) == []


def test_a_late_robot_is_named(tmp_path):
    found, delay = slowest(tmp_path, discs(4, network={"graph": "cycle"}), late="robot3")
    assert (delay.round, delay.cause, delay.robot, delay.solving) == (0, "solving", "robot3", pytest.approx(1.5))
    assert [each for each in found if each.unusual] == [delay]


def test_a_robot_that_never_came_and_one_that_was_cut_off_are_named(tmp_path):
    _, delay = slowest(tmp_path / "a", discs(3, algorithm={"timeout": 1}), late="robot2")
    assert delay.robot == "robot2"
    network = {"outages": [{"isolate": ["robot3"], "from": 0}]}
    record(tmp_path / "b", discs(3, algorithm={"timeout": 1}, network=network))
    (delay,) = of_last_run(tmp_path / "b")
    assert delay.culprit == "no path from robot3 to robot1, robot2"


@pytest.mark.long
def test_a_robot_that_is_cut_off_within_a_run_is_not_called_silent(tmp_path):
    record(tmp_path / "bag", load(EXPLAIN / "one_cut_off.yaml"))
    assert culprits(tmp_path / "bag") == {"no path from drone to scout, carrier, rover"}


@pytest.mark.parametrize(("graph", "since"), [("complete", 0.0), ("cycle", 0.05)])
def test_a_robot_that_was_cut_off_and_came_back_is_named(graph, since, tmp_path):
    network = {"graph": graph, "outages": [{"isolate": ["robot3"], "from": since, "until": 2}]}
    record(tmp_path / "bag", discs(4, algorithm=QUICK, network=network))
    assert culprits(tmp_path / "bag") == {"robot3 was cut off"}


@pytest.mark.long
@pytest.mark.parametrize("seconds", [1, 8])
def test_a_cut_that_the_file_does_not_state_is_named_too(seconds, tmp_path):
    def channel(sender, receiver, message):
        return [] if "robot3" in (sender, receiver) and simulation.now < seconds else [1]

    fleet = discs(4, algorithm=QUICK)
    with Recorder(tmp_path / "bag", fleet, "simulate") as recorder:
        simulation = Simulation(fleet, [recorder], channel)
        simulation.start()
        simulation.run_until(lambda: simulation.finished)
    copy = write(tmp_path / "copy", entries(tmp_path / "bag"))  # which might be of real nodes
    assert culprits(tmp_path / "bag") == culprits(copy) == {"robot3 was cut off"}


@pytest.mark.long
def test_a_robot_that_hears_of_a_run_late_was_not_solving(tmp_path):
    fleet = discs(4, algorithm=QUICK, network={"graph": "cycle"})
    with Recorder(tmp_path / "bag", fleet, "simulate") as recorder:
        simulation = Simulation(fleet, [recorder], slow_link)
        simulation.start()
        simulation.run_for(5)
        simulation.act("robot1", StateMachine.request)
        simulation.run_until(lambda: len(simulation.finished) == 2)
    assert culprits(tmp_path / "bag") == {"the link robot2 -> robot3"}
    assert of_last_run(tmp_path / "bag")[0].solving < 0.1


@pytest.mark.parametrize("comes_back", [True, False])
def test_a_robot_that_held_back_for_a_stale_reading_is_named(comes_back, tmp_path):
    file = document(3, live=True, algorithm=QUICK | {"timeout": 3})
    file["agents"]["robot2"]["data"]["u"] = {"topic": TOPIC, "type": "array", "size": 2, "max_age": 1}
    fleet = read_fleet(Node.of(file))
    with Recorder(tmp_path / "bag", fleet, "simulate") as recorder:
        simulation = Simulation(fleet, [recorder])
        simulation.observe("robot2", TOPIC, Reading(np.zeros(2)))
        simulation.start()
        simulation.run_for(3)
        if comes_back:
            simulation.observe("robot2", TOPIC, Reading(np.zeros(2)))
        simulation.run_until(lambda: len(simulation.finished) == 2)
    first, second = read([tmp_path / "bag"]).runs
    (since, cause), *over = second.scene.holdups["robot2"]
    assert TOPIC in cause and since == pytest.approx(1, abs=0.05)
    assert over == ([(pytest.approx(3), "")] if comes_back else [])
    assert (first.holdups, second.holdups, list(second.scene.holdups)) == ({}, {"robot2": cause}, ["robot2"])
    assert [(each.cause, each.culprit) for each in delays(second) if each.unusual] == [
        ("data", f"robot2 held back: {cause}")
    ]


class SlowSolvers(Simulation):
    """Some robots' jobs take virtual time, as on real nodes."""

    def __init__(self, fleet, listeners, seconds):
        super().__init__(fleet, listeners)
        self._ready = {}
        for name, duration in seconds.items():
            self._slow_down(self.agents[name], duration)

    def _slow_down(self, agent, duration):
        take = agent.take_job

        def take_job():
            if agent.name not in self._ready and (job := take()):
                self._ready[agent.name] = (self.now + duration, job)
            if agent.name in self._ready and self.now >= self._ready[agent.name][0]:
                return self._ready.pop(agent.name)[1]
            return None

        agent.take_job = take_job

    def _serve(self, name):
        super()._serve(name)
        if name in self._ready:
            self._deadlines[name] = min(self._deadlines[name], self._ready[name][0])


def without_holdings(packet):
    packet.profiles = [each for each in packet.profiles if not is_holdings(each)]


@pytest.mark.parametrize(
    ("seconds", "named"),
    [
        ({"robot2": 0.5}, {"robot2 was slow to start or solve"}),
        ({"robot1": 0.5, "robot2": 0.7, "robot3": 0.5}, set()),
    ],
)
@pytest.mark.long
def test_a_long_solve_on_a_complete_graph_is_no_fault_of_a_link(seconds, named, tmp_path):
    fleet = discs(3, algorithm=QUICK)
    with Recorder(tmp_path / "bag", fleet, "simulate") as recorder:
        simulation = SlowSolvers(fleet, [recorder], seconds)
        simulation.start()
        simulation.run_until(lambda: simulation.finished)
    messages = entries(tmp_path / "bag")  # without the note that solving took no time
    for bag in (
        write(tmp_path / "new", messages),
        write(tmp_path / "old", forged(messages, "gossip", without_holdings)),
    ):
        assert culprits(bag) == named
        assert sum(each.seconds for each in of_last_run(bag)) == pytest.approx(simulation.now, abs=0.02)
        assert sum(each.travelling for each in of_last_run(bag)) < sum(each.solving for each in of_last_run(bag)) / 5


def test_a_conflict_and_the_gaps_of_roaming_robots_blame_nobody(case, tmp_path):
    record(tmp_path / "bag", load(EXPLAIN / "two_in_conflict.yaml"))
    assert culprits(tmp_path / "bag") == culprits(case.path) == set()
    assert read([tmp_path / "bag"]).notes == ()


@pytest.mark.long
@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_a_healthy_ring_blames_nobody(loss, tmp_path):
    fleet = load(EXPLAIN / "healthy_ring_40.yaml")
    record(tmp_path / "bag", replace(fleet, network=replace(fleet.network, loss=loss)))
    found = of_last_run(tmp_path / "bag")
    assert totals(found) == []
    assert max(delay.seconds for delay in found) < 0.1


@pytest.mark.long
def test_of_a_hundred_runs_only_the_slow_one_has_a_culprit(tmp_path):
    record(tmp_path / "bag", load(EXPLAIN / "one_slow_run.yaml"))
    blamed = [(run.number, each) for run in read([tmp_path / "bag"]).runs for each in totals(delays(run))]
    assert blamed == [(41, ("drone was cut off", 1, pytest.approx(10, abs=0.2)))]
