"""The ellipsoid and the ball."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import EPSILON, ConicSet, Field, UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.norm_balls import check_order, norm_ball
from drco_ros.model.sets.placement import Placement


class Ellipsoid(UncertaintySet):
    """center + axes @ w with norm(w) <= 1. `axes` is a radius, a diagonal or a matrix."""

    FIELDS = MappingProxyType({"center": Field("vector"), "shape": Field("rows", covariance=True)})
    unit_ball = restrictable = True

    def __init__(self, center: Array, axes: Array) -> None:
        if axes.ndim and len(axes) != center.size:
            raise InputError(f"`center` has {center.size} entries but `shape` has {len(axes)} rows")
        size = axes.shape[1] if axes.ndim == 2 else center.size
        super().__init__(center.shape, -np.ones(size), np.ones(size), np.zeros(size))
        self.center, self.axes = center, axes
        self.placement = Placement(center, axes)

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> UncertaintySet:
        return cls(given["center"], given["shape"])

    def conic(self) -> ConicSet:
        """(1, w) in the second-order cone."""
        rows = self.size + 1
        return ConicSet(np.eye(rows, self.size, -1), np.eye(1, rows).ravel(), second_order=(rows,))

    def restricted(self, index: Indices) -> UncertaintySet:
        if len(index) == 1:
            return Box(self.lower[index], self.upper[index])
        return Ellipsoid(np.zeros(len(index)), np.ones(()))

    def argmax(self, direction: Array) -> Array:
        largest = np.abs(direction).max()
        if largest == 0:
            return np.eye(1, self.size).ravel()
        scaled = direction / largest
        return np.asarray(scaled / math.sqrt(scaled @ scaled))

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        largest = np.abs(directions).max(1, keepdims=True)
        scaled = np.divide(directions, largest, out=np.ones(directions.shape), where=largest > 0)
        return self.attained(directions, scaled / np.linalg.norm(scaled, axis=1, keepdims=True))

    def exact_support(self, direction: Sequence[Fraction]) -> Fraction | None:
        square = sum((slope * slope for slope in direction), Fraction())
        root = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
        return root if root * root == square else None

    def retract(self, points: Array) -> Array:
        length: Array = np.sqrt((points * points).sum(0))
        return points / np.maximum(length, 1.0)

    def halfspaces(self, near: Array) -> tuple[Array, Array]:
        return near[None], np.sqrt((near * near).sum(0))[None] * (1 + (self.size + 2) * EPSILON)


class Ball(Ellipsoid):
    FIELDS = MappingProxyType({"center": Field("vector"), "radius": Field("number"), "norm": Field("order", False)})

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> UncertaintySet:
        if given["radius"] < 0:
            raise InputError("the ball is empty: `radius` is negative")
        if (order := check_order(float(given.get("norm", 2)))) != 2:
            return norm_ball(given["center"], given["radius"], order)
        return cls(given["center"], given["radius"])
