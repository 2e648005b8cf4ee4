"""Listens to a fleet that is already running. It publishes nothing that a robot reads."""

from __future__ import annotations

import math
import posixpath
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

from rclpy.clock import Clock, ClockType

from drco_ros.agent.collector import Collector
from drco_ros.agent.result import Result, merge
from drco_ros.model.fleet import Fleet, namespace
from drco_ros.protocol.messages import TOPICS, Iterate, Message, Neighbors, Report
from drco_ros.protocol.screening import speaker, well_formed
from drco_ros.ros import environment, plan, recorded, signals
from drco_ros.ros.delivery import DELIVERIES, Delivery, matching
from drco_ros.ros.monitor import QUEUE, last_words
from drco_ros.ros.session import Session, profile

SEARCH_PERIOD = 0.2  # seconds between looks for new robots
STRAGGLERS = 3.0  # seconds to wait for the other robots' results, which a robot that is down never gives


def every(session: Session, period: float, callback: Callable[[], object]) -> None:
    session.node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def follow_live_data(session: Session, fleet: Fleet | None, write: Callable[[str, str, bytes], None]) -> None:
    """Pass on the topic, the type and the bytes of every message that a robot's problem depends on."""
    live = recorded.LiveData(session, fleet, lambda topic, kind, data, _: write(topic, kind, data))
    every(session, recorded.SEARCH_PERIOD, live.search)


class Watcher:
    """Follows the robots in `only`, or else those that are `expected` and any other that appears beside them.

    A bag may be played with less than the QoS that the robots offer, so each subscription adapts to its publishers.
    """

    def __init__(
        self,
        session: Session,
        listener: Any,
        only: Sequence[str],
        show: Callable[[Result], None],
        expected: Sequence[str] = (),
    ) -> None:
        self._session, self._listener, self._only, self._show = session, listener, only, show
        self._kinds = {Iterate, Neighbors, Report, *listener.kinds}
        self._spaces = set(map(namespace, only or expected))
        self._subscriptions: dict[tuple[str, type], tuple[Delivery, Any]] = {}
        self._collector: Collector | None = None
        self._roster: tuple[str, ...] = ()
        self._began = time.monotonic()
        self._search = 0.0
        self._overdue = math.inf
        self.shown = 0
        listener.attach(session)

    def step(self) -> None:
        now = time.monotonic()
        if now >= self._search:
            self._search = now + SEARCH_PERIOD
            if not self._only:
                self._spaces |= self._present()
            for space in sorted(self._spaces):
                for kind in self._kinds:
                    self._follow(space, kind)
        if now >= self._overdue and self._collector:
            reports = self._collector.latest.values()
            newest = max(report.run for report in reports)
            self._conclude([report for report in reports if report.run == newest])
        self._session.wait(self._search)

    def _follow(self, space: str, kind: type) -> None:
        current, subscription = self._subscriptions.get((space, kind), (None, None))
        offers = self._session.offers(self._session.topic(TOPICS[kind][0], space))
        wanted = matching([DELIVERIES[kind], *offers], QUEUE)
        if current is None or (offers and wanted != current):
            if subscription:
                self._session.node.destroy_subscription(subscription)
            subscription = self._session.follow(space, kind, profile(wanted), self._hear, adapting=True)
            self._subscriptions[space, kind] = wanted, subscription

    def _present(self) -> set[str]:
        topics = (name for name, _ in self._session.node.get_topic_names_and_types())
        suffix = f"/{TOPICS[Report][0]}"
        found = (posixpath.split(topic.removesuffix(suffix)) for topic in topics if topic.endswith(suffix))
        return {space for root, space in found if root == self._session.root and space}

    def _hear(self, space: str, message: Message) -> None:
        if namespace(robot := speaker(message)) != space or not well_formed(message):
            return
        self._listener(robot, message, time.monotonic() - self._began)
        if not isinstance(message, Report):
            return
        if self._collector is None or message.roster != self._roster:
            self._roster = message.roster
            self._collector = Collector(self._only or message.roster)
        if reports := self._collector.add(message):
            self._conclude(reports)
        else:
            self._overdue = min(self._overdue, time.monotonic() + STRAGGLERS)

    def _conclude(self, reports: Sequence[Report]) -> None:
        self._overdue = math.inf
        self.shown += 1
        self._show(merge(reports))


def watch(
    arguments: Sequence[str],
    listener: Any,
    only: Sequence[str],
    count: float,
    show: Callable[[Result], None],
    expected: Sequence[str] = (),
    root: str | None = None,
) -> None:
    """Until a signal comes, or `count` results have been shown. `root` is by default the node's own namespace."""
    with (
        signals.caught() as stopped,
        nullcontext() if only else environment.seeing_all_topics(),
        Session(plan.WATCH, arguments=arguments) as session,
    ):
        session.root = root or session.root
        watcher = Watcher(
            session, listener, only, lambda result: show(result) if watcher.shown <= count else None, expected
        )
        while not stopped and watcher.shown < count:
            watcher.step()
        last_words(session)
