"""The budget set."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType

import numpy as np

from drco_ros.model.arrays import TINY_DIVISOR, Array, Indices
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import ConicSet, Field, UncertaintySet


class Budget(UncertaintySet):
    """Every abs(y_k) <= 1, and their sum <= gamma."""

    FIELDS = MappingProxyType({"size": Field("count"), "gamma": Field("number")})
    polyhedral = restrictable = True

    def __init__(self, size: int, gamma: float) -> None:
        if gamma < 0:
            raise InputError("the budget set is empty: `gamma` is negative")
        self.gamma = min(gamma, size)
        edge = np.full(size, min(gamma, 1.0))
        super().__init__((size,), -edge, edge, np.zeros(size))

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> Budget:
        return cls(int(given["size"]), float(given["gamma"]))

    def conic(self) -> ConicSet:
        """-u <= w <= u, u <= 1 and sum(u) <= gamma."""
        one, ones = np.eye(self.size), np.ones(self.size)
        matrix = np.block([[one, one], [-one, one], [0 * one, -one], [0 * ones, -ones]])
        return ConicSet(matrix, np.concatenate([0 * ones, 0 * ones, ones, [self.gamma]]), nonnegative=len(matrix))

    def restricted(self, index: Indices) -> Budget:
        return Budget(len(index), self.gamma)

    def argmax(self, direction: Array) -> Array:
        rank = np.argsort(np.argsort(-np.abs(direction), kind="stable"))
        return np.asarray(np.where(direction < 0, -1.0, 1.0) * np.clip(self.gamma - rank, 0, 1))

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        return self.attained(directions, self.argmax(directions))

    def exact_support(self, direction: Sequence[Fraction]) -> Fraction:
        total, left = Fraction(), Fraction(self.gamma)
        for slope in sorted(map(abs, direction), reverse=True):
            spent = min(left, Fraction(1))
            total += slope * spent
            left -= spent
        return total

    def retract(self, points: Array) -> Array:
        points = np.clip(points, -1, 1)
        spent: Array = np.abs(points).sum(0)
        return points * np.minimum(1.0, self.gamma / np.maximum(spent, TINY_DIVISOR))

    def nearest(self, points: Array) -> Array:
        """Shrink all sizes by one amount. What they spend is piecewise linear in that amount."""
        sizes = np.abs(points)
        amounts = np.zeros(points.shape[1])
        for column in np.flatnonzero(np.minimum(sizes, 1).sum(0) > self.gamma):
            knots = np.concatenate([sizes[:, column], sizes[:, column] - 1])
            ranked = np.argsort(-knots)
            moving = np.cumsum(np.where(ranked < len(sizes), 1, -1))
            spent = np.concatenate([[0.0], np.cumsum(-np.diff(knots[ranked]) * moving[:-1])])
            amounts[column] = np.interp(self.gamma, spent, knots[ranked])
        return self.retract(np.sign(points) * np.clip(sizes - amounts, 0, 1))

    def halfspaces(self, near: Array) -> tuple[Array, Array]:
        return np.sign(near)[None], np.full((1, near.shape[1]), self.gamma)

    def vertices(self, limit: int) -> Array | None:
        used = math.ceil(self.gamma)
        last = self.gamma - (used - 1)
        if used == 0:
            return self.member[:, None]
        if math.comb(self.size, used) * 2**used * (1 if last == 1 else used) > limit:
            return None
        patterns = np.array(list(itertools.product((-1.0, 1.0), repeat=used)))
        if last != 1:
            patterns = np.concatenate([patterns * np.where(np.arange(used) == k, last, 1) for k in range(used)])
        supports = list(itertools.combinations(range(self.size), used))
        corners = np.zeros((len(supports), len(patterns), self.size))
        for corner, support in zip(corners, supports, strict=True):
            corner[:, support] = patterns
        return corners.reshape(-1, self.size).T
