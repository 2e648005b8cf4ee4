"""A convex function that is nowhere below a given one and touches it at a point: the convex-concave procedure's step.

Each node is bounded from above by a convex expression, or from below by a concave one, as its reader needs.
A function that curves the right way stays, and one that curves the wrong way gives way to its tangent.
No proof rests on this: the oracles judge every point on the constraint as it was written.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, evaluate, value
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.graph import gather, inline, is_affine_step, join, make, raised, with_operands
from drco_ros.model.ops import OPS
from drco_ros.model.recursion import Remembered
from drco_ros.oracle.derivative import gradient
from drco_ros.oracle.function import Values
from drco_ros.oracle.intervals import NEGLIGIBLE, Ranges

ABOVE, BELOW = 1, -1
_RISING = ("take", "concat", "add", "sum", "cumsum")
_NUDGE = 1e-6  # of an operand's size: how far from a kink, or from the end of its domain, a tangent touches

_Bounding = Generator[tuple[Expr, int], Expr, Expr]  # it yields the bounds that it needs, and is sent them


@np.errstate(all="ignore")
def majorant(root: Expr, point: Values, ranges: Ranges) -> Expr:
    """For an expression with no y. `ranges` are those over the variables' bounds."""
    return _Bounds(point, ranges).of(root, ABOVE)


class _Bounds:
    def __init__(self, point: Values, ranges: Ranges) -> None:
        self.of = Remembered(self._bound, lambda node, side: (node, side))
        self._leaves, self._ranges = as_batch(point), ranges
        self._values: dict[Expr, Array] = {}
        self._affine: dict[Expr, bool] = {}

    def _value(self, node: Expr) -> Array:
        return value(node, self._values, self._leaves)[:, 0]

    def _is_affine(self, root: Expr) -> bool:
        for node in order(root, known=self._affine):
            self._affine[node] = is_affine_step(node) and all(self._affine[arg] for arg in node.args if node.variables)
        return self._affine[root]

    def _bound(self, node: Expr, side: int) -> _Bounding:
        if self._is_affine(node):
            return node
        if node.op in _RISING or node.op == "neg":
            operands = []
            for arg in node.args:
                operands.append((yield arg, -side if node.op == "neg" else side))
            return with_operands(node, operands)
        if is_affine_step(node):
            return (yield from self._scaled(node, side))
        if (simpler := self._simpler(node)) is not None:
            return (yield simpler, side)
        convex, monotone = _shape(node)
        if convex == (side == ABOVE):
            return (yield from self._composed(node, side, monotone))
        return (yield from self._tangent(node, side))

    def _scaled(self, node: Expr, side: int) -> _Bounding:
        """A linear map of one operand."""
        if node.op == "linear":
            matrix = node.param
            return (
                yield from _by_sign(
                    matrix.values,
                    node.args[0],
                    side,
                    lambda weights, a: make("linear", a, size=node.size, param=matrix.with_values(weights)),
                )
            )
        position = 0 if node.args[0].variables else 1
        weights = self._value(node.args[1 - position])

        def times(factors: Array, a: Expr) -> Expr:
            operands = (constant(factors), a) if position else (a, constant(factors))
            return make("mul" if node.op == "div" else node.op, *operands, size=node.size, param=node.param)

        return (yield from _by_sign(1 / weights if node.op == "div" else weights, node.args[position], side, times))

    def _simpler(self, node: Expr) -> Expr | None:
        """The same values from functions that are each convex or concave, if the node's own is neither."""
        first, last = node.args[0], node.args[-1]
        match node.op:
            case "mul":
                return self._as_squares(first, last)
            case "div":
                return make("mul", first, raised(last, -1))
            case "matmul":
                rows, inner, columns = node.param
                i, j, k = np.indices((rows, columns, inner)).reshape(3, -1)
                return make(
                    "sum", make("mul", gather(first, i * inner + k), gather(last, k * columns + j)), size=node.size
                )
            case "power" if first.variables:
                return make("pow", first, size=node.size, param=self._value(last))
            case "power":
                return make("exp", make("mul", make("log", first), last))
            case "pow":
                return self._simpler_power(node)
            case "atom" if "none" in node.param.monotone and not self._is_affine(first):
                return node.param.define(*node.args)  # type: ignore[no-any-return]
        return None

    def _as_squares(self, a: Expr, b: Expr) -> Expr:
        """With d = k (a - a0) and e = (b - b0) / k:  a b = a0 b + b0 (a - a0) + ((d + e)**2 - (d - e)**2) / 4."""
        a0, b0 = constant(self._value(a)), constant(self._value(b))
        widths = [np.ptp(self._ranges.of(each), axis=0) for each in (a, b)]
        k = np.sqrt(widths[1] / widths[0])
        k = constant(np.where((k > 0) & np.isfinite(k), k, 1.0))
        d, e = make("mul", _minus(a, a0), k), make("div", _minus(b, b0), k)
        linear = make("add", make("mul", a0, b), make("mul", b0, _minus(a, a0)))
        squares = _minus(raised(make("add", d, e), 2), raised(_minus(d, e), 2))
        return make("add", linear, make("mul", constant([0.25]), squares))

    def _simpler_power(self, node: Expr) -> Expr | None:
        base, exponents = _spread(node.args[0], node.size), np.broadcast_to(node.param, node.size)
        p = float(exponents[0])
        if (exponents != p).any():
            groups = [np.flatnonzero(exponents == each) for each in np.unique(exponents)]
            parts = [raised(gather(base, group), exponents[group[0]]) for group in groups]
            return gather(join(parts), np.argsort(np.concatenate(groups)))
        if p in (0, 1):
            return base if p else constant(np.ones(node.size))
        if p > 1 and p % 2 == 1 and not self._is_nonnegative(base):  # a**p = pos(a)**p - pos(-a)**p
            rising, falling = (make("maximum", each, constant([0.0])) for each in (base, make("neg", base)))
            return _minus(raised(rising, p), raised(falling, p))
        return None

    def _is_nonnegative(self, node: Expr) -> bool:
        return bool((self._ranges.of(node)[0] >= -NEGLIGIBLE).all())

    def _composed(self, node: Expr, side: int, monotone: Sequence[str]) -> _Bounding:
        operands = []
        for arg, direction in zip(node.args, monotone, strict=True):
            bound = yield arg, -side if direction == "decreasing" else side
            if direction == "magnitude" and not (self._is_affine(arg) or self._is_nonnegative(arg)):
                bound = make("maximum", bound, make("neg", (yield arg, BELOW)))
            operands.append(bound)
        return with_operands(node, operands)

    def _tangent(self, node: Expr, side: int) -> _Bounding:
        """f(a0) + f'(a0) @ (a - a0).  Each entry of the node reads its own group of entries of each operand."""
        operands = [_spread(arg, max(arg.size, node.size)) for arg in node.args]
        touching, height, slopes = _touch(node, operands, [self._value(arg) for arg in operands])
        tangent = constant(height)
        for arg, a0, slope in zip(operands, touching, slopes, strict=True):
            if arg.variables:
                change = yield from _by_sign(
                    slope, _minus(arg, constant(a0)), side, lambda s, a: make("mul", constant(s), a)
                )
                tangent = make("add", tangent, make("sum", change, size=node.size))
        return tangent


