"""A crossing robot's controller on its topics: `odom` and `drco/decision` come in, and `cmd_vel` goes out."""

from __future__ import annotations

import cmath
from typing import Any

import numpy as np
from drco_msgs.msg import Decision
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from drco_ros.crossing.controller import Controller, Waypoint
from drco_ros.crossing.course import ODOMETRY, PATH
from drco_ros.crossing.motion import Pose
from drco_ros.model.arrays import Array
from drco_ros.ros import plan
from drco_ros.ros.session import Session, best_effort, latched

COMMANDS = "cmd_vel"
_WAITING_DECISIONS = 8  # the controller stops for a run if it misses one


class Driver:
    """It answers each message with a command. If none comes, the base's watchdog stops the robot."""

    def __init__(self, session: Session, robot: str, leash: float) -> None:
        self._clock = session.node.get_clock()
        self._controller = Controller(leash)
        self._path: Array | None = None
        self._commands = session.node.create_publisher(Twist, session.topic(COMMANDS, robot), 1)
        session.subscribe(Odometry, session.topic(ODOMETRY, robot), best_effort(), self._observe)
        session.subscribe(Decision, session.topic(plan.DECISION, robot), latched(_WAITING_DECISIONS), self._decide)

    @property
    def valid_path(self) -> Array | None:
        return self._path if self._controller.has_valid_decision(self._now()) else None

    def _observe(self, odometry: Any) -> None:
        pose = odometry.pose.pose
        heading = 2 * cmath.phase(complex(pose.orientation.w, pose.orientation.z))
        self._controller.observe(Pose(complex(pose.position.x, pose.position.y), heading), _stamp(odometry))
        self._command()

    def _decide(self, decision: Any) -> None:
        if decision.valid:
            self._path = next(np.reshape(each.values, each.shape) for each in decision.own if each.name == PATH)
            expiry = _stamp(decision) + decision.valid_for
            self._controller.follow(Waypoint(decision.run, complex(*self._path[1]), expiry))
        else:
            self._controller.withdraw()
        self._command()

    def _command(self) -> None:
        velocity = self._controller.command(self._now())
        twist = Twist()
        twist.linear.x = velocity.forward
        twist.angular.z = velocity.turn
        self._commands.publish(twist)

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds / 1e9)


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)
