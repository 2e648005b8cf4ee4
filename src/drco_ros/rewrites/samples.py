"""A scalar at many values of one parameter, as one graph that is no deeper than its own."""

from __future__ import annotations

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.graph import gather, join, make, reads, with_operands
from drco_ros.model.ops import Reads


def at_each(root: Expr, points: Array) -> Expr:
    """One entry for each column of `points`: values of the only uncertain parameter, in its own coordinates."""
    count = points.shape[1]
    done: dict[Expr, Expr] = {}  # all entries of a node at the first point, then at the second, and so on

    def repeated(node: Expr) -> Expr:
        return done[node] if node.uncertain else gather(node, np.tile(np.arange(node.size), count))

    for node in order(root):
        if node.op == "uncertain":
            done[node] = constant(points.T.ravel())
        elif node.op == "matmul" and node.uncertain and not all(arg.uncertain for arg in node.args):
            done[node] = _times_certain(node, [done.get(arg, arg) for arg in node.args], count)
        elif node.uncertain:
            build.check_size((count, max(node.size, *(arg.size for arg in node.args))))
            done[node] = _of_all(node, list(map(repeated, node.args)), count)
    return repeated(root)


def _tiled(index: Indices, size: int, count: int) -> Indices:
    """The same places within each of so many consecutive vectors of this size."""
    return np.ravel(size * np.arange(count)[:, None] + index.ravel())


def _of_all(node: Expr, args: list[Expr], count: int) -> Expr:
    size, sizes = count * node.size, [arg.size for arg in node.args]
    if node.op == "take":
        return gather(args[0], _tiled(node.param, sizes[0], count))
    if node.op == "concat":
        places = np.split(np.arange(size), np.cumsum([arg.size for arg in args])[:-1])
        return gather(join(args), np.hstack([each.reshape(count, -1) for each in places]).ravel())
    if node.op == "cumsum" or reads(node) == Reads.GROUP:
        return make(node.op, *args, size=size, param=node.param)
    if reads(node) == Reads.ENTRY:
        spread = (gather(arg, np.arange(size) // (node.size // own)) for arg, own in zip(args, sizes, strict=True))
        param = np.tile(node.param, count) if node.op == "pow" and len(node.param) > 1 else node.param
        return make(node.op, *spread, size=size, param=param)
    if node.op == "linear":
        matrix = node.param
        build.check_products(count * len(matrix.values))
        places_of = _tiled(matrix.rows, node.size, count), _tiled(matrix.columns, sizes[0], count)
        return build.linear(type(matrix)((size, args[0].size), *places_of, np.tile(matrix.values, count)), args[0])
    own_parts = (
        [gather(arg, own * k + np.arange(own)) for arg, own in zip(args, sizes, strict=True)] for k in range(count)
    )
    return join([with_operands(node, each) for each in own_parts])


def _times_certain(node: Expr, args: list[Expr], count: int) -> Expr:
    """A product with one uncertain factor stays one product: that factor gains rows or columns."""
    rows, inner, columns = node.param
    size = count * node.size
    build.check_size((size,))
    if node.args[0].uncertain:
        return make("matmul", *args, size=size, param=(count * rows, inner, columns))
    side_by_side = np.arange(args[1].size).reshape(count, inner, columns).transpose(1, 0, 2).ravel()
    product = make("matmul", args[0], gather(args[1], side_by_side), size=size, param=(rows, inner, count * columns))
    return gather(product, np.arange(size).reshape(rows, count, columns).transpose(1, 0, 2).ravel())
