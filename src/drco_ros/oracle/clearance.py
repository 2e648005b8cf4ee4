"""One oracle for all entries of a constraint that keeps things apart. `separation.py` has its form.

F is concave, so each of its tangents is nowhere below it. With s the slope at any a0, for every x and w:

    rest(x) + F(a(x) + B w)  <=  rest(x) + F(a0) + s @ (a(x) - a0) + support(B.T @ s)

At the worst a0 for some x, the two sides meet there. So the right side both proves that x, and is the convex
constraint for the next step from it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Mask
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.graph import Picker, make
from drco_ros.model.sets.base import EPSILON
from drco_ros.oracle.derivative import gradient
from drco_ros.oracle.function import Values, W
from drco_ros.oracle.intervals import TINY, Interval, between, enclose, midpoint_radius
from drco_ros.oracle.plan import Sets
from drco_ros.oracle.separation import Separation
from drco_ros.oracle.space import Space
from drco_ros.oracle.worst_case import Oracle, Peak, Proof

TANGENTS = "separating planes"

_CLIMBS = 30  # steps toward the worst w of an entry that is near its limit
_CLIMBS_IF_BROKEN = 3  # and of one that is violated, which needs only a fair direction
_STRIDES = 4.0 ** np.arange(-5, 4)  # of a set's width: the lengths that one step tries
_CLOSED = 1e-10  # of an entry's terms: a bound that is so near to the worst value found is tight
_FAIR = 0.02  # of its room: an entry that holds needs no tighter bound
_OFF_KINK = 1e-12  # of an entry's operands: how far from them a tangent touches, so that no two branches tie
_TO_LIMIT = 40  # Newton steps that move the tangent of a violated entry to where the entry is 0


@dataclass(eq=False)
class _Tangents:
    """For each entry:  rest(x) + offset + slopes @ a(x)  is the right side above."""

    touching: Array
    slopes: Array
    offsets: Array
    bounds: Array  # its value at the point
    worst: Array  # the w that gives the support

    @property
    def merit(self) -> Array:
        """Less is better: the bound if it proves the entry, and else the distance that is still to go."""
        distance = self.bounds / np.linalg.norm(self.slopes, axis=1)
        return np.asarray(np.fmin(np.where(self.bounds <= 0, self.bounds, distance), np.inf))

    def take_better(self, other: _Tangents) -> None:
        better = other.merit < self.merit
        for name, mine in vars(self).items():
            mine[better] = vars(other)[name][better]


@dataclass(frozen=True, eq=False)
class _AtPoint:
    key: list[bytes]
    rest: Array
    inner: Array
    values: Array  # the worst that were found
    worst: Array  # their w
    tangents: _Tangents


class ClearanceOracle:
    """The largest entry of `expr`, over the sets. It answers as an `Oracle` does, and needs no hints."""

    affine = False
    at_vertices = False
    dense_dimensions = 0
    method = TANGENTS

    def __init__(self, expr: Expr, sets: Sets, parts: Separation) -> None:
        self.expr = expr
        self.sets: Sets = {name: sets[name] for name in sorted(expr.uncertain)}
        self._parts = parts
        self._space = Space(list(parts.sets.values()))
        self._count, self._width, _ = parts.matrix.shape
        outer = parts.outer
        self._outer = outer.plain
        self._slope = gradient(outer.plain, outer.leaf, constant(np.ones(self._count)))
        self._both = make("concat", self._outer, self._slope, size=self._outer.size + self._slope.size)
        self._direction = 1 + np.arange(self._width) * np.e % 1  # any, with entries that all differ
        self._last: _AtPoint | None = None
        self._picker = Picker()
        self._alone: dict[int, Oracle] = {}

    def nominal(self) -> Values:
        return {name: each.member.copy() for name, each in self.sets.items()}

    def search(self, point: Values, hints: Sequence[Values] = ()) -> tuple[Peak, ...]:
        found = self._at(point)
        entry = int(found.values.argmax())
        places = zip(self._parts.sets, self._space, strict=True)
        scenario = {name: found.worst[entry, where] for name, (_, where) in places}
        case = self._parts.cases[entry // self.expr.size]
        return (Peak(float(found.values[entry]), {**self.nominal(), **case, **scenario}),)

    def prove(self, point: Values, target: float, budget: int, hints: Sequence[Values] = ()) -> Proof:
        peaks, bounds = self.search(point), self._proven(point)
        if peaks[0].value <= target:
            for entry in np.flatnonzero(bounds > target).tolist():
                bounds[entry] = min(bounds[entry], self._of_entry(entry).prove(point, target, budget).bound)
                if bounds[entry] > target:
                    break
        return Proof(float(bounds.max()), peaks)

    def maximise(
        self, point: Values, slack: float, budget: int, hints: Sequence[Values] = (), sharp: bool = False
    ) -> Proof:
        return Proof(float(self._proven(point).max()), self.search(point))

    def _of_entry(self, entry: int) -> Oracle:
        if entry not in self._alone:
            self._alone[entry] = Oracle(self._picker.entry(self._parts.expr, entry), self.sets)
        return self._alone[entry]

    @np.errstate(all="ignore")
    def majorant(self, point: Values) -> Expr:
        """A convex vector with no y that is nowhere below the entries' worst cases, and near them at the point."""
        found = self._at(point)
        tangents = found.tangents
        if (tangents.bounds > 0).any():
            tangents.take_better(self._tangents(self._at_limit(found), found.rest, found.inner))
        slopes, offsets = np.nan_to_num(tangents.slopes), np.nan_to_num(tangents.offsets, posinf=0.0, neginf=0.0)
        linear = make("sum", make("mul", constant(slopes.ravel()), self._parts.inner), size=self._count)
        return make("add", self._parts.rest, make("add", linear, constant(offsets)))

    def _at_limit(self, found: _AtPoint) -> Array:
        """Near the tip of a square, a tangent is nearly flat, and would ask for a far longer step than is needed."""
        touching = found.tangents.touching
        broken = found.tangents.bounds > 0
        for _ in range(_TO_LIMIT):
            heights, slopes = self._outer_at(touching)
            excess = found.rest + heights
            moving = broken & (np.abs(excess) > _FAIR * found.tangents.bounds)
            if not moving.any():
                break
            steps = np.nan_to_num(slopes * (excess / (slopes * slopes).sum(1))[:, None], posinf=0.0, neginf=0.0)
            touching = touching - steps * moving[:, None]
        return touching

    def _at(self, point: Values) -> _AtPoint:
        key = [np.asarray(point[name]).tobytes() for name in self.expr.variables]
        if self._last is None or self._last.key != key:
            self._last = self._climbed(key, point)
        return self._last

    @np.errstate(all="ignore")
    def _climbed(self, key: list[bytes], point: Values) -> _AtPoint:
        """Each entry climbs to its own worst w, and keeps the best tangent that it meets."""
        leaves = as_batch(point)
        rest = evaluate(self._parts.rest, leaves)[:, 0]
        inner = evaluate(self._parts.inner, leaves).reshape(self._count, self._width)
        worst = np.tile(self._space.member, (self._count, 1))
        values = np.full(self._count, -np.inf)
        latest = self._tangents(inner + self._parts.matrix @ self._space.member, rest, inner)
        best = _Tangents(**{name: each.copy() for name, each in vars(latest).items()})
        trials = np.stack([worst, latest.worst], 2)
        for number in range(_CLIMBS):
            operands = inner[:, :, None] + self._parts.matrix @ trials
            heights = np.fmax(evaluate(self._outer, {W: operands.reshape(-1, trials.shape[2])}), -np.inf)
            chosen = np.arange(self._count), slice(None), heights.argmax(1)
            risen = rest + heights.max(1) > values
            worst, values = trials[chosen], rest + heights.max(1)
            if not (risen & self._is_open(best, values, rest, number)).any():
                break
            latest = self._tangents(operands[chosen], rest, inner)
            best.take_better(latest)
            trials = self._steps(worst, latest, risen & self._is_open(best, values, rest, number))
        if self._last and ((best.bounds > 0) & (values <= 0)).any():  # the last step kept to these
            best.take_better(self._tangents(self._last.tangents.touching, rest, inner))
        return _AtPoint(key, rest, inner, values, worst, best)

    def _is_open(self, best: _Tangents, values: Array, rest: Array, climbs: int) -> Mask:
        terms = np.abs(rest) + np.abs(best.slopes * best.touching).sum(1)
        closed = best.bounds - values <= np.maximum(_CLOSED * terms, -_FAIR * best.bounds)
        return np.asarray(~closed & ((values <= 0) | (climbs < _CLIMBS_IF_BROKEN)) & (self._space.size > 0))

    def _steps(self, worst: Array, latest: _Tangents, moving: Mask) -> Array:
        """For each entry: its w, the vertex that the slope points to, and projected steps along the slope."""
        trials = np.repeat(worst[:, :, None], 2 + len(_STRIDES), 2)
        if not moving.any():
            return trials[:, :, :1]
        trials[moving, :, 1] = latest.worst[moving]
        scale = self._space.scale[:, 0]
        slopes = np.einsum("kd,kdn->kn", np.nan_to_num(latest.slopes[moving]), self._parts.matrix[moving]) * scale
        directions = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=1, keepdims=True)) * scale
        steps = worst[moving].T[:, :, None] + directions.T[:, :, None] * _STRIDES
        inside = self._space.project(steps.reshape(self._space.size, -1)).reshape(steps.shape)
        trials[moving, :, 2:] = inside.transpose(1, 0, 2)
        return trials

    def _outer_at(self, operands: Array) -> tuple[Array, Array]:
        both = evaluate(self._both, {W: operands.reshape(-1, 1)})[:, 0]
        return both[: self._count], both[self._count :].reshape(operands.shape)

    def _tangents(self, operands: Array, rest: Array, inner: Array) -> _Tangents:
        sizes = np.abs(operands).max(1, keepdims=True)
        touching = operands + _OFF_KINK * np.where(sizes > 0, sizes, 1.0) * self._direction
        heights, slopes = self._outer_at(touching)
        worst, supports = self._supports(np.nan_to_num(slopes))
        offsets = heights + supports - (slopes * touching).sum(1)
        bounds = rest + heights + supports + (slopes * (inner - touching)).sum(1)
        return _Tangents(touching, slopes, offsets, bounds, worst)

    def _supports(self, slopes: Array) -> tuple[Array, Array]:
        """For each entry: the w that is worst along its slope, and no less than the support there."""
        directions = np.einsum("kd,kdn->kn", slopes, self._parts.matrix)
        worst, supports = np.zeros(directions.shape), np.zeros(self._count)
        for each, where in self._space:
            worst[:, where], support = each.extremes(directions[:, where])
            supports += support
        return worst, supports

    @np.errstate(all="ignore")
    def _proven(self, point: Values) -> Array:
        """The right side above for each entry, in intervals."""
        if not all(np.isfinite(point[name]).all() for name in self.expr.variables):
            return np.full(self._count, math.inf)
        parts, touching = self._parts, self._at(point).tangents.touching
        leaves = {name: np.ravel(point[name]) for name in self.expr.variables} | {W: touching.ravel()}
        known: dict[Expr, Interval] = {}
        roots = (parts.rest, self._outer, self._slope, parts.inner)
        enclose(order(*roots), known, {name: between(values, values) for name, values in leaves.items()})
        rest, heights = (known[root][1, :, 0, 0] for root in roots[:2])
        (s, s_radius), (a, a_radius) = (midpoint_radius(known[root].reshape(2, *touching.shape)) for root in roots[2:])
        if not np.isfinite(s).all():
            s_radius, s = np.where(np.isfinite(s), s_radius, np.inf), np.nan_to_num(s, posinf=0.0, neginf=0.0)
        _, supports = self._supports(s)

        # Every operand is within `far` of a0. The true slope, a and B are within their radii of those used here.
        swing = np.abs(parts.matrix) @ np.concatenate([np.zeros(0), *(each.reach for each in self._space.sets)])
        far = np.abs(a - touching) + a_radius + swing + parts.doubt
        doubt = (s_radius * far + np.abs(s) * (a_radius + parts.doubt)).sum(1)
        sizes = np.abs(rest) + np.abs(heights) + np.abs(supports) + (np.abs(s) * far).sum(1) + doubt
        rounding = 2 * (self._width + self._space.size + 8) * EPSILON * sizes + TINY
        return np.asarray(np.fmin(rest + heights + (s * (a - touching)).sum(1) + supports + doubt + rounding, np.inf))
