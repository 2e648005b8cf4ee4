"""Opens the `max` and `abs` at the top of a term, for all its entries at once. `rows` does so for one entry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Indices
from drco_ros.model.expression import Expr
from drco_ros.model.graph import degree, gather, in_variables, join, make
from drco_ros.model.sparse import Sparse

_LEVELS = 8  # of operations that are looked through; a rollout below them is left as it is


@dataclass(frozen=True, eq=False)
class _Options:
    """Entry k of a node is the largest (or, for sign -1, the smallest) of the `values` whose owner is k."""

    values: Expr
    owners: Indices


def options(term: Expr) -> Expr:
    """A vector whose largest entry is the term's, each as convex in x as the term is."""
    opened = _opened(term, 1, _LEVELS)
    return opened.values if opened else term


def _opened(node: Expr, sign: int, levels: int) -> _Options | None:
    if not (node.uncertain and node.args and levels):
        return None
    first, last = node.args[0], node.args[-1]
    if node.op == "neg":
        inner = _opened(first, -sign, levels - 1)
        return inner and _Options(make("neg", inner.values), inner.owners)
    if node.op == "take":
        inner = _opened(first, sign, levels - 1)
        return inner and _taken(inner, node.param, first.size)
    if node.op == "add":
        return _beside(node, first, last, sign, levels) or _beside(node, last, first, sign, levels)
    if node.op in ("mul", "div"):
        factor, operand = (first, last) if node.op == "mul" and first.is_constant else (last, first)
        if not factor.is_constant or not ((factor.param > 0).all() or (factor.param < 0).all()):
            return None
        return _beside(node, operand, factor, sign if factor.param[0] > 0 else -sign, levels)
    if sign < 0:
        return None
    if node.op == "abs" and degree(first, in_variables) <= 1:
        return _Options(join([first, make("neg", first)]), np.tile(np.arange(node.size), 2))
    if node.op == "max":
        inner = _or_itself(first, levels)
        return _Options(inner.values, inner.owners // (first.size // node.size))
    if node.op == "maximum":
        parts = [_or_itself(_entries(arg, np.arange(node.size)), levels) for arg in node.args]
        return _Options(join([part.values for part in parts]), np.concatenate([part.owners for part in parts]))
    return None


def _beside(node: Expr, operand: Expr, other: Expr, sign: int, levels: int) -> _Options | None:
    """max(a, b) + c  is  max(a + c, b + c), and likewise with a factor or a divisor c."""
    inner = _opened(operand, sign, levels - 1) if operand.size == node.size else None
    return inner and _Options(make(node.op, inner.values, _entries(other, inner.owners)), inner.owners)


def _taken(inner: _Options, index: Indices, size: int) -> _Options | None:
    """The options of some of the `size` entries."""
    count = len(inner.owners)
    table = Sparse.of_entries((size, count), inner.owners, np.arange(count), np.ones(count))
    if table.counts[index].sum() > limits.ARRAY_SIZE:
        return None
    chosen = table.take(index)
    return _Options(gather(inner.values, chosen.columns), chosen.rows)


def _or_itself(node: Expr, levels: int) -> _Options:
    return _opened(node, 1, levels - 1) or _Options(node, np.arange(node.size))


def _entries(operand: Expr, index: Indices) -> Expr:
    """Of an operand that may be broadcast."""
    return gather(operand, index % operand.size)
