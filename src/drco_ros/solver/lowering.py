"""Turns a convex expression into conic rows.

Each convex function becomes a column that bounds it from above, and each concave one from below.
That is exact for every expression that `oracle.check_problem` accepts.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, value
from drco_ros.model.expression import Expr, order
from drco_ros.model.ops import ORACLE_ONLY, check_table
from drco_ros.model.problem import Layout, Term
from drco_ros.solver import atoms, matrices
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.builder import EQUAL, Builder
from drco_ros.solver.form import Form, stacked

_ENTRIES = 100_000  # a matrix product that would be larger gives its operand columns of its own first
_SHORT_SUMS = 8  # partial sums of up to this many entries are written out
_ROUNDING = 1e-13  # of the largest number on the way to a row: what may be left of its constant when they cancel


class Lowering:
    """Lowers expressions into one block. Callers silence NumPy."""

    def __init__(self, layout: Layout) -> None:
        self.builder = Builder(layout.size, np.array([layout.lower, layout.upper]))
        self._layout = layout
        self._scenario: Mapping[str, Array] = {}
        self._values: dict[Expr, Array] = {}
        self._forms: dict[Expr, Form] = {}
        self._inherited = 0  # how many of the forms came from earlier blocks

    def next_block(self) -> None:
        """Start another block. The forms so far are kept, unless they may hold helper columns of the last one."""
        while self.builder.has_helpers and len(self._forms) > self._inherited:
            self._forms.popitem()
        self._inherited = len(self._forms)
        self.builder = Builder(self._layout.size, np.array([self._layout.lower, self._layout.upper]))

    def fix(self, scenario: Mapping[str, Array]) -> None:
        """Give the uncertain parameters new values. The parts that are free of them keep their columns."""
        self._scenario = as_batch(scenario)
        self._values = {}
        self._forms = {node: form for node, form in self._forms.items() if not node.uncertain}

    def form(self, root: Expr) -> Form:
        """Operands come first, from a stack: a rollout is too deep for recursion."""
        forms = self._forms
        stack = [root]
        while stack:
            node = stack[-1]
            if node in forms:
                stack.pop()
            elif self.is_fixed(node):
                forms[node] = Form.fixed(self.fixed(node))
            elif waiting := [arg for arg in reversed(node.args) if arg not in forms]:
                stack += waiting
            else:
                forms[node] = self.lower(node).spread(node.size)
        return forms[root]

    def is_fixed(self, node: Expr) -> bool:
        return not node.variables

    def fixed(self, node: Expr) -> Array:
        if node.op == "const":
            return node.param  # type: ignore[no-any-return]
        return value(node, self._values, self._scenario)[:, 0]

    def rounding(self, root: Expr | None = None) -> float:
        """How far rounding may have moved the constants so far, or those of one expression."""
        nodes = order(root) if root else [*self._forms, *self._values]
        numbers = [self._forms[node].constant for node in nodes if node in self._forms]
        numbers += [self._values[node][:, 0] for node in nodes if node in self._values]
        sizes = np.abs(np.concatenate(numbers))
        return _ROUNDING * float(sizes[sizes < limits.MAGNITUDE].max(initial=0.0))

    def lower(self, node: Expr) -> Form:
        if node.op == "variable":
            where = self._layout.slices[node.param]
            return Form.of(np.arange(where.start, where.stop))
        forms = [self._forms[arg] for arg in node.args]
        if node.op != "atom":
            return _RULES[node.op](self, node, *forms)
        return atoms.ATOMS[node.param.name](self.builder, *forms, *node.param.options)

    def _quotient(self, node: Expr, a: Form, b: Form) -> Form:
        return self.product(a, self._power(b, np.array([-1.0]))) if b.width else a.scaled(1 / b.constant)

    def _varying_power(self, node: Expr, base: Form, exponent: Form) -> Form:
        if base.width:
            return self._power(base.spread(node.size), exponent.constant)
        return self._atom("exp", exponent.scaled(np.log(base.constant)))  # b**a = exp(a * log(b))

    def _without_cones(self, node: Expr, _: Form) -> Form:
        """A function that is neither convex nor concave is left free. The check lets no term read it."""
        return self.builder.column(node.size, EQUAL)

    def _concatenate(self, node: Expr, *parts: Form) -> Form:
        return stacked(parts)

    def product(self, a: Form, b: Form) -> Form:
        if a.width and b.width:
            # In a list such as [x, 2] * [3, x], each row still has one constant factor.
            return a.scaled(b.constant) + b.with_constant(0 * b.constant).scaled(a.constant)
        return a.scaled(b.constant) if a.width else b.scaled(a.constant)

    def compact(self, form: Form) -> Form:
        return self.builder.named(form)

    def _mapped(self, matrix: Array, form: Form) -> Form:
        large = form.width > 1 and matrix.size * form.width > _ENTRIES
        return (self.compact(form) if large else form).mapped(matrix)

    def _linear(self, node: Expr, form: Form) -> Form:
        large = form.width > 1 and len(node.param.values) * form.width > _ENTRIES
        return (self.compact(form) if large else form).mapped(node.param)

    def _cumsum(self, form: Form, length: int) -> Form:
        """s = cumsum(a)  as  s[k] - s[k - 1] == a[k], in runs of this length."""
        if length <= _SHORT_SUMS:
            return form.accumulated(length)
        ends = self.builder.span(form).reshape(2, -1, length).cumsum(2)
        sums = self.builder.column(form.size, EQUAL, *ends.reshape(2, -1))
        entries = np.arange(form.size)
        before = sums.take(entries - 1).scaled((entries % length > 0).astype(float))
        self.builder.require(Cone.ZERO, sums - before - form)
        return sums

    def _matmul(self, a: Form, b: Form, rows: int, inner: int, columns: int) -> Form:
        if not a.width and columns == 1:
            return self._mapped(a.constant.reshape(rows, inner), b)
        if not b.width and rows == 1:
            return self._mapped(b.constant.reshape(inner, columns).T, a)
        a, b = (self.compact(f) if f.width > 1 and rows * inner * columns * f.width > _ENTRIES else f for f in (a, b))
        i, j, k = np.indices((rows, columns, inner)).reshape(3, -1)
        return self.product(a.take(i * inner + k), b.take(k * columns + j)).summed(rows * columns)

    def _atom(self, name: str, form: Form, *options: float) -> Form:
        """An elementwise atom. Rows that no variable reaches are numbers, whatever the atom's curvature."""
        moving = np.count_nonzero(form.weights, 1) > 0
        if moving.all():
            return atoms.ELEMENTWISE[name](self.builder, form, *options)
        parts = [Form.fixed(getattr(np, name)(form.constant[~moving], *options))]
        if moving.any():
            parts.append(self._atom(name, form.take(moving.nonzero()[0]), *options))
        return stacked(parts).take(np.argsort(np.argsort(moving, kind="stable")))

    def _power(self, base: Form, exponents: Array) -> Form:
        if (exponents != exponents[0]).any():
            groups = [(exponents == exponent).nonzero()[0] for exponent in np.unique(exponents)]
            parts = [self._power(base.take(group), exponents[group]) for group in groups]
            return stacked(parts).take(np.argsort(np.concatenate(groups)))
        exponent = float(exponents[0])
        if exponent in (0, 1):
            return base if exponent else Form.fixed(np.ones(base.size))
        if exponent == 2:
            return self.builder.squares(base, base.size)
        return self._atom("power", base, exponent)


