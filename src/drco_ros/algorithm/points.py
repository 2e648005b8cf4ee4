"""The values of y that one row has given to the finite problems, and the choice of more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.local import Row
from drco_ros.model.arrays import Array, Mask
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.oracle import Values
from drco_ros.oracle.space import Space
from drco_ros.oracle.worst_case import Peak

_REFINED = 6  # the most dimensions in which points between points are worth their cost
_FIRST = 6  # points for each dimension that a row starts with, at least
_COINCIDE = 1e-9  # of the set's width: first points that the set's boundary brought this near are one
_PRIMES = np.array([2, 3, 5, 7, 11])

Sides = tuple[bool, bool]  # whether a point is for the lower problem, and whether for the upper
LOWER_ONLY, UPPER_ONLY, BOTH = (True, False), (False, True), (True, True)


@dataclass(frozen=True, eq=False)
class Violations:
    """Peaks of one row that an iterate violates, worst first, and the problems that they are for."""

    peaks: Sequence[Peak]
    iterate: Values
    sides: Sides


class RowPoints:
    """Points are columns here: all the row's sets end to end, in their own coordinates."""

    def __init__(self, row: Row) -> None:
        self._row, self._sets = row, row.oracle.sets
        space = self._space = Space(list(self._sets.values()))
        width = space.upper - space.lower
        self._width = np.where(width > 0, width, 1.0)[:, None]
        self._smooth = not (space.finite.all() or row.oracle.affine) and space.size <= _REFINED
        self.given = np.zeros((space.size, 0))
        self.tags: list[tuple[int, Sides]] = []  # for each: when it was given, and to which problems

    def columns(self, scenarios: Sequence[Values]) -> Array:
        parts = [np.array([s[name] for s in scenarios]).reshape(-1, each.size).T for name, each in self._sets.items()]
        return np.concatenate(parts) if parts else np.zeros((0, len(scenarios)))

    def listed(self, points: Array) -> list[Values]:
        return [self._named(point) for point in points.T]

    def _named(self, points: Array) -> dict[str, Array]:
        return {name: points[where] for name, (_, where) in zip(self._sets, self._space, strict=True)}

    def _inside(self, points: Array) -> Array:
        return np.concatenate([self._sets[name].retract(part) for name, part in self._named(points).items()])

    def values(self, point: Values, points: Array) -> Array:
        entries = evaluate(self._row.expr, as_batch(point) | self._named(points))
        return np.broadcast_to(entries.max(0), points.shape[1])

    def distances(self, points: Array, others: Array) -> Array:
        """From each point to each other one, as a share of the sets' widths."""
        shares: Array = (points[:, :, None] - others[:, None, :]) / self._width[:, :, None]
        return np.asarray(np.abs(shares).max(0, initial=0.0))

    def distinct(self, points: Array, share: float) -> Mask:
        """Which points are not within `share` of an earlier one."""
        return np.asarray(~np.tril(self.distances(points, points) <= share, -1).any(1))

    def spread(self, count: int) -> Array:
        """Evenly spread first points, at least a few for each dimension. They save the wildest iterations."""
        if not self._smooth:
            return self.given[:, :0]
        count = max(count, _FIRST * self._space.size)
        if self._row.oracle.at_vertices and (vertices := self._space.vertices(count)) is not None:
            return vertices  # they imply all the others
        steps = np.sqrt(_PRIMES[: self._space.size - 1, None]) * np.arange(count) + 0.5
        steps = np.vstack([(np.arange(count) + 0.5) / count, steps])
        # Crowded toward the ends, as Chebyshev's points are.
        points = self._inside(self._space.lower[:, None] + self._width * (1 - np.cos(np.pi * (steps % 1))) / 2)
        return points[:, self.distinct(points, _COINCIDE)]

    def between(self, peaks: Array) -> Array:
        """Points halfway from each peak to the nearest given ones.

        A peak lies amid the points that hold the iterate back, so adding it alone only halves their spacing.
        """
        if not self._smooth or not self.given.shape[1] or not peaks.shape[1]:
            return peaks[:, :0]
        nearest = np.argsort(self.distances(peaks, self.given), 1, kind="stable")[:, : 2 * len(peaks)]
        points = ((peaks[:, :, None] + self.given[:, nearest]) / 2).reshape(len(peaks), -1)
        return self._inside(points) if self._space.finite.any() else points
