"""Noisy odometry: the true pose, with a bias that wanders and a jitter that is new in each reading."""

from __future__ import annotations

import cmath
import math
import random

from drco_ros.crossing.motion import Pose

JITTER_SHARE = 0.2  # of the largest error; the bias has the rest
WANDER = 0.1  # of the largest error: how far the bias moves from one reading to the next, at most
HEADING_ERROR = 0.03  # radians, at most


class Odometer:
    """No reading is further than `error` from the truth, as with wheel odometry that a localiser corrects."""

    def __init__(self, error: float, seed: str) -> None:
        self._dice = random.Random(seed)
        self._error = error
        self._largest_bias = (1 - JITTER_SHARE) * error
        self._bias = self._in_disc(self._largest_bias)

    def read(self, truth: Pose) -> Pose:
        self._bias += self._in_disc(WANDER * self._error)
        if abs(self._bias) > self._largest_bias:
            self._bias *= self._largest_bias / abs(self._bias)
        jitter = self._in_disc(JITTER_SHARE * self._error)
        twist = self._dice.uniform(-HEADING_ERROR, HEADING_ERROR)
        return Pose(truth.position + self._bias + jitter, truth.heading + twist)

    def _in_disc(self, radius: float) -> complex:
        return cmath.rect(radius * math.sqrt(self._dice.random()), self._dice.uniform(-math.pi, math.pi))
