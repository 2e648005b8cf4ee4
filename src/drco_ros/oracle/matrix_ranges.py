"""Enclosures of the functions of a matrix.

Each takes the midpoints and the radii of flat matrices, one in each column, and gives lower ends above upper ends.
"""

from __future__ import annotations

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.spectra import Spectra, equilibrating, flat, graded, sharpened, shifted, symmetric_parts

_OUTWARD = np.array([-1.0, 1.0])[:, None, None]
_LOG_ROUNDING = 16 * EPSILON  # of a logarithm, and of its part in a sum


def _symmetric(middle: Array, radius: Array) -> tuple[Array, Array]:
    return symmetric_parts(middle), symmetric_parts(radius + EPSILON * np.abs(middle)) * (1 + 4 * EPSILON)


def _equilibrated(middle: Array, radius: Array) -> tuple[Spectra, Array]:
    matrices, radii = _symmetric(middle, radius)
    factors = equilibrating(matrices)
    return Spectra.of(matrices * factors, radii * factors), factors


def lambda_max(middle: Array, radius: Array) -> Array:
    matrices, radii = _symmetric(middle, radius)
    found = Spectra.of(matrices, radii)
    tops = found.values[:, -1]
    ends = tops + _OUTWARD * found.error
    if (chosen := graded(matrices, tops) & (found.error < np.inf)).any():
        ends[1, 0, chosen] = np.minimum(ends[1, 0, chosen], _above(matrices[chosen], radii[chosen], tops[chosen]))
    return np.asarray(ends)


def _above(matrices: Array, radii: Array, tops: Array) -> Array:
    """An s for which  s I - M  is proven semidefinite, in units that suit each row; or infinity."""

    def spectra(shifts: Array) -> Spectra:
        gaps, factors = shifted(matrices, shifts)
        return Spectra.of(gaps * factors, (radii + EPSILON * np.abs(gaps)) * factors)

    tops, slopes = sharpened(matrices, tops)
    trials = tops + 4 * spectra(tops).error / slopes
    found = spectra(trials)
    return np.where(found.values[:, 0] > found.error, trials, np.inf)


def log_det(middle: Array, radius: Array) -> Array:
    found, factors = _equilibrated(middle, radius)
    ends = np.log(np.maximum(found.values + _OUTWARD * found.error[:, None], [[[0.0]], [[EPSILON]]]))
    units = np.log(np.einsum("kii->ki", factors))
    rounding = ends.shape[2] * _LOG_ROUNDING * (np.abs(ends) + np.abs(units) + 1).sum(2)
    return np.asarray(((ends - units).sum(2) + _OUTWARD[:, 0] * rounding)[:, None])


def top_projector(middle: Array, radius: Array) -> Array:
    """By Davis and Kahan, the eigenvector turns by an angle whose sine is at most  error / (gap - error)."""
    found = Spectra.of(*_symmetric(middle, radius))
    side = found.values.shape[1]
    gap = found.values[:, -1] - found.values[:, -2] if side > 1 else np.full(len(found.error), np.inf)
    turn = np.where(gap > 4 * found.error, found.error / (gap - 2 * found.error), 1.0) + 3 * found.skew + 8 * EPSILON
    top = found.axes[:, :, -1]
    ends = flat(top[:, :, None] * top[:, None, :]) + _OUTWARD * turn
    diagonal = np.eye(side).reshape(-1, 1)
    return np.asarray(np.clip(ends, (diagonal - 1) / 2, (diagonal + 1) / 2))


def inverse(middle: Array, radius: Array) -> Array:
    """With s the least eigenvalue, the inverse moves by at most  error / (s * (s - error))."""
    found, factors = _equilibrated(middle, radius)
    least, side = found.values[:, 0], found.values.shape[1]
    definite = least > 2 * found.error
    moved = (found.error / (least - found.error) + 3 * found.skew + side * (side + 8) * EPSILON) / least
    inverses = (found.axes / found.values[:, None, :]) @ found.axes.transpose(0, 2, 1)
    ends = (flat(inverses) + _OUTWARD * moved * (1 + 8 * EPSILON)) * flat(factors)
    return np.asarray(np.where(definite, ends, _OUTWARD * np.inf))
