"""Two live nodes with one name stop the fleet, and a restart does not."""

import pytest

from drco_ros.protocol import notices
from drco_ros.protocol.messages import Gossip, Profile, Report
from drco_ros.simulate.discs import discs
from drco_ros.simulate.simulation import TWIN
from fleets import Tape, started
from support import long


def states(simulation):
    return {(health.state, health.run) for health in (a.health(simulation.now) for a in simulation.agents.values())}


@pytest.mark.parametrize("graph", ["cycle", long("complete")])
@pytest.mark.parametrize("leaving", ["", TWIN])
@pytest.mark.parametrize("doubled", [1, 6])
@pytest.mark.long
def test_twins_give_a_mismatch_in_one_run_until_either_is_gone(graph, leaving, doubled):
    simulation = started(discs(6, network={"graph": graph}))
    names = simulation.fleet.roster[:doubled]
    simulation.run_for(1)
    for name in names:
        simulation.restart(name + TWIN)
    simulation.run_for(3)
    ((state, run),) = states(simulation)
    simulation.run_for(20)
    assert states(simulation) == {("mismatch", run)}
    assert (state, run < 30) == ("mismatch", True)
    assert not any(agent.decision.valid for agent in simulation.agents.values())
    assert "two live nodes have the name robot1" in simulation.collector.latest["robot1"].reason
    for name in names:
        simulation.crash(name + leaving)
    simulation.run_for(12)
    assert all(agent.decision.valid for agent in simulation.agents.values())


@pytest.mark.long
def test_restarts_are_not_taken_for_twins_however_late_their_messages_come():
    tape = Tape()
    simulation = started(discs(3, runs={"period": 0.2}), tape, channel=lambda *_: (1, 150))
    for _ in range(6):
        simulation.run_for(0.4)
        simulation.restart("robot2")
    simulation.run_for(5)
    assert {report.status for report in tape.of(Report)} == {"solved"}
    assert all(agent.decision.valid for agent in simulation.agents.values())


@pytest.mark.parametrize(
    "said", ["", "[]}", '{"void": -1}}', '{"void": 1e999}}', '{"doubles": [1]}}', '{"frames": 3}}', "[" * 5000]
)
def test_a_notice_that_cannot_be_read_is_counted_and_changes_nothing(said):
    tape = Tape()
    simulation = started(discs(2), tape)
    simulation.run_for(1)
    agent, last = simulation.agents["robot1"], tape.of(Gossip, "robot2")[-1]
    profile = Profile("robot2", last.records[0].boot, 1, last.fingerprint, '{"notice": ' + said)
    assert notices.is_notice(profile)
    agent.receive(Gossip(last.fleet, last.fingerprint, "robot2", 99, profiles=(profile,)), simulation.now)
    assert (agent.drops["malformed"], agent.decision.valid) == (1, True)


@pytest.mark.long
def test_a_twin_is_found_after_both_nodes_have_restarted_many_times():
    """Notices of dead boots must die out, although others relay them."""
    simulation = started(discs(3, network={"graph": "cycle"}))
    for _ in range(4):
        for node in ("robot2" + TWIN, "robot2"):
            simulation.restart(node)
            simulation.run_for(0.2)
    simulation.run_for(10)
    runs = [agent.run_number for agent in simulation.agents.values()]
    simulation.run_for(2)
    assert [agent.state(simulation.now) for agent in simulation.agents.values()] == ["mismatch"] * 4
    assert [agent.run_number for agent in simulation.agents.values()] == runs
