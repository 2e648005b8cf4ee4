"""The state of consensus ADMM, which every robot keeps for the whole fleet.

It changes by elementwise arithmetic and ordered sums only, so it is the same, bit for bit, on any processor.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drco_ros.algorithm.inner.admm.scale import FleetScale
from drco_ros.model.arrays import TINY_DIVISOR, Array
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.program import Proximal

RELAXATION = 1.6
_FIRST = 2.3  # the first penalty; at 1, a first step would be the slope of a linear cost, digit for digit
_PERIOD = 3  # rounds between changes of the penalty
_LEAP = 4.0  # the most by which one change multiplies or divides it
_SPREAD = 1e5  # the most by which one coordinate's penalty differs from the common one
_PENALTIES = (1e-12, 1e12)  # the least and the most; all of these are in the fleet's units


def total(rows: Array) -> Array:
    """In the rows' order. A plain sum may pair them up, and not alike on all processors."""
    added: Array = np.add.accumulate(rows)[-1]
    return added


def exact_sum(values: Array) -> float:
    return math.fsum(values.ravel().tolist())


def sum_below(terms: Array | list[float]) -> float:
    """At most the exact sum of products that were rounded to these terms."""
    listed = terms if isinstance(terms, list) else terms.ravel().tolist()
    return math.fsum(listed) - 4 * EPSILON * math.fsum(map(abs, listed))


@unchanging
class State:
    """The common point z, each robot's multipliers, which sum to zero, and each coordinate's penalty."""

    point: Array
    multipliers: Array
    penalty: Array

    def proximal(self, robot: int) -> Proximal:
        return Proximal(self.point, self.multipliers[robot], self.penalty)

    def slopes(self, steps: Array) -> Array:
        """For each robot, a subgradient of its problem at the end of its step: `Proximal.gradient`, to the bit."""
        return -(self.multipliers + self.penalty * steps)

    def after(self, steps: Array) -> State:
        """With a = RELAXATION:  z += a * mean(steps),  multipliers_i += a * penalty * (step_i - mean(steps))."""
        mean = total(steps) / len(steps)
        multipliers = self.multipliers + RELAXATION * self.penalty * (steps - mean)
        return State(self.point + RELAXATION * mean, multipliers - total(multipliers) / len(steps), self.penalty)


class Consensus:
    """The state, and the residuals by which its penalty adapts."""

    def __init__(self, robots: int, scale: FleetScale) -> None:
        size = scale.box.shared
        self._lengths = scale.units.size
        self._unit = scale.cost / (self._lengths * self._lengths)  # of each penalty
        self.state = State(scale.units.centre, np.zeros((robots, size)), _FIRST * self._unit)
        self._rounds = 0
        self._size = 0.0  # of the multipliers, at the last change
        self._apart, self._moved = np.zeros(size), np.zeros(size)

    def advance(self, state: State, steps: Array) -> None:
        """Go on from the robots' steps at that state."""
        mean = total(steps) / len(steps)
        self._apart = self._apart + total((steps - mean) * (steps - mean)) / len(steps)
        self._moved = self._moved + mean * mean
        self.state = state.after(steps)
        self._rounds += 1
        if self._rounds % _PERIOD == 0:
            self._balance()

    def _balance(self) -> None:
        """Raise the penalty where the robots disagree more than their mean moves, and lower it where less."""
        penalty = self.state.penalty
        apart, moved = penalty * self._apart, penalty * self._moved
        floor = (exact_sum(apart) + exact_sum(moved)) / len(penalty) / 10 + TINY_DIVISOR
        factor = np.sqrt((apart + floor) / (moved + floor)).clip(1 / _LEAP, _LEAP)
        size = float(np.abs(self.state.multipliers * self._lengths).max())
        before = self._size
        if size < 0.8 * before:  # multipliers on their way to much smaller values were made by too large a penalty
            factor = factor * max((size / before) * (size / before), 1 / _LEAP)
        self._size = size
        penalty = np.clip(penalty / self._unit * factor, *_PENALTIES)
        middle = float(np.sort(penalty)[len(penalty) // 2])
        self.state = replace(self.state, penalty=self._unit * np.clip(penalty, middle / _SPREAD, middle * _SPREAD))
        self._apart, self._moved = np.zeros(len(penalty)), np.zeros(len(penalty))
