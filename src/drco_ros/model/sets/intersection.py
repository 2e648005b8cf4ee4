"""The common part of several sets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from drco_ros.model.arrays import Array, Mask, Shape
from drco_ros.model.errors import InputError, located
from drco_ros.model.sets.base import EPSILON, ConicSet, Field, UncertaintySet, independent_columns
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.points import Points
from drco_ros.model.sets.polytope import Polytope, check_rows
from drco_ros.model.sets.recipe import Recipe
from drco_ros.model.sets.region import SetRegion, normals_of
from drco_ros.model.sets.vertices import vertex_boxes

_EMPTY = "the intersection is empty: its sets have no common point"
_TOUCHING = 1e-8  # of their sizes: sets that overlap by less cannot be told from sets that do not meet
_TIGHTENED = 8  # dimensions up to which the box around it is worked out exactly, for branch and bound
_BISECTIONS = 12  # on the logarithm of how far a point is moved: they find that to a hundredth


class Intersection(UncertaintySet):
    """Of convex sets. A direction is split among them, and the sum of their supports bounds that of the whole."""

    FIELDS = MappingProxyType({"intersection": Field("sets")})

    def __init__(self, shape: Shape, regions: Sequence[SetRegion]) -> None:
        from drco_ros.model.sets.programs import SetProgram  # late: it imports SciPy

        self.regions = sorted(regions, key=lambda region: region.span.shape[1])  # the flattest first
        lower, upper = _around(regions)
        self._program = SetProgram(self.regions, lower, upper)
        center, depth = self._program.deepest()
        if not depth > _TOUCHING:
            touching = "the intersection is empty, or its sets only touch; widen one of them"
            raise InputError(_EMPTY if depth < -_TOUCHING else touching)
        super().__init__(shape, lower, upper, self._in_plane(center, upper - lower))
        if not self._holds(self.member[:, None])[0]:
            raise InputError("the intersection is too thin to find a point in it; widen one of its sets")
        if self.size <= _TIGHTENED:
            ends = self.extremes(np.concatenate([np.eye(self.size), -np.eye(self.size)]))[1]
            lower, upper = np.maximum(lower, -ends[self.size :]), np.minimum(upper, ends[: self.size])
            super().__init__(shape, lower, upper, self.member)

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> UncertaintySet:
        raise InputError("an intersection is a list of sets")

    @classmethod
    def from_recipe(cls, recipe: Recipe[Any]) -> Any:
        """Boxes and polytopes are gathered into one, so each of them may be unbounded."""
        shape = recipe.shape
        parts = [part.spread(shape) for part in _members(recipe)]
        limits = _Limits(int(np.prod(shape)), [part for part in parts if part.kind in (Box, Polytope)])
        regions = [SetRegion(part.build()) for part in parts if part.kind not in (Box, Polytope)]
        if finite := next((region.own for region in regions if region.own.finite), None):
            inside = np.all([limits.holds(finite.points), *(each.holds(finite.points) for each in regions)], 0)
            if not inside.any():
                raise InputError(_EMPTY)
            return Points(finite.points[:, inside].T.reshape(-1, *shape))
        if flat := limits.as_set(regions):
            regions.append(SetRegion(flat))
        if len(regions) > 1:
            return cls(shape, regions)
        if not regions[0].own.placement:
            regions[0].own.shape = shape
        return regions[0].own

    def _in_plane(self, point: Array, widths: Array) -> Array:
        """The nearest point of the plane that the flat sets have in common."""
        units = np.where(widths > 0, widths, 1.0)
        normals = [normals_of(region.span, widths).T for region in self.regions]
        misses = np.concatenate(
            [rows @ (each.center - point) for rows, each in zip(normals, self.regions, strict=True)]
        )
        across = np.concatenate(normals) * units
        self._across = independent_columns(across.T, np.ones(len(units))).T / units
        moved = point + units * np.linalg.lstsq(across, misses, 1e-10)[0] if len(misses) else point
        return np.asarray(np.clip(moved, *_around(self.regions)))

    def span(self) -> Array:
        units = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        return normals_of(self._across.T, 1 / units) if len(self._across) else np.eye(self.size)

    @cached_property
    def _projector(self) -> Array:
        span, units = self.span(), np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        return np.asarray(span @ np.linalg.pinv(span / units[:, None]) / units)

    @cached_property
    def depths(self) -> Array:
        """A row for each set but the flattest: how far the common point can move along each axis within that set."""
        return np.array([region.room(self.member, np.eye(self.size)) for region in self.regions[1:]])

    def conic(self) -> ConicSet:
        return self._program.conic()

    def argmax(self, direction: Array) -> Array:
        return self.retract(self._program.furthest(direction)[0][:, None])[:, 0]

    def support(self, direction: Array) -> float:
        return float(self._supports(direction[None], self._program.furthest(direction)[1][None])[0])

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        if not len(directions):
            return directions, np.zeros(0)
        points, shares = map(np.array, zip(*map(self._program.furthest, directions), strict=True))
        return self.retract(points.T).T, self._supports(directions, shares)

    def _supports(self, directions: Array, shares: Array) -> Array:
        """For any shares that add up to d:  d @ y  <=  the sum of each set's support at its share."""
        shares = shares * (directions != 0).any(1, keepdims=True)[:, :, None]
        shares[:, 0] = directions - shares[:, 1:].sum(1)
        supports = np.array([region.extremes(shares[:, k])[1] for k, region in enumerate(self.regions)])
        sizes = (np.abs(shares).sum(1) + np.abs(directions)) @ self.reach + np.abs(supports).sum(0)
        return np.asarray(supports.sum(0) + (len(self.regions) + 2) * EPSILON * sizes)

    def _holds(self, points: Array) -> Mask:
        return np.asarray(np.logical_and.reduce([region.holds(points) for region in self.regions]))

    def retract(self, points: Array) -> Array:
        center = self.member[:, None]
        points = center + self._projector @ (points - center) if len(self._across) else points.copy()
        outside = np.flatnonzero(~self._holds(points))
        if len(outside):
            offsets = points[:, outside] - center
            widths = np.where(self.upper > self.lower, self.upper - self.lower, np.inf)[:, None]
            offsets /= np.maximum(np.abs(offsets / widths).max(0), 1.0)
            fails, passes = np.full(offsets.shape[1], np.log(EPSILON)), np.zeros(offsets.shape[1])
            for _ in range(_BISECTIONS):
                middle = (fails + passes) / 2
                inside = self._holds(center - np.expm1(middle) * offsets)
                fails, passes = np.where(inside, fails, middle), np.where(inside, middle, passes)
            points[:, outside] = center - np.expm1(passes) * offsets
        return np.clip(points, self.lower[:, None], self.upper[:, None])

    def nearest(self, points: Array) -> Array:
        return self.retract(self._program.nearest(points, ~self._holds(points)))

    def halfspaces(self, near: Array) -> tuple[Array, Array] | None:
        found = [rows for region in self.regions if (rows := region.halfspaces(near)) is not None]
        if not found:
            return None
        return np.concatenate([normals for normals, _ in found]), np.concatenate([limits for _, limits in found])

    @cached_property
    def _vertex_boxes(self) -> Array | None:
        return vertex_boxes(self.regions, self.member) if all(each.own.polyhedral for each in self.regions) else None