# From the lowering, the node and its operands' forms.
_RULES: dict[str, Callable[..., Form]] = {
    "take": lambda self, node, a: a.take(node.param),
    "concat": Lowering._concatenate,
    "add": lambda self, node, a, b: a + b,
    "neg": lambda self, node, a: -a,
    "sum": lambda self, node, a: a.summed(node.size),
    "linear": Lowering._linear,
    "cumsum": lambda self, node, a: self._cumsum(a, node.param),
    "mul": lambda self, node, a, b: self.product(a, b),
    "div": Lowering._quotient,
    "matmul": lambda self, node, a, b: self._matmul(a, b, *node.param),
    "pow": lambda self, node, a: self._power(a.spread(node.size), node.param),
    "power": Lowering._varying_power,
    "abs": lambda self, node, a: self.builder.absolute(a),
    "maximum": lambda self, node, a, b: self.builder.largest(node.size, a, b),
    "max": lambda self, node, a: self.builder.largest(node.size, a),
    "sum_largest": lambda self, node, a: self.builder.sum_largest(a, node.param, node.size),
    "exp": lambda self, node, a: self._atom("exp", a),
    "log": lambda self, node, a: self._atom("log", a),
    "sum_squares": lambda self, node, a: self.builder.squares(a, node.size),
    "norm": lambda self, node, a: self.builder.norm(a, node.size),
    "lambda_max": lambda self, node, a: matrices.lambda_max(self.builder, a),
    "log_det": lambda self, node, a: matrices.log_det(self.builder, a),
    "sin": Lowering._without_cones,
    "cos": Lowering._without_cones,
    "tan": Lowering._without_cones,
    "tanh": Lowering._without_cones,
}
check_table("cones", _RULES, without=["const", *ORACLE_ONLY])


@np.errstate(all="ignore")
def cost_block(layout: Layout, cost: Expr) -> Block:
    lowering = Lowering(layout)
    lowering.builder.cost(lowering.form(cost))
    return lowering.builder.block()


@np.errstate(all="ignore")
def certain_block(layout: Layout, term: Term, lowering: Lowering | None = None) -> Block:
    lowering = lowering or Lowering(layout)
    add = lowering.builder.equality if term.role == "==" else lowering.builder.inequality
    add(lowering.form(term.expr), rounding=lowering.rounding)
    return lowering.builder.block()
