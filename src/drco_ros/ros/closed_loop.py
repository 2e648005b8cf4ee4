"""A crossing in real time: the engine as the robots' hardware, beside their controllers and the fleet's monitor.

The controllers share this process to spare the machine, but they reach the engine through topics alone.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import UInt64

from drco_ros.crossing.course import ODOMETRY, course_of
from drco_ros.crossing.floor import Floor, jittered_starts
from drco_ros.crossing.motion import Velocity
from drco_ros.crossing.odometer import Odometer
from drco_ros.crossing.umpire import Umpire
from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Message, Report
from drco_ros.ros import plan, signals
from drco_ros.ros.driver import COMMANDS, Driver
from drco_ros.ros.monitor import Monitor
from drco_ros.ros.session import Session, best_effort, latched

TICK = 0.02  # seconds that the engine advances at a time
TICKS_PER_READING = 5  # for odometry at 10 Hz
LONGEST_LAG = 0.1  # seconds that the engine makes up for after a pause; it drops more, and its clock falls behind


class ClosedLoop:
    """`result` is the umpire, once the crossing is over."""

    def __init__(self, session: Session, fleet: Fleet, time_limit: float) -> None:
        self.result: Umpire | None = None
        self._session, self._fleet, self._time_limit = session, fleet, time_limit
        self._course = course = course_of(fleet)
        seed = fleet.network.seed
        self._floor = Floor(course, jittered_starts(course, seed))
        self._odometers = [Odometer(course.odometry_error, f"{seed} {name} odometry") for name in course.names]
        self._drivers = [Driver(session, name, course.leash) for name in course.names]
        self._readings = []
        for robot, name in enumerate(course.names):
            self._readings.append(session.node.create_publisher(Odometry, session.topic(ODOMETRY, name), 1))
            session.subscribe(Twist, session.topic(COMMANDS, name), best_effort(), partial(self._drive, robot))

        self._umpire: Umpire | None = None  # until the fleet starts
        self._started = math.inf
        self._ticks = 0
        self._next_tick = time.monotonic()
        self._monitor = Monitor(session, fleet, [self._hear])
        session.subscribe(UInt64, session.topic(plan.START), latched(), self._start)

    def step(self) -> None:
        """Do what is due, and handle what comes until more is."""
        now = time.monotonic()
        if now >= self._next_tick:
            self._next_tick = max(self._next_tick, now - LONGEST_LAG) + TICK
            self._tick(now)
        if self._umpire:
            self._session.wait(self._next_tick)
        else:
            self._monitor.step()

    def _tick(self, now: float) -> None:
        self._floor.advance(TICK)
        self._ticks += 1
        if self._ticks % TICKS_PER_READING:
            return
        for robot in range(len(self._readings)):
            self._publish_odometry(robot)
        if self._umpire:
            self._umpire.look(now - self._started, [driver.valid_path for driver in self._drivers])
            if self._umpire.is_over:
                self.result = self._umpire

    def _publish_odometry(self, robot: int) -> None:
        reading = self._odometers[robot].read(self._floor.pose(robot))
        odometry = Odometry()
        odometry.header.stamp = self._session.node.get_clock().now().to_msg()
        odometry.header.frame_id = self._fleet.runs.frame
        pose = odometry.pose.pose
        pose.position.x = reading.position.real
        pose.position.y = reading.position.imag
        pose.orientation.w = math.cos(reading.heading / 2)
        pose.orientation.z = math.sin(reading.heading / 2)
        self._readings[robot].publish(odometry)

    def _drive(self, robot: int, twist: Any) -> None:
        self._floor.drive(robot, Velocity(twist.linear.x, twist.angular.z))

    def _start(self, _: Any) -> None:
        """The robots count their outages from this message too."""
        if not self._umpire:
            self._started = time.monotonic()
            self._umpire = Umpire(self._course, self._floor, self._fleet.network, self._time_limit)

    def _hear(self, robot: str, message: Message, seconds: float) -> None:
        if self._umpire and isinstance(message, Report):
            self._umpire.hear(message)


def attach(fleet: Fleet, arguments: Sequence[str], time_limit: float) -> Umpire | None:
    """Close the loop around nodes that a launch file started. None if a signal ends it first."""
    with signals.caught() as stopped, Session(plan.CROSSING, arguments=arguments) as session:
        loop = ClosedLoop(session, fleet, time_limit)
        while not stopped and loop.result is None:
            loop.step()
    return loop.result
