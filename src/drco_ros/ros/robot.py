"""One robot's node: a runner over topics."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String, UInt64

from drco_ros.agent.agent import StateMachine
from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Message, Report
from drco_ros.protocol.status import Status
from drco_ros.ros import convert, plan
from drco_ros.ros.action import SolveServer
from drco_ros.ros.diagnostics import diagnose
from drco_ros.ros.session import Session, best_effort, latched
from drco_ros.ros.transport import TopicTransport
from drco_ros.runtime.rehearsal import rehearse
from drco_ros.runtime.runner import Runner

DIAGNOSTICS_PERIOD = 1.0
LINK_POLL = 0.02  # seconds between looks at DDS discovery, while a supervised node is not yet linked


class RobotNode:
    """What a robot offers in ROS beside the protocol: live data, the goal, the action and diagnostics.

    A `supervised` node says when it is linked, and waits for a monitor to start it.
    """

    def __init__(
        self, session: Session, fleet: Fleet, name: str, supervised: bool, on_result: Callable[[Report], None]
    ) -> None:
        self._fleet, self._name, self._supervised, self._on_result = fleet, name, supervised, on_result
        node = self._node = session.node
        agent = self._agent = StateMachine(fleet, name, boot=secrets.randbits(63), now=time.monotonic())
        session.drops = agent.drops
        self._transport = TopicTransport(session, agent)
        self._runner = Runner(agent, self._transport, self._hear)
        self._rehearsed = False
        self._runner.submit(partial(rehearse, fleet.algorithm), partial(setattr, self, "_rehearsed", True))
        self._latest: Report | None = None
        self._next_diagnosis = 0.0

        for topic, kind in agent.topics.items():
            session.subscribe(convert.live_type(kind), topic, best_effort(), partial(self._observe, topic, kind))
        self._goal = node.create_publisher(convert.live_type("pose"), plan.GOAL, latched()) if fleet.runs.goal else None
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
        if now >= self._next_diagnosis:
            self._next_diagnosis = now + DIAGNOSTICS_PERIOD
            self._diagnostics.publish(diagnose(self._node, self._name, self._agent.health(now), self._latest))
        if self._ready and self._rehearsed and self._transport.linked:
            self._ready.publish(String(data=self._name))
            self._ready = None
        self._runner.step(until=now + LINK_POLL if self._ready else self._next_diagnosis)

    def close(self) -> None:
        self._runner.close()
        if self._action:
            self._action.server.destroy()

    def _observe(self, topic: str, kind: str, message: Any) -> None:
        self._agent.observe(topic, convert.reading(kind, message), time.monotonic())

    def _start(self, wanted: Any) -> None:
        now = time.monotonic()
        if not self._runner.started:
            self._runner.start()
        elif self._agent.health(now).run < wanted.data:
            self._agent.request(now)

    def _hear(self, messages: list[Message]) -> None:
        for message in messages:
            if isinstance(message, Report):
                self._announce(message)
        if self._action:
            self._action.update(messages)

    def _announce(self, report: Report) -> None:
        if self._goal and (position := self._agent.goal(report)) is not None:
            goal = self._goal.msg_type()
            goal.header.stamp = self._node.get_clock().now().to_msg()
            goal.header.frame_id = self._fleet.runs.frame
            convert.place(goal.pose, position)
            self._goal.publish(goal)
        if not self._supervised and (self._latest is None or self._latest.status != report.status):
            if report.status == Status.SOLVED:
                self._node.get_logger().info(f"run {report.run}: solved, cost {report.upper:.7g}")
            else:
                self._node.get_logger().warning(f"run {report.run}: {report.status}: {report.reason}")
        self._latest = report
        self._on_result(report)
