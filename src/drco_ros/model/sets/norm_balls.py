"""The ball in any norm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import EPSILON, ConicSet, Field, UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.budget import Budget
from drco_ros.model.sets.placement import Placement

if TYPE_CHECKING:
    from drco_ros.model.sets.programs import SetProgram

_ROUNDINGS = 64  # more than those of a power, a sum, a root and a rounded exponent


def dual_order(order: float) -> float:
    """The q with 1 / p + 1 / q = 1."""
    if order in (1, math.inf):
        return math.inf if order == 1 else 1.0
    return order / (order - 1)


def check_order(order: float) -> float:
    if not order >= 1:
        raise InputError(f"`norm` must be 1, 2, inf or any number above 1, not {order:g}")
    return order


def norm_ball(center: Array, radius: Array, order: float) -> UncertaintySet:
    """For any order but 2. The unit ball of order 1 is a budget of 1, and that of order infinity is a box."""
    ball: UncertaintySet
    if order == math.inf or center.size == 1:
        ball = Box(-np.ones(center.size), np.ones(center.size))
    else:
        ball = Budget(center.size, 1.0) if order == 1 else PowerBall(center.size, order)
    ball.shape, ball.placement = center.shape, Placement(center, radius)
    return ball


def lengths(points: Array, order: float) -> Array:
    """The norm of each column. No power overflows."""
    return np.asarray(np.abs(points).max(0) * (_shares(points) ** order).sum(0) ** (1 / order))


def _shares(columns: Array) -> Array:
    """The size of each entry over the largest of its column."""
    largest = np.abs(columns).max(0)
    return np.asarray(np.divide(np.abs(columns), largest, out=np.zeros(columns.shape), where=largest > 0))


class PowerBall(UncertaintySet):
    """norm(w, p) <= 1, for 1 < p < infinity."""

    FIELDS = MappingProxyType({"size": Field("count"), "norm": Field("order")})
    restrictable = True

    def __init__(self, size: int, order: float) -> None:
        super().__init__((size,), -np.ones(size), np.ones(size), np.zeros(size))
        self.order = order

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> PowerBall:
        return cls(int(given["size"]), float(given["norm"]))

    def conic(self) -> ConicSet:
        """sum(u) <= 1 and abs(w_k) <= u_k**(1 / p)."""
        size, entries = self.size, np.arange(self.size)
        matrix, constant = np.zeros((1 + 3 * size, 2 * size)), np.zeros(1 + 3 * size)
        matrix[0, size:] = -1
        matrix[1 + 3 * entries, size + entries] = matrix[3 + 3 * entries, entries] = 1
        constant[0] = constant[2::3] = 1
        return ConicSet(matrix, constant, nonnegative=1, powers=(1 / self.order,) * size)

    def restricted(self, index: Indices) -> UncertaintySet:
        return Box(self.lower[index], self.upper[index]) if len(index) == 1 else PowerBall(len(index), self.order)

    def argmax(self, direction: Array) -> Array:
        return np.asarray(self.extremes(direction[None])[0][0])

    def support(self, direction: Array) -> float:
        return float(self._supports(direction[:, None])[0])

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        """Hoelder's inequality is tight where abs(w)**p is in proportion to abs(d)**q."""
        points = _toward(directions.T, dual_order(self.order))
        points[0, ~points.any(0)] = 1.0
        return (points / lengths(points, self.order)).T, self._supports(directions.T)

    def _supports(self, directions: Array) -> Array:
        return lengths(directions, dual_order(self.order)) * (1 + (self.size + _ROUNDINGS) * EPSILON)

    def retract(self, points: Array) -> Array:
        return points / np.maximum(lengths(points, self.order), 1.0)

    @cached_property
    def _program(self) -> SetProgram:
        from drco_ros.model.sets.programs import SetProgram  # late: it imports SciPy
        from drco_ros.model.sets.region import SetRegion

        return SetProgram([SetRegion(PowerBall(self.size, self.order))], self.lower, self.upper)

    def nearest(self, points: Array) -> Array:
        return self.retract(self._program.nearest(points, lengths(points, self.order) > 1))

    def halfspaces(self, near: Array) -> tuple[Array, Array]:
        normals = _toward(near, self.order)
        return normals[None], self._supports(normals)[None]


def _toward(columns: Array, order: float) -> Array:
    """For each column, a multiple of the gradient of its norm."""
    return np.asarray(np.sign(columns) * _shares(columns) ** (order - 1))
