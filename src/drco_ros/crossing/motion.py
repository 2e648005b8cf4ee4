"""Where a robot is on the floor, and how it is told to move."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Pose:
    position: complex  # x + yj, in metres
    heading: float  # radians, counterclockwise from the x axis


@dataclass(frozen=True)
class Velocity:
    forward: float = 0.0  # metres a second
    turn: float = 0.0  # radians a second, counterclockwise


STOP = Velocity()
