"""The vertices of the common part of some polyhedral sets, by the double description method in whole numbers.

Qhull works in floats, where a vertex that it misses would make a proof false, and it slows down past nine dimensions.

A point y is the ray t * [1, y, w, u], with each set's own coordinates and helpers. The cone of those rays starts as the
whole space, and each row h cuts it down to  h @ ray >= 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.sets.region import SetRegion

_MOST_COLUMNS = 200
_MOST_RAYS = 10_000
_MOST_WORK = 10_000_000  # products of whole numbers: a few seconds
_BIT_TESTS = 2_000  # take as long as one such product
_CHUNK = 4_000_000  # pairs times rays in one step
_OUTSIDE = 1e-12

_Whole = NDArray[Any]  # of Python's integers


class _TooManyError(Exception):
    pass


class _Rows(NamedTuple):
    equalities: Array
    inequalities: Array  # those that had best come first do


def vertex_boxes(regions: Sequence[SetRegion], center: Array) -> Array | None:
    """As a set's own, given a point deep inside all the regions. None if there are too many."""
    size = len(center)
    if size > _MOST_COLUMNS or not (rows := _rows(regions, center)):
        return None
    try:
        rays = _extreme_rays(rows)
    except _TooManyError:
        return None
    if not len(rays) or not rays[:, 0].all():  # with its numbers taken exactly, it is empty or unbounded
        return None
    ends = {tuple(_around(Fraction(entry, ray[0])) for entry in ray[1 : 1 + size]) for ray in rays.tolist()}
    return np.array(sorted(ends)).T


def _around(number: Fraction) -> tuple[float, float]:
    near = float(number)
    lower = near if near <= number else math.nextafter(near, -math.inf)
    return lower, near if near >= number else math.nextafter(near, math.inf)


def _rows(regions: Sequence[SetRegion], center: Array) -> _Rows | None:
    """The rows nearest to the centre make the tightest first cone."""
    forms = [region.own.conic() for region in regions]
    size = len(center)
    starts = np.cumsum([1 + size, *(form.matrix.shape[1] for form in forms)])
    if starts[-1] > _MOST_COLUMNS:
        return None
    equalities, inequalities, distances = [], [np.eye(1, starts[-1])], [-np.ones(1)]
    for region, form, start in zip(regions, forms, starts, strict=False):
        own = region.own
        tie = np.zeros((size, starts[-1]))  # offset + matrix @ w - y
        tie[:, 0], tie[:, 1 : 1 + size] = region.offset, -np.eye(size)
        tie[:, start : start + own.size] = np.eye(size) if region.matrix is None else region.matrix
        rows = np.zeros((len(form.constant), starts[-1]))
        rows[:, 0], rows[:, start : start + form.matrix.shape[1]] = form.constant, form.matrix
        normals, helpers = np.hsplit(form.matrix, [own.size])
        slack = form.constant + normals @ region.to_own(center[:, None])[:, 0]
        extent = np.abs(normals) @ (own.upper - own.lower)
        distance = np.divide(slack, extent, out=np.zeros(len(slack)), where=(extent > 0) & ~helpers.any(1))
        equalities += [tie, rows[: form.zero]]
        inequalities.append(rows[form.zero :])
        distances.append(distance[form.zero :])
    nearest_first = np.argsort(np.concatenate(distances), kind="stable")
    return _Rows(np.vstack(equalities), np.vstack(inequalities)[nearest_first])


def _extreme_rays(rows: _Rows) -> _Whole:
    cone = _Generators(rows.equalities.shape[1])
    for row in rows.equalities:
        cone.pivot(row, equality=True)
    waiting = [row for row in rows.inequalities if not (len(cone.lines) and cone.pivot(row, equality=False))]
    if len(cone.lines):
        return cone.rays[:0]
    while waiting:
        cone.cut(waiting.pop(cone.deepest(np.array(waiting))))
    return cone.rays


