"""What every uncertainty set answers.

The oracle sees each set in its own coordinates w. For most sets y = w; a ball or an ellipsoid is
the unit ball, and `express` puts y = center + shape @ w into the expression.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from drco_ros.model.arrays import Array, Indices, Shape
from drco_ros.model.expression import Expr
from drco_ros.model.sets.placement import Placement
from drco_ros.model.sets.recipe import Declarable, Recipe
from drco_ros.model.sets.recipe import Field as Field

EPSILON = float(np.finfo(float).eps)
_FLAT = 1e-10  # of the set's width: it has no extent in a direction in which it is thinner
_INSIDE = 1e-12  # of the set's size: a point that `retract` moves less is a member


@dataclass(frozen=True, eq=False)
class ConicSet:
    """The w for which some u puts `matrix @ [w, u] + constant` in the cones.

    The first rows are zero, the next are nonnegative, and the next are in second-order cones of these sizes. The
    rest are triples (p, q, r) with abs(r) <= p**a * q**(1 - a), for each a of `powers`.
    """

    matrix: Array
    constant: Array
    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    powers: tuple[float, ...] = ()


class UncertaintySet(Declarable):
    """A compact set. Points are columns, so a batch of them is shaped (size, batch)."""

    # What the oracle may make use of. False is always safe, but for `finite`: any other set must be convex.
    finite: ClassVar[bool] = False  # the set is its `points`
    separable: ClassVar[bool] = False  # only its own two ends limit each coordinate
    unit_ball: ClassVar[bool] = False
    polyhedral: ClassVar[bool] = False  # `conic` has no cones, and none of its numbers is rounded
    restrictable: ClassVar[bool] = False  # `restricted` works for any coordinates
    points: Array
    placement: Placement | None = None  # without one, y = w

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

    @classmethod
    def from_recipe(cls, recipe: Recipe[Any]) -> Any:
        return cls.from_fields(recipe.given)

    @abstractmethod
    def conic(self) -> ConicSet:
        """The set's convex hull. Its dual writes a constraint that is affine in y for all y at once."""

    def largest_multipliers(self, steepest: Array) -> Array | float:
        """Sizes within which the rows of `conic` have optimal multipliers, for any direction no steeper than this."""
        return np.inf

    def express(self, name: str) -> Expr:
        """The parameter y, as an expression of w."""
        if self.placement:
            return self.placement.express(Expr("uncertain", (), (self.size,), name))
        return Expr("uncertain", (), self.shape, name)

    def deep_point(self) -> Array:
        """A point of the set's convex hull that is not on its edge."""
        return self.member

    def span(self) -> Array:
        """Independent columns that span the differences of its points. A set that may be flat must say so here."""
        return np.eye(self.size)[:, self.upper > self.lower]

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
        return points, np.einsum("ij,ij->i", directions, points) + self.roundings(directions)

    def rounding(self, direction: Array) -> float:
        """More than the rounding error of any dot product of `direction` with a point of the set."""
        return float(self.roundings(direction))

    def roundings(self, directions: Array) -> Array:
        """`rounding` of each row."""
        return np.asarray(4 * (self.size + 2) * EPSILON * (np.abs(directions) @ self.reach))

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

    def vertex_boxes(self, limit: int) -> Array | None:
        """Lower ends above upper ends of at most `limit` boxes, each a point of the set but for rounding.

        Every extreme point is in one of them. This serves a set whose extreme points are no doubles.
        """
        if (vertices := self.vertices(limit)) is not None:
            return np.array([vertices, vertices])
        found = self._vertex_boxes
        return found if found is not None and found.shape[2] <= limit else None

    @cached_property
    def _vertex_boxes(self) -> Array | None:
        """All of them, for a set that can work them out but has no `vertices`."""
        return None

    def contains(self, point: Array) -> bool:
        if point.shape != (self.size,):
            return False
        return bool((np.abs(self.retract(point[:, None])[:, 0] - point) <= _INSIDE * self.reach).all())


def independent_columns(columns: Array, widths: Array, noise: float = 0.0) -> Array:
    """Columns that span the same directions, for entries of these widths. A share `noise` of a width is rounding."""
    units = np.where(widths > 0, widths, np.inf)[:, None]
    if not columns.size:
        return columns[:, :0]
    axes, extents, _ = np.linalg.svd(columns / units, full_matrices=False)
    return np.asarray(axes[:, extents > max(_FLAT, noise) * extents[0]] * widths[:, None])
