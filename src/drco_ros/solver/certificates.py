"""A lower bound, and a proof of infeasibility, from a dual vector alone. The solver's own status is never read.

Both hold in exact arithmetic for the unscaled `Program` and the ranges that are given: sums of products are exact, and
every other step is rounded outward. No slope is ignored, so on an infinite range the answer may be "no bound".
The program itself was written in doubles, and `rounding` allows for that. Callers silence NumPy.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.form import totals
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.program import Program

_SPLIT = 2.0**27 + 1  # Veltkamp's factor, which cuts a double into two halves whose products are exact
_EXACT_PRODUCTS = 1e-280  # the rounding error of a smaller product may underflow, and is less than this


@unchanging
class Minorant:
    """cost(v) >= level + s @ v at every feasible v, for some s that is within `error` of `slope`."""

    level: float
    slope: Array
    error: Array

    def least(self, lower: Array, upper: Array) -> float:
        """A bound on the cost of the feasible points within these ranges. It may be minus infinity."""
        slopes = np.array([self.slope - self.error, self.slope + self.error])[:, None]
        corners = np.where(slopes == 0, 0.0, slopes * np.array([lower, upper]))
        terms = np.minimum.reduce(corners, (0, 1))
        return _sum_below([self.level, *terms.tolist()], 2 * EPSILON * np.abs(terms).sum())

    def losses(self, point: Array, lower: Array, upper: Array) -> Array:
        """About how far each column's range brings `least` below the minorant's value at the point."""
        return np.asarray(np.fmax(np.abs(self.slope) * np.where(self.slope > 0, point - lower, upper - point), 0.0))

    def mixed(self, other: Minorant, weight: float) -> Minorant:
        """(self + weight * other) / (1 + weight), which is a minorant too."""
        level = _sum_below(
            [self.level, weight * other.level], 4 * EPSILON * (abs(self.level) + abs(weight * other.level))
        )
        error = self.error + weight * other.error + 4 * EPSILON * (np.abs(self.slope) + np.abs(weight * other.slope))
        return Minorant(level / (1 + weight), (self.slope + weight * other.slope) / (1 + weight), error)

    def plus(self, slope: Array, centre: Array, exactly: bool = True) -> Minorant:
        """For the cost plus slope @ (v - centre) on the first columns."""
        total = self.slope.copy()
        total[: len(slope)] += slope
        terms = (_products(-slope, centre).ravel() if exactly else -slope * centre).tolist()
        level = _sum_below([self.level, *terms], 0.0 if exactly else 2 * EPSILON * sum(map(abs, terms)))
        return Minorant(level, total, self.error + EPSILON * np.abs(total))


def minorant(program: Program, v: Array, z: Array) -> Minorant:
    """From any point v, and any z that `Cones.into_dual` gave."""
    # For every feasible u, z @ (A u + b) >= 0. And for any w, sum_squares(S u + o) >= 2 w @ (S u + o) - w @ w. So
    #     cost(u) >= (fixed + 2 w @ o - w @ w - z @ b) + (linear + 2 S.T w - A.T z) @ u.
    matrix, squares = program.matrix, program.squares
    w = program.residuals_at(v)
    parts = [[[each] for each in program.linear.tolist()], _by_column(matrix, -z)]
    if len(w):
        parts.append(_by_column(squares, 2 * w))
    slope = np.array([_exact_sum(itertools.chain(*terms)) for terms in zip(*parts, strict=True)])
    error = EPSILON * np.abs(slope) + _underflow(matrix, z) + (_underflow(squares, w) if len(w) else 0.0)

    terms = _products(np.concatenate([2 * w, -w, -z]), np.concatenate([program.offsets, w, program.constant]))
    return Minorant(_sum_below([program.fixed, *terms.ravel().tolist()], rounding(program, v, z)), slope, error)


def quick_minorant(program: Program, v: Array, z: Array) -> Minorant:
    """The same from plain sums, which will do on moderate ranges. Each term of a sum adds a rounding to its error."""
    w = program.residuals_at(v)
    slope = program.linear + program.squares.transposed_times(2 * w) - program.matrix.transposed_times(z)
    level = program.fixed + w @ (2 * program.offsets) - w @ w - z @ program.constant
    size, steepness = _magnitudes(program, w, z)
    roundings = len(z) + 2 * len(w) + 4
    doubt = roundings * (EPSILON * (size + w @ w) + _EXACT_PRODUCTS) + EPSILON * (size + steepness @ np.abs(v))
    error = roundings * (EPSILON * steepness + _EXACT_PRODUCTS)
    return Minorant(_sum_below([float(level)], float(doubt)), slope, error)


def rounding(program: Program, v: Array, z: Array) -> float:
    """What the optimum moves by, to first order at v and z, if each of the program's numbers is off by one rounding."""
    size, steepness = _magnitudes(program, program.residuals_at(v), z)
    return float(EPSILON / 2 * (size + steepness @ np.abs(v)))


