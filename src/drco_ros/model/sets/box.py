"""The box lower <= y <= upper."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import ConicSet, Field, UncertaintySet


class Box(UncertaintySet):
    FIELDS = MappingProxyType({"lower": Field("vector"), "upper": Field("vector"), "center": Field("vector", False)})
    separable = polyhedral = restrictable = True

    def __init__(self, lower: Array, upper: Array) -> None:
        lower, upper = _checked(lower, upper)
        super().__init__(lower.shape, lower.ravel(), upper.ravel(), np.ravel(lower + upper) / 2)

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> Box:
        return cls(*cls.ends(given))

    @staticmethod
    def ends(given: Mapping[str, Array]) -> tuple[Array, Array]:
        center = given.get("center", np.zeros(()))
        if center.size > 1 and any(each.shape not in ((), center.shape) for each in given.values()):
            raise InputError("`center`, `lower` and `upper` must have the same length")
        return _checked(center + given["lower"], center + given["upper"])

    def conic(self) -> ConicSet:
        """w - lower >= 0 and upper - w >= 0."""
        identity = np.eye(self.size)
        return ConicSet(np.vstack([identity, -identity]), np.append(-self.lower, self.upper), nonnegative=2 * self.size)

    def restricted(self, index: Indices) -> Box:
        return Box(self.lower[index], self.upper[index])

    def argmax(self, direction: Array) -> Array:
        return np.where(direction > 0, self.upper, self.lower)

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        return self.attained(directions, self.argmax(directions))

    def exact_support(self, direction: Sequence[Fraction]) -> Fraction:
        ends = zip(direction, self.lower.tolist(), self.upper.tolist(), strict=True)
        return sum((slope * Fraction(upper if slope > 0 else lower) for slope, lower, upper in ends), Fraction())

    def retract(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower[:, None]), self.upper[:, None])

    def vertices(self, limit: int) -> Array | None:
        ends = [{low, high} for low, high in zip(self.lower.tolist(), self.upper.tolist(), strict=True)]
        if math.prod(map(len, ends)) > limit:
            return None
        return np.array(list(itertools.product(*map(sorted, ends)))).T


def _checked(lower: Array, upper: Array) -> tuple[Array, Array]:
    if lower.size > 1 and upper.size > 1 and lower.shape != upper.shape:
        raise InputError(f"`lower` has shape {lower.shape} but `upper` has shape {upper.shape}")
    lower, upper = np.broadcast_arrays(lower, upper)
    if (lower > upper).any():
        raise InputError("the box is empty: `lower` is above `upper`")
    return lower, upper
