"""Watches a fleet of supervised nodes: starts it once all are linked, and gathers its results.

It takes no part in the protocol. The robots of a deployed fleet have no monitor.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

from std_msgs.msg import String, UInt64

from drco_ros.agent.collector import Collector
from drco_ros.agent.result import Result, merge
from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Beacon, Iterate, Message, Neighbors, Report
from drco_ros.ros import plan, signals
from drco_ros.ros.session import QOS, Session, best_effort, latched
from drco_ros.ros.world import Vehicles
from drco_ros.simulate.simulation import Listener

QUEUE = 1024  # messages of one topic that may wait while a listener is busy
LAST_WORDS = 0.2  # seconds; DDS keeps the order within a topic only


class FleetError(RuntimeError):
    """The processes failed, so there is no result."""


class Monitor:
    """A listener gets Iterate, Neighbors and Report, and the classes in its attribute `kinds` if it has one.

    Its method `attach`, if any, is first called with the Session. If it is `thorough`, the monitor waits after the
    result for the messages that the result has overtaken.
    """

    def __init__(self, session: Session, fleet: Fleet, listeners: Sequence[Listener] = ()) -> None:
        self._session, self._fleet, self._listeners = session, fleet, listeners
        self._vehicles = Vehicles(session, fleet)
        self._collector: Collector | None = Collector(fleet.roster)
        self._unready = set(fleet.roster)
        self._patience = time.monotonic() + 60 + 2 * len(fleet.roster) + fleet.algorithm.timeout
        self._started: float | None = None
        self._finished = 0
        self._closing = False
        self.result: Result | None = None

        kinds = {Iterate, Neighbors, Report}.union(*(getattr(listener, "kinds", ()) for listener in listeners))
        self._subscriptions = [
            session.follow(robot.name, kind, reading_qos(QOS[kind]), self._hear)
            for robot in fleet.robots
            for kind in kinds
            if kind is not Beacon or robot.radio
        ]
        session.subscribe(String, session.topic(plan.READY), latched(QUEUE), lambda m: self._unready.discard(m.data))
        self._start = session.node.create_publisher(UInt64, session.topic(plan.START), latched())
        for listener in listeners:
            if hasattr(listener, "attach"):
                listener.attach(session)

    def step(self) -> None:
        """Handle what comes in the next moment."""
        now = time.monotonic()
        if self._started is None:
            if not self._unready and self._linked():
                self._started = now
                self._start.publish(UInt64(data=1))
            elif now > self._patience:
                late = ", ".join(name for name in self._fleet.roster if name in self._unready)
                raise FleetError(f"the nodes did not all find each other; still waiting for {late or 'their topics'}")
        self._session.wait(min(self._vehicles.step(), now + (0.01 if self._started is None else 1.0)))
        if self._closing:
            last_words(self._session)
            self._closing = False

    def _linked(self) -> bool:
        listening = self._start.get_subscription_count() >= len(self._fleet.roster)
        return listening and all(map(self._session.has_publisher, self._subscriptions))

    def _hear(self, robot: str, message: Message) -> None:
        if self._closing and isinstance(message, Report):
            return  # it would come after the result
        seconds = 0.0 if self._started is None else time.monotonic() - self._started
        for listener in self._listeners:
            listener(robot, message, seconds)
        if self._collector is None or not (reports := self._collector.add(message)):
            return
        self._finished += 1
        runs = self._fleet.runs
        result = merge(reports)
        if self._finished == runs.count or not result.safe:
            self.result = merge(reports, self._collector.links, seconds if self._finished == 1 else None)
            self._collector = None
            self._closing = any(getattr(listener, "thorough", False) for listener in self._listeners)
        elif runs.period is None and not runs.on_change:
            self._start.publish(UInt64(data=result.run + 1))


def attach(
    fleet: Fleet, arguments: Sequence[str], listeners: Sequence[Listener], on_result: Callable[[Result], bool]
) -> None:
    """Be the monitor of nodes that a launch file started, until a signal comes or `on_result` returns False."""
    with signals.caught() as stopped, Session(plan.MONITOR, arguments=arguments) as session:
        monitor = Monitor(session, fleet, listeners)
        while not stopped and monitor.result is None:
            monitor.step()
        if monitor.result and on_result(monitor.result):
            while not stopped:
                monitor.step()


def last_words(session: Session) -> None:
    end = time.monotonic() + LAST_WORDS
    while time.monotonic() < end:
        session.wait(end)


def reading_qos(qos: Any) -> Any:
    return latched(QUEUE) if qos.reliability == latched().reliability else best_effort(QUEUE)