def _by_sign(weights: Array, operand: Expr, side: int, times: Callable[[Array, Expr], Expr]) -> _Bounding:
    """Positive weights need the operand's bound on the same side, and negative ones that on the other."""
    total = times(np.maximum(weights, 0.0), (yield operand, side)) if (weights > 0).any() else None
    if (weights < 0).any():
        falling = times(np.minimum(weights, 0.0), (yield operand, -side))
        total = make("add", total, falling) if total else falling
    return total or times(weights, constant(np.zeros(operand.size)))


def _shape(node: Expr) -> tuple[bool, Sequence[str]]:
    """Whether the node's function is convex, or else concave, and how it follows each operand."""
    if node.op == "pow":
        p = float(node.param[0])
        return not 0 < p < 1, ["decreasing" if p < 0 else "magnitude" if p % 2 == 0 else "increasing"]
    record = node.param if node.op == "atom" else OPS[node.op]
    return record.convexity == "convex", record.monotone


def _needs_sign(node: Expr) -> list[bool]:
    """For each operand, whether the function is convex or concave only where that is at least 0."""
    if node.op == "atom":
        return [need != "any" for need in node.param.domain]
    positive = node.op == "log" or (node.op == "pow" and (node.param[0] < 0 or node.param[0] % 2 != 0))
    return [bool(positive)] * len(node.args)


def _touch(node: Expr, operands: Sequence[Expr], values: list[Array]) -> tuple[list[Array], Array, list[Array]]:
    """Operands near these values at which the function has a slope, and its value and its slopes there."""
    ends = np.cumsum([0, *(arg.size for arg in operands)])
    leaf = Expr("uncertain", (), (int(ends[-1]),), "a")
    places = np.split(np.arange(leaf.size), ends[1:-1])
    parts = [Expr("take", (leaf,), arg.shape, place) for arg, place in zip(operands, places, strict=True)]
    function = inline(with_operands(node, parts))
    slope = gradient(function, leaf, constant(np.ones(node.size)))

    at = np.nan_to_num(np.concatenate(values), posinf=0.0, neginf=0.0)
    nudges = _NUDGE * (np.abs(at).max() or 1.0) * (1 + np.arange(len(at)) * np.e % 1)
    signed = np.repeat(_needs_sign(node), np.diff(ends))
    at = np.where(signed, np.where(at > 0, at, nudges), np.where(at == 0, nudges, at))
    leaves = {"a": at[:, None]}
    slopes = np.broadcast_to(evaluate(slope, leaves)[:, 0], len(at))
    return np.split(at, ends[1:-1]), evaluate(function, leaves)[:, 0], np.split(slopes, ends[1:-1])


def _spread(node: Expr, size: int) -> Expr:
    return node if node.size == size else gather(node, np.zeros(size, np.intp))


def _minus(a: Expr, b: Expr) -> Expr:
    return make("add", a, make("neg", b))
