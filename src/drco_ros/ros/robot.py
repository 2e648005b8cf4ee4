"""One robot's node: a runner over topics or direct links."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String, UInt64

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.decision import Decision
from drco_ros.agent.inputs import followed_topics
from drco_ros.model.errors import quoted
from drco_ros.model.file.key_file import fleet_key
from drco_ros.model.fleet import Fleet
from drco_ros.model.paths import path_of
from drco_ros.protocol.messages import Message, Report
from drco_ros.ros import convert, plan
from drco_ros.ros.action import SolveServer
from drco_ros.ros.decision import DecisionPublisher
from drco_ros.ros.diagnostics import diagnose
from drco_ros.ros.direct import DirectLinks
from drco_ros.ros.following import Follower
from drco_ros.ros.log import Log
from drco_ros.ros.session import Session, latched
from drco_ros.ros.transport import SealedTransport, TopicTransport
from drco_ros.runtime.rehearsal import rehearse
from drco_ros.runtime.runner import Runner
from drco_ros.runtime.silence import Silence
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.conic import Backend

STOPPED = "the node has stopped"
DIAGNOSTICS_PERIOD = 1.0
SOONEST_DIAGNOSIS = 0.2  # seconds after the last, when a decision is withdrawn
DISCOVERY = 2.0  # seconds, before which an unseen publisher may just not have been found
LINK_POLL = 0.02  # seconds between looks at DDS discovery, while a supervised node is not yet linked


class RobotNode:
    """What a robot offers in ROS beside the protocol: live data, the decision, the action and diagnostics.

    A `supervised` node says when it is linked, and waits for a monitor to start it.
    """

    def __init__(
        self,
        session: Session,
        fleet: Fleet,
        name: str,
        supervised: bool,
        on_result: Callable[[Report], None],
        backend: Backend = run_clarabel,
    ) -> None:
        self._name, self._on_result = name, on_result
        node = self._node = session.node
        self._log = None if supervised else Log(node.get_logger())  # a monitor prints for a supervised node
        if supervised:
            fleet = plan.on_one_machine(fleet)
        agent = self.agent = StateMachine(fleet, name, boot=secrets.randbits(63), now=time.monotonic(), backend=backend)
        session.drops = agent.drops
        self._transport = _transport(session, agent)
        self._silence = Silence(fleet.network, time.monotonic())
        if self._log:
            self._log.greet(_greeting(session, fleet, name), fleet.network.warnings)
        self._runner = Runner(agent, self._transport, self._hear)
        self._rehearsed = False
        self._runner.submit(
            partial(rehearse, fleet.algorithm, fleet.coupled), partial(setattr, self, "_rehearsed", True)
        )
        self._latest: Report | None = None
        self._next_diagnosis = self._diagnosed = 0.0
        self._was_valid = False
        self._past_discovery = time.monotonic() + DISCOVERY

        self._follower = Follower(session)
        for topic, kind in agent.topics.items():
            self._follower.follow(topic, kind, partial(self._observe, topic, kind))
        self.decisions = DecisionPublisher(node, fleet.runs, path_of(fleet, name))
        self.decisions.update(agent.decision)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._action = None if session.bare else SolveServer(node, agent)

        self._ready = None  # the publisher, until it has been used
        if supervised:
            self._ready = node.create_publisher(String, session.topic(plan.READY), latched())
            session.subscribe(UInt64, session.topic(plan.START), latched(), self._start)
        else:
            self._runner.start()

    def step(self) -> None:
        """Do what is due, and wait for more."""
        now = time.monotonic()
        self._follower.search()
        if now >= self._next_diagnosis:
            self._diagnose(now)
            self._transport.watch_for_twin()
        if self._ready and self._rehearsed and self._transport.linked:
            self._ready.publish(String(data=self._name))
            self._ready = None
        until = now + LINK_POLL if self._ready else self._next_diagnosis
        self._runner.step(min(until, self._follower.deadline))

    def close(self) -> None:
        """Withdraws the decision, for the readers that still hear it."""
        self.decisions.update(Decision(False, STOPPED, self.agent.decision.run, time.monotonic()))
        self._runner.close()
        if self._action:
            self._action.server.destroy()

    def _diagnose(self, now: float) -> None:
        self._diagnosed, self._next_diagnosis = now, now + DIAGNOSTICS_PERIOD
        health = self.agent.health(now)
        if health.state == "waiting for data" and self._past_discovery < now:
            causes = filter(None, map(self._follower.trouble, self.agent.silent_topics))
            health = replace(health, note="; ".join([health.note, *causes]))
        troubles = (*self._transport.warnings(now), *self._silence.warnings(health, now))
        health = replace(health, warnings=(*health.warnings, *troubles))
        self._diagnostics.publish(diagnose(self._node, self._name, health, self._latest, self.agent.decision))
        if self._log:
            self._log.look(health, self._name, now)

    def _observe(self, topic: str, kind: str, message: Any, age: float) -> None:
        self.agent.observe(topic, replace(convert.reading(kind, message), age=age), time.monotonic())

    def _start(self, wanted: Any) -> None:
        now = time.monotonic()
        if not self._runner.started:
            self._runner.start()
        elif self.agent.health(now).run < wanted.data:
            self.agent.request(now)

    def _hear(self, messages: list[Message]) -> None:
        """The decision goes out first, so that whoever learns of a result finds the decision that follows from it."""
        decision = self.agent.decision
        self.decisions.update(decision)
        if self._was_valid and not decision.valid:
            self._next_diagnosis = min(self._next_diagnosis, self._diagnosed + SOONEST_DIAGNOSIS)
            self.decisions.drop_goal()
        self._was_valid = decision.valid
        for message in messages:
            if isinstance(message, Report):
                self._announce(message)
        if self._action:
            self._action.update(messages)

    def _announce(self, report: Report) -> None:
        if (position := self.agent.goal(report)) is not None:
            self.decisions.send_goal(position)
        if self._log:
            self._log.result(report)
        self._latest = report
        self._on_result(report)


def _transport(session: Session, agent: StateMachine) -> DirectLinks | TopicTransport:
    key = fleet_key(agent.fleet)
    if agent.fleet.network.addresses:
        return DirectLinks(session, agent, key)
    return SealedTransport(session, agent, key) if key else TopicTransport(session, agent)


def _greeting(session: Session, fleet: Fleet, name: str) -> str:
    others = [each for each in fleet.roster if each != name]
    topics = [session.node.resolve_topic_name(topic) for topic in followed_topics(fleet, name)]
    awaited = [", ".join(others)] * bool(others) + [f"data on {', '.join(topics)}"] * bool(topics)
    place = f"{name} of {quoted(fleet.name)} is up in ROS domain {session.node.context.get_domain_id()}"
    if addresses := fleet.network.addresses:
        place += f" and listens on {addresses[name]}"
    return f"{place}, waiting for {' and for '.join(awaited)}" if awaited else place
