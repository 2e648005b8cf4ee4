"""One product whose two factors hold the same piece v: `2*v*v`, `0.5*v.T @ P @ v`, `v @ A.T @ A @ v`.

The piece may be any expression, and is never multiplied out. The coefficients may be uncertain.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.expression import Atom, Expr, SparseConstant, constant, value_of
from drco_ros.model.graph import Varies, in_uncertain, in_variables
from drco_ros.model.quadratics.semidefinite import FACTORING, dense_squares, faint_variances, sparse_squares
from drco_ros.model.sparse import Sparse

_LAYERS = 12  # coefficients around a piece; more are left to `polynomials`


@dataclass(frozen=True)
class _Scaled:
    """A flat factor as prod(numbers) * maps[0] @ maps[1] @ ... @ piece. A vector among the maps is a diagonal."""

    piece: Expr
    numbers: tuple[Expr, ...] = ()
    maps: tuple[Expr, ...] = ()


def as_squares(node: Expr, spend: Callable[[int], None]) -> Expr | None:
    """For a node of `mul` or `matmul`."""
    if (form := _form(node)) is None:
        return None
    piece = _flat(form.piece)
    if node.op == "mul":
        return _times([*form.numbers, *form.maps], build.power(piece, constant(2)))
    if not form.maps:
        return _times(form.numbers, build.reduce("sum_squares", piece))
    if all(len(each.shape) == 1 for each in form.maps):
        return _times(form.numbers, build.reduce("sum", _times(form.maps, build.power(piece, constant(2)))))
    if (matrix := _matrix(form)) is None:
        return None
    matrix = _without_faint_variances(matrix) if node.variables else matrix
    root: Array | Sparse
    if isinstance(matrix, SparseConstant):
        spend(FACTORING * len(matrix.matrix.values))
        if (blocks := sparse_squares(matrix.matrix)) is None or len(set(blocks.signs)) > 1:
            return None
        root, negative = blocks.root, bool((blocks.signs < 0).any())
    else:
        spend(FACTORING * matrix.size)
        if (dense := dense_squares(value_of(matrix))) is None:
            return None
        root, negative = dense[0], dense[1] < 0
    if not node.variables and root.shape[0] < piece.size:
        return None  # no solver needs the squares, so a matrix that may be indefinite keeps its own meaning
    squares = build.reduce("sum_squares", build.matmul(constant(root), piece))
    return _times(form.numbers, build.negate(squares) if negative else squares)


def eigenvalue_range(node: Expr) -> tuple[float, float] | None:
    """The least and the largest eigenvalue of P, if the node is a multiple of v @ P @ v. It is for messages."""
    form = _form(node) if node.op == "matmul" else None
    if form is None or not form.maps or (matrix := _matrix(form)) is None or matrix.size > limits.ARRAY_SIZE:
        return None
    eigenvalues = np.linalg.eigvalsh((value_of(matrix) + value_of(matrix).T) / 2)
    return float(eigenvalues[0]), float(eigenvalues[-1])


def _form(node: Expr) -> _Scaled | None:
    """The product as prod(numbers) * piece @ maps[0] @ ... @ piece, or the same entry by entry."""
    varies = in_variables if node.variables else in_uncertain
    if not all(map(varies, node.args)) or (node.op == "matmul" and node.size > 1):
        return None
    lefts, rights = (list(_peeled(arg, varies, node.op == "matmul")) for arg in node.args)
    for left in lefts:
        for right in rights:
            if _same(left.piece, right.piece):
                maps = (*map(build.transpose, reversed(left.maps)), *right.maps)
                form = _Scaled(right.piece, left.numbers + right.numbers, maps)
                return _folded(form) if node.op == "matmul" else form
    return None


def _folded(form: _Scaled) -> _Scaled:
    """v @ A.T @ M @ A @ v is u @ M @ u for u = A @ v, which needs neither a product of matrices nor a root."""
    while len(form.maps) > 1 and len(form.maps[0].shape) == 2:
        first, *middle, last = form.maps
        if first.shape[::-1] != last.shape or not _same(build.transpose(first), last):
            break
        form = _Scaled(build.matmul(last, _flat(form.piece)), form.numbers, tuple(middle))
    return form


def _peeled(factor: Expr, varies: Varies, matrices: bool) -> Iterator[_Scaled]:
    """The factor with none of its coefficients taken off, then with one, and so on."""
    scaled = _Scaled(factor)
    for _ in range(_LAYERS):
        yield scaled
        if (layer := _layer(scaled.piece, varies, matrices)) is None:
            return
        coefficient, piece = layer
        if coefficient.size == 1:
            scaled = replace(scaled, piece=piece, numbers=(*scaled.numbers, coefficient.reshaped(())))
        else:
            scaled = replace(scaled, piece=piece, maps=(*scaled.maps, coefficient))


def _layer(node: Expr, varies: Varies, matrices: bool) -> tuple[Expr, Expr] | None:
    """The node as a coefficient and what that multiplies."""
    if node.op == "neg":
        return constant(-1), node.args[0]
    if node.op == "linear" and matrices:
        return constant(node.param), node.args[0]
    if node.op not in ("mul", "div", "matmul") or all(map(varies, node.args)):
        return None
    on_right = bool(varies(node.args[1]))
    fixed, piece = node.args if on_right else node.args[::-1]
    if node.op == "matmul":
        rows, inner, columns = node.param
        if not matrices or (columns if on_right else rows) > 1:
            return None
        return fixed.reshaped((rows, inner)) if on_right else build.transpose(fixed.reshaped((inner, columns))), piece
    if (matrices and piece.size < node.size) or (node.op == "div" and on_right):
        return None
    return _flat(fixed) if node.op == "mul" else build.divide(constant(1), _flat(fixed)), piece


def _matrix(form: _Scaled) -> Expr | None:
    """The product of the maps, if it is constant and not too large."""
    if not all(each.is_constant for each in form.maps):
        return None
    matrices = [each if len(each.shape) == 2 else constant(Sparse.diagonal(each.param)) for each in form.maps]
    try:
        return functools.reduce(build.matmul, matrices)
    except InputError:
        return None


def _without_faint_variances(matrix: Expr) -> Expr:
    if isinstance(matrix, SparseConstant):
        terms = matrix.matrix
        diagonal = terms.by_row(np.add, terms.values * (terms.rows == terms.columns), 0.0)
    else:
        diagonal = np.diag(value_of(matrix))
    faint = faint_variances(diagonal)
    return build.subtract(matrix, constant(Sparse.diagonal(faint))) if faint.any() else matrix


def _flat(node: Expr) -> Expr:
    return node.reshaped((node.size,))


def _times(coefficients: Iterable[Expr], node: Expr) -> Expr:
    given = list(coefficients)
    return build.elementwise("mul", functools.reduce(build.multiply, given), node) if given else node


def _same(first: Expr, second: Expr) -> bool:
    """Whether two graphs compute the same flat values in the same way."""
    waiting, seen = [(first, second)], set()
    while waiting:
        a, b = pair = waiting.pop()
        if a is b or pair in seen:
            continue
        seen.add(pair)
        if (a.op, a.size, len(a.args)) != (b.op, b.size, len(b.args)) or not _equal(_detail(a), _detail(b)):
            return False
        waiting += zip(a.args, b.args, strict=True)
    return True


def _detail(node: Expr) -> object:
    return node.matrix if isinstance(node, SparseConstant) else node.param


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, Sparse) and isinstance(b, Sparse):
        return a.shape == b.shape and not len(a.plus(b.with_values(-b.values)).values)
    return a is b or (type(a) is type(b) and not isinstance(a, Atom) and np.array_equal(a, b))
