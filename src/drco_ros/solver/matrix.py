"""A sparse matrix with the few operations that a solve needs. Importing SciPy would add 20 MB to a node."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.sparse import merged
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.form import totals


@unchanging
class Matrix:
    """Sparse entries without repeats, sorted by column and then by row."""

    rows: Indices
    columns: Indices
    weights: Array
    shape: tuple[int, int]

    @cached_property
    def starts(self) -> list[int]:
        """Where each column's entries begin, and where the last one's end."""
        starts: list[int] = self.columns.searchsorted(np.arange(self.shape[1] + 1)).tolist()
        return starts

    def reweighted(self, weights: Array) -> Matrix:
        return Matrix(self.rows, self.columns, weights, self.shape)

    def in_units(self, sizes: Array) -> Matrix:
        """Each column times its size."""
        return self.reweighted(self.weights * sizes[self.columns])

    def above(self, other: Matrix) -> Matrix:
        """This matrix's rows, and then the other's."""
        rows = np.append(self.rows, other.rows + self.shape[0])
        shape = (self.shape[0] + other.shape[0], self.shape[1])
        return Matrix.of_entries(
            rows, np.append(self.columns, other.columns), np.append(self.weights, other.weights), shape
        )

    def only_rows(self, wanted: Mask) -> Matrix:
        kept = wanted[self.rows]
        rows = (wanted.cumsum() - 1)[self.rows[kept]]
        return Matrix(rows, self.columns[kept], self.weights[kept], (int(wanted.sum()), self.shape[1]))

    def only_columns(self, wanted: Mask) -> Matrix:
        """With zeros in the others."""
        kept = wanted[self.columns]
        return Matrix(self.rows[kept], self.columns[kept], self.weights[kept], self.shape)

    def reach(self, sizes: Array | Mask) -> Array:
        """For each row, the most by which one column moves it, if each column moves by its size."""
        reach = np.zeros(self.shape[0])
        np.maximum.at(reach, self.rows, np.abs(self.weights) * sizes[self.columns])
        return reach

    def times(self, vector: Array) -> Array:
        return totals(self.rows, self.weights * vector[self.columns], self.shape[0])

    def transposed_times(self, vector: Array, absolute: bool = False) -> Array:
        terms = self.weights * vector[self.rows]
        return totals(self.columns, np.abs(terms) if absolute else terms, self.shape[1])

    @staticmethod
    def of_dense(array: Array) -> Matrix:
        columns, rows = array.T.nonzero()
        return Matrix(rows, columns, array[rows, columns], (len(array), array.shape[1]))

    @staticmethod
    def of_entries(rows: Indices, columns: Indices, weights: Array, shape: tuple[int, int]) -> Matrix:
        """Repeated entries add up."""
        columns, rows, weights = merged(columns, rows, weights)
        return Matrix(rows, columns, weights, shape)

    @cached_property
    def _diagonal(self) -> Indices:
        """The entries that lie on it."""
        return np.flatnonzero(self.rows == self.columns)

    def plus_diagonal(self, diagonal: Array) -> Matrix:
        places = np.arange(len(diagonal))
        if not len(self.weights):
            return Matrix(places, places, diagonal, self.shape)
        present = self._diagonal[: len(diagonal)]
        if len(present) == len(diagonal) > 0 and self.rows[present[-1]] == places[-1]:
            weights = self.weights.copy()
            weights[present] += diagonal
            return self.reweighted(weights)
        rows, columns = np.concatenate([self.rows, places]), np.concatenate([self.columns, places])
        return Matrix.of_entries(rows, columns, np.concatenate([self.weights, diagonal]), self.shape)

    def doubled_gram(self) -> Matrix:
        """The upper triangle of `2 * self.T @ self`: each entry times itself and the rest of its row."""
        if not len(self.weights):
            return Matrix(self.rows, self.columns, self.weights, (self.shape[1], self.shape[1]))
        order = self.rows.argsort(kind="stable")
        rows, columns, weights = self.rows[order], self.columns[order], self.weights[order]
        partners: Indices = np.searchsorted(rows, rows, "right") - np.arange(len(rows))
        first = np.arange(len(rows)).repeat(partners)
        second = first + np.arange(len(first)) - (partners.cumsum() - partners).repeat(partners)
        products = 2 * weights[first] * weights[second]
        return Matrix.of_entries(columns[first], columns[second], products, (self.shape[1], self.shape[1]))
