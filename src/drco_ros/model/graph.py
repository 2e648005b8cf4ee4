"""Rewrites of the expression graph. None of them does arithmetic, so none adds a rounding error."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from drco_ros.model.arrays import Indices
from drco_ros.model.expression import Expr, constant
from drco_ros.model.expression import order as order
from drco_ros.model.ops import OPS, Reads
from drco_ros.model.recursion import Remembered

Varies = Callable[[Expr], frozenset[str]]  # the names in a node that count as its arguments

_LINEAR = ("variable", "take", "concat", "add", "neg", "sum", "linear", "cumsum")
_SUMMANDS = 64  # a sum that shares its terms, as a rollout does, would otherwise open into exponentially many


def in_variables(node: Expr) -> frozenset[str]:
    return node.variables


def in_uncertain(node: Expr) -> frozenset[str]:
    return node.uncertain


def make(op: str, *args: Expr, size: int = 0, param: Any = None) -> Expr:
    """A flat node, by default as large as its largest operand."""
    return Expr(op, args, (size or max(arg.size for arg in args),), param)


def raised(base: Expr, exponent: float) -> Expr:
    return make("pow", base, param=np.array([float(exponent)]))


def gather(node: Expr, index: Indices) -> Expr:
    if len(index) == node.size and (node.size == 1 or (index == np.arange(node.size)).all()):
        return node
    if node.is_constant:
        return constant(node.param[index])
    if node.op == "take":
        return gather(node.args[0], node.param[index])
    return make("take", node, size=len(index), param=index)


def join(parts: Sequence[Expr]) -> Expr:
    return parts[0] if len(parts) == 1 else make("concat", *parts, size=sum(part.size for part in parts))


def rewrite(root: Expr, rule: Callable[[Expr], Expr], given: dict[Expr, Expr] | None = None) -> Expr:
    """The graph with the `given` nodes replaced, and `rule` applied to each other one after its operands."""
    new = dict(given or {})
    for node in order(root, known=new):
        new[node] = rule(with_operands(node, [new[arg] for arg in node.args]))
    return new[root]


def with_operands(node: Expr, args: Sequence[Expr]) -> Expr:
    return node if tuple(args) == node.args else Expr(node.op, tuple(args), node.shape, node.param, node.text)


def substitute(root: Expr, leaves: Mapping[str, Expr]) -> Expr:
    """The graph with the named variables and uncertain parameters replaced."""

    def replace(node: Expr) -> Expr:
        named = node.op in ("variable", "uncertain") and node.param in leaves
        return leaves[node.param].reshaped(node.shape) if named else node

    return rewrite(root, replace)


def summands(root: Expr) -> list[tuple[int, Expr]]:
    """Nodes that add up to the root, each with its sign. One of size 1 counts for every entry."""
    found: list[tuple[int, Expr]] = []
    waiting = [(1, root)]
    while waiting:
        sign, node = waiting.pop()
        if node.op in ("add", "neg") and len(found) + len(waiting) < _SUMMANDS:
            waiting += [(-sign if node.op == "neg" else sign, arg) for arg in node.args]
        else:
            found.append((sign, node))
    return found


def signed_sum(parts: Sequence[tuple[int, Expr]]) -> Expr:
    """The reverse of `summands`."""
    terms = [node if sign > 0 else make("neg", node) for sign, node in parts]
    return functools.reduce(functools.partial(make, "add"), terms) if terms else constant([0.0])


def is_affine_step(node: Expr) -> bool:
    """Whether the node is affine in the variables if its operands are."""
    if not node.variables or node.op in _LINEAR:
        return True
    first, last = node.args[0], node.args[-1]
    if node.op == "div":
        return not last.variables
    return node.op in ("mul", "matmul") and not (first.variables and last.variables)


def reads(node: Expr) -> Reads:
    """For a node that has operands."""
    if node.op == "atom":
        return Reads.ENTRY if node.param.elementwise else Reads.OTHER
    return OPS[node.op].reads


def inline(root: Expr) -> Expr:
    """The graph to differentiate: norms and most atoms are spelt out, and no power is computed twice."""

    def define(node: Expr) -> Expr:
        if node.op == "pow" and node.args[0].size == 1 and len(exponents := np.unique(node.param)) < node.size:
            powers = make("pow", *node.args, size=len(exponents), param=exponents)
            return gather(powers, np.searchsorted(exponents, node.param)).reshaped(node.shape)
        if node.op == "norm":
            return raised(make("sum_squares", *node.args, size=node.size), 0.5).reshaped(node.shape)
        if node.op == "atom" and node.param.smooth:
            return node.param.smooth(*node.args).reshaped(node.shape)  # type: ignore[no-any-return]
        return inline(node.param.define(*node.args)).reshaped(node.shape) if node.op == "atom" else node

    return rewrite(root, define)


def degree(root: Expr, varies: Varies) -> float:
    """A bound on the degree of the expression as a polynomial; infinite if it is not written as one."""
    degrees: dict[Expr, float] = {}
    for node in order(root):
        if not varies(node):
            degrees[node] = 0.0
        elif not node.args:
            degrees[node] = 1.0
        elif node.op == "atom":
            degrees[node] = math.inf
        else:
            degrees[node] = OPS[node.op].degree(node, [degrees[arg] for arg in node.args])
    return degrees[root]


_Picking = Generator[tuple[Expr, Indices], Expr, Expr]  # it yields the entries that it needs, and is sent them


class Picker:
    """Selects entries of nodes, as graphs that compute those entries and no others."""

    def __init__(self) -> None:
        self._picked = Remembered(_any_order, lambda node, index: (node, index.tobytes()))

    def entry(self, node: Expr, position: int = 0) -> Expr:
        return self.pick(node, np.array([position]))

    def pick(self, node: Expr, index: Indices) -> Expr:
        return self._picked(node, index)


def _any_order(node: Expr, index: Indices) -> _Picking:
    if not node.args:
        return gather(node, index)
    if len(index) > 1 and not (index[1:] > index[:-1]).all():
        distinct, inverse = np.unique(index, return_inverse=True)
        return gather((yield node, distinct), inverse)
    return (yield from _ASCENDING.get(node.op, _by_what_it_reads)(node, index))


def _by_what_it_reads(node: Expr, index: Indices) -> _Picking:
    param = node.param
    args = []
    if reads(node) == Reads.GROUP:
        length = node.args[0].size // node.size
        args.append((yield node.args[0], (index[:, None] * length + np.arange(length)).ravel()))
    elif reads(node) == Reads.ENTRY:
        for arg in node.args:
            args.append((yield arg, np.array([0]) if arg.size == 1 else index))
        param = param[index] if node.op == "pow" and len(param) > 1 else param
    else:
        return gather(node, index)
    if len(index) == node.size and tuple(args) == node.args:
        return node
    return Expr(node.op, tuple(args), (len(index),), param, node.text)


def _of_take(node: Expr, index: Indices) -> _Picking:
    return (yield node.args[0], node.param[index])


def _of_concat(node: Expr, index: Indices) -> _Picking:
    starts = np.cumsum([0, *(arg.size for arg in node.args)])
    owners = np.searchsorted(starts, index, side="right") - 1
    parts = []
    for k in np.unique(owners):
        parts.append((yield node.args[k], index[owners == k] - starts[k]))
    return join(parts)


def _of_matmul(node: Expr, index: Indices) -> _Picking:
    _, inner, width = node.param
    rows, row_of = _distinct(index // width)
    columns, column_of = _distinct(index % width)
    left = yield node.args[0], (rows[:, None] * inner + np.arange(inner)).ravel()
    right = yield node.args[1], (np.arange(inner)[:, None] * width + columns).ravel()
    block = Expr("matmul", (left, right), (len(rows) * len(columns),), (len(rows), inner, len(columns)), node.text)
    return gather(block, row_of * len(columns) + column_of)


def _of_linear(node: Expr, index: Indices) -> _Picking:
    matrix, used = node.param.take(index).narrowed()
    if not len(used):
        return constant(np.zeros(len(index)))
    operand = yield node.args[0], used
    if len(index) == 1:  # the oracle knows most about a plain dot product
        weights = constant(matrix.dense()[0])
        return Expr("matmul", (weights, operand), (1,), (1, len(used), 1), node.text)
    return Expr("linear", (operand,), (len(index),), matrix, node.text)


def _of_cumsum(node: Expr, index: Indices) -> _Picking:
    runs, run_of = _distinct(index // node.param)
    places = index % node.param
    length = int(places.max()) + 1
    operand = yield node.args[0], (runs[:, None] * node.param + np.arange(length)).ravel()
    if len(index) == 1:
        return Expr("sum", (operand,), (1,), text=node.text)
    return gather(Expr("cumsum", (operand,), (operand.size,), length, node.text), run_of * length + places)


_ASCENDING = {"take": _of_take, "concat": _of_concat, "matmul": _of_matmul, "linear": _of_linear, "cumsum": _of_cumsum}


def _distinct(index: Indices) -> tuple[Indices, Indices]:
    return (index, index * 0) if len(index) == 1 else np.unique(index, return_inverse=True)
