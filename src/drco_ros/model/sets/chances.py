"""The probabilities within a Kullback-Leibler ball. An expectation over a `divergence` family is linear in them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from drco_ros.model.arrays import LEAST_POSITIVE, Array
from drco_ros.model.sets.base import EPSILON, ConicSet, Field, UncertaintySet

_BISECTIONS = 60
_STEEPEST = 40.0  # the logarithm of the largest tilt that is tried, for values that span 1


class Chances(UncertaintySet):
    """p >= 0 with sum(p) == 1 and sum(p * log(p / weights)) <= radius. The weights are positive, and sum to 1."""

    FIELDS = MappingProxyType({"weights": Field("vector"), "radius": Field("number")})

    def __init__(self, weights: Array, radius: float) -> None:
        super().__init__(weights.shape, np.zeros(len(weights)), np.ones(len(weights)), weights)
        self.weights, self.radius = weights, radius

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> Chances:
        return cls(given["weights"], float(given["radius"]))

    def conic(self) -> ConicSet:
        raise NotImplementedError("it needs exponential cones, which `solver/support.py` writes")

    def _divergence(self, points: Array) -> Array:
        return np.asarray((points * np.log(np.maximum(points, LEAST_POSITIVE) / self.weights[:, None])).sum(0))

    def argmax(self, direction: Array) -> Array:
        return np.asarray(self.extremes(direction[None])[0][0])

    def support(self, direction: Array) -> float:
        return float(self.extremes(direction[None])[1][0])

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        """The worst p is weights * exp(t * d), scaled, for the t that spends the radius. For any t > 0,

        p @ d <= (radius + log(weights @ exp(t * d))) / t.
        """
        largest = directions.max(1)
        span = np.maximum(largest - directions.min(1), LEAST_POSITIVE)
        below = ((directions - largest[:, None]) / span[:, None]).T  # within [-1, 0]
        flat, steep = np.full(len(span), -_STEEPEST), np.full(len(span), _STEEPEST)
        for _ in range(_BISECTIONS):
            middle = (flat + steep) / 2
            inside = self._divergence(self._tilted(below, np.exp(middle))) <= self.radius
            flat, steep = np.where(inside, middle, flat), np.where(inside, steep, middle)
        tilt = np.exp(flat)
        rounding = 8 * (self.size + 8) * EPSILON
        # log(weights @ exp(a)) is log1p(weights @ expm1(a)), which keeps its digits under a slight tilt.
        slight = np.log1p(np.maximum(self.weights @ np.expm1(tilt * below), -0.5))
        logarithm = np.where(slight > math.log(0.6), slight, np.log(self.weights @ np.exp(tilt * below)))
        rise = np.minimum((self.radius + logarithm + rounding * (self.radius + np.abs(logarithm))) / tilt, 0.0)
        bounds = largest + span * rise + rounding * (span + np.abs(largest))
        return self._tilted(below, tilt).T, bounds

    def _tilted(self, below: Array, tilt: Array) -> Array:
        masses = self.weights[:, None] * np.exp(tilt * below)
        return np.asarray(masses / masses.sum(0))

    def retract(self, points: Array) -> Array:
        """The divergence is convex and 0 at the weights, so moving toward them shrinks it at least in proportion."""
        masses = np.maximum(points, LEAST_POSITIVE)
        masses = masses / masses.sum(0)
        share = self.radius / np.maximum(self._divergence(masses), self.radius)
        return np.asarray(self.weights[:, None] + share * (masses - self.weights[:, None]))
