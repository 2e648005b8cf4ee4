"""Vectors of affine functions, in a padded sparse layout on which every operation is a NumPy call or two.

Long rows have their repeated columns merged, and rows of very unequal lengths are kept without padding.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.sparse import Sparse
from drco_ros.model.sparse import merged as merged

_SHORT = 64  # entries of a row in which repeats cost less than looking for them
_SMALL = 10_000  # entries of a form in which zeros cost less than leaving them out
_MOSTLY_ZEROS = 4  # places for each entry, past which a large form leaves its zeros out
_ANY_COLUMN = 2**63 - 1  # a form does not know how many there are


@dataclass(slots=True, eq=False)
class Form:
    """Row i is `constant[i] + sum over k of weights[i, k] * v[columns[i, k]]`. Columns may repeat."""

    columns: Indices
    weights: Array
    constant: Array

    @staticmethod
    def fixed(values: Array) -> Form:
        return Form(np.empty((len(values), 0), np.intp), np.empty((len(values), 0)), values)

    @staticmethod
    def of(columns: Indices, offset: Array | None = None) -> Form:
        size = len(columns)
        return Form(columns[:, None], np.ones((size, 1)), np.zeros(size) if offset is None else offset)

    @property
    def size(self) -> int:
        return len(self.constant)

    @property
    def width(self) -> int:
        return int(self.columns.shape[1])

    def take(self, rows: Indices | slice) -> Form:
        return Form(self.columns[rows], self.weights[rows], self.constant[rows])

    def with_constant(self, constant: Array) -> Form:
        return Form(self.columns, self.weights, constant)

    def spread(self, size: int) -> Form:
        return self if self.size == size else self.take(np.zeros(size, np.intp))

    def __add__(self, other: Form | float) -> Form:
        if not isinstance(other, Form):
            return self.with_constant(self.constant + other)
        size = max(self.size, other.size)
        a, b = (self, other) if self.width >= other.width else (other, self)
        a = a.spread(size)
        if not b.width:
            return a.with_constant(a.constant + b.constant)
        b = b.spread(size)
        if a.width + b.width > _SHORT or isinstance(a, _Ragged) or isinstance(b, _Ragged):
            return _of_matrix(a.matrix().plus(b.matrix()), a.constant + b.constant)
        return Form(
            np.concatenate((a.columns, b.columns), 1),
            np.concatenate((a.weights, b.weights), 1),
            a.constant + b.constant,
        )

    def __neg__(self) -> Form:
        return Form(self.columns, -self.weights, -self.constant)

    def __sub__(self, other: Form) -> Form:
        return self + -other

    def scaled(self, factors: Array | float) -> Form:
        factors = np.atleast_1d(factors)
        a = self.spread(max(self.size, len(factors)))
        return Form(a.columns, a.weights * factors[:, None], a.constant * factors)

    def summed(self, groups: int = 1) -> Form:
        """The sums of equal, consecutive groups of rows."""
        constant = self.constant.reshape(groups, -1).sum(1)
        length = self.size // groups
        if length * self.width > _SHORT or isinstance(self, _Ragged):
            rows, columns, weights = self.entries()
            return from_entries(*merged(rows // length, columns, weights), constant)
        shape = (groups, length * self.width)
        return Form(self.columns.reshape(shape), self.weights.reshape(shape), constant)

    def accumulated(self, length: int) -> Form:
        """The partial sums of consecutive runs of this many rows."""
        starts = np.arange(0, self.size, length)[:, None]
        rows, columns = ((starts + index).ravel() for index in np.tril_indices(length))
        return self.mapped(Sparse((self.size, self.size), rows, columns, np.ones(len(rows))))

    def mapped(self, matrix: Array | Sparse) -> Form:
        """`matrix @ self`."""
        if isinstance(matrix, Sparse):
            return _of_matrix(matrix.product(self.matrix()), matrix.times(self.constant[:, None])[:, 0])
        if self.width and _wasteful(matrix.size, int(np.count_nonzero(matrix))):
            return self.mapped(Sparse.of_dense(matrix))
        if self.width > 1 and self.size * self.width > _SHORT:
            own, used = self.matrix().narrowed()
            if _wasteful(self.size * len(used), len(own.values)):
                return self.mapped(Sparse.of_dense(matrix))
            weights = matrix @ own.dense()
            return Form(np.broadcast_to(used, weights.shape), weights, matrix @ self.constant)
        shape = (len(matrix), self.columns.size)
        weights = (matrix[:, :, None] * self.weights).reshape(shape)
        return Form(np.broadcast_to(self.columns.ravel(), shape), weights, matrix @ self.constant)

    def entries(self) -> tuple[Indices, Indices, Array]:
        """The rows, columns and weights of the nonzero entries, in row order."""
        rows, places = self.weights.nonzero()
        return rows, self.columns[rows, places], self.weights[rows, places]

    def matrix(self) -> Sparse:
        return Sparse((self.size, _ANY_COLUMN), *self.entries())


class _Ragged(Form):
    """Rows of very unequal lengths. They are padded only if something reads `columns` or `weights`."""

    __slots__ = ("_matrix",)

    def __init__(self, matrix: Sparse, constant: Array) -> None:
        self._matrix = matrix
        self.constant = constant

    def __getattr__(self, name: str) -> Indices | Array:
        if name not in ("columns", "weights"):
            raise AttributeError(name)
        self.columns, self.weights = _padded(*self.entries(), self._matrix.counts)
        return self.columns if name == "columns" else self.weights

    @property
    def width(self) -> int:
        return int(self._matrix.counts.max())

    def take(self, rows: Indices | slice) -> Form:
        return _of_matrix(self._matrix.take(np.arange(self.size)[rows]), self.constant[rows])

    def with_constant(self, constant: Array) -> Form:
        return _Ragged(self._matrix, constant)

    def __neg__(self) -> Form:
        return self.scaled(-1.0)

    def scaled(self, factors: Array | float) -> Form:
        rows, columns, weights = self.entries()
        weights = weights * np.broadcast_to(factors, self.size)[rows]
        kept = weights != 0
        return from_entries(rows[kept], columns[kept], weights[kept], self.constant * factors)

    def entries(self) -> tuple[Indices, Indices, Array]:
        return self._matrix.rows, self._matrix.columns, self._matrix.values

    def matrix(self) -> Sparse:
        return self._matrix


def _of_matrix(matrix: Sparse, constant: Array) -> Form:
    return from_entries(matrix.rows, matrix.columns, matrix.values, constant)


def _wasteful(places: int, entries: int) -> bool:
    return places > max(_SMALL, _MOSTLY_ZEROS * entries)


def stacked(parts: Sequence[Form]) -> Form:
    width = max(part.width for part in parts)
    constant = np.concatenate([part.constant for part in parts])
    if len(constant) * width > _SMALL:
        return _of_matrix(Sparse.stacked([part.matrix() for part in parts]), constant)
    columns, weights = np.zeros((len(constant), width), np.intp), np.zeros((len(constant), width))
    start = 0
    for part in parts:
        where = (slice(start, start + part.size), slice(part.width))
        columns[where], weights[where] = part.columns, part.weights
        start += part.size
    return Form(columns, weights, constant)


def interleaved(groups: int, parts: Sequence[Form]) -> Form:
    """Each part cut into `groups` equal pieces, and stacked piece by piece: the rows of one cone after another."""
    whole = stacked(parts)
    if groups == 1:
        return whole
    starts = np.cumsum([0, *(part.size for part in parts)])
    order = [start + np.arange(part.size).reshape(groups, -1) for start, part in zip(starts, parts, strict=False)]
    return whole.take(np.concatenate(order, 1).ravel())


def from_entries(rows: Indices, columns: Indices, weights: Array, constant: Array) -> Form:
    order = np.argsort(rows, kind="stable")
    counts = np.bincount(rows, minlength=len(constant))
    entries = rows[order], columns[order], weights[order]
    if _wasteful(len(constant) * int(counts.max(initial=0)), len(rows)):
        return _Ragged(Sparse((len(constant), _ANY_COLUMN), *entries), constant)
    return Form(*_padded(*entries, counts), constant)


def _padded(rows: Indices, columns: Indices, weights: Array, counts: Indices) -> tuple[Indices, Array]:
    """For entries in row order, of which each row has `counts`."""
    places = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    shape = (len(counts), int(counts.max(initial=0)))
    padded_columns, padded_weights = np.zeros(shape, np.intp), np.zeros(shape)
    padded_columns[rows, places] = columns
    padded_weights[rows, places] = weights
    return padded_columns, padded_weights


def totals(index: Indices, weights: Array, size: int) -> Array:
    """The sum of the weights at each index."""
    return np.bincount(index, weights, size).astype(float, copy=False)
