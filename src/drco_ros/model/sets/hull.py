"""The convex hull of some points."""

from __future__ import annotations

from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from drco_ros.model.arrays import TINY_DIVISOR, Array
from drco_ros.model.sets.base import EPSILON, Field
from drco_ros.model.sets.points import Points
from drco_ros.model.sets.region import normals_of

_CHUNK = 2_000_000  # facets times points in one step


class _Facets(NamedTuple):
    normals: Array  # rows, within the hull's own plane
    limits: Array


class Hull(Points):
    FIELDS = MappingProxyType({"hull": Field("points")})
    finite = False
    FEW = 0

    def __init__(self, points: Array) -> None:
        super().__init__(points)
        self.member = self.deep_point()

    @cached_property
    def _facets(self) -> _Facets | None:
        """Qhull gives the normals. The limits are found from the points, so they hold whatever it says."""
        span, inverse = self._chart
        if span.shape[1] <= 1:
            normals = np.concatenate([inverse, -inverse])
        elif self._qhull:
            normals = np.unique(self._qhull.equations[:, :-1], axis=0) @ inverse
        else:
            return None
        return _Facets(normals, self._limits(normals))

    def _limits(self, normals: Array) -> Array:
        parts = np.array_split(normals, 1 + len(normals) * self.points.shape[1] // _CHUNK)
        largest = np.concatenate([(part @ self.points).max(1) for part in parts])
        return np.asarray(largest + (self.size + 2) * EPSILON * (np.abs(normals) @ self.reach))

    def retract(self, points: Array) -> Array:
        if not self._facets:
            return self.nearest(points)
        span, inverse = self._chart
        center, normals = self.member[:, None], self._facets.normals
        offsets = points - center if span.shape[1] == self.size else span @ (inverse @ (points - center))
        slack = np.maximum(self._facets.limits[:, None] - normals @ center, TINY_DIVISOR)
        parts = np.array_split(offsets, 1 + len(normals) * points.shape[1] // _CHUNK, 1)
        stretch = np.concatenate([(normals @ part / slack).max(0, initial=1.0) for part in parts])
        return np.asarray(np.clip(center + offsets / stretch, self.lower[:, None], self.upper[:, None]))

    def nearest(self, points: Array) -> Array:
        return np.column_stack([self._nearest(point) for point in points.T])

    def _nearest(self, point: Array) -> Array:
        """Its weights are m / sum(m), for the m >= 0 that best fits  (corners - point) @ m = 0  and  sum(m) = 1."""
        from scipy.optimize import nnls  # late, as above

        offsets = self.corners - point[:, None]
        unit = np.abs(offsets).max()
        if not 0 < unit < np.inf:
            return self.member
        try:
            weights = nnls(
                np.vstack([offsets / unit, np.ones(offsets.shape[1])]), np.eye(1, self.size + 1, self.size)[0]
            )[0]
        except (RuntimeError, np.linalg.LinAlgError):
            return self.corners[:, np.linalg.norm(offsets, axis=0).argmin()]
        mixed = self.member + (self.corners - self.member[:, None]) @ (weights / weights.sum())
        return np.asarray(np.clip(mixed, self.lower, self.upper))

    def halfspaces(self, near: Array) -> tuple[Array, Array]:
        if self._facets:
            normals, limits = self._facets
            nearest = np.argsort(limits[:, None] - normals @ near, axis=0, kind="stable")[: self.size + 2]
            rows, ends = normals[nearest].transpose(0, 2, 1), limits[nearest]
        else:
            rows = (near - self.nearest(near))[None]
            ends = self._limits(rows[0].T)[None]
        across = normals_of(self._chart[0], self.upper - self.lower).T
        across = np.concatenate([across, -across])
        batch = np.zeros(near.shape[1])
        return np.concatenate([rows, across[:, :, None] + batch]), np.vstack(
            [ends, self._limits(across)[:, None] + batch]
        )
