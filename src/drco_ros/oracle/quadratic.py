"""Quadratics with a closed form. Their gradient is affine, so its differences give the Hessian."""

from __future__ import annotations

import math

import numpy as np

from drco_ros.model.arrays import TINY_DIVISOR, Array, Indices
from drco_ros.model.expression import Expr
from drco_ros.model.graph import order, reads
from drco_ros.model.ops import Reads
from drco_ros.model.sets.base import EPSILON
from drco_ros.oracle.branch import Cutoffs, Maximum
from drco_ros.oracle.function import Function, Section
from drco_ros.oracle.intervals import TINY, midpoint_radius
from drco_ros.oracle.methods import CONCAVE, ENUMERATION, General, Method, at_point
from drco_ros.oracle.relaxation import parabola_bound
from drco_ros.oracle.search import SHORT_STRIDE, Maxima
from drco_ros.oracle.space import Space, upper_sum

_UNDERFLOW = 1e-150  # more than the length of any vector whose squares underflow


def is_separable(function: Function) -> bool:
    """Whether each entry of the gradient depends on its own coordinate only."""
    own = np.arange(function.leaf.size)
    spans: dict[Expr, Indices] = {}  # for each entry: minus the first coordinate that it reads, and the last
    for node in order(function.gradient):
        args = [spans[arg] for arg in node.args]
        if not node.uncertain:
            span = np.full((2, node.size), -len(own))
        elif not args:
            span = np.array([-own, own])
        elif node.op == "take":
            span = args[0][:, node.param]
        elif node.op == "concat":
            span = np.hstack(args)
        elif reads(node) == Reads.GROUP:
            span = args[0].reshape(2, node.size, -1).max(2)
        elif node.op == "matmul":
            rows, inner, columns = node.param
            left, right = args[0].reshape(2, rows, inner, 1), args[1].reshape(2, 1, inner, columns)
            span = np.maximum(left.max(2), right.max(2)).reshape(2, -1)
        elif node.op == "linear":
            span = node.param.by_row(np.maximum, args[0].T[node.param.columns], -len(own)).T
        elif reads(node) == Reads.ENTRY:
            span = np.broadcast_to(np.maximum(args[0], args[-1]), (2, node.size))
        else:
            return False
        spans[node] = span
    return bool((spans[function.gradient] <= [-own, own]).all())


class Parabolas(Method):
    """A sum of one parabola for each coordinate of a box."""

    def __init__(self, function: Function, space: Space, concave: bool) -> None:
        super().__init__(function, space)
        self.name = CONCAVE if concave else ENUMERATION
        self._ends = np.column_stack([space.lower, space.upper])

    def search(self, section: Section, hints: Array) -> Maxima:
        lower, upper = self.space.lower, self.space.upper
        first, last = section.slopes(self._ends)[1].T
        vertex = np.minimum(lower + (upper - lower) * (first / (first - last)), upper)
        return at_point(section, np.where((first > 0) & (last < 0), vertex, np.where(first + last > 0, upper, lower)))

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        peak, lower, upper = found.points[:, :1], self._ends[:, :1], self._ends[:, 1:]
        points = np.hstack([peak, self._ends])
        value, slope = section.enclose(points, points, 1)
        bend = (slope[1, :, 2:] - slope[0, :, 1:2]) / (upper - lower)
        bend += 4 * EPSILON * np.abs(bend) + TINY
        return Maximum(float(parabola_bound(value[1, :1], slope[:, :, :1], bend, peak - lower, upper - peak)[0]), found)


class TrustRegion(Method):
    """Any quadratic on the unit ball. At its global peak the Lagrangian is concave, so its bound is exact."""

    name = CONCAVE

    def search(self, section: Section, hints: Array) -> Maxima:
        slopes = section.slopes(_probes(self.space))[1]
        if not np.isfinite(slopes).all():
            return at_point(section, self.space.member)
        curvatures, axes = np.linalg.eigh(slopes[:, 1:] - slopes[:, :1])
        peak = axes @ _diagonal_peak(curvatures, slopes[:, 0] @ axes)
        return at_point(section, self.space.retract(peak[:, None])[:, 0])

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        return Maximum(_lagrangian_bound(section, self.space, found.points[:, 0]), found)


