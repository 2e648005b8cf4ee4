"""What every uncertainty set answers.

The oracle sees each set in its own coordinates w. For most sets y = w; a ball or an ellipsoid is
the unit ball, and `express` puts y = center + shape @ w into the expression.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType
from typing import ClassVar, Literal

import numpy as np

from drco_ros.model.arrays import Array, Indices, Shape
from drco_ros.model.expression import Expr

EPSILON = float(np.finfo(float).eps)
_INSIDE = 1e-12  # of the set's size: a point that `retract` moves less is a member


@dataclass(frozen=True)
class Field:
    """One key of a set in the fleet file. A `vector` is shaped like y, and each of `rows` is; `limits` go with rows."""

    holds: Literal["count", "number", "vector", "rows", "limits"]
    required: bool = True
    covariance: bool = False  # it may follow the covariance on a topic


@dataclass(frozen=True, eq=False)
class ConicSet:
    """The w for which some u puts `matrix @ [w, u] + constant` in the cones.

    The first rows are zero, the next are nonnegative, and the rest are in second-order cones of these sizes.
    """

    matrix: Array
    constant: Array
    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()


class UncertaintySet(ABC):
    """A compact set. Points are columns, so a batch of them is shaped (size, batch)."""

    FIELDS: ClassVar[MappingProxyType[str, Field]]

    # What the oracle may make use of. False is always safe, but for `finite`: any other set must be convex.
    finite: ClassVar[bool] = False  # the set is its `points`
    separable: ClassVar[bool] = False  # only its own two ends limit each coordinate
    unit_ball: ClassVar[bool] = False
    restrictable: ClassVar[bool] = False  # `restricted` works for any coordinates
    points: Array

    def __init__(self, shape: Shape, lower: Array, upper: Array, member: Array) -> None:
        self.shape = shape  # of y
        self.size = len(lower)  # of w
        self.lower, self.upper = lower, upper  # a box around the set
        self.member = member  # one central point of the set
        self.reach = np.maximum(np.abs(lower), np.abs(upper))

    @classmethod
    @abstractmethod
    def from_fields(cls, given: Mapping[str, Array]) -> UncertaintySet:
        """Raises `InputError` if the values make no set."""

    @abstractmethod
    def conic(self) -> ConicSet:
        """The set's convex hull. Its dual writes a constraint that is affine in y for all y at once."""

    def largest_multipliers(self, steepest: Array) -> Array | float:
        """Sizes within which the rows of `conic` have optimal multipliers, for any direction no steeper than this."""
        return np.inf

    def express(self, name: str) -> Expr:
        """The parameter y, as an expression of w."""
        return Expr("uncertain", (), self.shape, name)

    @abstractmethod
    def argmax(self, direction: Array) -> Array:
        """A point of the set that maximises direction @ w."""

    def support(self, direction: Array) -> float:
        """A proven upper bound on direction @ w over the set."""
        return float(direction @ self.argmax(direction)) + self.rounding(direction)

    def exact_support(self, direction: Sequence[Fraction]) -> Fraction | None:
        """`support` with no rounding, where the set can give it. It proves a limit that is met exactly."""
        return None

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        """`argmax` and `support` of each row."""
        points = np.array([self.argmax(direction) for direction in directions]).reshape(directions.shape)
        return points, np.array([self.support(direction) for direction in directions])

    def attained(self, directions: Array, points: Array) -> tuple[Array, Array]:
        """`extremes`, for a set whose `argmax` of each row is exact but for rounding."""
        roundings = 4 * (self.size + 2) * EPSILON * (np.abs(directions) @ self.reach)
        return points, np.einsum("ij,ij->i", directions, points) + roundings

    def rounding(self, direction: Array) -> float:
        """More than the rounding error of any dot product of `direction` with a point of the set."""
        return 4 * (self.size + 2) * EPSILON * float(np.abs(direction) @ self.reach)

    @abstractmethod
    def retract(self, points: Array) -> Array:
        """Nearby points of the set. Its own points stay where they are."""

    def nearest(self, points: Array) -> Array:
        """Like `retract`, but the nearest points, which a gradient step needs to converge."""
        return self.retract(points)

    def restricted(self, index: Indices) -> UncertaintySet:
        """The set's projection on some of its coordinates. Each of its points is in the set with `member` elsewhere."""
        raise NotImplementedError(f"{type(self).__name__} is not restrictable")

    def halfspaces(self, near: Array) -> tuple[Array, Array] | None:
        """Rows `normal @ w <= limit` that hold on the set and are tight near each point.

        They are shaped (rows, size, batch) and (rows, batch). None if the box says it all.
        """
        return None

    def vertices(self, limit: int) -> Array | None:
        """All extreme points, exactly, if there are at most `limit`."""
        return None

    def contains(self, point: Array) -> bool:
        if point.shape != (self.size,):
            return False
        return bool((np.abs(self.retract(point[:, None])[:, 0] - point) <= _INSIDE * self.reach).all())
