"""Branch and bound: many boxes at a time, the highest bounds first.

A box's bound is the least of its interval value and its mean-value form, whose error falls with
the square of the width. A proof with many open boxes adds the second-order form, whose error falls with the cube.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import TINY_DIVISOR, Array, Indices, Mask
from drco_ros.model.sets.base import EPSILON
from drco_ros.oracle.function import Section
from drco_ros.oracle.intervals import NEGLIGIBLE
from drco_ros.oracle.relaxation import CutBoxes, Halfspaces, diagonal_bend, parabola_bound
from drco_ros.oracle.search import PEAKS, Maxima, climb
from drco_ros.oracle.space import Space

_BATCH = 128  # fewer boxes than this take no less time, so few boxes are split many ways
_SECOND_ORDER_FROM = 40  # open boxes
_SECOND_ORDER_SIZE = 8  # dimensions
_PROBE = 1e-6  # of a box's width: the step at which a climb from inside it ends
_ROUND_ENTRIES = 300_000  # boxes times the square of the dimension
_OPEN_ENTRIES = 1_000_000  # open boxes times the dimension; past this the proof gives up


@dataclass(frozen=True)
class Cutoffs:
    """Stop at a bound of `floor`, or `slack` above the best value; at a value over `ceiling`; or at `budget` boxes."""

    floor: float
    slack: float
    ceiling: float
    budget: int

    def enough(self, best: float) -> float:
        return max(self.floor, best + self.slack)


@dataclass(frozen=True)
class Maximum:
    bound: float
    found: Maxima
    boxes: int = 0


@dataclass(frozen=True, eq=False)
class _Boxes:
    lower: Array
    upper: Array
    gain: Array  # of splitting each coordinate
    bound: Array

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, which: Mask | Indices) -> _Boxes:
        return _Boxes(self.lower[:, which], self.upper[:, which], self.gain[:, which], self.bound[which])

    def __add__(self, other: _Boxes) -> _Boxes:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Boxes(*(np.concatenate(pair, -1) for pair in pairs))


def branch_and_bound(section: Section, space: Space, found: Maxima, cutoffs: Cutoffs, convex: bool = False) -> Maximum:
    """Bound the function on the space. If it is `convex`, only the corners of a box set count."""
    return _Tree(section, space, found, cutoffs, convex).grow()


class _Tree:
    """One proof: its open boxes, and the best points that it has met."""

    def __init__(self, section: Section, space: Space, found: Maxima, cutoffs: Cutoffs, convex: bool) -> None:
        self._section, self._space, self._found, self._cutoffs = section, space, found, cutoffs
        self._corners_only = space.boxed & convex
        self._widths = np.maximum(space.scale, TINY_DIVISOR)
        self._closed = -np.inf  # the highest bound of the boxes that are done with
        self._spent = 0

    def grow(self) -> Maximum:
        space, cutoffs = self._space, self._cutoffs
        most = max(2, _ROUND_ENTRIES // space.size**2)
        boxes = self._roots()
        second = False
        while len(boxes) and self._found.best <= cutoffs.ceiling and len(boxes) * space.size <= _OPEN_ENTRIES:
            room = min(most, cutoffs.budget - self._spent)
            if room < 2:
                break
            second |= self._spent > 0 and len(boxes) >= _SECOND_ORDER_FROM and space.size <= _SECOND_ORDER_SIZE
            ranked = np.argpartition(-boxes.bound, min(room // 2, len(boxes) - 1))
            children = self._split(boxes[ranked[: room // 2]])
            while 2 * len(children) <= min(_BATCH, room) and children.gain.any():
                children = self._split(children)
            boxes = boxes[ranked[room // 2 :]] + self._judge(children, second)
            boxes = self._close(boxes, boxes.bound <= self._enough())
        return Maximum(float(boxes.bound.max(initial=self._closed)), self._found, self._spent)

    def _enough(self) -> float:
        return max(self._cutoffs.enough(self._found.best), self._closed)

    def _close(self, boxes: _Boxes, done: Mask) -> _Boxes:
        self._closed = boxes.bound[done].max(initial=self._closed)
        return boxes[~done]

    def _roots(self) -> _Boxes:
        space = self._space
        count = space.cases.shape[1]
        lower, upper = (end[:, None].repeat(count, 1) for end in (space.lower, space.upper))
        lower[space.finite] = upper[space.finite] = space.cases
        return _Boxes(lower, upper, (upper - lower) / self._widths, np.full(count, np.inf))

    def _split(self, boxes: _Boxes) -> _Boxes:
        axis = boxes.gain.argmax(0)
        each = np.arange(len(boxes))
        low, high = boxes.lower[axis, each], boxes.upper[axis, each]
        middle = np.minimum(np.maximum(0.5 * low + 0.5 * high, low), high)
        corners = self._corners_only[axis]
        halves = boxes + boxes
        halves.upper[axis, each] = np.where(corners, low, middle)
        halves.lower[axis, each + len(boxes)] = np.where(corners, high, middle)
        for half in (each, each + len(boxes)):
            halves.gain[axis, half] *= 0.5 * ~corners
        return halves

    def _judge(self, boxes: _Boxes, second: bool) -> _Boxes:
        """Bound new boxes, look in them for better points, and return those that stay open."""
        space = self._space
        self._spent += len(boxes)
        value, slope, *hessian = self._section.enclose(boxes.lower, boxes.upper, 1 + second)
        # Where the function is monotone, its maximum is on a face.
        lower = np.where(space.boxed[:, None] & (slope[0] >= 0), boxes.upper, boxes.lower)
        upper = np.where(space.boxed[:, None] & (slope[1] <= 0), lower, boxes.upper)
        centres = np.clip(0.5 * lower + 0.5 * upper, lower, upper)
        radius = np.maximum(upper - centres, centres - lower) * (1 + 2 * EPSILON)
        central, *central_slope = self._section.enclose(centres, centres, int(second))

        rows = Halfspaces.of_sets(space, centres)
        bound, offset = _expanded(central[1], slope, 0.0, radius, rows)
        bound = np.minimum(bound, np.minimum(boxes.bound, value[1]))
        widths = np.where((lower < centres) & (centres < upper), upper - lower, 0.0)
        gain = self._gain(slope, widths)
        if second:
            closer, offset = _expanded(central[1], central_slope[0], diagonal_bend(hessian[0], radius), radius, rows)
            bound = np.minimum(bound, closer)
            # A Hessian is unbounded where a kink crosses the box.
            kinked = np.flatnonzero((bound > self._enough()) & np.isinf(hessian[0]).any((0, 1, 2)))
            if len(kinked) and self._section.sides:
                sided, offset[:, kinked] = self._by_sides(*(v[:, kinked] for v in (lower, upper, centres, radius)))
                bound[kinked] = np.minimum(bound[kinked], sided)
                gain[:, kinked] = widths[:, kinked] / self._widths  # the jump in the slope no longer matters

        judged = _Boxes(lower, upper, gain, bound)
        if (promising := bound > self._enough()).any():
            self._probe((centres + offset)[:, promising], (boxes.upper - boxes.lower)[:, promising])
        # No splitting takes a bound below the rounding error of the value itself.
        noise = np.nan_to_num(central[1] - central[0], posinf=0) + 8 * EPSILON * abs(self._found.best) + NEGLIGIBLE
        blurred = (bound <= self._found.best + 4 * noise) & (central[1] + 2 * noise >= self._enough())
        return self._close(judged, blurred | ~judged.gain.any(0))

    def _by_sides(self, lower: Array, upper: Array, centres: Array, radius: Array) -> tuple[Array, Array]:
        """Like `_expanded`, as the highest of the smooth sides in their regions."""
        count = lower.shape[1]
        both = np.hstack([centres, lower]), np.hstack([centres, upper])
        bound = np.full(count, -np.inf)
        offset = np.zeros(lower.shape)
        of_sets = Halfspaces.of_sets(self._space, centres)
        for side in self._section.sides:
            enclosed = (section.enclose(*both, 1) for section in side)
            (central, slope), *conditions = ((value[:, :count], slope[..., count:]) for value, slope in enclosed)
            rows = of_sets + [Halfspaces.of_condition(*condition, radius) for condition in conditions]
            height, where = _expanded(central[1], slope, 0.0, radius, rows)
            offset = np.where(height > bound, where, offset)
            bound = np.maximum(bound, height)
        return bound, offset

    def _gain(self, slope: Array, widths: Array) -> Array:
        """Each coordinate's share of the bound's error: from the doubt in its slope, and the bend of the set."""
        wide = widths / self._widths
        gain = np.where(widths > 0, (slope[1] - slope[0]) * widths, 0.0)
        if not self._space.boxed.all():
            inside = ~self._space.boxed & ~self._space.finite
            gain[inside] += 0.5 * (np.abs(slope[:, inside]).max(0) * self._widths[inside]).sum(0) * wide[inside] ** 2
        total = gain.sum(0)
        return np.where(np.isfinite(total) & (total > NEGLIGIBLE), gain, wide)

    def _probe(self, points: Array, widths: Array) -> None:
        space, best = self._space, self._found.best
        points = space.retract(points)
        values = self._section.values(points)
        top = np.argsort(-values)[:PEAKS]
        if values[top[0]] > best:
            stride = 0.5 * float((widths[:, top[0]] / self._widths[:, 0]).max())
            self._found = self._found.merged(
                space, climb(self._section, space, points[:, top], stride, _PROBE * stride)
            )


def _expanded(
    value: Array, slope: Array, bend: Array | float, radius: Array, rows: list[Halfspaces]
) -> tuple[Array, Array]:
    """The bound of a Taylor expansion on what the rows leave of each box, and an offset that is worth a look."""
    if not rows:
        return parabola_bound(value, slope, bend, radius, radius), np.zeros(radius.shape)
    cuts = CutBoxes(rows, radius)
    value, slope, offset = cuts.lagrangian(value, slope)
    return np.where(cuts.excluded(), -np.inf, parabola_bound(value, slope, bend, radius, radius)), offset
