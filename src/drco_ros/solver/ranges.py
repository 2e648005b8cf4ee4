"""Narrows the columns' ranges to what the rows leave of them, rounded outward. Callers silence NumPy.

A certificate loses its residual times a range, so bounds of 1e9 would spoil it although one ball keeps x within 10.
"""

from __future__ import annotations

import numpy as np

from drco_ros.model.arrays import LEAST_POSITIVE, Array
from drco_ros.solver.form import totals
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.program import Program

_PASSES = 10
_PROGRESS = 0.5  # another pass follows while some range shrinks to this share of its width
_ROUNDING = 4 * float(np.finfo(float).eps)  # of a sum's terms, for each term
_HUGE = 1e290  # a larger term counts as infinite, so that no sum overflows
_LOWERING = 16  # terms more, for the rounding with which the row was written


def narrowed(program: Program, lower: Array, upper: Array) -> tuple[Array, Array] | None:
    """Ranges that hold every feasible point of these ones. None proves that there is no such point."""
    for _ in range(_PASSES):
        before = lower, upper
        lower, upper, possible = propagated(program, lower, upper)
        if not possible:
            return None
        newly_finite = (np.isinf(before[0]) & np.isfinite(lower)) | (np.isinf(before[1]) & np.isfinite(upper))
        shrunk = upper - lower < _PROGRESS * (before[1] - before[0])
        if not (newly_finite | shrunk).any():
            break
    return lower, upper


def propagated(program: Program, lower: Array, upper: Array) -> tuple[Array, Array, bool]:
    """One pass, from the columns to the rows, through the cones, and back. Also says if a point is still possible."""
    matrix, constant = program.matrix, program.constant
    rising = matrix.weights > 0
    rounding: Array = _ROUNDING * (np.bincount(matrix.rows, minlength=len(constant)) + _LOWERING).astype(float)
    ends = lower[matrix.columns], upper[matrix.columns]
    highest, rest_highest = _sums(matrix, matrix.weights * np.where(rising, *ends[::-1]), constant, rounding)
    lowest, rest_lowest = (
        -each for each in _sums(matrix, -matrix.weights * np.where(rising, *ends), -constant, rounding)
    )
    least, most = program.cones.implied(lowest, highest)

    # least <= weight * v + rest <= most  leaves  least - max(rest) <= weight * v <= most - min(rest).
    first = (least[matrix.rows] - rest_highest) / matrix.weights
    second = (most[matrix.rows] - rest_lowest) / matrix.weights
    below, above = np.where(rising, first, second), np.where(rising, second, first)
    lower, upper = lower.copy(), upper.copy()
    np.maximum.at(lower, matrix.columns, np.fmax(below - _ROUNDING * np.abs(below) - LEAST_POSITIVE, -np.inf))
    np.minimum.at(upper, matrix.columns, np.fmin(above + _ROUNDING * np.abs(above) + LEAST_POSITIVE, np.inf))
    return lower, upper, not ((least > highest).any() or (most < lowest).any() or (lower > upper).any())


def _sums(matrix: Matrix, terms: Array, constant: Array, rounding: Array) -> tuple[Array, Array]:
    """From above: each row's sum, and for each term the sum of the rest of its row.

    A term that outweighs its row is kept out of the sum and not subtracted from it, or 1e36 would swallow the rest.
    """
    rows, height = matrix.rows, len(constant)
    terms = np.where(terms > -_HUGE, np.where(terms < _HUGE, terms + LEAST_POSITIVE, np.inf), -_HUGE)
    sizes = np.abs(terms)
    apart = sizes >= 0.75 * totals(rows, sizes, height)[rows]
    ordinary = np.where(apart, 0.0, terms)
    padding = rounding * (totals(rows, np.abs(ordinary), height) + np.abs(constant))
    without = totals(rows, ordinary, height) + constant + padding
    large = totals(rows, np.where(apart, terms, 0.0), height)
    whole = without + large + rounding * np.abs(large)
    alone = np.bincount(rows, apart, height) == 1
    return whole, np.where(apart, np.where(alone, without, np.inf)[rows], whole[rows] - ordinary)
