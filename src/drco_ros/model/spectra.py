"""Eigenvalues of the symmetric parts of many matrices at once, in floats and with proven errors.

A batch is shaped (count, side, side). Callers silence NumPy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Mask

_EPSILON = float(np.finfo(float).eps)
_UNDERFLOW = 1e-150  # more than the norm of any matrix whose squares underflow
_GRADED = 1e4  # the ratio of two rows' sizes
_NEWTON_STEPS = 10
_CONVERGED = 1e-9  # one more step then squares the error


def symmetric_parts(entries: Array) -> Array:
    """From flat matrices, one in each column."""
    side = math.isqrt(len(entries))
    matrices = entries.reshape(side, side, -1).transpose(2, 0, 1)
    return np.asarray(matrices / 2 + matrices.transpose(0, 2, 1) / 2)


def flat(matrices: Array) -> Array:
    return matrices.reshape(len(matrices), -1).T


def equilibrating(matrices: Array) -> Array:
    """Factors d_i * d_j, powers of two, that bring each positive diagonal entry near 1."""
    diagonals = np.einsum("kii->ki", matrices)
    usable = (diagonals > _UNDERFLOW) & (diagonals < 1 / _UNDERFLOW)
    factors = np.exp2(-np.round(np.log2(np.where(usable, diagonals, 1.0)) / 2))
    return np.asarray(factors[:, :, None] * factors[:, None, :])


def _finite(matrices: Array) -> tuple[Array, Mask]:
    finite = np.asarray(np.isfinite(matrices).all((1, 2)))
    return np.where(finite[:, None, None], matrices, 0.0), finite


def largest_eigenvalues(entries: Array) -> Array:
    matrices, finite = _finite(symmetric_parts(entries))
    tops = np.asarray(np.linalg.eigvalsh(matrices)[:, -1], float)
    if (chosen := graded(matrices, tops)).any():
        sharp, _ = sharpened(matrices[chosen], tops[chosen])
        tops[chosen] = np.where(np.abs(sharp - tops[chosen]) <= _doubt(matrices[chosen]), sharp, tops[chosen])
    return np.where(finite, tops, np.nan)[None]


def _doubt(matrices: Array) -> Array:
    """More than the error of a computed eigenvalue."""
    return np.asarray(8 * matrices.shape[1] * _EPSILON * np.abs(matrices).max((1, 2)))


def _row_sizes(matrices: Array, shifts: Array) -> Array:
    return np.asarray(np.abs(shifts)[:, None] + np.abs(np.einsum("kii->ki", matrices)))


def graded(matrices: Array, tops: Array) -> Mask:
    """Those with rows in such unlike units that the rounding of the large ones may hide the largest eigenvalue."""
    sizes = _row_sizes(matrices, tops)
    return np.asarray(sizes.max(1) > _GRADED * sizes.min(1))


def shifted(matrices: Array, shifts: Array) -> tuple[Array, Array]:
    """shift * I - matrix, and the factors that bring its rows to like sizes."""
    identity = np.eye(matrices.shape[1])
    factors = equilibrating(_row_sizes(matrices, shifts)[:, :, None] * identity)
    return shifts[:, None, None] * identity - matrices, factors


def sharpened(matrices: Array, tops: Array) -> tuple[Array, Array]:
    """Better largest eigenvalues s, by Newton's method from below, and its last slopes.

    At s, the least eigenvalue of  D (s I - M) D  is 0 for any diagonal D, and a good D spares it the rounding.
    """
    tops = tops - _doubt(matrices)
    for _ in range(_NEWTON_STEPS):
        gaps, factors = shifted(matrices, tops)
        values, axes = np.linalg.eigh(_finite(gaps * factors)[0])
        slopes = (axes[:, :, 0] ** 2 * np.einsum("kii->ki", factors)).sum(1)
        tops = tops - values[:, 0] / slopes
        if (np.abs(values[:, 0]) < _CONVERGED).all():
            break
    return tops, slopes


def top_projectors(entries: Array) -> Array:
    """v v.T for the largest eigenvalue's v: a slope of that eigenvalue."""
    top = np.linalg.eigh(_finite(symmetric_parts(entries))[0])[1][:, :, -1]
    return flat(top[:, :, None] * top[:, None, :])


def log_determinants(entries: Array) -> Array:
    """Minus infinity for a matrix that is not positive definite."""
    matrices, finite = _finite(symmetric_parts(entries))
    factors = equilibrating(matrices)
    logs = np.log(np.maximum(np.linalg.eigvalsh(matrices * factors), 0.0)) - np.log(np.einsum("kii->ki", factors))
    return np.where(finite, logs.sum(1), np.nan)[None]


def inverses(entries: Array) -> Array:
    """The slope of the log determinant."""
    matrices, _ = _finite(symmetric_parts(entries))
    factors = equilibrating(matrices)
    values, axes = np.linalg.eigh(matrices * factors)
    return flat((axes / values[:, None, :]) @ axes.transpose(0, 2, 1) * factors)


def norms_above(sizes: Array) -> Array:
    """No less than the spectral norm of any symmetric matrix whose entries are no larger than these."""
    largest = np.minimum(np.sqrt((sizes * sizes).sum((1, 2))), np.maximum(sizes.sum(1), sizes.sum(2)).max(1))
    return np.asarray(largest * (1 + (sizes.shape[1] ** 2 + 4) * _EPSILON) + _UNDERFLOW)


@dataclass(frozen=True, eq=False)
class Spectra:
    """Each matrix is within `error`, in the spectral norm, of Q @ diag(values) @ Q.T for some orthogonal Q.

    That Q is within `skew` of `axes`. So by Weyl's inequality, the k-th eigenvalue is within `error` of the k-th value.
    """

    values: Array  # ascending
    axes: Array
    error: Array
    skew: Array

    @staticmethod
    def of(matrices: Array, radii: Array | float = 0.0) -> Spectra:
        """For all symmetric matrices within these radii, entry by entry. LAPACK's answer is checked, not trusted."""
        matrices, finite = _finite(matrices)
        side = matrices.shape[1]
        values, axes = np.linalg.eigh(matrices)
        turned = axes.transpose(0, 2, 1)
        rounding = (side + 4) * _EPSILON
        largest = np.abs(values).max(1)
        skew = norms_above(np.abs(turned @ axes - np.eye(side)) + rounding * np.abs(turned) @ np.abs(axes))
        terms = np.abs(axes * values[:, None, :]) @ np.abs(turned)
        missed = np.abs(matrices - (axes * values[:, None, :]) @ turned) + rounding * (terms + np.abs(matrices))
        error = norms_above(missed + radii) + (3 * skew + rounding) * largest
        return Spectra(values, axes, np.where(finite & (skew < 0.5) & (error < np.inf), error, np.inf), skew)
