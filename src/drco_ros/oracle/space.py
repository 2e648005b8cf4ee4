"""The product of some uncertainty sets, with their coordinates laid end to end in one vector w."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Mask
from drco_ros.model.sets.base import EPSILON, UncertaintySet


class Space:
    """Answers for the product what each `UncertaintySet` answers for itself."""

    def __init__(self, sets: Sequence[UncertaintySet]) -> None:
        self.sets = tuple(sets)
        self._ends = [0, *itertools.accumulate(each.size for each in sets)]
        self.size = self._ends[-1]
        self.lower = np.concatenate([np.zeros(0), *(each.lower for each in sets)])
        self.upper = np.concatenate([np.zeros(0), *(each.upper for each in sets)])
        self.member = np.concatenate([np.zeros(0), *(each.member for each in sets)])

    def __iter__(self) -> Iterator[tuple[UncertaintySet, slice]]:
        return zip(self.sets, map(slice, self._ends, self._ends[1:]), strict=True)

    def _coordinates(self, of_sets: Sequence[bool]) -> Mask:
        return np.repeat(of_sets, np.diff(self._ends)).astype(bool)

    @cached_property
    def boxed(self) -> Mask:
        """The coordinates that only their own two ends limit."""
        return self._coordinates([each.separable for each in self.sets])

    @cached_property
    def finite(self) -> Mask:
        return self._coordinates([each.finite for each in self.sets])

    @cached_property
    def cases(self) -> Array:
        """Every combination of the finite sets' points, in the `finite` coordinates."""
        return _product([each.points for each in self.sets if each.finite])

    @cached_property
    def scale(self) -> Array:
        """A column of units for steps: one for all of a set that is projected on, and 0 for a finite set."""
        widths = np.where(self.finite, 0.0, self.upper - self.lower)
        for each, where in self:
            if not each.separable:
                widths[where] = widths[where].max()
        return widths[:, None]

    def vertices(self, limit: int) -> Array | None:
        corners = self._of_each(lambda each, most: each.vertices(most), limit)
        return None if corners is None else _product(corners)

    def vertex_boxes(self, limit: int) -> Array | None:
        boxes = self._of_each(lambda each, most: each.vertex_boxes(most), limit)
        return None if boxes is None else np.array([_product([each[end] for each in boxes]) for end in (0, 1)])

    def _of_each(self, listed: Callable[[UncertaintySet, int], Array | None], limit: int) -> list[Array] | None:
        """Each set's list, if they have at most `limit` combinations."""
        lists = []
        for each in self.sets:
            if (found := listed(each, limit)) is None:
                return None
            lists.append(found)
            limit //= found.shape[-1]
        return lists

    def argmax(self, direction: Array) -> Array:
        return np.concatenate([each.argmax(direction[where]) for each, where in self])

    def support(self, direction: Array) -> float:
        return upper_sum([each.support(direction[where]) for each, where in self])

    def retract(self, points: Array) -> Array:
        """Nearby points of the space, for points whose finite coordinates are right already."""
        return np.concatenate([points[at] if each.finite else each.retract(points[at]) for each, at in self])

    def project(self, points: Array) -> Array:
        """Like `retract`, but the nearest points."""
        return np.concatenate([points[at] if each.finite else each.nearest(points[at]) for each, at in self])

    def halfspaces(self, near: Array) -> tuple[Array, Array] | None:
        """The rows of all sets, as `UncertaintySet.halfspaces` shapes them."""
        normals, limits = [], []
        for each, where in self:
            if (rows := each.halfspaces(near[where])) is not None:
                normals.append(np.zeros((len(rows[1]), *near.shape)))
                normals[-1][:, where] = rows[0]
                limits.append(rows[1])
        return (np.concatenate(normals), np.concatenate(limits)) if normals else None


def upper_sum(terms: Sequence[float]) -> float:
    """No less than the exact sum, and infinite if a term is unknown."""
    total = sum(terms) + len(terms) * EPSILON * sum(map(abs, terms))
    return math.inf if math.isnan(total) else float(total)


def _product(factors: Sequence[Array]) -> Array:
    columns = np.zeros((0, 1))
    for factor in factors:
        columns = np.concatenate([columns.repeat(factor.shape[1], 1), np.tile(factor, columns.shape[1])])
    return columns
