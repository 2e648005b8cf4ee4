"""What a bag of real nodes holds beside the protocol: the live data and the decisions, as bytes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from drco_msgs.msg import Decision
from rclpy.serialization import serialize_message

from drco_ros.model.fleet import Fleet, full_topic
from drco_ros.protocol.messages import Message
from drco_ros.ros import convert, plan
from drco_ros.ros.following import Follower
from drco_ros.ros.monitor import QUEUE
from drco_ros.ros.session import Session, latched

SEARCH_PERIOD = 0.05  # seconds; within what the audit allows the recorder to lag behind a robot


class LiveData:
    """Passes on the topic, the type, the bytes and the age of every message that a robot's problem depends on.

    It follows the topics as the robots do, so it also gets what was latched. The owner calls `search` often.
    """

    def __init__(self, session: Session, fleet: Fleet | None, write: Callable[[str, str, bytes, float], None]) -> None:
        self._follower, self._write = Follower(session, QUEUE), write
        robots = fleet.robots if fleet else ()
        kinds = {full_topic(session.root, each.name, entry.topic): entry.type for each in robots for entry in each.live}
        for topic, kind in kinds.items():
            self._follower.follow(topic, kind, partial(self._take, topic, kind))

    def search(self) -> None:
        self._follower.deadline = 0.0
        self._follower.search()

    def _take(self, topic: str, kind: str, message: Any, age: float) -> None:
        data = serialize_message(message)
        if kind == "array" and not message.data:
            # rclpy may pad an empty array, which rosbags refuses. After the header: no dimensions, offset or numbers.
            data = data[:4] + bytes(12)
        self._write(topic, "/msg/".join(convert.LIVE_TYPES[kind]), data, age)


class Decisions:
    """A listener that passes on the decisions of the fleet's robots, and of any other that it hears, as bytes."""

    def __init__(self, session: Session, fleet: Fleet | None, write: Callable[[str, str, bytes], None]) -> None:
        self._session, self._write = session, write
        self._followed: set[str] = set()
        for robot in fleet.robots if fleet else ():
            if not robot.withheld:
                self._follow(robot.name)

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        if robot not in self._followed:
            self._follow(robot)

    def _follow(self, robot: str) -> None:
        self._followed.add(robot)
        topic = self._session.topic(plan.DECISION, robot)
        callback = partial(self._write, topic, "drco_msgs/msg/Decision")
        self._session.node.create_subscription(Decision, topic, callback, latched(QUEUE), raw=True)
