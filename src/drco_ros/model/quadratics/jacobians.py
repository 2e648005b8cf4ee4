"""The constant matrix of a graph of linear operations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr, order
from drco_ros.model.sparse import Sparse


def is_linear(node: Expr) -> bool:
    """Whether the node is a constant matrix times its operands."""
    if node.op in ("mul", "matmul"):
        return any(arg.is_constant for arg in node.args)
    if node.op == "div":
        return node.args[1].is_constant
    return node.op in ("take", "concat", "add", "neg", "sum", "cumsum", "linear")


def is_square(node: Expr) -> bool:
    return node.op == "sum_squares" or (node.op == "pow" and bool((node.param == 2).all()))


def terms_of(root: Expr, opened: Callable[[Expr], bool]) -> list[Expr]:
    """What the root is a linear function of, when the linear nodes that are to be `opened` are."""
    terms, seen, waiting = [], {root}, [root]
    while waiting:
        node = waiting.pop()
        if not (is_linear(node) and opened(node)):
            terms.append(node)
            continue
        for arg in node.args:
            if arg not in seen and not (arg.is_constant and node.op in ("mul", "div", "matmul")):
                seen.add(arg)
                waiting.append(arg)
    return terms


def weights_of(node: Expr) -> Array:
    """Numbers with the signs that a linear node's matrix holds."""
    if node.op in ("mul", "div", "matmul"):
        factor: Array = node.args[1 if node.args[1].is_constant else 0].param
        return factor
    return node.param.values if node.op == "linear" else np.array([-1.0 if node.op == "neg" else 1.0])


def jacobian(root: Expr, leaves: Sequence[Expr], spend: Callable[[int], None]) -> Sparse:
    """The slopes of the root in the leaves' entries, laid end to end. A variable is any node of its name."""
    starts = np.cumsum([0, *(leaf.size for leaf in leaves)]).tolist()
    slopes = {
        leaf: Sparse((leaf.size, starts[-1]), np.arange(leaf.size), start + np.arange(leaf.size), np.ones(leaf.size))
        for leaf, start in zip(leaves, starts, strict=False)
    }
    named = {leaf.param: slopes[leaf] for leaf in leaves if leaf.op == "variable"}
    for node in order(root, known=slopes):
        if node.op == "variable":
            slopes[node] = named[node.param]
        elif any(arg in slopes for arg in node.args):
            parts = [slopes.get(arg) or Sparse.of_entries((arg.size, starts[-1]), [], [], []) for arg in node.args]
            matrix, operands = _matrix(node), Sparse.stacked(parts)
            build.check_products(matrix.products(operands))
            spend(matrix.products(operands))
            slopes[node] = matrix.product(operands)
    return slopes[root]


def _matrix(node: Expr) -> Sparse:
    """What a linear node multiplies its operands by, when they are laid end to end."""
    if node.op == "linear":
        matrix: Sparse = node.param
        return matrix
    first, last = node.args[0], node.args[-1]
    own = np.arange(node.size)
    rows, columns, values = own, own, np.ones(1)
    if node.op == "take":
        columns = node.param
    elif node.op == "neg":
        values = -values
    elif node.op == "add":
        rows, columns = np.append(own, own), np.append(own % first.size, first.size + own % last.size)
    elif node.op == "sum":
        rows, columns = own.repeat(first.size // node.size), np.arange(first.size)
    elif node.op == "cumsum":
        build.check_products(node.size * node.param // 2)
        rows, columns = ((own[:: node.param, None] + index).ravel() for index in np.tril_indices(node.param))
    elif node.op in ("mul", "div"):
        columns = own % first.size if last.is_constant else first.size + own % last.size
        values = weights_of(node) if node.op == "mul" else 1 / last.param
    elif node.op == "matmul":
        _, inner, width = node.param
        build.check_products(node.size * inner)
        rows = own.repeat(inner)
        steps = np.tile(np.arange(inner), node.size)
        left, right = rows // width * inner + steps, steps * width + rows % width
        columns, values = (left, last.param[right]) if last.is_constant else (first.size + right, first.param[left])
    shape = (node.size, sum(arg.size for arg in node.args))
    return Sparse.of_entries(shape, rows, columns, np.broadcast_to(values, rows.shape))
