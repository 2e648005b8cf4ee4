"""Families of distributions. `rewrites/` turns an expectation under the worst of them into robust constraints."""

from __future__ import annotations

import math
from types import MappingProxyType
from typing import Any

import numpy as np

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.norm_balls import check_order
from drco_ros.model.sets.points import Points, listed_points
from drco_ros.model.sets.recipe import Declarable, Field, Recipe
from drco_ros.model.sets.region import SetRegion

_WHOLE = 1e-2  # weights are scaled to sum to 1. Fractions that miss it by more than this are a slip.


class Family(Declarable):
    """Outside `expectation` and `cvar`, its parameter is uncertain in the `support`."""

    support: UncertaintySet


def _radius(recipe: Recipe[Any]) -> float:
    if (radius := float(recipe.given["radius"])) < 0:
        raise InputError("the family is empty: `radius` is negative")
    return radius


def _support(recipe: Recipe[Any], shape: Shape) -> UncertaintySet:
    support: UncertaintySet = recipe.parts[0].spread(shape).build()
    if support.finite:
        raise InputError("`support` must be convex: use `hull`, or `divergence` for chances on a few points")
    if not support.placement:
        support.shape = shape
    return support


class Wasserstein(Family):
    """All that the samples can be moved to, within the support, by a mean distance of at most `radius`."""

    FIELDS = MappingProxyType(
        {"samples": Field("points"), "radius": Field("number"), "norm": Field("order", False), "support": Field("set")}
    )

    def __init__(self, samples: Array, radius: float, order: float, support: UncertaintySet) -> None:
        self.radius, self.order, self.support = radius, order, support
        self.samples, counts = np.unique(samples.reshape(len(samples), -1), axis=0, return_counts=True)
        self.counts = counts.astype(float)
        if not (inside := SetRegion(support).holds(samples.reshape(len(samples), -1).T)).all():
            first, count = int(inside.argmin()), int((~inside).sum())
            shown = ", ".join(f"{number:.9g}" for number in samples[first].ravel()[:8])
            raise InputError(
                f"{count:,} of the {len(samples):,} samples {'is' if count == 1 else 'are'} outside the support, "
                f"first sample {first + 1:,}, which is [{shown}]; widen `support`, or correct them"
            )

    @classmethod
    def from_recipe(cls, recipe: Recipe[Any]) -> Wasserstein:
        samples = listed_points(recipe.given, "samples")
        order = check_order(float(recipe.given.get("norm", 2)))
        return cls(samples, _radius(recipe), order, _support(recipe, samples.shape[1:]))


class Moments(Family):
    """All on the support with this mean and, entry by entry, at most this mean absolute deviation or variance."""

    FIELDS = MappingProxyType(
        {
            "mean": Field("vector"),
            "deviation": Field("vector", False),
            "variance": Field("vector", False),
            "support": Field("set"),
        }
    )

    def __init__(self, mean: Array, deviation: Array | None, variance: Array | None, support: UncertaintySet) -> None:
        self.mean, self.deviation, self.variance = mean, deviation, variance
        if not SetRegion(support).holds(mean[:, None])[0]:
            raise InputError("the family is empty: `mean` is outside the support")
        steady = np.zeros(len(mean), bool)  # the entries that are their mean in every distribution
        for name, spread in (("deviation", deviation), ("variance", variance)):
            if spread is not None and (spread < 0).any():
                raise InputError(f"the family is empty: `{name}` is negative")
            steady |= spread is not None and spread == 0
        if support.separable:
            region = SetRegion(support)
            steady |= (mean <= region.lower) | (mean >= region.upper)
            if steady.any():
                ends = (np.where(steady, mean, end).reshape(support.shape) for end in (region.lower, region.upper))
                support = Box(*ends)
        elif steady.any():
            raise InputError("a `deviation` or a `variance` of 0 needs a `box` as the support")
        self.support = support
        region = SetRegion(support)
        if not support.separable and not region.room(mean, region.span).all():
            raise InputError("`mean` is on the edge of the support; widen the support, or make it a `box`")

    @classmethod
    def from_recipe(cls, recipe: Recipe[Any]) -> Moments:
        given = recipe.given
        shape = given["mean"].shape or recipe.shape
        for key in ("deviation", "variance"):
            if key in given and given[key].shape not in ((), shape):
                covariance = "; it holds one number for each entry, and no covariances" * (given[key].ndim == 2)
                raise InputError(f"`{key}` has shape {given[key].shape} but `mean` has shape {shape}{covariance}")
        flat = {key: np.full(shape, values).ravel() for key, values in given.items()}
        return cls(flat["mean"], flat.get("deviation"), flat.get("variance"), _support(recipe, shape))


class Divergence(Family):
    """All chances p of the points with sum(p * log(p / weights)) <= radius."""

    FIELDS = MappingProxyType({"points": Field("points"), "weights": Field("limits", False), "radius": Field("number")})

    def __init__(self, points: Array, weights: Array, radius: float) -> None:
        if weights.shape != points.shape[:1]:
            raise InputError(f"there are {len(points):,} `points`, and `weights` must hold one number for each")
        if (weights < 0).any() or not weights.any():
            raise InputError("`weights` must be at least 0, and not all 0")
        total = math.fsum(weights.tolist())
        if (weights % 1).any() and abs(total - 1) > _WHOLE and abs(total - 100) > 100 * _WHOLE:
            raise InputError(f"`weights` sum to {total:.6g}; they must be chances, percentages or whole counts")
        self.radius, self.support = radius, Points(points)
        self.points, self.weights = self.support.points[:, weights > 0], weights[weights > 0] / total

    @classmethod
    def from_recipe(cls, recipe: Recipe[Any]) -> Divergence:
        points = listed_points(recipe.given, "points")
        return cls(points, recipe.given.get("weights", np.ones(len(points))), _radius(recipe))


# By their key in the fleet file.
FAMILIES: dict[str, type[Family]] = {"wasserstein": Wasserstein, "moments": Moments, "divergence": Divergence}
