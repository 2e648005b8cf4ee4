"""Encloses a long chain of sums and products at points, in whole numbers of as many bits as it needs.

Intervals forget that errors cancel. Through x = A @ x their width grows by abs(A) in each step, so that a mere
oscillation leaves no digit of a double after a hundred steps. More bits make up for that.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr
from drco_ros.model.ops import OPS
from drco_ros.model.sets.base import EPSILON
from drco_ros.oracle.intervals import TINY, Interval, midpoint_radius

Whole = Any  # an array of Python's integers, shaped (size, batch)

DEEP = 48  # operations on top of each other, as only a rollout has

_PRODUCTS = 40_000_000
_FIRST_BITS = 256  # after the binary point
_GOOD_BITS = 96  # of them, that the radius must leave
_MOST_BITS = 4096
_SUMS = ("take", "concat", "add", "sum", "cumsum")


@dataclass(frozen=True, eq=False)
class _Ball:
    """The value times 2**bits is within `radius` of `middle`. All columns have one radius."""

    middle: Whole
    radius: Whole

    @property
    def size(self) -> Whole:
        return np.abs(self.middle).max(1, keepdims=True)


def helps(nodes: Sequence[Expr], columns: int) -> bool:
    """Whether the last node ends a long chain, and so many columns take no more than seconds."""
    return nodes[-1].depth > DEEP and columns * sum(map(_products, nodes)) <= _PRODUCTS


def _products(node: Expr) -> int:
    if node.op == "linear":
        return len(node.param.values)
    return math.prod(node.param) if node.op == "matmul" else node.size


def narrowed(nodes: Sequence[Expr], rounded: Mapping[Expr, Interval]) -> Interval:
    """A narrower enclosure of the last node. `rounded` has one of every node, and the nodes come operands first."""
    ends = rounded[nodes[-1]]
    try:
        bits = _FIRST_BITS
        ball = _last(nodes, rounded, bits)
        if bits < (needed := int(ball.radius.max()).bit_length() + _GOOD_BITS) <= _MOST_BITS:
            bits = needed
            ball = _last(nodes, rounded, bits)
        middle, radius = ((each / (1 << bits)).astype(float) for each in (ball.middle, ball.radius))
    except (ArithmeticError, ValueError):  # a number that is not finite, or a divisor that may be 0
        return ends
    radius = radius + 4 * EPSILON * (radius + np.abs(middle)) + TINY
    return np.array([np.maximum(ends[0], (middle - radius)[:, None]), np.minimum(ends[1], (middle + radius)[:, None])])


def _last(nodes: Sequence[Expr], rounded: Mapping[Expr, Interval], bits: int) -> _Ball:
    known: dict[Expr, _Ball] = {}
    for node in nodes:
        operands = [known[arg] for arg in node.args]
        if node.op in _SUMS:
            total = OPS[node.op].value
            middle = total(node, *(each.middle for each in operands))
            known[node] = _Ball(middle, total(node, *(each.radius for each in operands)))
        elif node.op == "neg":
            known[node] = _Ball(-operands[0].middle, operands[0].radius)
        elif node.op in ("mul", "matmul"):
            known[node] = _product(node, operands[0], operands[1], bits)
        elif node.op == "div":
            known[node] = _product(node, operands[0], _reciprocal(operands[1], bits), bits)
        elif node.op == "linear":
            values = node.param.values[:, None]
            known[node] = _product(node, _Ball(_whole(values, bits), np.ones(values.shape, object)), operands[0], bits)
        else:
            known[node] = _of_interval(rounded[node], bits)
    return known[nodes[-1]]


def _whole(values: Array, bits: int) -> Whole:
    """Rounded down."""
    whole = np.zeros(values.shape, object)
    nonzero = values != 0
    ratios = map(float.as_integer_ratio, values[nonzero].tolist())
    whole[nonzero] = np.array([(top << bits) // bottom for top, bottom in ratios], object)
    return whole


def _of_interval(ends: Interval, bits: int) -> _Ball:
    lower, upper = ends[:, :, 0]
    if np.array_equal(lower, upper):
        return _Ball(_whole(lower, bits), np.ones((len(lower), 1), object))
    middle, radius = midpoint_radius(ends[:, :, 0])
    return _Ball(_whole(middle, bits), _whole(radius.max(1, keepdims=True), bits) + 2)


def _product(node: Expr, a: _Ball, b: _Ball, bits: int) -> _Ball:
    """With A = a + r and B = b + s:  A * B - a * b = (a + r) * s + r * b.  Each shift loses less than 1."""
    radius = _times(node, a.size + a.radius, b.radius) + _times(node, a.radius, b.size)
    return _Ball(_times(node, a.middle, b.middle) >> bits, (radius >> bits) + 2)


def _times(node: Expr, a: Whole, b: Whole) -> Whole:
    if node.op == "linear":
        return node.param.by_row(np.add, a * b[node.param.columns], 0)
    return OPS["matmul"].value(node, a, b) if node.op == "matmul" else a * b


def _reciprocal(b: _Ball, bits: int) -> _Ball:
    """abs(1 / (b + s) - 1 / b) <= abs(s) / (abs(b) - abs(s))**2"""
    least = np.abs(b.middle).min(1, keepdims=True) - b.radius
    if not (least > 0).all():
        raise ZeroDivisionError
    one = 1 << 2 * bits
    return _Ball(one // b.middle, one * b.radius // (least * least) + 2)
