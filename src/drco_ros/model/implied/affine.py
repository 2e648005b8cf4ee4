"""The affine parts of an expression as rows of weights, each weight with a bound on its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.expression import Expr, order
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.sparse import Sparse

ONE = 0  # the column that holds a row's constant

_WIDTH = 2**31  # more columns than a fleet can have
_GRID, _GRID_END = 2.0**10, 2.0**32  # sums and products of multiples of 1/1024 are exact while they stay below this
_UNDERFLOW = 1e-300
_ALL_WEIGHTS = 4 * limits.SPARSE_PRODUCTS  # that one `Flattener` holds


def on_grid(values: Array) -> Mask:
    """Whole numbers, halves and the like, with which arithmetic does not round."""
    return np.asarray(((values * _GRID) % 1 == 0) & (np.abs(values) < _GRID_END))


@dataclass(frozen=True, eq=False)
class Affine:
    """Rows `weights @ v`, where v[ONE] is 1. A true weight is within `errors` of its entry in `weights`."""

    weights: Sparse
    errors: Array

    @staticmethod
    def of_terms(size: int, rows: Indices, columns: Indices, values: Array, errors: Array) -> Affine:
        """Terms that share a row and a column add up."""
        keys, group, counts = np.unique(rows * _WIDTH + columns, return_inverse=True, return_counts=True)
        sums, magnitudes, error, off_grid = (
            np.bincount(group, each, len(keys)).astype(float)
            for each in (values, np.abs(values), errors, ~on_grid(values))
        )
        rounds = (off_grid > 0) | (magnitudes >= _GRID_END)
        error += rounds * (counts - 1) * EPSILON * magnitudes
        error *= 1 + (counts + 4) * EPSILON  # its own rounding, here and in `mapped`
        kept = (sums != 0) | (error != 0)
        return Affine(Sparse((size, _WIDTH), keys[kept] // _WIDTH, keys[kept] % _WIDTH, sums[kept]), error[kept])

    @staticmethod
    def fixed(values: Array, errors: Array) -> Affine:
        (rows,) = np.nonzero((values != 0) | (errors != 0))
        return Affine(Sparse((len(values), _WIDTH), rows, np.full(len(rows), ONE), values[rows]), errors[rows])

    @staticmethod
    def of_columns(start: int, size: int) -> Affine:
        return Affine(Sparse((size, _WIDTH), np.arange(size), start + np.arange(size), np.ones(size)), np.zeros(size))

    @property
    def size(self) -> int:
        return self.weights.shape[0]

    def take(self, rows: Indices) -> Affine:
        return Affine(self.weights.take(rows), self.weights.with_values(self.errors).take(rows).values)

    def spread(self, size: int) -> Affine:
        """Each row as many times in a row as gives that size."""
        return self if size == self.size else self.take(np.arange(size) // (size // self.size))

    def __neg__(self) -> Affine:
        return Affine(self.weights.with_values(-self.weights.values), self.errors)

    def __add__(self, other: Affine) -> Affine:
        size = max(self.size, other.size)
        both = stacked([self.spread(size), other.spread(size)])
        return Affine.of_terms(size, both.weights.rows % size, both.weights.columns, both.weights.values, both.errors)

    def __sub__(self, other: Affine) -> Affine:
        return self + -other

    def mapped(self, matrix: Affine) -> Affine:
        """`matrix.weights @ self`.  |f w - f' w'| <= |f| e_w + e_f (|w| + e_w), and the product's own rounding."""
        terms = self.take(matrix.weights.columns)
        which, weights = terms.weights.rows, terms.weights.values
        factors = matrix.weights.values[which]
        products = factors * weights
        exact = (np.abs(factors) == 1) | (np.abs(weights) == 1)
        exact |= on_grid(factors) & on_grid(weights) & (np.abs(products) < _GRID_END)
        errors = np.abs(factors) * terms.errors + matrix.errors[which] * (np.abs(weights) + terms.errors)
        errors += ~exact * (EPSILON * np.abs(products) + _UNDERFLOW)
        return Affine.of_terms(matrix.size, matrix.weights.rows[which], terms.weights.columns, products, errors)


def stacked(parts: Sequence[Affine]) -> Affine:
    starts = np.cumsum([0, *(part.size for part in parts)])
    rows = np.concatenate([part.weights.rows + start for part, start in zip(parts, starts, strict=False)])
    columns = np.concatenate([part.weights.columns for part in parts])
    values = np.concatenate([part.weights.values for part in parts])
    weights = Sparse((int(starts[-1]), _WIDTH), rows, columns, values)
    return Affine(weights, np.concatenate([part.errors for part in parts]))


