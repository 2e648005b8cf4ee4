"""Simulated motion: fixed paths, and vehicles that drive to a goal."""

from __future__ import annotations

import cmath
import itertools
import math
import random

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.settings import Drive, Orbit, Patrol, Radio

# Of a simulated vehicle's position, which is exact: a covariance of zeros would mean that it is unknown.
COVARIANCE = 1e-24 * np.eye(3)


def position_at(radio: Radio, time: float) -> Array:
    """Where a radio that has a `position` is, `time` seconds from the start."""
    start = np.array(radio.position, dtype=float)
    match radio.motion:
        case Orbit(center, period):
            arm = complex(start[0] - center[0], start[1] - center[1])
            turned = arm * cmath.exp(2j * math.pi * time / period)
            return np.array([center[0] + turned.real, center[1] + turned.imag, start[2]])
        case Patrol(waypoints, speed):
            path = np.array([start, *waypoints, start])
            along = np.cumsum([0, *(math.dist(a, b) for a, b in itertools.pairwise(path))])
            travelled = (speed * time) % along[-1] if along[-1] else 0.0
            return np.array([np.interp(travelled, along, axis) for axis in path.T])
    return start


class Vehicle:
    """Drives straight at its goal, while gusts push it about in the plane."""

    def __init__(self, radio: Radio, drive: Drive, seed: str) -> None:
        self.position = position_at(radio, 0.0)
        self._goal: Array | None = None
        self._drive = drive
        self._random = random.Random(seed)
        self._heading = self._random.uniform(0, 2 * math.pi)  # of the wind

    def aim(self, goal: Array) -> None:
        """A planar goal keeps the vehicle's height."""
        self._goal = np.concatenate([goal, self.position[len(goal) :]])

    def advance(self, seconds: float) -> None:
        if self._goal is None:
            return
        self._heading += self._random.gauss(0, math.sqrt(seconds))
        gust = self._drive.wind * seconds * np.array([math.cos(self._heading), math.sin(self._heading), 0.0])
        way = self._goal - self.position
        reach = self._drive.speed * seconds
        self.position = self.position + way * (reach / max(reach, float(np.linalg.norm(way)), 1e-12)) + gust
