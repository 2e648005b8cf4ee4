"""What `Cones` must know of its semidefinite cones. Each has a row for every entry of a lower triangle, row by row."""

from __future__ import annotations

import math

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.spectra import Spectra, equilibrating

_OUTWARD = 1e-14  # more than the rounding of a product and a root
_UNDERFLOW = 1e-150


def side_of(rows: int) -> int:
    """Of the largest matrix whose triangle has at most so many entries."""
    return (math.isqrt(8 * rows + 1) - 1) // 2


class Triangles:
    """For the cones that start at these rows, and have so many. Each method changes only those rows, in place."""

    def __init__(self, starts: Indices, sizes: Indices) -> None:
        self._by_side = {side_of(size): starts[sizes == size, None] + np.arange(size) for size in set(sizes.tolist())}
        rows, firsts, seconds = [starts[:0]], [starts[:0]], [starts[:0]]
        for side, own in self._by_side.items():
            i, j = np.tril_indices(side)
            diagonal = own[:, i == j]
            rows.append(own[:, i > j].ravel())
            firsts.append(diagonal[:, i[i > j]].ravel())
            seconds.append(diagonal[:, j[i > j]].ravel())
        # The rows off a diagonal, and for each the two diagonal ones in line with it.
        self.off, self._first, self._second = map(np.concatenate, (rows, firsts, seconds))

    def into_dual(self, z: Array) -> None:
        """z @ triangle is trace(Z @ M), where Z has half of z off its diagonal. Z must be semidefinite."""
        for side, rows in self._by_side.items():
            i, j = np.tril_indices(side)
            matrices = np.zeros((len(rows), side, side))
            matrices[:, i, j] = matrices[:, j, i] = z[rows] * np.where(i == j, 1.0, 0.5)
            factors = equilibrating(matrices)
            found = Spectra.of(matrices * factors)
            lift = 2 * np.maximum(found.error - found.values[:, 0], 0.0)
            z[rows[:, i == j]] += lift[:, None] / np.einsum("kii->ki", factors)

    def imply(self, least: Array, most: Array, upper: Array) -> None:
        """abs(M_ij) <= sqrt(M_ii * M_jj)"""
        roots = np.sqrt(np.maximum(upper, _UNDERFLOW**2))
        most[self.off] = roots[self._first] * roots[self._second] * (1 + _OUTWARD) + _UNDERFLOW
        least[self.off] = -most[self.off]

    def complete(self, sizes: Array, largest: Array) -> None:
        """A diagonal entry is as large as the entries in line with it call for, and they follow from the diagonal."""
        off = sizes[self.off]
        for own, other in ((self._first, self._second), (self._second, self._first)):
            np.maximum.at(sizes, own, np.where(off > 0, off * (off / np.maximum(off, sizes[other])), 0.0))
        for own in (self._first, self._second):
            sizes[own] = np.where(sizes[own] > 0, sizes[own], largest[own])
        sizes[self.off] = np.sqrt(sizes[self._first]) * np.sqrt(sizes[self._second])

    def scale(self, sizes: Array) -> None:
        """D @ M @ D is semidefinite just if M is. Solvers want the entries off the diagonal times sqrt(2)."""
        sizes[self.off] = np.sqrt(sizes[self._first]) * np.sqrt(sizes[self._second] / 2)