class _Generators:
    """A cone: all sums of multiples of its lines, and of positive multiples of its rays."""

    def __init__(self, columns: int) -> None:
        self.lines: _Whole = np.eye(columns, dtype=int).astype(object)
        self.rays: _Whole = self.lines[:0]
        self._tight: Mask = np.zeros((0, 0), bool)  # for each ray, the inequalities so far that it meets exactly
        self._rough: Array | None = None  # the rays in floats, which only choose the order of the cuts
        self._dimension = columns  # d: of the space that the equalities leave
        self._work = 0.0

    def _spend(self, work: float) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise _TooManyError

    def _times(self, vectors: _Whole, row: Array) -> _Whole:
        """vectors @ row, times a positive number that depends on the row alone."""
        used = np.flatnonzero(row)
        self._spend(len(vectors) * len(used))
        entries = list(map(Fraction, row[used].tolist()))
        scale = max((entry.denominator for entry in entries), default=1)
        return np.asarray((vectors[:, used] * np.array([int(entry * scale) for entry in entries], object)).sum(1))

    def _mixed(self, a: _Whole, at_a: _Whole, b: _Whole, at_b: _Whole) -> _Whole:
        """The mix of a and b at which a row is 0, given its values at them. It holds b positively, if at_a > 0."""
        self._spend(4 * b.size)
        mixed = at_a[:, None] * b - at_b[:, None] * a
        return np.asarray(mixed // np.gcd.reduce(mixed, 1)[:, None])

    def pivot(self, row: Array, equality: bool) -> bool:
        """If a line crosses the row's plane, all else moves along it into that plane, and half of it is left."""
        at_lines = self._times(self.lines, row)
        if not len(crossing := np.flatnonzero(at_lines)):
            return False
        chosen = crossing[:1]
        line, at_line = self.lines[chosen] * np.sign(at_lines[chosen]), np.abs(at_lines[chosen])
        self.lines = np.delete(self.lines, chosen, 0)
        for vectors in (self.lines, self.rays):
            values = self._times(vectors, row)
            moved = np.flatnonzero(values)
            vectors[moved] = self._mixed(line, at_line, vectors[moved], values[moved])
        if equality:
            self._dimension -= 1
        else:
            self.rays = np.vstack([self.rays, line])
            self._tight = ~np.eye(len(self.rays), dtype=bool)
        return True

    def deepest(self, rows: Array) -> int:
        """The row that cuts off the most rays. Taking it first keeps the cones on the way small."""
        if self._rough is None:
            self._rough = _directions(self.rays)
        self._spend(rows.size * (1 + len(self.rays)) / _BIT_TESTS + len(rows))
        outside = rows @ self._rough.T < -_OUTSIDE * (np.abs(rows) @ np.abs(self._rough.T))
        return int(outside.sum(1).argmax())

    def cut(self, row: Array) -> None:
        """Once no line is left. Each edge that crosses the row's plane gives a new ray."""
        assert self._rough is not None
        values = self._times(self.rays, row)
        kept = values >= 0
        if kept.all():
            return
        inner, outer = self._edges(np.flatnonzero(values > 0), np.flatnonzero(~kept))
        if kept.sum() + len(inner) > _MOST_RAYS:
            raise _TooManyError
        new = self._mixed(self.rays[inner], values[inner], self.rays[outer], values[outer])
        tight = np.vstack([self._tight[kept], self._tight[inner] & self._tight[outer]])
        self._tight = np.column_stack([tight, np.append(values[kept] == 0, np.ones(len(new), bool))])
        self.rays = np.vstack([self.rays[kept], new])
        self._rough = np.vstack([self._rough[kept], _directions(new)])

    def _edges(self, inner: Indices, outer: Indices) -> tuple[Indices, Indices]:
        """Two rays span an edge just if no third meets all the rows that both meet, which are then d - 2 at least."""
        tight = self._tight.astype(np.float32)
        self._spend(len(inner) * len(outer) * tight.shape[1] / _BIT_TESTS)
        first, second = np.nonzero(tight[inner] @ tight[outer].T >= self._dimension - 2)
        inner, outer = inner[first], outer[second]
        self._spend(len(inner) * tight.size / _BIT_TESTS)
        edges = []
        for part in np.array_split(np.arange(len(inner)), 1 + len(inner) * len(tight) // _CHUNK):
            common = tight[inner[part]] * tight[outer[part]]
            edges.append((common @ tight.T == common.sum(1, keepdims=True)).sum(1) == 2)
        return inner[np.concatenate(edges)], outer[np.concatenate(edges)]


def _directions(rays: _Whole) -> Array:
    return np.asarray(rays / np.abs(rays).max(1, keepdims=True), float)