def _magnitudes(program: Program, w: Array, z: Array) -> tuple[float, Array]:
    """The summed sizes of the terms that the program's numbers give to a minorant's level, and to its slope."""
    steepness = program.matrix.transposed_times(z, absolute=True) + np.abs(program.linear)
    size = np.abs(z) @ np.abs(program.constant) + abs(program.fixed)
    if len(w):
        steepness += program.squares.transposed_times(2 * w, absolute=True)
        size += np.abs(2 * w) @ np.abs(program.offsets)
    return float(size), steepness


def dual_bound(program: Program, v: Array, z: Array) -> float:
    """A lower bound on the optimum."""
    return minorant(program, v, program.cones.into_dual(z)).least(program.columns.lower, program.columns.upper)


def refutes(program: Program, z: Array) -> bool:
    """Farkas's lemma: if a cost of 0 has a positive lower bound, no point is feasible."""
    return dual_bound(program.without_cost(), np.zeros(len(program.linear)), z) > 0


def exact_rows(program: Program, v: Array) -> Array:
    """`rows_at`, with each row rounded only once."""
    matrix = program.matrix
    transposed = Matrix.of_entries(matrix.columns, matrix.rows, matrix.weights, matrix.shape[::-1])
    rows = zip(_by_column(transposed, v), program.constant.tolist(), strict=True)
    return np.array([_exact_sum([*terms, constant]) for terms, constant in rows])


def _by_column(matrix: Matrix, vector: Array) -> list[list[float]]:
    """For each column, numbers whose sum is exactly its product with the vector."""
    terms = _products(matrix.weights, vector[matrix.rows]).T.ravel().tolist()
    return [terms[2 * start : 2 * end] for start, end in itertools.pairwise(matrix.starts)]


def _underflow(matrix: Matrix, vector: Array) -> Array:
    """What `_by_column` may have lost."""
    factors = vector[matrix.rows]
    lost = (factors != 0) & (np.abs(matrix.weights * factors) < _EXACT_PRODUCTS)
    return totals(matrix.columns, lost * _EXACT_PRODUCTS, matrix.shape[1])


def _products(a: Array, b: Array) -> Array:
    """Dekker's product: a * b as it is rounded, above its rounding error."""
    rounded = a * b
    a_high, b_high = _high_half(a), _high_half(b)
    a_low, b_low = a - a_high, b - b_high
    return np.array([rounded, a_low * b_low - (((rounded - a_high * b_high) - a_low * b_high) - a_high * b_low)])


def _high_half(a: Array) -> Array:
    stretched = _SPLIT * a
    return stretched - (stretched - a)


def _exact_sum(terms: Iterable[float]) -> float:
    """Rounded once. NaN if it overflows."""
    try:
        return math.fsum(terms)
    except (OverflowError, ValueError):
        return math.nan


def _sum_below(terms: list[float], doubt: float) -> float:
    """At most the exact sum less `doubt`, and minus infinity if that is unknown."""
    total = _exact_sum(terms)
    below = total - doubt - 2 * EPSILON * (abs(total) + doubt) - len(terms) * _EXACT_PRODUCTS
    return float(below) if math.isfinite(below) else -math.inf