class SeveralBalls(General):
    """A quadratic on several balls. The Lagrangian's bound is often exact, as in robust least squares."""

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        if found.best <= cutoffs.ceiling:
            summit = self.summit(section, found.points[:, 0], SHORT_STRIDE)
            found = summit.merged(self.space, found)
            if (bound := _lagrangian_bound(section, self.space, summit.points[:, 0])) <= cutoffs.enough(found.best):
                return Maximum(bound, found)
        return super().bound(section, found, cutoffs)


def _probes(space: Space) -> Array:
    """The centre and the unit vectors."""
    return np.eye(space.size, space.size + 1, 1)


def _lagrangian_bound(section: Section, space: Space, peak: Array) -> float:
    """Adding m (1 - w @ w) / 2 for each unit ball lowers nothing on them, and levels the quadratic at its peak.

    The bound is the value there, plus what any slope and convexity that are left can add.
    """
    points = np.column_stack([peak, _probes(space)])
    value, slopes = section.enclose(points, points, 1)
    middle, radius = midpoint_radius(slopes)
    if not np.isfinite(radius).all():
        return math.inf
    rounding = (space.size + 4) * EPSILON
    apart = 2 * (1 + 4 * rounding)  # no two points of a ball are further
    terms = [value[1, 0]]
    multipliers = np.zeros(space.size)
    for _, where in space:
        w, slope = peak[where], middle[where, 0]
        multipliers[where] = multiplier = max(0.0, float(slope @ w))
        left = np.abs(slope - multiplier * w) + radius[where, 0] + rounding * multiplier * np.abs(w)
        terms += [0.5 * multiplier * (1 - float(w @ w) + rounding), apart * _length(left)]
    hessian = middle[:, 2:] - middle[:, 1:2]
    error = radius[:, 2:] + radius[:, 1:2] + 2 * EPSILON * (np.abs(hessian) + np.diag(multipliers))
    convexity = max(0.0, _largest_curvature(hessian - np.diag(multipliers)) + _length(error))
    return upper_sum([*terms, 0.5 * len(space.sets) * apart**2 * convexity])


def _diagonal_peak(curvatures: Array, slope: Array) -> Array:
    """The maximiser on the unit ball of slope @ w + curvatures @ w**2 / 2, for ascending curvatures."""
    gaps = max(curvatures[-1], 0.0) - curvatures
    shift = max(0.0, (np.abs(slope) - gaps).max())
    for _ in range(50):  # Newton's method on 1 / length, which rises to its root from this side
        divisors = np.maximum(gaps + shift, TINY_DIVISOR)
        peak: Array = slope / divisors
        length = math.sqrt(peak @ peak)
        if length <= 1 + 4 * EPSILON:
            break
        shift += (length - 1) * length**2 / (peak @ (peak / divisors))
    if shift == 0 and curvatures[-1] > 0:  # the slope has no part along the most convex axis
        peak[-1] = math.sqrt(max(0.0, 1 - length**2))
    return peak


def _length(values: Array) -> float:
    """No less than the Euclidean or Frobenius norm."""
    return float(np.linalg.norm(values)) * (1 + (values.size + 4) * EPSILON) + _UNDERFLOW


def _largest_curvature(matrix: Array) -> float:
    """No less than w @ matrix @ w for any unit vector w."""
    size = len(matrix)
    rounding = (size + 4) * EPSILON
    magnitudes = 0.5 * (np.abs(matrix) + np.abs(matrix.T))
    discs = magnitudes.sum(1) * (1 + 2 * rounding) + 2 * np.minimum(matrix.diagonal(), 0)
    if (gershgorin := float(discs.max())) < 0:
        return gershgorin
    # The eigenvectors are not trusted: what they fail to reproduce is added.
    curvatures, axes = np.linalg.eigh(matrix)
    weight = _length(axes) ** 2
    stretch = _length(axes.T @ axes - np.eye(size)) + rounding * weight
    missed = _length(matrix - (axes * curvatures) @ axes.T) + rounding * weight * np.abs(curvatures).max()
    return min(gershgorin, upper_sum([curvatures[-1], abs(curvatures[-1]) * stretch, missed]))
