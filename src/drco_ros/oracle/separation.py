"""Takes a constraint that keeps things apart, such as `norm(path + error - other.path, axis=1) >= d`, apart.

Entry k of its left side less its right is  rest_k(x) + F_k(a_k(x) + B_k w),  where `rest` is convex, a is affine,
B is constant and F is concave everywhere. Callers silence NumPy.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.evaluate import evaluate
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.graph import (
    degree,
    gather,
    in_uncertain,
    in_variables,
    is_affine_step,
    join,
    make,
    reads,
    signed_sum,
    substitute,
    summands,
)
from drco_ros.model.ops import Reads
from drco_ros.oracle.additive import enclosed_matrix, linear_parts
from drco_ros.oracle.curvature import Analysis
from drco_ros.oracle.function import Function, Values, W, coordinates
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.oracle.plan import Sets, count_cases
from drco_ros.oracle.space import Space

_EVERYWHERE = ("add", "neg", "sum", "mul", "div", "abs", "maximum", "max", "sum_largest", "norm", "sum_squares", "exp")
_CASES = 64  # combinations of finite sets' points, each of which is a copy of the constraint
_ENTRIES = 5_000_000  # of B
_NODES = 200  # of F: it is built by recursion


@dataclass(frozen=True, eq=False)
class Separation:
    """The entries are those of the constraint at one case of its finite sets after another."""

    expr: Expr  # all entries, with only the continuous sets left
    cases: list[Values]
    sets: Sets  # the continuous ones
    rest: Expr
    outer: Function  # F, of all a end to end
    inner: Expr  # a, at w = 0, with one row for each entry
    matrix: Array  # B, shaped (entries, row of a, w)
    doubt: Array  # how far B w may be from that, shaped like a


class _NotSeparationError(Exception):
    pass


def separation(expr: Expr, sets: Sets, ranges: Ranges) -> Separation | None:
    """None if the expression has another form. `ranges` are those over the variables' bounds and the sets."""
    finite = {name: sets[name] for name in sorted(expr.uncertain) if sets[name].finite}
    if count_cases(finite) > _CASES:
        return None
    analysis = Analysis(in_variables, ranges.signed)
    convex: list[tuple[int, Expr]] = []
    concave: list[tuple[int, Expr]] = []
    for sign, node in summands(expr):
        curvature = analysis.of(node) if sign > 0 else -analysis.of(node)
        is_rest = node.variables and node.uncertain <= finite.keys() and curvature.convex.all()
        (convex if is_rest else concave).append((sign, node))
    everywhere = np.arange(expr.size)
    pieces = _Pieces(expr.size)
    try:
        outer = pieces.around(signed_sum(concave), everywhere)
    except _NotSeparationError:
        return None

    choices = itertools.product(*(each.points.T for each in finite.values()))
    cases: list[Values] = [dict(zip(finite, choice, strict=True)) for choice in choices]

    def at_cases(node: Expr) -> Expr:
        return join([substitute(node, {name: constant(w) for name, w in case.items()}) for case in cases])

    inner = at_cases(pieces.rows())
    continuous = {name: sets[name] for name in sorted(inner.uncertain)}
    function = pieces.function(outer, len(cases))
    if not _is_concave(function) or (enclosed := _matrix(inner, continuous)) is None:
        return None
    rest = signed_sum(convex)
    count = expr.size * len(cases)
    return Separation(
        expr=at_cases(expr),
        cases=cases,
        sets=continuous,
        rest=at_cases(gather(rest, everywhere % rest.size)),
        outer=function,
        inner=substitute(inner, {name: constant(np.zeros(each.size)) for name, each in continuous.items()}),
        matrix=enclosed[0].reshape(count, pieces.width, -1),
        doubt=enclosed[1].reshape(count, -1),
    )


def _is_concave(function: Function) -> bool:
    line = np.full(function.leaf.size, np.inf)
    return bool(Analysis(in_uncertain, Ranges({W: between(-line, line)}).signed).of(function.expr).concave.all())


def _matrix(inner: Expr, sets: Sets) -> tuple[Array, Array] | None:
    space = Space(list(sets.values()))
    if not sets:
        return np.zeros((inner.size, 0)), np.zeros(inner.size)
    (linear,) = linear_parts([inner])
    if linear is None or inner.size * space.size > _ENTRIES:
        return None
    matrix, doubt = enclosed_matrix(linear, sets, space)
    return (matrix, doubt) if np.isfinite(doubt).all() else None


class _Pieces:
    """The largest parts of a vector that are affine in x and in w, with each entry's own share of them."""

    def __init__(self, entries: int) -> None:
        self._entries = entries
        self._pieces: list[Expr] = []
        self._nodes = 0

    @property
    def width(self) -> int:
        """Of one entry's row."""
        return sum(piece.size for piece in self._pieces) // self._entries

    def around(self, node: Expr, index: Indices) -> Expr:
        """These entries of the node, with a leaf for each piece."""
        self._nodes += 1
        index = index % node.size
        if not (node.variables or node.uncertain):
            return constant(evaluate(node, {})[index, 0])
        if all(map(is_affine_step, order(node))) and degree(node, in_uncertain) <= 1:
            self._pieces.append(gather(node, index))
            return Expr("uncertain", (), (len(index),), str(len(self._pieces) - 1))
        if node.op == "take":
            return self.around(node.args[0], node.param[index])
        is_square = node.op == "pow" and len(node.param) == 1 and node.param[0] == 2
        divides = node.op == "div" and (node.args[1].variables or node.args[1].uncertain)
        if not (node.op in _EVERYWHERE or is_square) or divides or self._nodes > _NODES:
            raise _NotSeparationError
        if reads(node) == Reads.GROUP:
            length = node.args[0].size // node.size
            index, size = (index[:, None] * length + np.arange(length)).ravel(), len(index)
            return make(node.op, self.around(node.args[0], index), size=size, param=node.param)
        return make(node.op, *(self.around(arg, index) for arg in node.args), param=node.param)

    def _places(self) -> list[Indices]:
        """Where each piece's entries are among the rows."""
        table = np.arange(self._entries * self.width).reshape(self._entries, -1)
        ends = np.cumsum([piece.size // self._entries for piece in self._pieces])
        return [part.ravel() for part in np.split(table, ends[:-1], 1)]

    def rows(self) -> Expr:
        return gather(join(self._pieces), np.argsort(np.concatenate(self._places())))

    def function(self, outer: Expr, copies: int) -> Function:
        """Of so many copies of the rows."""
        size = self._entries * self.width
        leaf = coordinates(copies * size)
        parts = []
        for copy in range(copies):
            leaves = {str(number): gather(leaf, copy * size + place) for number, place in enumerate(self._places())}
            parts.append(substitute(outer, leaves))
        return Function(join(parts), leaf)
