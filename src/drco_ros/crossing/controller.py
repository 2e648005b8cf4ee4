"""One robot's controller. It knows that robot's odometry and decisions, and nothing else.

It drives toward the first waypoint of a valid decision, and stops there. A later waypoint is never driven to, so a
fleet that plans slowly only drives slowly.

Waypoints keep apart within one run, but for a moment two robots can hold the decisions of two runs. So a robot drives
only within its *leash* of the first waypoints of both its latest run and the run before. Of two robots that are one run
apart, each is then within its leash of its waypoint of the earlier run. A robot that has stood since it was read is
within a step of its next waypoint. The fleet file's uncertainty keeps those discs apart.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from drco_ros.crossing.motion import STOP, Pose, Velocity

TOP_SPEED = 0.6  # metres a second
TOP_TURN = 3.0  # radians a second
GAIN = 5.0  # a second: between two readings, a robot covers half of what is left, so it does not overshoot
NEAR = 0.05  # metres from a waypoint, within which a robot would only chase its odometry's noise
STALE = 0.3  # seconds after which a reading is too old to drive by


@dataclass(frozen=True)
class Waypoint:
    """What the controller keeps of a valid decision."""

    run: int
    position: complex
    expiry: float  # the decision's stamp plus its `valid_for`


class Controller:
    """All times are on the clock of the messages' stamps."""

    def __init__(self, leash: float) -> None:
        self._leash = leash
        self._pose: Pose | None = None
        self._read = -math.inf
        self._latest: Waypoint | None = None
        self._before: Waypoint | None = None
        self._withdrawn = False

    def observe(self, pose: Pose, stamp: float) -> None:
        self._pose, self._read = pose, stamp

    def follow(self, waypoint: Waypoint) -> None:
        self._before, self._latest = self._latest, waypoint
        self._withdrawn = False

    def withdraw(self) -> None:
        """The decision is no longer valid."""
        self._withdrawn = True

    def has_valid_decision(self, now: float) -> bool:
        """The age counts too, since a node that has died withdraws nothing."""
        return self._latest is not None and not self._withdrawn and now < self._latest.expiry

    def command(self, now: float) -> Velocity:
        pose, latest, before = self._pose, self._latest, self._before
        if not (pose and latest and before):
            return STOP
        if not self.has_valid_decision(now) or now > self._read + STALE:
            return STOP
        if before.run != latest.run - 1:
            return STOP  # another robot may hold the decision that this one has missed

        target = _seen_from(pose, latest.position)
        if abs(target) < NEAR:
            return STOP
        direction = math.copysign(1.0, target.real)  # it backs up to a waypoint that is behind it
        bearing = cmath.phase(direction * target)
        room = min(self._room(direction * _seen_from(pose, each.position)) for each in (latest, before))
        travel = min(abs(target.real), room)
        # It slows while it turns, or it would swing wide of the waypoint.
        speed = min(GAIN * travel, TOP_SPEED) * math.cos(bearing) ** 2
        turn = max(-TOP_TURN, min(GAIN * bearing, TOP_TURN))
        return Velocity(direction * speed, turn)

    def _room(self, waypoint: complex) -> float:
        """How far the robot can go along the x axis, and stay within its leash of the waypoint."""
        if abs(waypoint) >= self._leash:
            return 0.0
        return waypoint.real + math.sqrt(self._leash**2 - waypoint.imag**2)


def _seen_from(pose: Pose, point: complex) -> complex:
    """With the robot at the origin, facing along the x axis."""
    return (point - pose.position) * cmath.exp(-1j * pose.heading)
