"""Writes v @ P @ v as a sum of squares, if P is semidefinite up to the rounding of its entries.

With D the roots of P's diagonal, P = D @ C @ D and C = U @ diag(e) @ U.T, so that the variables' units do not matter.
The root is R = diag(sqrt(maximum(e, 0))) @ U.T @ D, and from then on the problem means sum_squares(R @ v).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.sparse import Sparse

FACTORING = 10  # what one entry of a matrix counts as, among a robot's computed entries, when its root is needed

_EPSILON = float(np.finfo(float).eps)
_DOUBLE = 1e-13  # of the largest eigenvalue: what computing in double precision leaves in doubt
_SINGLE = 1e-6  # of each entry: what computing in single precision does
_PRINTED = 8  # significant digits, up to which entries may have been rounded for print
_UNLUCKY = 0.9  # of the most that rounding for print can do, which takes every entry to be off by half a digit
_MOST = 1e-2  # of the largest eigenvalue: no more is ever put down to rounding
_FAINT, _FAINT_SHARE = 1e-10, 1e-8  # a variance below 0 by no more, in itself as for cvxpy and of the largest, is 0
_SMALL_BLOCK = 100  # rows of a sparse matrix that cost little as a dense one


@dataclass(frozen=True, eq=False)
class SignedSquares:
    """v @ P @ v is the sum of signs * (root @ v)**2."""

    root: Sparse
    signs: Array


def faint_variances(diagonal: Array) -> Array:
    """The entries that rounding took below zero, as that of a riskless asset; 0 at the others."""
    allowed = min(_FAINT, _FAINT_SHARE * diagonal.max(initial=0.0))
    return np.where((diagonal < 0) & (diagonal >= -allowed), diagonal, 0.0)


def dense_squares(matrix: Array) -> tuple[Array, float] | None:
    """The root and the sign of a matrix, of which the symmetric part counts. None if that is indefinite."""
    symmetric = (matrix + matrix.T) / 2
    sign = 1.0 if np.trace(symmetric) >= 0 else -1.0
    diagonal = sign * np.diag(symmetric)
    # A variance that should be zero may have come out as -1e-20, or as 1e-34 beside covariances of 1e-17.
    largest = float(np.abs(symmetric).max()) or 1.0
    for least in (0.0, _DOUBLE * largest):
        scales = np.sqrt(np.where(diagonal > least, diagonal, largest))
        units = np.outer(scales, scales)
        eigenvalues, vectors = np.linalg.eigh(sign * symmetric / units)
        doubt = _DOUBLE * eigenvalues[-1]
        if eigenvalues[0] < -doubt:
            # Errors of up to E in the entries move the eigenvalue of u by up to abs(u) @ E @ abs(u).
            errors = np.maximum(_SINGLE * np.abs(symmetric), _UNLUCKY * _half_a_digit(matrix)) / units
            moved = (np.abs(vectors) * (errors @ np.abs(vectors))).sum(0)
            doubt = np.clip(moved, doubt, _MOST * abs(eigenvalues[-1]))
        if (eigenvalues >= -doubt).all():
            kept = eigenvalues > len(matrix) * _EPSILON * eigenvalues[-1]
            return np.sqrt(eigenvalues[kept])[:, None] * vectors.T[kept] * scales, sign
        if not ((diagonal > 0) & (diagonal <= _DOUBLE * largest)).any():
            break
    return None


def _half_a_digit(matrix: Array) -> Array:
    """How far each nonzero entry may be off, if all were printed to some decimals or some significant digits."""
    errors = np.zeros(matrix.shape)
    sizes = np.abs(matrix[matrix != 0])
    leading = np.floor(np.log10(sizes) + 4 * _EPSILON)  # the place of each entry's first digit

    def end_at(places: Array) -> bool:
        counts = sizes / 10.0**places
        return bool((np.abs(counts - np.rint(counts)) <= 8 * _EPSILON * counts).all())

    digits = next((count for count in range(1, _PRINTED + 1) if end_at(leading + 1 - count)), 0)
    if digits < 2:
        return errors
    own = leading + 1 - digits
    common = next(place for place in np.arange(leading.min(), own.min() - 1, -1) if end_at(place))
    if digits > 2 or common < -1:  # numbers such as 12 and 1.5 were typed as they are meant
        errors[matrix != 0] = 0.5 * 10.0 ** np.maximum(own, common)
    return errors


def sparse_squares(matrix: Sparse) -> SignedSquares | None:
    """Block by block, each with a sign of its own. None if one is indefinite."""
    matrix = matrix.plus(matrix.transposed)
    matrix = matrix.with_values(matrix.values / 2)
    coupled = np.zeros(matrix.shape[0], bool)
    coupled[matrix.rows[matrix.rows != matrix.columns]] = True
    alone = ~coupled[matrix.rows]
    diagonal = matrix.values[alone]
    rows, columns, values = [np.arange(len(diagonal))], [matrix.rows[alone]], [np.sqrt(np.abs(diagonal))]
    signs = [np.sign(diagonal)]
    count = len(diagonal)
    for members in _blocks(matrix, np.flatnonzero(coupled)):
        if (found := _block_squares(matrix.take(members).narrowed()[0])) is None:
            return None
        rows.append(found.root.rows + count)
        columns.append(members[found.root.columns])
        values.append(found.root.values)
        signs.append(found.signs)
        count += len(found.signs)
    root = Sparse.of_entries((count, matrix.shape[1]), *map(np.concatenate, (rows, columns, values)))
    return SignedSquares(root, np.concatenate(signs))


def _blocks(matrix: Sparse, coupled: Indices) -> list[Indices]:
    """These rows of a symmetric matrix, in groups that share no entry."""
    if not len(coupled):
        return []
    from scipy.sparse import coo_array, csgraph  # late: it adds 20 MB to a node

    graph = coo_array((matrix.values, (matrix.rows, matrix.columns)), matrix.shape)
    labels = csgraph.connected_components(graph, directed=False)[1][coupled]
    ranked = labels.argsort(kind="stable")
    return np.split(coupled[ranked], np.flatnonzero(np.diff(labels[ranked])) + 1)


def _block_squares(block: Sparse) -> SignedSquares | None:
    size = block.shape[0]
    if size > _SMALL_BLOCK and (found := _eliminated(block)):
        return found
    if size**2 > limits.ARRAY_SIZE or (dense := dense_squares(block.dense())) is None:
        return None
    return SignedSquares(Sparse.of_dense(dense[0]), np.full(len(dense[0]), dense[1]))


def _eliminated(block: Sparse) -> SignedSquares | None:
    """By sparse elimination, P = U.T @ inverse(diag(U)) @ U. A singular P has its diagonal raised by rounding."""
    from scipy.sparse import csc_array, linalg  # late: it adds 20 MB to a node

    on_diagonal = block.rows == block.columns
    sign = 1.0 if block.values[on_diagonal].sum() >= 0 else -1.0
    for raised in (0.0, _DOUBLE):
        values = sign * block.values * (1 + raised * on_diagonal)
        try:
            factors = linalg.splu(
                csc_array((values, (block.rows, block.columns)), block.shape),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # a pivot is zero
            continue
        upper, pivots = factors.U.tocoo(), factors.U.diagonal()
        if np.array_equal(factors.perm_r, factors.perm_c) and (pivots > 0).all():
            columns = np.argsort(factors.perm_c)[upper.col]
            root = Sparse.of_entries(block.shape, upper.row, columns, upper.data / np.sqrt(pivots[upper.row]))
            return SignedSquares(root, np.full(block.shape[0], sign))
    return None
