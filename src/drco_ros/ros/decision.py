"""Publishes `drco/decision`, and `drco/goal` and `drco/path` with it."""

from __future__ import annotations

import copy
import time
from typing import Any

import numpy as np
from drco_msgs import msg
from rclpy.time import Time

from drco_ros.agent.decision import Decision, expired_words
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Runs
from drco_ros.protocol.messages import VariableValue
from drco_ros.ros import convert, plan
from drco_ros.ros.session import latched


class DecisionPublisher:
    def __init__(self, node: Any, runs: Runs, path: str | None = None) -> None:
        """`path` is the variable that is the robot's path."""
        self._node, self._runs = node, runs
        self._decisions = node.create_publisher(msg.Decision, plan.DECISION, latched())
        self._goals = self._goal_publisher() if runs.goal else None
        self._path = None
        if path:
            from drco_ros.ros.path import PathPublisher  # late: few nodes need nav_msgs

            self._path = PathPublisher(node, runs, path)
        self._holds_goal = False
        self._published: tuple[Decision, Any] | None = None  # with its header

    def update(self, decision: Decision) -> None:
        if self._published and decision is self._published[0]:
            return
        message = _message(decision)
        self._stamp(message, time.monotonic() - decision.time)
        self._published = (decision, message.header)
        if self._node.context.ok():
            self._decisions.publish(message)
            if self._path:
                self._path.publish(decision, message.header)

    def present(self) -> Any:
        """A copy of the last message, for any thread. It expires on time, even if the node's own thread is held up."""
        assert self._published
        decision, header = self._published
        if decision.valid and time.monotonic() >= decision.time + decision.valid_for:
            decision = Decision(False, expired_words(decision.valid_for), decision.run, decision.time)
        message = _message(decision)
        message.header = copy.deepcopy(header)
        message.x, message.own = _Variables(message.x), _Variables(message.own)
        return message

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


class _Variables(list[Any]):
    """A message's variables. A name as the index gives that one's values, in its shape."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        for variable in self:
            if variable.name == key:
                return np.array(variable.values).reshape(variable.shape)
        raise KeyError(key)


def _message(decision: Decision) -> Any:
    return msg.Decision(
        valid=decision.valid,
        reason=decision.reason,
        run=decision.run,
        x=list(map(_variable, decision.x)),
        own=list(map(_variable, decision.own)),
        valid_for=decision.valid_for,
    )


def _variable(value: VariableValue) -> Any:
    return msg.Variable(name=value.name, shape=list(value.shape), values=value.values.tolist())