def _members(recipe: Recipe[Any]) -> Iterator[Recipe[Any]]:
    for part in recipe.parts:
        yield from _members(part) if part.kind is Intersection else [part]


def _around(regions: Sequence[SetRegion]) -> tuple[Array, Array]:
    lower, upper = np.max([each.lower for each in regions], 0), np.min([each.upper for each in regions], 0)
    if (lower > upper).any():
        raise InputError(_EMPTY)
    return lower, upper


class _Limits:
    """The boxes and the polytopes of an intersection."""

    def __init__(self, size: int, parts: Sequence[Recipe[Any]]) -> None:
        self._given = bool(parts)
        self._lower, self._upper = np.full(size, -np.inf), np.full(size, np.inf)
        self._a, self._b = np.zeros((0, size)), np.zeros(0)
        for part in parts:
            with located(part.place):
                if part.kind is Box:
                    lower, upper = Box.ends(part.given)
                    self._lower = np.maximum(self._lower, lower.ravel())
                    self._upper = np.minimum(self._upper, upper.ravel())
                else:
                    check_rows(part.given["A"], part.given["b"])
                    self._a, self._b = np.vstack([self._a, part.given["A"]]), np.append(self._b, part.given["b"])

    def holds(self, points: Array) -> Mask:
        rounding = 4 * (len(points) + 2) * EPSILON * (np.abs(self._a) @ np.abs(points))
        in_box = (self._lower[:, None] <= points) & (points <= self._upper[:, None])
        return np.asarray(in_box.all(0) & (self._a @ points <= self._b[:, None] + rounding).all(0))

    def as_set(self, others: Sequence[SetRegion]) -> UncertaintySet | None:
        """They are closed a little outside the other sets, where that changes nothing."""
        if not self._given:
            return None
        lower, upper = self._lower, self._upper
        if others:
            least, most = _around(others)
            margin = np.where(most > least, most - least, np.abs(most) + 1) / 8
            lower, upper = np.maximum(lower, least - margin), np.minimum(upper, most + margin)
        if (lower > upper).any() or np.isinf(lower[lower > 0]).any() or np.isinf(upper[upper < 0]).any():
            raise InputError(_EMPTY)
        bounded = np.isfinite(lower).all() and np.isfinite(upper).all()
        if bounded and not len(self._b):
            return Box(lower, upper)
        identity = np.eye(len(lower))
        a, b = np.vstack([self._a, identity, -identity]), np.concatenate([self._b, upper, -lower])
        if not np.isfinite(b).any():
            raise InputError("the intersection is unbounded: limit every entry of y on both sides")
        around = (lower, upper) if bounded and len(lower) > _TIGHTENED else None
        return Polytope(a[np.isfinite(b)], b[np.isfinite(b)], around, called="intersection")
