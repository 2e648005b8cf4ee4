"""Builds expression nodes with NumPy's meaning, checking shapes and folding constants."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Indices, Shape
from drco_ros.model.errors import InputError
from drco_ros.model.evaluate import evaluate
from drco_ros.model.expression import Expr, SparseConstant, constant
from drco_ros.model.sparse import Sparse

_ZERO_IF_EMPTY = ("sum", "sum_squares", "norm", "matmul", "linear")


def check_size(shape: Shape) -> None:
    if math.prod(shape) > limits.ARRAY_SIZE:
        raise InputError(f"has {math.prod(shape):,} entries; the limit is {limits.ARRAY_SIZE:,}")


def node(op: str, args: Sequence[Expr], shape: Shape, param: Any = None) -> Expr:
    check_size(shape)
    if 0 in shape or (op in _ZERO_IF_EMPTY and not all(arg.size for arg in args)):
        return constant(np.zeros(shape))
    if not all(arg.size for arg in args):
        raise InputError("has no entries")
    built = Expr(op, tuple(args), shape, param)
    if all(arg.is_constant for arg in args):
        return constant(evaluate(built, {}).reshape(shape))
    return built


def positions(a: Expr) -> Indices:
    """Each entry's flat position, in the node's shape: rearrange these, then `take`."""
    check_size(a.shape)
    return np.arange(a.size).reshape(a.shape)


def transpose(a: Expr) -> Expr:
    return constant(a.matrix.transposed) if isinstance(a, SparseConstant) else take(a, positions(a).T)


def take(a: Expr, index: Indices) -> Expr:
    flat = np.ravel(index)
    if flat.size == a.size and np.array_equal(flat, np.arange(a.size)):
        return a.reshaped(np.shape(index))
    if a.op == "take":
        return take(a.args[0], a.param[flat].reshape(np.shape(index)))
    return node("take", [a], np.shape(index), flat)


def common_shape(*shapes: Shape) -> Shape:
    distinct = set(shapes) - {()}
    try:
        shape = np.broadcast_shapes(*distinct) if len(distinct) > 1 else max(distinct, default=())
    except ValueError:
        raise InputError(f"combines shapes that do not match: {' and '.join(map(str, shapes))}") from None
    check_size(shape)
    return shape


def broadcast(a: Expr, shape: Shape) -> Expr:
    return a if a.shape == shape else take(a, np.broadcast_to(positions(a), shape))


def elementwise(op: str, *args: Expr) -> Expr:
    shape = common_shape(*(arg.shape for arg in args))
    return node(op, [arg if arg.size == 1 else broadcast(arg, shape) for arg in args], shape)


def add(a: Expr, b: Expr) -> Expr:
    if isinstance(a, SparseConstant) and isinstance(b, SparseConstant) and a.shape == b.shape:
        return constant(a.matrix.plus(b.matrix))
    return elementwise("add", a, b)


def negate(a: Expr) -> Expr:
    if isinstance(a, SparseConstant):
        return constant(a.matrix.with_values(-a.matrix.values))
    return a.args[0].reshaped(a.shape) if a.op == "neg" else elementwise("neg", a)


def subtract(a: Expr, b: Expr) -> Expr:
    return add(a, negate(b))


def total(terms: Sequence[Expr], op: str = "add") -> Expr:
    """A sum or a maximum as a balanced tree, so that a long one is not deep."""
    if len(terms) == 1:
        return terms[0]
    half = (len(terms) + 1) // 2
    first, second = total(terms[:half], op), total(terms[half:], op)
    return add(first, second) if op == "add" else elementwise(op, first, second)


def _is_number(a: Expr) -> bool:
    return a.is_constant and not a.shape and bool(np.isfinite(a.param[0]))


def multiply(a: Expr, b: Expr) -> Expr:
    for matrix, factor in ((a, b), (b, a)):
        if isinstance(matrix, SparseConstant) and _is_number(factor):
            return constant(matrix.matrix.with_values(matrix.matrix.values * factor.param))
    return power(a, constant(2)) if a is b else elementwise("mul", a, b)


def divide(a: Expr, b: Expr) -> Expr:
    if b.variables:
        return multiply(a, power(b, constant(-1)))
    if b.is_constant and not b.param.all():
        raise InputError("divides by zero")
    if isinstance(a, SparseConstant) and _is_number(b):
        return constant(a.matrix.with_values(a.matrix.values / b.param))
    return elementwise("div", a, b)


def power(base: Expr, exponent: Expr) -> Expr:
    if base.is_constant or not exponent.is_constant:
        return elementwise("power", base, exponent)
    shape = common_shape(base.shape, exponent.shape)
    if not np.isfinite(exponent.param).all():
        raise InputError("has an infinite exponent")
    base, exponent = (part if part.size == 1 else broadcast(part, shape) for part in (base, exponent))
    if (exponent.param == 1).all():
        return broadcast(base, shape)
    return node("pow", [base], shape, exponent.param)


def matmul(a: Expr, b: Expr) -> Expr:
    if not (1 <= len(a.shape) <= 2 and 1 <= len(b.shape) <= 2):
        raise InputError("uses @, which needs vectors or matrices; use * with a number")
    if a.shape[-1] != b.shape[0]:
        raise InputError(f"multiplies shapes that do not match: {a.shape} @ {b.shape}")
    if a is b and len(a.shape) == 1:
        return reduce("sum_squares", a)
    if isinstance(a, SparseConstant):
        return _sparse_times(a.matrix, b)
    if isinstance(b, SparseConstant):
        return transpose(_sparse_times(b.matrix.transposed, transpose(a)))
    rows, columns = a.shape[:-1], b.shape[1:]
    return node("matmul", [a, b], rows + columns, (math.prod(rows), b.shape[0], math.prod(columns)))


def _sparse_times(matrix: Sparse, b: Expr) -> Expr:
    if isinstance(b, SparseConstant):
        check_products(matrix.products(b.matrix))
        return constant(matrix.product(b.matrix))
    shape = (matrix.shape[0], *b.shape[1:])
    check_size(shape)
    if (width := math.prod(b.shape[1:])) > 1:
        # Flat, S @ B is kron(S, I) @ B.
        check_products(len(matrix.values) * width)
        each = matrix.take(np.arange(matrix.shape[0]).repeat(width))
        matrix = Sparse((each.shape[0], b.size), each.rows, each.columns * width + each.rows % width, each.values)
    return linear(matrix, b).reshaped(shape)


def check_products(count: int) -> None:
    if count > limits.SPARSE_PRODUCTS:
        raise InputError(f"takes {count:,} products with a sparse matrix; the limit is {limits.SPARSE_PRODUCTS:,}")


def linear(matrix: Sparse, a: Expr) -> Expr:
    """The matrix times all entries of `a`."""
    if not a.is_constant and not np.isfinite(matrix.values).all():
        raise InputError("holds an infinite number")
    return node("linear", [a], matrix.shape[:1], matrix)


def along(a: Expr, axis: int) -> Indices:
    """The positions of the entries, with this axis last."""
    if not -len(a.shape) <= axis < len(a.shape):
        raise InputError(f"names axis {axis} of an array with shape {a.shape}")
    return np.moveaxis(positions(a), axis, -1)


def reduce(op: str, a: Expr, axis: int | None = None, param: Any = None) -> Expr:
    if axis is None:
        return node(op, [a], (), param)
    index = along(a, axis)
    return node(op, [take(a, index)], index.shape[:-1], param)


def concatenate(parts: Sequence[Expr]) -> Expr:
    """All entries of all parts, as one vector."""
    return node("concat", [part for part in parts if part.size], (sum(part.size for part in parts),))


def stack(items: Sequence[Expr]) -> Expr:
    """A list such as `[1, y, y**2]`."""
    shape = common_shape(*(item.shape for item in items))
    check_size((len(items), *shape))
    return concatenate([broadcast(item, shape) for item in items]).reshaped((len(items), *shape))
