"""A row that is affine in y but for squares that it subtracts, entered whole. The case study's is one.

-e**2 is the least, over s, of s**2 - 2 * s * e. On convex sets the minimax theorem lets one s serve for every y. So s
becomes a column, and the row is then affine in y, as `counterpart.py` needs it. The best s is e at the worst y.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from drco_ros.model.arrays import LEAST_POSITIVE, Array, Indices, Mask
from drco_ros.model.expression import Expr
from drco_ros.model.problem import Layout
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.chances import Chances
from drco_ros.oracle.space import Space
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.builder import ABOVE, EQUAL
from drco_ros.solver.counterpart import ONE, STRIDE, Bilinear, NotBilinearError, whole_block_of
from drco_ros.solver.form import Form, from_entries, totals

_SPARE = 1e-12  # of the terms of a square's middle: more than their rounding moves it
# Squares that outweigh the products of x and y by more keep the worst y in a small part of its set. The rest of the set
# then only brings large terms that cancel in the solver, and surfaces are more accurate.
_WIDEST = 10
_OVERSHOOT = 1e-8  # of a radius: a peak that is so far outside its box is higher by the square of that, a rounding


@np.errstate(all="ignore")
def concave_counterpart(layout: Layout, row: Expr, sets: Mapping[str, UncertaintySet], kind: Cone) -> Block | None:
    """`row <= 0` for every y at once. None unless the row has that form."""
    if any(each.finite or isinstance(each, Chances) for each in sets.values()):
        return None
    return whole_block_of(_LessSquares(layout, sets), row, kind)


class _LessSquares(Bilinear):
    """Each entry of a square gets two columns: s, and one that stands for s**2 until its weight is known."""

    def __init__(self, layout: Layout, sets: Mapping[str, UncertaintySet]) -> None:
        super().__init__(layout, sets)
        space = Space(list(sets.values()))
        # By the number of y, which counts from 1.
        self._middle = np.append(0.0, space.lower / 2 + space.upper / 2)
        self._radius = np.append(0.0, space.upper / 2 - space.lower / 2)
        self._boxed = np.append(False, space.boxed)
        self._touching: Indices = np.zeros(0, np.intp)  # the columns s, ascending
        self._squared: Indices = np.zeros(0, np.intp)

    def lower(self, node: Expr) -> Form:
        if node.variables or not _is_square(node):
            return super().lower(node)
        base = self._forms[node.args[0]]
        y, x = np.divmod(base.columns, STRIDE)
        if base.weights[x != ONE].any():
            raise NotBilinearError
        # With e = middle + radius * u, where u is within [-1, 1], no large terms are left to cancel in the solver:
        #     e**2  >=  middle**2 + 2 * (middle + radius * s) * radius * u - radius**2 * s**2.
        shifts = base.weights * self._middle[y]
        middle, deviation = base.constant + shifts.sum(1), base.with_constant(-shifts.sum(1))
        radius = (np.abs(base.weights) * self._radius[y]).sum(1)
        reach = 1 + _SPARE * np.abs(shifts).sum(1) / np.fmax(radius, LEAST_POSITIVE) * (radius > 0)
        touching, squared = self.builder.column(base.size, EQUAL, -reach, reach), self.builder.column(base.size, ABOVE)
        self._touching = np.append(self._touching, touching.columns)
        self._squared = np.append(self._squared, squared.columns)
        slope = touching.scaled(2 * radius) + Form.fixed(2 * middle)
        return (self.product(deviation, slope) + Form.fixed(middle**2) - squared.scaled(radius**2)).summed(node.size)

    def are_exact(self, columns: Indices) -> bool:
        return bool(np.isin(columns[columns >= self._layout.size], self._touching).all())

    def worst_case(self, keys: Indices, weights: Array) -> Form:
        """With all the squares of s in one cone."""
        of_squares, of_touching = np.isin(keys, self._squared), np.isin(keys, self._touching)
        prices = _by_column(self._squared, keys[of_squares], weights[of_squares])
        if (prices < 0).any() or not prices.any():  # a square that is added makes the row convex in y
            raise NotBilinearError
        if prices.sum() > _WIDEST * self._swing(keys, weights):
            raise NotBilinearError
        touching, settled = self._free_peak(keys, weights) or (Form.of(self._touching), np.zeros(len(keys), bool))
        linear = touching.scaled(_by_column(self._touching, keys[of_touching], weights[of_touching])).summed()
        largest = prices.max()
        squares = self.builder.squares(touching.scaled(np.sqrt(prices / largest))).scaled(largest)
        rest = ~(of_squares | of_touching | settled)
        return super().worst_case(keys[rest], weights[rest]) + linear + squares

    def _swing(self, keys: Indices, weights: Array) -> float:
        """How much the products of x and y can change the row."""
        y, x = np.divmod(keys, STRIDE)
        products = (x < self._layout.size) & (self._radius[y] > 0)
        widths = (self._layout.upper - self._layout.lower)[x[products]]
        return float((np.abs(weights[products]) * self._radius[y[products]]) @ widths)

    def _free_peak(self, keys: Indices, weights: Array) -> tuple[Form, Mask] | None:
        """Where each square has a coordinate of a box to itself, and the peak stays inside, the box never binds.

        s is then the affine function of x that leaves no slope on that coordinate. Also gives that slope's entries.
        """
        y, x = np.divmod(keys, STRIDE)
        paired = (y > 0) & np.isin(x, self._touching)
        coordinates, count = y[paired][x[paired].argsort()], len(self._touching)
        one_to_one = len(coordinates) == len(set(coordinates.tolist())) == len(set(x[paired].tolist())) == count
        if not (one_to_one and self._boxed[coordinates].all()):
            return None
        square_of = np.full(len(self._boxed), -1)
        square_of[coordinates] = np.arange(count)
        settled = square_of[y] >= 0
        moving, fixed = settled & ~paired & (x != ONE), settled & (x == ONE)
        if (x[moving] >= self._layout.size).any():
            return None
        offset = totals(square_of[y[fixed]], weights[fixed], count)
        slope = from_entries(square_of[y[moving]], x[moving], weights[moving], offset)
        peak = slope.scaled(-1 / _by_column(self._touching, x[paired], weights[paired]))
        return (peak, settled) if (self.builder.magnitudes(peak)[1] <= 1 + _OVERSHOOT).all() else None


def _is_square(node: Expr) -> bool:
    if node.op == "pow":
        return bool((node.param == 2).all()) and node.size == node.args[0].size
    return node.op == "sum_squares" or (node.op == "mul" and node.args[0] is node.args[1])


def _by_column(columns: Indices, keys: Indices, weights: Array) -> Array:
    """The total weight of each of these ascending columns."""
    return totals(columns.searchsorted(keys), weights, len(columns))
