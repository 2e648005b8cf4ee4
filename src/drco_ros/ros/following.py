"""Follows topics of live data, whatever their publishers' QoS, and says how old each message is.

No one subscription fits all publishers. A best-effort one matches any, but gets nothing that was latched before it
began. A latched one draws a warning from every publisher that is not, so it is added once a latched publisher is seen.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from drco_ros.ros import convert
from drco_ros.ros.session import Session, best_effort

SEARCH_PERIOD = 0.2  # seconds between looks at the topics' publishers
_WALL_CLOCK = 10**9 * 10**9  # nanoseconds to 2001. An earlier stamp counts from a simulation's start, or from a boot.

Callback = Callable[[Any, float], None]  # a message, and its age in seconds


@dataclass
class _Topic:
    name: str  # in full
    kind: str
    callback: Callback
    since: int  # on the wall clock, in nanoseconds
    latched: set[Any] = field(default_factory=set)  # the reliabilities for which a latched subscription exists
    newest: int = 0  # the time of publication of the last message
    was_history: bool = False  # whether that one was taken for older than this node


class Follower:
    """The owner calls `search` in its loop. `depth` is how many messages of a topic may wait."""

    def __init__(self, session: Session, depth: int = 1) -> None:
        self.deadline = float("inf")  # of the next search, on the steady clock
        self._session, self._depth = session, depth
        self._topics: dict[str, _Topic] = {}

    def follow(self, topic: str, kind: str, callback: Callback) -> None:
        """`kind` is one of `live.TYPES`."""
        self._topics[topic] = followed = _Topic(topic, kind, callback, time.time_ns())
        followed.name = self._subscribe(followed, best_effort(self._depth), False).topic_name  # after remapping
        self.deadline = 0.0

    def search(self) -> None:
        if (now := time.monotonic()) < self.deadline:
            return
        self.deadline = now + SEARCH_PERIOD
        for topic, followed in self._topics.items():
            for publisher in self._publishers(followed):
                durability, reliability = publisher.qos_profile.durability, publisher.qos_profile.reliability
                if durability == DurabilityPolicy.TRANSIENT_LOCAL and reliability not in followed.latched:
                    followed.latched.add(reliability)
                    qos = QoSProfile(depth=self._depth, reliability=reliability, durability=durability)
                    self._subscribe(followed, qos, True, topic)

    def trouble(self, topic: str) -> str:
        """Why nothing can come on that topic, if the graph shows it."""
        followed = self._topics[topic]
        wanted = "/msg/".join(convert.LIVE_TYPES[followed.kind])
        found = {publisher.topic_type for publisher in self._publishers(followed)}
        if not found:
            return f"nothing publishes {followed.name} ({wanted})"
        return "" if wanted in found else f"{followed.name} carries {', '.join(sorted(found))}, not {wanted}"

    def _publishers(self, followed: _Topic) -> list[Any]:
        return list(self._session.node.get_publishers_info_by_topic(followed.name))

    def _subscribe(self, followed: _Topic, qos: Any, latched: bool, topic: str = "") -> Any:
        take = partial(self._take, followed, latched)
        return self._session.subscribe_dated(convert.live_type(followed.kind), topic or followed.name, qos, take)

    def _take(self, followed: _Topic, latched: bool, message: Any, published: int) -> None:
        """Both subscriptions get a new message of a latched publisher, and it counts once.

        Only the age of what was latched before this node began rests on two computers' clocks. If they differ, a new
        message can pass for such a one, and its best-effort copy then corrects that.
        """
        if published and latched and published <= followed.newest:
            return
        if published and published == followed.newest and not followed.was_history:
            return
        followed.newest, followed.was_history = published, latched and 0 < published < followed.since
        now = time.time_ns()
        kept = now - published if followed.was_history else 0
        followed.callback(message, max(0, kept, self._since_stamp(message, published or now, kept)) / 1e9)

    def _since_stamp(self, message: Any, published: int, kept: int) -> int:
        """Nanoseconds. A wall-clock stamp is compared with the time of publication, which is on the same clock."""
        header = getattr(message, "header", None)
        stamp = header.stamp.sec * 10**9 + header.stamp.nanosec if header else 0
        clock = self._session.node.get_clock()
        if stamp and clock.ros_time_is_active:
            return int(clock.now().nanoseconds - stamp)
        return published - stamp + kept if stamp >= _WALL_CLOCK else 0
