"""cvxpy's rules of convexity, entry by entry, in the variables or in the uncertain parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import LEAST_POSITIVE, Mask
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Varies, make, order, raised
from drco_ros.model.ops import OPS, check_table

# (node, sign, wanted) -> the entries at which sign * node >= 0 is proven. Only the wanted ones are worth effort.
Signed = Callable[[Expr, int, Mask], Mask]

_ADDITIVE = ("take", "concat", "add", "neg", "sum", "linear", "cumsum")


@dataclass(frozen=True, eq=False)
class Curvature:
    convex: Mask
    concave: Mask

    @property
    def affine(self) -> Mask:
        return self.convex & self.concave

    def __neg__(self) -> Curvature:
        return Curvature(self.concave, self.convex)

    def map(self, change: Callable[[Mask], Mask]) -> Curvature:
        return Curvature(change(self.convex), change(self.concave))


def _uniform(size: int, convex: bool, concave: bool) -> Curvature:
    return Curvature(np.full(size, convex), np.full(size, concave))


class Analysis:
    """The curvature of nodes, on their domain, in the names that `varies` gives."""

    def __init__(self, varies: Varies, signed: Signed) -> None:
        self._varies, self._signed = varies, signed
        self._known: dict[Expr, Curvature] = {}
        self._affine: dict[int, Curvature] = {}  # by size

    def of(self, root: Expr) -> Curvature:
        for node in order(root, known=self._known):
            if node not in self._known:
                self._known[node] = self._rule(node)
        return self._known[root]

    def factors(self, node: Expr) -> tuple[Expr, Expr] | None:
        """A product as (fixed coefficient, varying factor). `x**2 * y * y` has the coefficient y * y."""
        product = None
        while node.op == "mul" or (node.op == "div" and not self._varies(node.args[1])):
            coefficient, factor = node.args[::-1] if self._varies(node.args[0]) else node.args
            if self._varies(coefficient):
                break
            # A divisor has the sign of its reciprocal.
            product = coefficient if product is None else make("mul", product, coefficient)
            node = factor
        return None if product is None else (product, node)

    def _rule(self, node: Expr) -> Curvature:
        if self._is_plainly_affine(node):
            if node.size not in self._affine:
                self._affine[node.size] = _uniform(node.size, True, True)
            return self._affine[node.size]
        record = node.param if node.op == "atom" else OPS[node.op]
        if record.convexity in ("convex", "concave"):
            return self._compose(node, record.convexity == "convex", record.monotone)
        if node.op == "atom":  # an expectation
            return self._known[node.args[0]]
        if record.convexity == "neither":
            return _uniform(node.size, False, False)
        return _RULES[node.op](self, node, *(self._known[arg] for arg in node.args))

    def _is_plainly_affine(self, node: Expr) -> bool:
        """Most nodes are, and share one answer for each size."""
        if not self._varies(node) or not node.args:
            return True
        if not all(self._known[arg] is self._affine.get(arg.size) for arg in node.args):
            return False
        scaled = node.op in ("mul", "matmul") and not all(map(self._varies, node.args))
        return scaled or node.op in _ADDITIVE

    def _quotient(self, node: Expr, *_: Curvature) -> Curvature:
        dividend, divisor = node.args
        return self.of(make("mul", dividend, raised(divisor, -1))) if self._varies(divisor) else self._product(node)

    def _varying_power(self, node: Expr, *_: Curvature) -> Curvature:
        base, exponent = node.args
        if not self._varies(exponent):
            return self._power(node, base, exponent)
        if self._varies(base):
            return _uniform(node.size, False, False)
        # base**exponent = exp(log(base) * exponent), and base - 1 has the sign of that log.
        growth = make("mul", make("add", base, constant(-1)), exponent)
        positive = self._sign(make("add", base, constant(-LEAST_POSITIVE)), 1, np.ones(node.size, dtype=bool))
        return Curvature(positive & self.of(growth).convex, np.zeros(node.size, dtype=bool))

    def _compose(self, node: Expr, convex: bool, monotone: tuple[str, ...]) -> Curvature:
        holds = np.ones(node.size, dtype=bool)
        for arg, direction in zip(node.args, monotone, strict=True):
            holds &= _all(node, self._suits(arg, convex, direction))
        never = np.zeros(node.size, dtype=bool)
        return Curvature(holds, never) if convex else Curvature(never, holds)

    def _suits(self, arg: Expr, convex: bool, direction: str) -> Mask:
        """The entries of an argument that keep a convex, or else concave, function so."""
        inner = self._known[arg] if convex else -self._known[arg]
        if direction == "magnitude":
            rising, falling = inner.convex & ~inner.affine, inner.concave & ~inner.affine
            return inner.affine | self._sign(arg, 1, rising) | self._sign(arg, -1, falling)
        return {"increasing": inner.convex, "decreasing": inner.concave, "none": inner.affine}[direction]

    def _sign(self, node: Expr, sign: int, wanted: Mask) -> Mask:
        if not wanted.any():
            return wanted
        return wanted & self._signed(node, sign, wanted if node.size == len(wanted) else np.ones(1, dtype=bool))

    def _product(self, node: Expr, *_: Curvature) -> Curvature:
        if (factors := self.factors(node)) is None:
            return _uniform(node.size, False, False)
        factor = self._known[factors[1]].map(lambda mask: np.broadcast_to(mask, node.size))
        up, down = (self._sign(factors[0], sign, factor.convex ^ factor.concave) for sign in (1, -1))
        return _weighted(factor, up, down)

    def _matmul(self, node: Expr, *_: Curvature) -> Curvature:
        if all(map(self._varies, node.args)):
            return _uniform(node.size, False, False)
        rows, inner, columns = node.param
        on_right = bool(self._varies(node.args[1]))
        coefficient, varying = node.args if on_right else node.args[::-1]
        if self._known[varying].affine.all():
            return _uniform(node.size, True, True)
        left, right = (rows, inner, 1), (1, inner, columns)
        factor = self._known[varying].map(lambda mask: mask.reshape(right if on_right else left))
        curved = np.reshape((factor.convex ^ factor.concave).any((0, 2)), (inner, 1))
        wanted = np.broadcast_to(curved, left if on_right else right)
        up, down = (self._sign(coefficient, sign, wanted.ravel()).reshape(wanted.shape) for sign in (1, -1))
        return _weighted(factor, up, down).map(lambda mask: np.ravel(mask.all(1)))

    def _power(self, node: Expr, base: Expr, exponent: Expr) -> Curvature:
        everywhere = np.ones(node.size, dtype=bool)
        if exponent.is_constant:
            p = exponent.param * everywhere
            zero, one, even = p == 0, p == 1, (p > 0) & (p % 2 == 0)
            above_one, above_zero, below_one, below_zero = p >= 1, p >= 0, p <= 1, p <= 0
        else:
            zero = one = even = ~everywhere
            less_one = make("add", exponent, constant(-1))
            above_one, above_zero, below_one, below_zero = (
                self._sign(each, sign, everywhere) for sign in (1, -1) for each in (less_one, exponent)
            )
        inner = self._known[base]
        root = above_zero & below_one & ~zero & ~one  # its domain keeps the base nonnegative
        positive = self._sign(base, 1, ~(zero | one | even | root) & (inner.convex | inner.concave))
        convex = positive & ((above_one & inner.convex) | (below_zero & inner.concave))
        if even.any():
            convex = convex | (even & self._suits(base, True, "magnitude"))
        return Curvature(zero | (one & inner.convex) | convex, zero | ((one | root) & inner.concave))


def _joined(_: Analysis, node: Expr, *parts: Curvature) -> Curvature:
    return Curvature(np.concatenate([each.convex for each in parts]), np.concatenate([each.concave for each in parts]))


def _linear(_: Analysis, node: Expr, a: Curvature) -> Curvature:
    matrix = node.param
    terms = _weighted(a.map(lambda mask: mask[matrix.columns]), matrix.values >= 0, matrix.values <= 0)
    return terms.map(lambda mask: matrix.by_row(np.logical_and, mask, True))


def _cumsum(_: Analysis, node: Expr, a: Curvature) -> Curvature:
    return a.map(lambda mask: np.logical_and.accumulate(mask.reshape(-1, node.param), 1).ravel())


# From the analysis, the node and its operands' curvatures. For the other operations, their record says it all.
_RULES: dict[str, Callable[..., Curvature]] = {
    "take": lambda _, node, a: a.map(lambda mask: mask[node.param]),
    "concat": _joined,
    "add": lambda _, node, a, b: Curvature(a.convex & b.convex, a.concave & b.concave),
    "neg": lambda _, node, a: -a,
    "sum": lambda _, node, a: a.map(lambda mask: _all(node, mask)),
    "linear": _linear,
    "cumsum": _cumsum,
    "mul": Analysis._product,
    "div": Analysis._quotient,
    "matmul": Analysis._matmul,
    "pow": lambda analysis, node, a: analysis._power(node, node.args[0], constant(node.param)),
    "power": Analysis._varying_power,
}
_BY_RECORD = [name for name, op in OPS.items() if op.convexity in ("convex", "concave", "neither")]
check_table("curvature", _RULES, without=["const", *_BY_RECORD])


def _weighted(factor: Curvature, up: Mask, down: Mask) -> Curvature:
    convex = factor.affine | (factor.convex & up) | (factor.concave & down)
    return Curvature(convex, factor.affine | (factor.concave & up) | (factor.convex & down))


def _all(node: Expr, mask: Mask) -> Mask:
    """For each entry of a node, whether the mask holds at all entries of the operand that it reads."""
    return np.asarray(mask if len(mask) == 1 else mask.reshape(node.size, -1).all(1))
