"""A constant sparse matrix, with the few operations that expressions need. SciPy would add 20 MB to a node."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drco_ros.model.arrays import Array, Indices

_LARGEST_KEY = 2**63 - 1


@dataclass(frozen=True, eq=False)
class Sparse:
    """Entries sorted by row. `of_entries` takes them in any order."""

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    values: Array

    @staticmethod
    def of_entries(shape: tuple[int, int], rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Sparse:
        """Repeated entries add up, and zeros are left out. The indices must be within the shape."""
        return Sparse(
            shape, *merged(np.asarray(rows, np.intp), np.asarray(columns, np.intp), np.asarray(values, float))
        )

    @staticmethod
    def of_dense(matrix: Array) -> Sparse:
        rows, columns = matrix.nonzero()
        return Sparse((matrix.shape[0], matrix.shape[1]), rows, columns, matrix[rows, columns])

    @staticmethod
    def diagonal(values: Array) -> Sparse:
        places = np.arange(len(values))
        return Sparse.of_entries((len(values), len(values)), places, places, values)

    @staticmethod
    def stacked(parts: Sequence[Sparse]) -> Sparse:
        """The rows of one after another."""
        starts = np.cumsum([0, *(part.shape[0] for part in parts)]).tolist()
        rows = np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)])
        columns = np.concatenate([part.columns for part in parts])
        return Sparse((starts[-1], parts[0].shape[1]), rows, columns, np.concatenate([part.values for part in parts]))

    def dense(self) -> Array:
        matrix = np.zeros(self.shape)
        np.add.at(matrix, (self.rows, self.columns), self.values)
        return matrix

    @cached_property
    def starts(self) -> Indices:
        """Where each row's entries start, and where the last row's end."""
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1))

    @cached_property
    def counts(self) -> Indices:
        """The number of entries in each row."""
        return np.diff(self.starts)

    @cached_property
    def transposed(self) -> Sparse:
        order = self.columns.argsort(kind="stable")
        return Sparse((self.shape[1], self.shape[0]), self.columns[order], self.rows[order], self.values[order])

    def with_values(self, values: Array) -> Sparse:
        return Sparse(self.shape, self.rows, self.columns, values)

    def plus(self, other: Sparse) -> Sparse:
        rows, columns = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        return Sparse.of_entries(self.shape, rows, columns, np.append(self.values, other.values))

    def take(self, rows: Indices) -> Sparse:
        """These rows, in this order."""
        counts = self.counts[rows]
        owners = np.arange(len(rows)).repeat(counts)
        entries = np.arange(len(owners)) + (self.starts[rows] - (counts.cumsum() - counts))[owners]
        return Sparse((len(rows), self.shape[1]), owners, self.columns[entries], self.values[entries])

    def narrowed(self) -> tuple[Sparse, Indices]:
        """The matrix without its empty columns, and the columns that are left."""
        used, columns = np.unique(self.columns, return_inverse=True)
        return Sparse((self.shape[0], len(used)), self.rows, columns, self.values), used

    def by_row(self, function: np.ufunc, terms: NDArray[Any], empty: Any) -> NDArray[Any]:
        """Reduces `terms`, which has one item for each entry along its first axis, to one for each row."""
        filled = self.counts > 0
        result = np.full((self.shape[0], *terms.shape[1:]), empty, terms.dtype)
        result[filled] = function.reduceat(terms, self.starts[:-1][filled])
        return result

    def times(self, batch: Array) -> Array:
        """`self @ batch`, for a dense matrix."""
        return self.by_row(np.add, self.values[:, None] * batch[self.columns], 0.0)

    def product(self, other: Sparse) -> Sparse:
        """`self @ other`. It takes `products(other)` multiplications."""
        terms = other.take(self.columns)
        values = self.values[terms.rows] * terms.values
        return Sparse.of_entries((self.shape[0], other.shape[1]), self.rows[terms.rows], terms.columns, values)

    def products(self, other: Sparse) -> int:
        return int(other.counts[self.columns].sum())


def merged(major: Indices, minor: Indices, weights: Array) -> tuple[Indices, Indices, Array]:
    """Sparse entries sorted by `major` and then `minor`, with repeats added up and zeros left out."""
    if not len(weights):
        return major, minor, weights
    stride = int(minor.max()) + 1
    if (int(major.max()) + 1) * stride <= _LARGEST_KEY:
        keys = major * stride + minor
    else:
        keys = major * len(minor) + np.unique(minor, return_inverse=True)[1]
    order = keys.argsort(kind="stable")
    keys = keys[order]
    first = np.concatenate(([True], keys[1:] != keys[:-1])).nonzero()[0]
    sums = np.add.reduceat(weights[order], first)
    kept = order[first][sums != 0]
    return major[kept], minor[kept], sums[sums != 0]
