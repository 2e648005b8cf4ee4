"""Interval arithmetic in rational numbers. It is slow, and is tried only where outward rounding cannot succeed.

That is a row which holds with no room at all, such as 0 * y <= 0, and a cost whose large terms cancel at the point.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from drco_ros.model.expression import Expr, order
from drco_ros.model.ops import OPS
from drco_ros.oracle.intervals import Interval, between, enclose
from drco_ros.oracle.space import Space

Ends = Any  # an array of fractions, shaped (size, 2): each entry's lower and upper end

_ENTRIES = 200_000  # in all of the row's nodes
_RISING = ("take", "concat", "add", "sum", "cumsum", "maximum", "max", "sum_largest")  # in every operand
_rational = np.vectorize(Fraction, otypes=[object])


def is_at_most(expr: Expr, leaves: Mapping[str, Interval], target: float) -> bool:
    """Whether the scalar is proven to be at most the target, while each name stays in its box."""
    known = enclosures(order(expr), leaves)
    return expr in known and bool(known[expr].ravel()[1] <= target)


def enclosures(nodes: Sequence[Expr], leaves: Mapping[str, Interval]) -> dict[Expr, Interval]:
    """Of nodes that come operands first, each rounded outward only once. Empty if they are too large."""
    return _both(nodes, leaves)[0]


def affine_is_at_most(value: Expr, slope: Expr, leaves: Mapping[str, Interval], space: Space, target: float) -> bool:
    """Whether  value + slope @ w  is proven to be at most the target all over the space. Both are taken at `leaves`."""
    _, known = _both(order(value, slope), leaves)
    if value not in known or slope not in known or (known[slope][:, 0] != known[slope][:, 1]).any():
        return False
    slopes = np.broadcast_to(known[slope][:, 0], space.size)
    supports = [each.exact_support(slopes[where].tolist()) for each, where in space]
    return None not in supports and bool(known[value][0, 1] + sum(filter(None, supports)) <= Fraction(target))


def _both(nodes: Sequence[Expr], leaves: Mapping[str, Interval]) -> tuple[dict[Expr, Interval], dict[Expr, Ends]]:
    """Rounded, and in fractions."""
    rounded: dict[Expr, Interval] = {}
    known: dict[Expr, Ends] = {}
    if sum(node.size for node in nodes) > _ENTRIES:
        return rounded, known
    for node in nodes:
        enclose([node], rounded, leaves)
        if not np.isfinite(rounded[node]).all():
            continue
        if (ends := _exactly(node, known)) is None:  # leaves are exact as they are, and a 0 may yet cancel the rest
            known[node] = _rational(rounded[node][:, :, 0, 0].T)
        else:
            known[node], rounded[node] = ends, _outward(ends)
    return rounded, known


def _exactly(node: Expr, known: Mapping[Expr, Ends]) -> Ends | None:
    if not all(arg in known for arg in node.args):
        return None
    operands = [known[arg] for arg in node.args]
    if node.op in _RISING:
        return OPS[node.op].value(node, *operands)
    return _RULES[node.op](node, *operands) if node.op in _RULES else None


def _outward(ends: Ends) -> Interval:
    """The nearest doubles, or the next ones where those are inside."""
    nearest = ends.astype(float)
    inside = (_rational(nearest) - ends) * [1, -1] > 0
    lower, upper = np.where(inside, np.nextafter(nearest, [-np.inf, np.inf]), nearest).T
    return between(lower, upper)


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
