"""A robot waits to finish its run after the next has opened, but not for a round that nobody holds any more."""

from dataclasses import replace

from drco_ros.agent.agent import StateMachine
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.protocol.holdings import is_holdings
from drco_ros.protocol.messages import Gossip, Kind
from drco_ros.simulate.discs import discs, document, spell_as_printed
from drco_ros.simulate.faults import trial
from fleets import Tape, started


class Filter:
    """A channel that loses every packet with a record while it is `closed`."""

    closed = False

    def __call__(self, sender, receiver, message):
        return () if self.closed and isinstance(message, Gossip) and message.records else (1,)


def test_a_late_opening_from_an_earlier_life_does_not_hold_a_restarted_robot_for_ever():
    tape, channel = Tape(), Filter()
    simulation = started(discs(2, algorithm={"timeout": 2.5}), tape, channel=channel)
    simulation.run_for(1)
    channel.closed = True
    simulation.act("robot1", StateMachine.request)
    opening = next(each for each in tape.of(Gossip, "robot1") if any(r.kind == Kind.FOLLOW for r in each.records))
    for name in simulation.fleet.roster:
        simulation.restart(name)
    simulation.act("robot1", StateMachine.cancel)
    simulation.act("robot1", StateMachine.request)
    simulation.run_for(3)  # robot2 has timed out in run 1
    simulation.act("robot2", lambda agent, now: agent.receive(opening, now))
    assert [agent.run_number for agent in simulation.agents.values()] == [2, 1]

    simulation.run_for(2)
    for speaker, listener in (("robot1", "robot2"), ("robot2", "robot1")):  # so that neither repeats robot1's opening
        packet = [each for each in tape.of(Gossip, speaker) if any(map(is_holdings, each.profiles))][-1]
        simulation.agents[listener].receive(replace(packet, records=()), simulation.now)
    channel.closed = False
    simulation.run_for(30)
    assert all(agent.decision.valid for agent in simulation.agents.values())


def test_a_robot_whose_last_round_always_comes_after_many_timeouts_still_gets_a_point():
    def slow_verdicts(sender, receiver, message):
        return (400,) if receiver == "robot2" and any(r.kind == Kind.VERDICT for r in message.records) else (1,)

    content = document(2, algorithm={"timeout": 0.1}, runs={"period": 0.2})
    spell_as_printed(content)
    simulation = started(read_fleet(Node.of(content)), channel=slow_verdicts)
    assert simulation.run_until(lambda: simulation.agents["robot2"].decision.valid, 30)
    assert simulation.agents["robot2"].decision.run > 1  # it was left behind before that


def test_a_twin_that_holds_such_an_opening_joins_the_run_of_the_others():
    assert trial(1_101_364).broken == ()


def test_a_robot_rejoins_a_restarted_majority_that_used_its_run_number_without_it():
    assert trial(2_072_183).broken == ()
