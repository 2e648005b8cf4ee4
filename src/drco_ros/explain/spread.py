"""Where points that are affine in the uncertain parameters may be."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr
from drco_ros.model.graph import degree, in_uncertain
from drco_ros.model.sets.base import UncertaintySet

_CASES = 256  # combinations of finite sets' points
_SLOPES = 2_000_000  # entries of all points, times the coordinates of a set
_CLOSE = 1e-7  # of a distance: its two bounds then count as equal
_STEPS = 40  # of the search for a nearest point


class UnrecognisedError(Exception):
    """The expression has no form that can be drawn truly."""


@dataclass(frozen=True, eq=False)
class Addend:
    """One summand of a vector: it adds `weight * node[source]` to the entries `target`."""

    node: Expr
    source: Indices
    target: Indices
    weight: Array

    @classmethod
    def whole(cls, node: Expr) -> Addend:
        return cls(node, np.arange(node.size), np.arange(node.size), np.ones(node.size))


@dataclass(frozen=True, eq=False)
class Spread:
    """Row k is anywhere in  centers[case, k] + sum over the sets of slopes[k] @ (w - member),  for some case."""

    centers: Array  # (cases, rows, width)
    slopes: Sequence[tuple[UncertaintySet, Array]]  # each (rows, width, the set's size)

    def outlines(self, directions: Array) -> Array:
        """The furthest point in each direction, shaped (cases, rows, directions, width)."""
        moves = np.zeros((self.centers.shape[1], *directions.shape))
        for each, slopes in self.slopes:
            # Rows that differ by a factor have the same extreme points, and a polytope solves a program for each.
            sizes = np.abs(slopes).max((1, 2), keepdims=True)
            shapes = np.round(slopes / np.where(sizes > 0, sizes, 1), 7) + 0.0
            alike: dict[bytes, list[int]] = {}
            for row in np.flatnonzero(sizes).tolist():
                alike.setdefault(shapes[row].tobytes(), []).append(row)
            for rows in alike.values():
                moves[rows] += _furthest(each, directions @ slopes[rows[0]]) @ slopes[rows].transpose(0, 2, 1)
        return self.centers[:, :, None] + moves

    def ranges(self) -> tuple[Array, Array]:
        """The least and the largest value of each entry."""
        axes = np.eye(self.centers.shape[2])
        ends = self.outlines(np.vstack([axes, -axes]))
        return ends.min((0, 2)), ends.max((0, 2))

    def tightest(self, required: Array) -> tuple[int, float]:
        """The row whose least distance from the origin is lowest against `required`, and that distance."""
        found = []
        for centers in self.centers:
            least, points = self._toward_origin(centers, centers, np.arange(len(centers)))
            most = np.linalg.norm(points, axis=1)
            for row in np.argsort(least - required, kind="stable").tolist():
                if least[row] - required[row] > (most - required).min() + _CLOSE * most[row]:
                    break
                if most[row] - least[row] > _CLOSE * most[row]:
                    most[row] = self._nearest(centers, row, points[row])
                found.append((most[row] - required[row], row, float(most[row])))
        return min(found)[1:]

    def _toward_origin(self, centers: Array, starts: Array, rows: Indices) -> tuple[Array, Array]:
        """Along each start: the lowest point of its row, and how low that is. No point is nearer than that."""
        lengths = np.linalg.norm(starts, axis=1, keepdims=True)
        units = starts / np.where(lengths > 0, lengths, 1)
        points = centers[rows]
        for each, slopes in self.slopes:
            moves = _furthest(each, -np.einsum("kd,kdw->kw", units, slopes[rows]))
            points = points + np.einsum("kdw,kw->kd", slopes[rows], moves)
        return (units * points).sum(1), points

    def _nearest(self, centers: Array, row: int, first: Array) -> float:
        """Wolfe's method: the nearest point of the hull of the points so far shows where to look for the next."""
        from scipy.optimize import nnls  # late: it is slow to import, and balls never get here

        scale = float(np.linalg.norm(first))
        points = np.array([centers[row], first])
        for _ in range(_STEPS):
            weights = nnls(np.vstack([points.T / scale, np.ones(len(points))]), np.eye(len(first) + 1)[-1])[0]
            nearest = weights @ points / weights.sum()
            least, point = self._toward_origin(centers, nearest[None], np.array([row]))
            if np.linalg.norm(nearest) - max(least[0], 0) <= _CLOSE * scale:
                break
            points = np.vstack([points[weights > 0], point])
        return float(np.linalg.norm(nearest))


def _furthest(each: UncertaintySet, directions: Array) -> Array:
    return np.asarray(each.extremes(directions)[0] - each.member)


@dataclass(frozen=True, eq=False)
class Situation:
    """One robot's sets, and the flat values of its variables."""

    sets: Mapping[str, UncertaintySet]
    point: Mapping[str, Array]

    def spread(self, pieces: Sequence[Addend], rows: int, width: int) -> Spread:
        """Of the pieces' sum. Raises `UnrecognisedError` unless it is affine in the parameters, and finite."""
        if any(degree(each.node, in_uncertain) > 1 for each in pieces if each.node.uncertain):
            raise UnrecognisedError
        sets = {name: self.sets[name] for name in sorted(uncertain_in(pieces))}
        finite = {name: each.points.T for name, each in sets.items() if each.finite}
        largest = max((each.size for each in sets.values()), default=0)
        if math.prod(map(len, finite.values())) > _CASES or largest * max(largest, rows * width) > _SLOPES:
            raise UnrecognisedError
        nominal = as_batch({**self.point, **{name: each.member for name, each in sets.items()}})

        def values(changed: Mapping[str, Array], batch: int) -> Array:
            total = np.zeros((rows * width, batch))
            for each in pieces:
                total[each.target] += each.weight[:, None] * evaluate(each.node, {**nominal, **changed})[each.source]
            if not np.isfinite(total).all():
                raise UnrecognisedError
            return total.reshape(rows, width, batch)

        cases = list(itertools.product(*finite.values()))
        centers = values({name: np.array([case[k] for case in cases]).T for k, name in enumerate(finite)}, len(cases))
        slopes = []
        for name, each in sets.items():
            if not each.finite:
                steps = np.where(each.upper > each.lower, each.upper - each.lower, 1.0)
                moved = values({name: each.member[:, None] + np.pad(np.diag(steps), ((0, 0), (1, 0)))}, each.size + 1)
                slopes.append((each, (moved[:, :, 1:] - moved[:, :, :1]) / steps))
        return Spread(centers.transpose(2, 0, 1), slopes)


def uncertain_in(pieces: Iterable[Addend]) -> frozenset[str]:
    return frozenset[str]().union(*(each.node.uncertain for each in pieces))
