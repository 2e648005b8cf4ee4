"""A finite set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import EPSILON, ConicSet, Field, UncertaintySet, independent_columns


def listed_points(given: Mapping[str, Array], key: str) -> Array:
    """A field that holds one value of y in each row."""
    if given[key].ndim == 0:
        raise InputError(f"`{key}` must be a list of numbers or of vectors")
    return given[key]


class Points(UncertaintySet):
    FIELDS = MappingProxyType({"points": Field("points")})
    finite = True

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

    @property
    def corners(self) -> Array:
        """Points with the same convex hull, but for rounding."""
        return self.points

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
