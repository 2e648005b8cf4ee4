"""Collects the rows and the helper columns of one block."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drco_ros.model.arrays import LEAST_POSITIVE, Array, Indices, Mask
from drco_ros.model.sparse import merged
from drco_ros.solver.block import Block, Cone, whole_line
from drco_ros.solver.form import Form, from_entries, interleaved, totals

ABOVE, EQUAL, BELOW = 1, 0, -1  # how a helper column relates to the function that it stands for
HARDLY_MOVED = 1e-12  # of a row's constant: no row is divided by less, however small its weights
_PRODUCTS = 200_000  # a sum of squares goes straight into the quadratic cost if that takes at most so many products
_OUTWARD = 1e-9  # of a range's numbers: far more than the rounding of any sum or function that gave them
_LARGEST = 1e300  # an end beyond this is none
_DOWN_AND_UP = np.array([[-1.0], [1.0]])

Rounding = Callable[[], float]  # how far rounding may have moved a row's constant; it is seldom needed


class Builder:
    """Writes functions as cones. Each such method adds columns that bound the function, and returns them as a `Form`.

    A column's range holds the function's own value wherever the variables are within `bounds`, which has their lower
    ends above their upper ends. One call of `inequality`, `equality` or `cost` says what the block is for, and `block`
    ends it. Callers silence NumPy.
    """

    def __init__(self, variables: int, bounds: Array | None = None) -> None:
        self._variables = variables
        self._ranges = whole_line(variables) if bounds is None else bounds  # of all columns, with room for more
        self._sides: list[int] = []
        self._forms: list[Form] = []
        self._cones: list[tuple[int, int, float]] = []
        self._squares: list[tuple[Indices, Form]] = []  # their cones wait until their use is known
        self.units = np.ones(1)  # what the last rows were divided by
        self._divisors: dict[int, Array] = {}  # the same, for the rows that were kept, by their place in `_forms`

    @property
    def has_helpers(self) -> bool:
        return bool(self._sides)

    def column(self, size: int, side: int, lower: Array | float = -np.inf, upper: Array | float = np.inf) -> Form:
        start = self._variables + len(self._sides)
        self._sides += [side] * size
        if start + size > self._ranges.shape[1]:
            self._ranges = np.hstack([self._ranges, np.empty((2, start + size))])
        ends = self._ranges[:, start : start + size]
        ends[0], ends[1] = lower, np.maximum(lower, upper)
        ends += (_OUTWARD * np.abs(ends) + LEAST_POSITIVE) * _DOWN_AND_UP
        np.copyto(ends, np.inf * _DOWN_AND_UP, where=~(np.abs(ends) < _LARGEST))
        return Form.of(np.arange(start, start + size))

    def span(self, form: Form) -> Array:
        """The least value of each row, above its greatest."""
        return self._span(*form.entries(), form.constant)

    def _span(self, rows: Indices, columns: Indices, weights: Array, constant: Array) -> Array:
        terms = self._ranges[:, columns] * weights
        terms.sort(0)
        terms += _OUTWARD * np.abs(terms) * _DOWN_AND_UP
        sums = np.array([totals(rows, terms[0], len(constant)), totals(rows, terms[1], len(constant))])
        span: Array = sums + constant + _OUTWARD * np.abs(constant) * _DOWN_AND_UP
        return np.where(np.isnan(span), np.inf * _DOWN_AND_UP, span)

    def magnitudes(self, form: Form) -> Array:
        """The span of each row's absolute value."""
        lower, upper = self.span(form)
        return np.array([np.maximum(np.maximum(lower, -upper), 0), np.maximum(-lower, upper)])

    def require(self, kind: Cone, form: Form, count: int = 1) -> None:
        self._forms.append(form)
        self._cones += [(kind, form.size // count, 0.0)] * count

    def triples(self, kind: Cone, first: Form, second: Form, third: Form, exponents: Array | float = 0.0) -> None:
        """One cone for each row of the three. A power cone of exponent 1/2 is a rotated one, which solves better."""
        count = max(first.size, second.size, third.size)
        self._forms.append(interleaved(count, [part.spread(count) for part in (first, second, third)]))
        for exponent in np.broadcast_to(exponents, count).tolist():
            self._cones.append((Cone.ROTATED, 3, 0.0) if exponent == 0.5 else (kind, 3, exponent))

    def relation(self, kind: Cone, ends: Array, operands: list[Form], exponents: Array | float = 0.0) -> Form:
        """Columns within these ends that equal a function of the operands, which is not convex: see `Cone`."""
        count = ends.shape[1]
        value = self.column(count, EQUAL, *ends)
        self._forms.append(rows := interleaved(count, [value, *operands]))
        self._cones += [(kind, rows.size // count, each) for each in np.broadcast_to(exponents, count).tolist()]
        return value

    def named(self, form: Form) -> Form:
        """The same values with one entry in each row."""
        name = self.column(form.size, EQUAL, *self.span(form))
        self.require(Cone.ZERO, name - form)
        return name

    def largest(self, size: int, *forms: Form) -> Form:
        """max(a, b, ...) <= t  as  t - a >= 0, t - b >= 0, ...,  for each of `size` equal groups of rows."""
        ends = np.full((2, size), -np.inf)
        for form in forms:
            ends = np.maximum(ends, self.span(form).reshape(2, min(size, form.size), -1).max(2))
        top = self.column(size, ABOVE, *ends)
        for form in forms:
            tops = top.take(np.arange(size).repeat(form.size // size)) if form.size > size else top
            self.require(Cone.NONNEGATIVE, tops - form)
        return top

    def absolute(self, form: Form) -> Form:
        """abs(a) <= t  as  t - a >= 0 and t + a >= 0."""
        top = self.column(form.size, ABOVE, *self.magnitudes(form))
        self.require(Cone.NONNEGATIVE, top - form)
        self.require(Cone.NONNEGATIVE, top + form)
        return top

    def sum_largest(self, form: Form, k: int, size: int) -> Form:
        """The sum of the k largest entries of a is the least, over t, of k * t + sum(maximum(a - t, 0))."""
        ranked = np.sort(self.span(form).reshape(2, size, -1), 2)
        level = self.column(size, EQUAL, *ranked[:, :, -k])  # the best t is the k-th largest entry
        above = form - level.take(np.arange(size).repeat(form.size // size))
        excess = self.largest(form.size, above, Form.fixed(np.zeros(1)))
        return self.largest(size, level.scaled(k) + excess.summed(size))

    def norm(self, form: Form, size: int = 1) -> Form:
        """norm(a) <= t  as  (t, a) in the second-order cone."""
        top = self.column(size, ABOVE, *np.hypot.reduce(self.magnitudes(form).reshape(2, size, -1), 2))
        self.require(Cone.SECOND_ORDER, interleaved(size, [top, form]), size)
        return top

    def squares(self, form: Form, size: int = 1) -> Form:
        """sum_squares(a) <= t. `cost` makes it a quadratic cost if it can, and else `block` makes it a cone."""
        top = self.column(size, ABOVE, *np.square(self.magnitudes(form)).reshape(2, size, -1).sum(2))
        self._squares.append((top.columns[:, 0], form))
        return top

    def inequality(self, form: Form, kind: Cone = Cone.MARGIN, rounding: Rounding = float) -> None:
        """`form <= 0`. A row that holds all over the ranges, such as x <= 1e20, is left out."""
        rows, columns, weights = self._convex_entries(form)
        matters = ~(self._span(rows, columns, weights, form.constant)[1] < 0)
        self._normalised(kind, rows, columns, -weights, -form.constant, matters, rounding)

    def equality(self, form: Form, rounding: Rounding = float) -> None:
        self._normalised(Cone.ZERO, *merged(*form.entries()), form.constant, np.ones(form.size, bool), rounding)

    def cost(self, form: Form) -> None:
        """price * t, with t >= sum_squares(a) and t used nowhere else, is sum_squares(sqrt(price) * a)."""
        _, columns, weights = self._convex_entries(form)
        prices = totals(columns, weights, self._variables + len(self._sides))
        elsewhere = np.zeros(len(prices), bool)
        for other in (*self._forms, *(argument for _, argument in self._squares)):
            elsewhere[other.entries()[1]] = True
        waiting, self._squares = self._squares, []
        for tops, argument in waiting:
            if elsewhere[tops].any():
                self._squares.append((tops, argument))
                continue
            if argument.size * argument.width**2 > _PRODUCTS:
                argument = self.named(argument)
            self.require(Cone.SQUARES, argument.scaled(np.sqrt(prices[tops]).repeat(argument.size // len(tops))))
            prices[tops] = 0
        used = prices.nonzero()[0]
        self.require(Cone.COST, Form(used[None], prices[used][None], form.constant))

    def _convex_entries(self, form: Form) -> tuple[Indices, Indices, Array]:
        """Without the weights that rounding gave the wrong sign, such as sin(pi) on a concave term."""
        rows, columns, weights = merged(*form.entries())
        if not self._sides:
            return rows, columns, weights
        sides = np.array([EQUAL, *self._sides])[np.maximum(columns - self._variables + 1, 0)]
        right = weights * sides >= 0
        return rows[right], columns[right], weights[right]

    def _normalised(
        self,
        kind: Cone,
        rows: Indices,
        columns: Indices,
        weights: Array,
        constant: Array,
        matters: Mask,
        rounding: Rounding,
    ) -> None:
        """Each row divided by its largest weight, so that a restriction on it is a distance in x."""
        units = np.zeros(len(constant))
        np.maximum.at(units, rows, np.abs(weights))
        unmoved, stated = units == 0, np.abs(constant)
        if unmoved.any():
            # No x changes such a row. It holds as it stands, and a restriction could only make it false; or it is -1.
            broken = np.abs(constant) if kind == Cone.ZERO else -constant
            matters = matters & ((units > 0) | (broken > rounding()))
            constant = np.where(units > 0, constant, -1.0)
        self.units = units = np.where(unmoved, 1.0, np.maximum(units, HARDLY_MOVED * np.abs(constant)))
        weights, constant = weights / units[rows], constant / units
        if not matters.any():  # nor then do the functions in it
            self._forms, self._cones, self._squares, self._divisors = [], [], [], {}
            return
        self._divisors[len(self._forms)] = np.where(unmoved, stated, units)[matters]
        if len(constant) == 1:
            self.require(kind, Form(columns[None], weights[None], constant))
        else:
            self.require(kind, from_entries(rows, columns, weights, constant).take(matters.nonzero()[0]))

    def block(self) -> Block:
        for tops, argument in self._squares:
            ones = Form.fixed(np.ones(len(tops)))
            self.require(Cone.ROTATED, interleaved(len(tops), [Form.of(tops), ones, argument]), len(tops))
        forms = self._forms or [Form.fixed(np.zeros(0))]
        starts = np.cumsum([0, *(form.size for form in forms)]).tolist()
        rows, columns, weights = zip(*(form.entries() for form in forms), strict=True)
        shifted = [part + start for part, start in zip(rows, starts, strict=False)]
        entries = np.concatenate(shifted), np.concatenate(columns), np.concatenate(weights)
        all_rows, all_columns, all_weights = merged(*entries) if len(forms) > 1 else entries
        ranges = np.zeros((2, 0))
        if self._sides:  # close the gaps that unused columns leave
            used = np.bincount(all_columns, minlength=self._variables + len(self._sides)) > 0
            used[: self._variables] = True
            all_columns = (used.cumsum() - 1)[all_columns]
            ranges = self._ranges[:, used.nonzero()[0][self._variables :]]
        constant = np.concatenate([form.constant for form in forms])
        cones = np.array(self._cones, dtype=float).reshape(-1, 3)
        divisors = np.zeros(len(constant))
        for place, each in self._divisors.items():
            divisors[starts[place] : starts[place + 1]] = each
        matrix = all_rows, all_columns, all_weights
        return Block(*matrix, constant, cones, ranges.shape[1], float(self.units[0]), ranges, divisors)
