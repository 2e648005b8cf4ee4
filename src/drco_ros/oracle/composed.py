"""Functions that read the uncertainty through one number, such as `norm(x - y)` or `exp(y @ x)`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr
from drco_ros.model.graph import degree, in_uncertain, order, rewrite
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.sets.box import Box
from drco_ros.oracle.branch import Cutoffs, Maximum, branch_and_bound
from drco_ros.oracle.function import Function, Section, coordinates
from drco_ros.oracle.intervals import NEGLIGIBLE
from drco_ros.oracle.methods import General, Method, ranges
from drco_ros.oracle.search import FLOAT_NOISE, SHORT_STRIDE, Maxima, climb
from drco_ros.oracle.space import Space


def bottlenecks(root: Expr) -> Iterator[Expr]:
    """The scalar nodes through which all uncertainty reaches the root, from the root down."""
    waiting = {root}
    for node in reversed(order(root)):
        if node in waiting:
            if len(waiting) == 1 and node.size == 1 and node is not root:
                yield node
            if node.args:
                waiting.remove(node)
                waiting.update(arg for arg in node.args if arg.uncertain)


def _segment(low: float, high: float) -> Space:
    return Space([Box(np.array([low]), np.array([high]))])


def outer_function(function: Function, core: Expr) -> Function:
    leaf = coordinates(1)
    return Function(rewrite(function.plain, lambda node: node, {core: leaf}), leaf)


def find_root(function: Function) -> Expr | None:
    """The square root, such as a norm, that the function is affine in, if there is one."""
    for node in [function.plain, *bottlenecks(function.plain)]:
        if node.op == "pow" and node.param[0] == 0.5 and degree(outer_function(function, node).expr, in_uncertain) == 1:
            return node
    return None


class Squared(General):
    """a * sqrt(q) + b, proven through q. The root of a small error curves so sharply that boxes must be tiny."""

    def __init__(self, function: Function, space: Space, root: Expr, square: General) -> None:
        super().__init__(function, space, False, False)
        self._square = square
        self._outer = outer_function(function, root)

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        outer, square = Section(self._outer, section.point), Section(self._square.function, section.point)
        (b,), ((a,),) = outer.slopes(np.zeros((1, 1)))
        if not a > 0 or not -np.inf < found.best <= cutoffs.ceiling:
            return super().bound(section, found, cutoffs)
        aim = found.best + 0.99 * (cutoffs.enough(found.best) - found.best)  # the rest is for rounding
        best, floor, ceiling = np.maximum((np.array([found.best, aim, cutoffs.ceiling]) - b) / a, 0.0) ** 2
        squared = Cutoffs(floor, floor - best if cutoffs.slack else 0.0, ceiling, cutoffs.budget)
        start = Maxima.among(self.space, found.points, square.values(found.points))
        maximum = self._square.bound(square, start, squared)
        root = np.sqrt(np.maximum([[maximum.bound]], 0.0)) * (1 + 2 * EPSILON)
        peaks = Maxima.among(self.space, maximum.found.points, section.values(maximum.found.points))
        return Maximum(float(outer.enclose(np.zeros((1, 1)), root)[0][1, 0]), peaks, maximum.boxes)


class Composed(Method):
    """outer(core(w)) in any dimension: `highest` maximises the core exactly, and `lowest` its negative."""

    def __init__(self, function: Function, space: Space, core: Expr, highest: Method, lowest: Method) -> None:
        super().__init__(function, space)
        self._core = core
        self._outer = outer_function(function, core)
        # An end of the core's range toward which the outer function only falls needs no accuracy.
        slope = ranges(self._outer, _segment(*ranges(function, space).of(core)[:, 0])).of(self._outer.gradient)[:, 0]
        self._ends = {1: highest} if slope[0] > -NEGLIGIBLE else {-1: lowest} if slope[1] < NEGLIGIBLE else {}
        self._ends = self._ends or {-1: lowest, 1: highest}
        self.name = next(iter(self._ends.values())).name

    def _extremes(self, section: Section, hints: Array) -> Array:
        return np.hstack(
            [each.search(Section(each.function, section.point), hints).points[:, :1] for each in self._ends.values()]
        )

    def search(self, section: Section, hints: Array) -> Maxima:
        ends = self._extremes(section, hints)
        if ends.shape[1] == 1:
            return Maxima(ends, section.values(ends))
        return self._along(section, ends, np.linspace(0, 1, 129))

    def _along(self, section: Section, ends: Array, fractions: Array) -> Maxima:
        """The core takes every one of its values on the line between its two extremes."""
        line = self.space.retract(np.hstack([ends, ends[:, :1] + fractions * (ends[:, 1:] - ends[:, :1])]))
        values = section.values(line)
        found = Maxima.among(self.space, ends, values[:2])
        if values.max() > found.best + FLOAT_NOISE * abs(found.best):
            found = found.merged(self.space, climb(section, self.space, line[:, [values.argmax()]], SHORT_STRIDE))
        return found

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        one_sided = len(self._ends) == 1
        ends = found.points[:, :1] if one_sided else self._extremes(section, found.points)
        span = {-1: -np.inf, 1: np.inf}
        for (side, method), end in zip(self._ends.items(), ends.T, strict=True):
            extreme = Maxima(end[:, None], found.values[:1])  # exact methods read only the point
            span[side] = side * method.bound(Section(method.function, section.point), extreme, cutoffs).bound
        outer = Section(self._outer, section.point)
        low, high = np.array([[span[-1]]]), np.array([[span[1]]])
        bound = float(outer.enclose(low, high)[0][1, 0])
        if bound <= cutoffs.enough(found.best) or found.best > cutoffs.ceiling:
            return Maximum(bound, found)
        if one_sided:
            natural = ranges(self.function, self.space, section.variables).of(self._core)[:, 0]
            low, high = np.maximum(low, natural[0]), np.minimum(high, natural[1])
        if not np.isfinite(high - low).all():
            return Maximum(bound, found)
        segment = _segment(low.item(), high.item())
        tips = np.hstack([low, high])
        maximum = branch_and_bound(outer, segment, Maxima.among(segment, tips, outer.values(tips)), cutoffs)
        if not one_sided:
            fractions = np.nan_to_num((maximum.found.points[0] - low[0]) / (high[0] - low[0]))
            found = found.merged(self.space, self._along(section, ends, fractions))
        return Maximum(min(bound, maximum.bound), found, maximum.boxes)
