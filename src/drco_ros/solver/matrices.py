"""The semidefinite cones of `lambda_max` and `log_det`. A matrix is a `Form` of its entries, row by row."""

from __future__ import annotations

import math

import numpy as np

from drco_ros.solver import atoms
from drco_ros.solver.block import Cone
from drco_ros.solver.builder import ABOVE, EQUAL, Builder
from drco_ros.solver.form import Form, stacked


def _triangle(matrix: Form) -> Form:
    """The lower triangle of the symmetric part, row by row."""
    side = math.isqrt(matrix.size)
    i, j = np.tril_indices(side)
    return (matrix.take(i * side + j) + matrix.take(j * side + i)).scaled(0.5)


def lambda_max(builder: Builder, matrix: Form) -> Form:
    """lambda_max(M) <= t  is  t * I - M >> 0.  It is at least each diagonal entry, and within Gershgorin's discs."""
    side = math.isqrt(matrix.size)
    lower, upper = builder.span(matrix).reshape(2, side, side)
    sizes = np.where(np.eye(side, dtype=bool), upper, np.maximum(-lower, upper))
    t = builder.column(1, ABOVE, lower.diagonal().max(), (sizes / 2 + sizes.T / 2).sum(1).max())
    builder.require(Cone.SEMIDEFINITE, t.scaled(np.eye(side)[np.tril_indices(side)]) - _triangle(matrix))
    return t


def log_det(builder: Builder, matrix: Form) -> Form:
    """t <= log_det(M)  is  t <= sum(log(diag(Z)))  with  [[M, Z], [Z.T, diag(Z)]] >> 0,  for a lower triangle Z.

    The best Z is L * diag(L), for M = L @ L.T. So abs(Z_ij) <= sqrt(M_ii * M_jj).
    """
    side = math.isqrt(matrix.size)
    i, j = np.tril_indices(side)
    roots = np.sqrt(np.maximum(builder.span(matrix)[1, :: side + 1], 0.0))
    z = builder.column(len(i), EQUAL, np.where(i == j, 0.0, -roots[i] * roots[j]), roots[i] * roots[j])
    places = np.zeros((2 * side, 2 * side), np.intp)  # among 0, the triangle of M, and Z
    places[i, j] = 1 + np.arange(len(i))
    places[side + j, i] = 1 + len(i) + np.arange(len(i))
    places[side:, side:] = np.diag(1 + len(i) + np.flatnonzero(i == j))
    entries = stacked([Form.fixed(np.zeros(1)), _triangle(matrix), z])
    builder.require(Cone.SEMIDEFINITE, entries.take(places[np.tril_indices(2 * side)]))
    return atoms.log(builder, z.take(np.flatnonzero(i == j))).summed()
