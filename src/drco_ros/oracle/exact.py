"""Interval arithmetic in rational numbers, for a row that holds with no room at all, such as 0 * y <= 0.

Outward rounding can never prove that. This is slow, and is tried only when a row's worst value is exactly its limit.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from drco_ros.model.expression import Expr, order
from drco_ros.model.ops import OPS
from drco_ros.oracle.intervals import Interval, Ranges

Ends = Any  # an array of fractions, shaped (size, 2): each entry's lower and upper end

_ENTRIES = 200_000  # in all of the row's nodes
_RISING = ("take", "concat", "add", "sum", "cumsum", "maximum", "max", "sum_largest")  # in every operand
_rational = np.vectorize(Fraction, otypes=[object])


def is_at_most(expr: Expr, leaves: Mapping[str, Interval], target: float) -> bool:
    """Whether the scalar is proven to be at most the target, while each name stays in its box."""
    nodes = order(expr)
    if sum(node.size for node in nodes) > _ENTRIES:
        return False
    rounded = Ranges(leaves)
    known: dict[Expr, Ends] = {}
    for node in nodes:
        operands = [known[arg] for arg in node.args]
        if node.op in _RISING:
            known[node] = OPS[node.op].value(node, *operands)
        elif node.op in _RULES and (ends := _RULES[node.op](node, *operands)) is not None:
            known[node] = ends
        elif np.isfinite(rounded.of(node)).all():  # leaves are exact as they are, and a 0 may yet cancel the rest
            known[node] = _rational(rounded.of(node).T)
        else:
            return False
    return bool(known[expr][0, 1] <= target)


def _product(a: Ends, b: Ends) -> Ends:
    corners = (a[..., :, None] * b[..., None, :]).reshape(*np.broadcast_shapes(a.shape, b.shape)[:-1], 4)
    return np.stack([corners.min(-1), corners.max(-1)], -1)


def _matmul(node: Expr, a: Ends, b: Ends) -> Ends | None:
    rows, inner, columns = node.param
    if rows * inner * columns > _ENTRIES:
        return None
    return _product(a.reshape(rows, inner, 1, 2), b.reshape(1, inner, columns, 2)).sum(1).reshape(-1, 2)


def _linear(node: Expr, a: Ends) -> Ends | None:
    matrix = node.param
    if len(matrix.values) > _ENTRIES:
        return None
    ends = _rational(np.zeros((node.size, 2)))
    if len(matrix.values):
        np.add.at(ends, matrix.rows, _product(_rational(matrix.values)[:, None].repeat(2, 1), a[matrix.columns]))
    return ends


def _quotient(node: Expr, a: Ends, b: Ends) -> Ends | None:
    return _product(a, 1 / b) if (b[:, 0] * b[:, 1] > 0).all() else None


def _abs(node: Expr, a: Ends) -> Ends:
    return np.maximum(np.maximum(a, -a[:, ::-1]), 0 * a)


def _square(node: Expr, a: Ends) -> Ends | None:
    return _abs(node, a) ** 2 if len(a) == node.size and (node.param == 2).all() else None


_RULES: dict[str, Callable[..., Ends | None]] = {
    "neg": lambda node, a: -a[:, ::-1],
    "mul": lambda node, a, b: _product(a, b),
    "div": _quotient,
    "matmul": _matmul,
    "linear": _linear,
    "abs": _abs,
    "pow": _square,
    "sum_squares": lambda node, a: (_abs(node, a) ** 2).reshape(node.size, -1, 2).sum(1),
}
