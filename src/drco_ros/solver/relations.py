"""Writes an expression that is not convex as rows, with each function as an exact relation, for a global solver."""

from __future__ import annotations

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr, order
from drco_ros.model.graph import in_variables, is_affine_step, make
from drco_ros.model.problem import Layout
from drco_ros.oracle.curvature import Analysis
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.solver.block import Cone
from drco_ros.solver.form import Form
from drco_ros.solver.lowering import Lowering

_RISING = ("take", "concat", "add", "sum", "cumsum")
_RISING_AND_CONVEX = ("maximum", "max", "sum_largest", "exp")
_OPERANDS = ("a", "b")


def not_convex(root: Expr, ranges: Ranges) -> frozenset[Expr]:
    """The nodes that must be exact in `root <= 0`. The others keep their cones, which solve much faster."""
    analysis = Analysis(in_variables, ranges.signed)
    wrong_way: list[Expr] = []
    seen = set()
    waiting = [(root, 1)]
    while waiting:
        node, side = step = waiting.pop()
        if step in seen or (analysis.of(node) if side > 0 else -analysis.of(node)).convex.all():
            continue
        seen.add(step)
        if turn := _passes_on(node, side, ranges):
            waiting += [(arg, turn * side) for arg in node.args]
        else:
            wrong_way.append(node)
    return frozenset(order(*wrong_way))


def _passes_on(node: Expr, side: int, ranges: Ranges) -> int:
    """1 if bounds on its operands bound the node on the same side, -1 if on the other, and else 0."""
    if node.op in _RISING or (side > 0 and node.op in _RISING_AND_CONVEX):
        return 1
    if node.op in ("mul", "div") and is_affine_step(node):
        factor = ranges.of(next(arg for arg in node.args if not arg.variables))
        return 1 if (factor >= 0).all() else -1 if (factor <= 0).all() else 0
    return -1 if node.op == "neg" else 0


class ExactLowering(Lowering):
    """The helper columns of the `exact` nodes equal their functions, and do not merely bound them."""

    def __init__(self, layout: Layout, exact: frozenset[Expr]) -> None:
        super().__init__(layout)
        self._exact = set(exact)
        self._exactly = False  # for the node at hand

    def lower(self, node: Expr) -> Form:
        self._exactly = node in self._exact
        if not self._exactly or not node.args:
            return super().lower(node)
        if node.op == "atom":
            definition = node.param.define(*node.args)
            self._exact.update(order(definition))
            return self.form(definition)
        first, last = self._forms[node.args[0]], self._forms[node.args[-1]]
        match node.op:
            case "abs" | "norm":
                return self._length(first, node.size)
            case "sum_squares":
                return self._power(first, np.array([2.0])).summed(node.size)
            case "maximum":
                return self._larger(first.spread(node.size), last.spread(node.size))
            case "max" | "sum_largest":
                return self._sum_largest(first, node.param if node.op == "sum_largest" else 1, node.size)
        return super().lower(node)

    def product(self, a: Form, b: Form) -> Form:
        if not (self._exactly and a.width and b.width):
            return super().product(a, b)
        size = max(a.size, b.size)
        return self._related(Cone.PRODUCT, "mul", [a.spread(size), b.spread(size)], size)

    def _atom(self, name: str, form: Form, *options: float) -> Form:
        if not self._exactly:
            return super()._atom(name, form, *options)
        return self._related(Cone.EXP if name == "exp" else Cone.LOG, name, [form], form.size)

    def _power(self, base: Form, exponents: Array) -> Form:
        if not self._exactly or np.isin(exponents, (0, 1)).any():
            return super()._power(base, exponents)
        return self._related(Cone.RAISED, "pow", [base], base.size, exponents)

    def _length(self, form: Form, size: int) -> Form:
        return self._related(Cone.LENGTH, "norm", [form], size)

    def _larger(self, a: Form, b: Form) -> Form:
        """maximum(a, b) = (a + b + abs(a - b)) / 2"""
        return self.builder.named((a + b + self._length(a - b, a.size)).scaled(0.5))

    def _sum_largest(self, form: Form, count: int, size: int) -> Form:
        """Each pass carries the largest entry out of a group, and leaves the smaller of each pair behind."""
        length = form.size // size
        entries = [form.take(slice(k, None, length)) for k in range(length)]
        total = Form.fixed(np.zeros(size))
        for _ in range(count):
            largest = entries.pop()
            for k, entry in enumerate(entries):
                pair, largest = largest + entry, self._larger(largest, entry)
                entries[k] = pair - largest
            total += largest
        return total

    def _related(self, kind: Cone, op: str, operands: list[Form], size: int, exponents: Array | None = None) -> Form:
        spans = {name: between(*self.builder.span(form)) for name, form in zip(_OPERANDS, operands, strict=False)}
        leaves = [Expr("variable", (), (len(span[0]),), name) for name, span in spans.items()]
        ends = Ranges(spans).of(make(op, *leaves, size=size, param=exponents))
        return self.builder.relation(kind, ends, operands, 0.0 if exponents is None else exponents)
