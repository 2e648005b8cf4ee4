"""How far a private solver keeps its point inside the constraints. A function of the records alone."""

from __future__ import annotations

import math

import numpy as np

from drco_ros.algorithm.inner.admm.consensus import exact_sum
from drco_ros.model.arrays import TINY_DIVISOR, Array

SMALLEST_MARGIN = 1e-7  # the smallest margin, in units of x, for which an empty upper problem is tried again
_LEAST_LEVEL = 1e-10  # however high its price, the level stays above this


class Margins:
    """Each robot's pair: the restriction on its surfaces, and a cushion on its certain inequalities.

    The common point is only near each robot's own, so certain inequalities need room too, if they have any.
    Both are one `level`, priced by the multipliers, unless the schedule gives the restrictions.
    """

    def __init__(self, robots: int, largest: float) -> None:
        self.level = self._largest = largest
        self.given: Array | None = None
        self._robots = robots
        self._cushioned_up_to = math.inf  # at a higher level there is no room for a cushion

    @property
    def base(self) -> Array:
        """The margins of the problem that is to be solved, and not only of the way to its answer."""
        pairs = np.zeros((self._robots, 2))
        if self.given is not None:
            pairs[:, 0] = self.given
        return pairs

    @property
    def values(self) -> Array:
        return self.base + self.level * self._follows_level

    @property
    def least(self) -> Array:
        """What a point must keep of them to be accepted."""
        return 0.8 * self.base + 0.2 * self.level * self._follows_level

    @property
    def _follows_level(self) -> Array:
        return np.array([self.given is None, self.level <= self._cushioned_up_to], dtype=float)

    def reprice(self, prices: Array, allowed: float, zoom: float) -> None:
        """Keep the cost of the level near half of what is allowed. `zoom` is the share of a unit that matters."""
        cost = self.level * exact_sum(prices * self._follows_level)
        if self.level and not 0.3 * allowed <= cost <= 0.6 * allowed:
            level = self.level * min(2.0, 0.5 * allowed / (abs(cost) + TINY_DIVISOR))
            self.level = min(max(level, _LEAST_LEVEL * zoom), self._largest)

    def relax(self) -> bool:
        """The problem is empty. Try it without the cushion, and then at a lower level; False if neither is left."""
        if 0 < self.level <= self._cushioned_up_to:
            self._cushioned_up_to = self.level / 16 if self.level > SMALLEST_MARGIN else 0.0
            return True
        self._cushioned_up_to = math.inf
        if self.given is not None or self.level <= SMALLEST_MARGIN:
            return False
        self.level = self._largest = max(self.level / 16, SMALLEST_MARGIN)
        return True
