"""Outward-rounded interval arithmetic on whole batches of boxes.

An interval array is shaped (2, size, directions, batch): lower ends, then upper ends. The last two
axes broadcast. No result holds a NaN: what is unknown is the whole line. Callers silence NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from drco_ros.model.arrays import Array, Mask
from drco_ros.model.expression import Expr
from drco_ros.model.graph import inline, order
from drco_ros.model.ops import check_table
from drco_ros.model.sets.base import EPSILON
from drco_ros.oracle import matrix_ranges

Interval = Array

TINY = 1e-140  # covers underflow; any smaller, and products of padded zeros are subnormal, which is very slow
NEGLIGIBLE = 1e-120  # what a zero may have grown to
LIBM_ULPS = 8  # assumed of NumPy's exp, log, power, sin, cos, tan and tanh; a test samples it

_LINE = np.array([-np.inf, np.inf]).reshape(2, 1, 1, 1)


def between(lower: Array, upper: Array) -> Interval:
    """The interval array for ends that are shaped (size,) or (size, batch)."""
    return np.array((lower, upper), dtype=float).reshape(2, len(lower), 1, math.prod(lower.shape[1:]))


def midpoint_radius(a: Interval) -> tuple[Array, Array]:
    middle = 0.5 * a[0] + 0.5 * a[1]
    return middle, np.maximum(a[1] - middle, middle - a[0]) * (1 + 2 * EPSILON)


def _padded(ends: Interval, pad: Array) -> Interval:
    pad += TINY
    lower, upper = ends[0], ends[1]
    lower -= pad[0]
    upper += pad[1]
    np.fmax(lower, -np.inf, out=lower)
    np.fmin(upper, np.inf, out=upper)
    return ends


def _outward(ends: Interval, ulps: float = 1) -> Interval:
    """Widen freshly computed ends, in place."""
    pad = np.abs(ends)
    pad *= ulps * EPSILON
    return _padded(ends, pad)


def _hull(a: Array, b: Array) -> Interval:
    ends = np.empty((2, *a.shape))
    np.minimum(a, b, out=ends[0])
    np.maximum(a, b, out=ends[1])
    return ends


def _corners(values: Array) -> Interval:
    """The hull of (2, 2, ...) values. It skips the NaN of 0 * inf, which other corners cover."""
    values = values.reshape(4, *values.shape[2:])
    ends = np.empty((2, *values.shape[1:]))
    np.fmin.reduce(values, out=ends[0])
    np.fmax.reduce(values, out=ends[1])
    return ends


def _nonnegative(a: Interval, where: Mask | bool = True) -> Interval:
    np.maximum(a[0], 0.0, out=a[0], where=where)
    return a


def _holds_zero(a: Interval) -> Mask:
    return np.asarray((a[0] <= 0) & (a[1] >= 0))


def _multiply(a: Interval, b: Interval) -> Interval:
    return _outward(_corners(a[:, None] * b))


def _divide(a: Interval, b: Interval) -> Interval:
    return np.where(_holds_zero(b), _LINE, _outward(_corners(a[:, None] / b)))


def _abs(a: Interval) -> Interval:
    ends = np.maximum(a, -a[::-1])
    return _nonnegative(ends)


def _square(a: Interval) -> Interval:
    return _nonnegative(_outward(np.square(_abs(a))))


def _pow(node: Expr, a: Interval) -> Interval:
    if len(node.param) == 1 and node.param[0] == 2:
        return _square(a)
    exponent = node.param[:, None, None]
    if node.param.min() >= 0 and a.min() >= 0:
        return _nonnegative(_outward(np.power(a, exponent), LIBM_ULPS))
    fractional, even, negative = exponent % 1 != 0, exponent % 2 == 0, exponent < 0
    # Domains are checked beforehand, so a negative base is rounding, or lies outside the set.
    base = np.where(fractional, np.maximum(a, 0.0), a) if fractional.any() else a
    base = np.where(even, _abs(base), base)
    values = np.power(base, exponent)
    # The exponent of a derivative, p - 1, can be rounded if it is negative: by 745 ulps of the result at most.
    ends = _outward(_hull(values[0], values[1]), 1024 if (fractional & negative).any() else LIBM_ULPS)
    if negative.any():
        ends = np.where(negative & ~even & ~fractional & _holds_zero(a), _LINE, ends)
    return _nonnegative(ends, even | fractional)


def _power(a: Interval, b: Interval) -> Interval:
    return _nonnegative(_outward(_corners(np.power(np.abs(np.maximum(a, 0.0))[:, None], b)), LIBM_ULPS))


def _exp(a: Interval) -> Interval:
    ends = np.exp(a)
    np.minimum(ends[0], 1e308, out=ends[0])
    return _nonnegative(_outward(ends, LIBM_ULPS))


def _log(a: Interval) -> Interval:
    ends = np.log(a)
    np.fmax(ends[1], math.log(TINY), out=ends[1])
    return _outward(ends, LIBM_ULPS)


def _turns(a: Interval, period: float) -> Interval:
    """The argument in periods, with room for the rounding of pi and of a shift."""
    turns = a / period
    return _padded(turns, 4 * EPSILON * (np.abs(turns) + 1))


def _passes(turns: Interval, phase: float) -> Mask:
    return np.asarray(np.floor(turns[1] - phase) >= turns[0] - phase)


def _wave(values: Array, a: Interval, crest: float) -> Interval:
    ends = _outward(_hull(values[0], values[1]), LIBM_ULPS)
    turns = _turns(a, 2 * math.pi)
    np.copyto(ends[0], -1.0, where=_passes(turns, crest + 0.5))
    np.copyto(ends[1], 1.0, where=_passes(turns, crest))
    return np.clip(ends, -1.0, 1.0, out=ends)


def _tan(a: Interval) -> Interval:
    return np.where(_passes(_turns(a, math.pi), 0.5), _LINE, _outward(np.tan(a), LIBM_ULPS))


def _grouped(node: Expr, a: Interval) -> Array:
    return a.reshape(2, node.size, -1, *a.shape[2:])


def _total(groups: Array) -> Interval:
    """The sum along axis 2."""
    return _padded(groups.sum(2), np.abs(groups).sum(2) * (groups.shape[2] * EPSILON))


def _sum_squares(node: Expr, a: Interval) -> Interval:
    return _nonnegative(_total(_grouped(node, _square(a))))


def _matmul(node: Expr, a: Interval, b: Interval) -> Interval:
    rows, inner, columns = node.param
    left, right = a.reshape(2, rows, inner, *a.shape[2:]), b.reshape(2, inner, columns, *b.shape[2:])
    if max(a.size * columns, b.size * rows) > 1024:
        if a.shape[2:] == b.shape[2:] == (1, 1) and node.args[0].is_constant:
            return _numbers_times(left[0, ..., 0, 0], right[..., 0, 0]).reshape(2, node.size, 1, 1)
        if a.shape[2:] == b.shape[2:] == (1, 1) and node.args[1].is_constant:
            transposed = _numbers_times(right[0, ..., 0, 0].T, left[..., 0, 0].swapaxes(1, 2))
            return transposed.swapaxes(1, 2).reshape(2, node.size, 1, 1)
        if a.shape[2:] == (1, 1):
            return _matrix_times(left[..., 0, 0], right).reshape(2, node.size, *b.shape[2:])
        if b.shape[2:] == (1, 1):
            transposed = _matrix_times(right[..., 0, 0].swapaxes(1, 2), left.swapaxes(1, 2))
            return transposed.swapaxes(1, 2).reshape(2, node.size, *a.shape[2:])
    sums = _total(_multiply(left[:, :, :, None], right[:, None]))
    return sums.reshape(2, node.size, *sums.shape[3:])


def _numbers_times(matrix: Array, box: Array) -> Array:
    """A @ x >= maximum(A, 0) @ lower + minimum(A, 0) @ upper.  From a midpoint, a range would not start at 0."""
    rising, falling = np.maximum(matrix, 0), np.minimum(matrix, 0)
    sizes = rising @ np.abs(box) - falling @ np.abs(box[::-1])
    return _padded(rising @ box + falling @ box[::-1], sizes * ((matrix.shape[1] + 4) * EPSILON))


def _matrix_times(matrix: Array, batch: Array) -> Array:
    """One matrix times a batch, in midpoint and radius so that BLAS does the work."""
    inner = matrix.shape[2]
    (a, a_radius), (b, b_radius) = midpoint_radius(matrix), midpoint_radius(batch.reshape(2, inner, -1))
    rounding = (inner + 4) * EPSILON
    middle, size = a @ b, np.abs(b) + b_radius
    radius = (np.abs(a) @ (b_radius + rounding * size) + a_radius @ size) * (1 + 2 * rounding)
    return _outward(np.array((middle - radius, middle + radius))).reshape(2, -1, *batch.shape[2:])


def _linear(node: Expr, a: Interval) -> Interval:
    matrix = node.param
    ends = matrix.values[:, None, None] * a[:, matrix.columns]
    terms = _outward(_hull(ends[0], ends[1])).swapaxes(0, 1)
    sums, sizes = (matrix.by_row(np.add, each, 0.0).swapaxes(0, 1) for each in (terms, np.abs(terms)))
    return _padded(sums, sizes * (matrix.counts[:, None, None] * EPSILON))


def _cumsum(node: Expr, a: Interval) -> Interval:
    runs = a.reshape(2, -1, node.param, *a.shape[2:])
    counts = np.arange(1, node.param + 1)[:, None, None]
    return _padded(runs.cumsum(2), np.abs(runs).cumsum(2) * (counts * EPSILON)).reshape(a.shape)


def _concatenate(node: Expr, *parts: Interval) -> Interval:
    ends = np.empty((2, node.size, max(part.shape[2] for part in parts), max(part.shape[3] for part in parts)))
    start = 0
    for part in parts:
        ends[:, start : start + part.shape[1]] = part
        start += part.shape[1]
    return ends


def _soft_max(node: Expr, a: Interval) -> Interval:
    """It rises in every entry, so each end comes from the like ends."""
    groups = _grouped(node, a)
    largest = groups.max(2)
    # With the largest term at 1, the sum's relative error is a few ulps a term, and the log's is absolute.
    ends = largest + np.log(np.exp(groups - largest[:, :, None]).sum(2))
    return _padded(ends, EPSILON * (np.abs(ends) + 4 * LIBM_ULPS * groups.shape[2]))


def _sum_largest(node: Expr, a: Interval) -> Interval:
    """It rises in every entry, so each end comes from the like ends."""
    return _total(np.sort(_grouped(node, a), 2)[:, :, -node.param :])


def _leader(node: Expr, a: Interval) -> Interval:
    """An entry may be among the k largest unless k others are surely above it, and must be if only k may."""
    count, k = node.param
    lower, upper = a.reshape(2, count, -1, *a.shape[2:])
    kth_lower = lower.max(1, keepdims=True) if k == 1 else np.sort(lower, 1)[:, -k, None]
    may = upper >= kth_lower
    return np.array((may & (may.sum(1, keepdims=True) == k), may), dtype=float).reshape(a.shape)


def _of_matrix(ranges: Callable[[Array, Array], Array]) -> Callable[[Expr, Interval], Interval]:
    def rule(node: Expr, a: Interval) -> Interval:
        middle, radius = midpoint_radius(a.reshape(2, a.shape[1], -1))
        return _outward(ranges(middle, radius).reshape(2, node.size, *a.shape[2:]))

    return rule


_RULES: dict[str, Callable[..., Any]] = {
    "const": lambda node: between(node.param, node.param),
    "take": lambda node, a: a.take(node.param, 1),
    "concat": _concatenate,
    "add": lambda node, a, b: _outward(a + b),
    "neg": lambda node, a: -a[::-1],
    "mul": lambda node, a, b: _multiply(a, b),
    "div": lambda node, a, b: _divide(a, b),
    "maximum": lambda node, a, b: np.maximum(a, b),
    "pow": _pow,
    "power": lambda node, a, b: _power(a, b),
    "abs": lambda node, a: _abs(a),
    "exp": lambda node, a: _exp(a),
    "log": lambda node, a: _log(a),
    "sin": lambda node, a: _wave(np.sin(a), a, 0.25),
    "cos": lambda node, a: _wave(np.cos(a), a, 0.0),
    "tan": lambda node, a: _tan(a),
    "tanh": lambda node, a: np.clip(_outward(np.tanh(a), LIBM_ULPS), -1.0, 1.0),
    "matmul": _matmul,
    "sum": lambda node, a: _total(_grouped(node, a)),
    "linear": _linear,
    "cumsum": _cumsum,
    "max": lambda node, a: _grouped(node, a).max(2),
    "sum_largest": _sum_largest,
    "sum_squares": _sum_squares,
    "norm": lambda node, a: _nonnegative(_outward(np.sqrt(_sum_squares(node, a)))),
    "soft_max": _soft_max,
    "sign": lambda node, a: np.where(_holds_zero(a), np.sign(_LINE), np.sign(a)),
    "leader": _leader,
    "jump": lambda node, a: np.where(a[0] == a[1], 0.0, _LINE),
    "lambda_max": _of_matrix(matrix_ranges.lambda_max),
    "log_det": _of_matrix(matrix_ranges.log_det),
    "top_projector": _of_matrix(matrix_ranges.top_projector),
    "inverse": _of_matrix(matrix_ranges.inverse),
}
check_table("intervals", _RULES)


def enclose(nodes: Iterable[Expr], known: dict[Expr, Interval], leaves: Mapping[str, Interval]) -> None:
    """Add the nodes, which come operands first, to `known`."""
    for node in nodes:
        if node in known:
            continue
        if node.op in ("variable", "uncertain"):
            known[node] = leaves[node.param]
        elif node.op == "atom":
            definition = inline(node)
            enclose(order(definition, known=known), known, leaves)
            known[node] = known[definition]
        else:
            known[node] = _RULES[node.op](node, *[known[arg] for arg in node.args])


class Ranges:
    """The range of any node while each name stays in one box."""

    def __init__(self, leaves: Mapping[str, Interval]) -> None:
        self._leaves = leaves
        self._known: dict[Expr, Interval] = {}

    def of(self, node: Expr) -> Array:
        """Shaped (2, size)."""
        if node not in self._known:
            enclose(order(node, known=self._known), self._known, self._leaves)
        return self._known[node][:, :, 0, 0]

    def signed(self, node: Expr, sign: int, wanted: Mask) -> Mask:
        """The entries at which sign * node >= 0."""
        return np.asarray((sign * self.of(node) >= 0).all(0))
