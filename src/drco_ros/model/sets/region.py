"""A set in the user's coordinates y, whatever its own are."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Mask
from drco_ros.model.sets.base import EPSILON, UncertaintySet, independent_columns

_INSIDE = 1e-12  # of the set's width: a point that is no further outside is a member
_HALVINGS = 30  # of the set's width: less room than that is rounding


class SetRegion:
    """y = offset + matrix @ w. Points are columns, and directions are rows."""

    def __init__(self, own: UncertaintySet) -> None:
        self.own = own
        self.size = math.prod(own.shape)
        self.offset = own.placement.center.ravel() if own.placement else np.zeros(self.size)
        self.matrix = own.placement.matrix() if own.placement else None
        self.lower, self.upper = own.lower, own.upper
        if self.matrix is not None:  # all sets that have a placement are symmetric about it
            half = own.extremes(self.matrix)[1]
            self.lower, self.upper = np.nextafter(self.offset - half, -np.inf), np.nextafter(self.offset + half, np.inf)
            self.lower[~self.matrix.any(1)] = self.upper[~self.matrix.any(1)] = self.offset[~self.matrix.any(1)]
        self.width = self.upper - self.lower
        self.reach = np.maximum(np.abs(self.lower), np.abs(self.upper))

    @cached_property
    def center(self) -> Array:
        return self.to_y(self.own.deep_point()[:, None])[:, 0]

    @cached_property
    def span(self) -> Array:
        """Independent columns that span the set's directions."""
        own = self.own.span()
        return own if self.matrix is None else independent_columns(self.matrix @ own, self.width)

    @cached_property
    def _inverse(self) -> Array:
        assert self.matrix is not None
        units = np.where(self.width > 0, self.width, 1.0)
        return np.asarray(np.linalg.pinv(self.matrix / units[:, None], 1e-12) / units)

    def to_y(self, points: Array) -> Array:
        return points if self.matrix is None else self.offset[:, None] + self.matrix @ points

    def to_own(self, points: Array) -> Array:
        return points if self.matrix is None else self._inverse @ (points - self.offset[:, None])

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        """As a set's own."""
        if self.matrix is None:
            return self.own.extremes(directions)
        points, supports = self.own.extremes(directions @ self.matrix)
        sizes = np.abs(directions) @ (np.abs(self.offset) + np.abs(self.matrix) @ self.own.reach)
        return self.to_y(points.T).T, supports + directions @ self.offset + 2 * (self.size + 4) * EPSILON * sizes

    def holds(self, points: Array) -> Mask:
        """Which points are members, but for rounding."""
        moved = self.to_y(self.own.retract(self.to_own(points))) - points
        return np.asarray((np.abs(moved) <= (_INSIDE * self.width + 8 * EPSILON * self.reach)[:, None]).all(0))

    def room(self, point: Array, directions: Array) -> Array:
        """For each column d, a step s within a factor of 4 of the longest that keeps `point` +- s * d inside; or 0."""
        units = np.where(self.width > 0, self.width, np.inf)
        with np.errstate(divide="ignore"):
            steps = 1 / np.abs(directions / units[:, None]).max(0)
        waiting = np.flatnonzero(np.isfinite(steps) & ~directions[self.width == 0].any(0))
        found = np.zeros(len(steps))
        for _ in range(_HALVINGS):
            if not len(waiting):
                break
            moves = directions[:, waiting] * steps[waiting]
            inside = self.holds(point[:, None] + moves) & self.holds(point[:, None] - moves)
            visible = (np.abs(moves) > 64 * EPSILON * self.reach[:, None]).any(0)
            found[waiting[inside & visible]] = steps[waiting[inside & visible]] / 2
            waiting = waiting[~inside]
            steps /= 2
        return found

    def halfspaces(self, near: Array) -> tuple[Array, Array] | None:
        """As a set's own."""
        rows = self.own.halfspaces(self.to_own(near))
        if self.matrix is None:
            return rows
        parts = [] if rows is None else [np.einsum("rkb,kn->rnb", rows[0], self._inverse)]
        across = normals_of(self.span, self.width).T[:, :, None]  # a flat set is held in its plane from both sides
        parts += [np.broadcast_to(side * across, (len(across), *near.shape)) for side in (1, -1)]
        normals = np.concatenate(parts)
        if not len(normals):
            return None
        return normals, self.extremes(normals.transpose(0, 2, 1).reshape(-1, self.size))[1].reshape(len(normals), -1)


def normals_of(span: Array, widths: Array) -> Array:
    """Columns n that span all those with n @ span == 0, for independent columns in `span`."""
    if span.shape[1] == len(span):
        return span[:, :0]
    units = np.where(widths > 0, widths, 1.0)[:, None]
    return np.asarray(np.linalg.qr(span / units, "complete")[0][:, span.shape[1] :] / units)