class Flattener:
    """`starts` gives each variable's first column, and `other` the rows of any node that is not affine.

    `fixed` gives the values of a node that has no variable, and their errors. Callers silence NumPy.
    """

    def __init__(
        self, starts: Mapping[str, int], fixed: Callable[[Expr], tuple[Array, Array]], other: Callable[[Expr], Affine]
    ) -> None:
        self._starts, self._fixed, self._other = starts, fixed, other
        self._known: dict[Expr, Affine] = {}
        self._room = _ALL_WEIGHTS

    def __contains__(self, node: object) -> bool:
        """Whether a node needs no more work."""
        return node in self._known or (isinstance(node, Expr) and not node.variables)

    def of(self, root: Expr) -> Affine:
        if not root.variables:
            return Affine.fixed(*self._fixed(root))
        for node in order(root, known=self):
            self._known[node] = rows = self._affine(node) or self._other(node)
            self._room -= len(rows.errors)
        return self._known[root]

    def _affine(self, node: Expr) -> Affine | None:
        """None also for a node that would take too much memory."""
        if node.op == "variable":
            return Affine.of_columns(self._starts[node.param], node.size)
        if self._room < 0:
            return None
        if node.op == "neg":
            return -self.of(node.args[0])
        if node.op == "concat":
            return stacked([self.of(arg) for arg in node.args])
        if node.op == "add":
            first, second = map(self.of, node.args)
            fits = all(len(each.errors) * (node.size // each.size) <= self._room for each in (first, second))
            return first + second if fits else None
        varying = [arg for arg in node.args if arg.variables]
        if len(varying) > 1 or not (matrix := self._matrix(node, varying[0])):
            return None
        operand = self.of(varying[0])
        return operand.mapped(matrix) if matrix.weights.products(operand.weights) <= limits.SPARSE_PRODUCTS else None

    def _matrix(self, node: Expr, operand: Expr) -> Affine | None:
        """The matrix by which a node multiplies its one operand with variables, if it does."""
        entries = np.arange(node.size)
        if node.op == "linear":
            return Affine(node.param, np.zeros(len(node.param.values)))
        if node.op == "take":
            return _matrix(node.size, entries, node.param)
        if node.op == "sum":
            return _matrix(node.size, entries.repeat(operand.size // node.size), np.arange(operand.size))
        if node.op == "cumsum" and node.size * node.param <= 2 * limits.SPARSE_PRODUCTS:
            firsts = np.arange(0, node.size, node.param)[:, None]
            rows, columns = np.tril_indices(node.param)
            return _matrix(node.size, np.ravel(firsts + rows), np.ravel(firsts + columns))
        if node.op not in ("mul", "div", "matmul") or (node.op == "div" and node.args[1] is operand):
            return None
        values, errors = self._fixed(node.args[node.args[0] is operand])
        if node.op == "matmul":
            return _product_matrix(node, node.args[0] is operand, values, errors)
        if node.op == "div":
            values, errors = _reciprocal(values, errors)
        return _matrix(node.size, entries, entries % operand.size, values, errors)


def _matrix(size: int, rows: Indices, columns: Indices, values: Array | int = 1, errors: Array | int = 0) -> Affine:
    values, errors = (np.broadcast_to(np.asarray(each, float), len(rows)) for each in (values, errors))
    kept = (values != 0) | (errors != 0)
    return Affine(Sparse((size, _WIDTH), rows[kept], columns[kept], values[kept]), errors[kept])


def _product_matrix(node: Expr, varies_on_left: bool, values: Array, errors: Array) -> Affine | None:
    rows, inner, columns = node.param
    if node.size * inner > limits.SPARSE_PRODUCTS:
        return None
    i, j, k = np.indices((rows, columns, inner)).reshape(3, -1)
    left, right = i * inner + k, k * columns + j
    varying, fixed = (left, right) if varies_on_left else (right, left)
    return _matrix(node.size, i * columns + j, varying, values[fixed], errors[fixed])


def _reciprocal(values: Array, errors: Array) -> tuple[Array, Array]:
    """|1/d - 1/d'| <= e / (|d| (|d| - e)), and the division's own rounding but for a power of two."""
    sizes = np.abs(values)
    moved = np.where(errors < sizes, errors / sizes / (sizes - errors), np.inf)
    return 1 / values, moved + (np.frexp(sizes)[0] != 0.5) * EPSILON / sizes
