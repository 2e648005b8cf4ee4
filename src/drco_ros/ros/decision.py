"""Publishes `drco/decision`, and `drco/goal` with it."""

from __future__ import annotations

import time
from typing import Any

from drco_msgs import msg
from rclpy.time import Time

from drco_ros.agent.decision import Decision
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Runs
from drco_ros.protocol.messages import VariableValue
from drco_ros.ros import convert, plan
from drco_ros.ros.session import latched


class DecisionPublisher:
    def __init__(self, node: Any, runs: Runs) -> None:
        self._node, self._runs = node, runs
        self._decisions = node.create_publisher(msg.Decision, plan.DECISION, latched())
        self._goals = self._goal_publisher() if runs.goal else None
        self._holds_goal = False
        self._published: Decision | None = None
        self.message: Any = None  # as last published

    def update(self, decision: Decision) -> None:
        if decision is self._published:
            return
        self._published = decision
        message = msg.Decision(
            valid=decision.valid,
            reason=decision.reason,
            run=decision.run,
            x=list(map(_variable, decision.x)),
            own=list(map(_variable, decision.own)),
            valid_for=decision.valid_for,
        )
        self._stamp(message, time.monotonic() - decision.time)
        self._decisions.publish(message)
        self.message = message

    def send_goal(self, position: Array) -> None:
        if self._goals:
            goal = self._goals.msg_type()
            self._stamp(goal, 0.0)
            convert.place(goal.pose, position)
            self._goals.publish(goal)
            self._holds_goal = True

    def drop_goal(self) -> None:
        """So that a reader that comes later does not get it. DDS forgets a latched message only with its publisher."""
        if self._holds_goal:
            self._holds_goal = False
            old, self._goals = self._goals, self._goal_publisher()
            self._node.destroy_publisher(old)

    def _goal_publisher(self) -> Any:
        return self._node.create_publisher(convert.live_type("pose"), plan.GOAL, latched())

    def _stamp(self, message: Any, seconds_ago: float) -> None:
        nanoseconds = self._node.get_clock().now().nanoseconds - round(seconds_ago * 1e9)
        message.header.stamp = Time(nanoseconds=max(0, nanoseconds)).to_msg()
        message.header.frame_id = self._runs.frame


def _variable(value: VariableValue) -> Any:
    return msg.Variable(name=value.name, shape=list(value.shape), values=value.values.tolist())
