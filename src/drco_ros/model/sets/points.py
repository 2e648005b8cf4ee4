"""A finite set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import EPSILON, ConicSet, Field, UncertaintySet, independent_columns

# Facets are listed up to these many points, in up to so many dimensions. Their number grows fast with both.
_WITH_FACETS = {3: 1_000_000, 4: 2_000, 6: 100, 10: 16}


def listed_points(given: Mapping[str, Array], key: str) -> Array:
    """A field that holds one value of y in each row."""
    if given[key].ndim == 0:
        raise InputError(f"`{key}` must be a list of numbers or of vectors")
    return given[key]


class Points(UncertaintySet):
    FIELDS = MappingProxyType({"points": Field("points")})
    finite = True
    FEW: ClassVar[int] = 64  # points, among which it does not pay to look for the corners

    def __init__(self, points: Array) -> None:
        self.points = points.reshape(len(points), -1).T
        super().__init__(points.shape[1:], self.points.min(1), self.points.max(1), self.points[:, 0])

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> Points:
        return cls(listed_points(given, *cls.FIELDS))

    def conic(self) -> ConicSet:
        """w - member == (corners - member) @ u, sum(u) == 1 and u >= 0."""
        offsets = self.corners - self.member[:, None]
        size, count = offsets.shape
        equalities = np.block([[-np.eye(size), offsets], [np.zeros(size), np.ones(count)]])
        matrix = np.vstack([equalities, np.eye(count, size + count, size)])
        constant = np.concatenate([self.member, [-1.0], np.zeros(count)])
        return ConicSet(matrix, constant, zero=size + 1, nonnegative=count)

    @cached_property
    def corners(self) -> Array:
        """Points with the same convex hull, but for rounding. Only they matter to a row that is affine in y."""
        if self.points.shape[1] <= self.FEW:
            return self.points
        span, inverse = self._chart
        if not span.shape[1]:
            return self.points[:, :1]
        if span.shape[1] == 1:
            along = inverse[0] @ (self.points - self.member[:, None])
            return self.points[:, [along.argmin(), along.argmax()]]
        return self.points[:, self._qhull.vertices] if self._qhull else self.points

    @cached_property
    def _chart(self) -> tuple[Array, Array]:
        """Directions that span the hull, and the rows that give an offset's coordinates along them."""
        span, widths = self.span(), self.upper - self.lower
        units = np.where(widths > 0, widths, 1.0)
        return span, np.linalg.pinv(span / units[:, None]) / units

    @cached_property
    def _qhull(self) -> Any:
        """Of the points' coordinates in the chart. None if it would take too long, or Qhull fails."""
        span, inverse = self._chart
        rank, count = span.shape[1], self.points.shape[1]
        if rank < 2 or not any(rank <= most and count <= points for most, points in _WITH_FACETS.items()):
            return None
        from scipy.spatial import ConvexHull, QhullError  # late: SciPy adds much to a node

        try:
            return ConvexHull((inverse @ (self.points - self.member[:, None])).T)
        except QhullError:
            return None

    def deep_point(self) -> Array:
        return np.asarray(np.clip(self.points.mean(1), self.lower, self.upper))

    def span(self) -> Array:
        widths = self.upper - self.lower
        noise = 8 * EPSILON * (self.reach[widths > 0] / widths[widths > 0]).max(initial=0.0)
        return independent_columns(self.points - self.points[:, :1], widths, min(noise, 0.1))

    def argmax(self, direction: Array) -> Array:
        return self.points[:, np.argmax(direction @ self.points)]

    def exact_support(self, direction: Sequence[Fraction]) -> Fraction:
        rows = self.points.T.tolist()
        return max(
            sum((slope * Fraction(y) for slope, y in zip(direction, row, strict=True)), Fraction()) for row in rows
        )

    def retract(self, points: Array) -> Array:
        distances = ((points[:, :, None] - self.points[:, None, :]) ** 2).sum(0)
        return self.points[:, distances.argmin(1)]

    def vertices(self, limit: int) -> Array | None:
        return self.points if self.points.shape[1] <= limit else None
