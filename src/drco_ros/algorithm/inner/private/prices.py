"""The best prices so far, the lower bound that they gave, and a box around them in which the master seeks the next."""

from __future__ import annotations

import numpy as np

from drco_ros.algorithm.inner.private.ties import Ties
from drco_ros.model.arrays import Array, Indices
from drco_ros.solver.form import totals

_GROWTH, _SHRINKING = 4.0, 0.6
_FASTEST_SHRINKING = 10.0  # toward the size of the step that failed
_WARM = 0.05  # of the last run's prices: the first box around them


def largest_of_each(values: Array, labels: Indices) -> Array:
    """For each value, the largest size of those with its label."""
    largest = np.zeros(labels.max(initial=0) + 1)
    np.maximum.at(largest, labels, np.abs(values))
    return np.asarray(largest[labels])


class PriceBox:
    """The rows of one kind, which is one resource or all copies, have one radius."""

    def __init__(self, ties: Ties, centre: Array, bound: float, z: Array, cost: float) -> None:
        """From the first answers: their bound, their z and the size of their cost."""
        self.centre, self.bound = centre, bound
        self._kinds = np.minimum(ties.row_family, ties.sums)
        uses = totals(ties.group[ties.uses], np.abs(z[ties.uses]), ties.sums)
        sizes = np.append(
            np.maximum(uses, np.abs(ties.limits.ends)), np.maximum(np.abs(z[ties.sources]), np.abs(z[ties.copies]))
        )
        spans = totals(self._kinds, sizes, ties.sums + 1)[self._kinds]
        self.natural = cost / np.where(spans > 0, spans, 1.0)  # a price at which its kind is worth the whole cost
        known = self.largest(centre)
        self.radius = np.maximum(_WARM * known, self.natural * np.where(known > 0, _WARM**2, 1))

    def largest(self, values: Array) -> Array:
        """For each row, the largest size of the values of its kind."""
        return largest_of_each(values, self._kinds)

    def judge(self, prices: Array, bound: float, promised: float, may_shrink: bool) -> None:
        """The box grows while the master's promises come true at its edge, and shrinks when its prices are worse."""
        moved = self.largest(prices - self.centre)
        at_edge = moved >= 0.99 * self.radius
        if at_edge.any() and bound - self.bound >= (promised - self.bound) / 2:
            self.radius = np.where(at_edge, _GROWTH * self.radius, self.radius)
        elif bound < self.bound and may_shrink:
            self.radius = _SHRINKING * np.clip(moved, self.radius / _FASTEST_SHRINKING, self.radius)

    def shrink(self) -> None:
        self.radius = _SHRINKING * self.radius

    def offer(self, prices: Array, bound: float) -> None:
        if bound > self.bound:
            self.centre, self.bound = prices, bound
