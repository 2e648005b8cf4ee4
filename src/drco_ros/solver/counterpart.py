"""A constraint that is affine in y, entered whole through its sets' support functions.

Forms here have one more kind of column: a product of an entry of y with a column of x, or with 1.
It is numbered `y * STRIDE + x`, with y counted from 1, and x equal to ONE for the product with 1.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.expression import Expr
from drco_ros.model.problem import Layout
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.chances import Chances
from drco_ros.model.sets.points import Points
from drco_ros.model.sparse import Sparse
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.form import Form, from_entries, stacked, totals
from drco_ros.solver.lowering import Lowering
from drco_ros.solver.support import can_be_verified, support

STRIDE = 2**32
ONE = STRIDE - 1
_LINEAR = frozenset({"take", "concat", "add", "neg", "mul", "div", "matmul", "sum", "linear", "cumsum"})
_LARGEST = 20_000_000  # entries of one product
_MOST_LISTED = 300_000  # entries of corners, in all rows; past that, the few that bind are found one by one


class NotBilinearError(Exception):
    pass


class Bilinear(Lowering):
    """A lowering in which y has columns too."""

    def __init__(self, layout: Layout, sets: Mapping[str, UncertaintySet]) -> None:
        super().__init__(layout)
        self._sets = sets
        self._supports: dict[tuple[str, bytes], Form] = {}  # rows often share one, as those of a classifier do
        self._in_parameters = False  # whether the node that is being lowered holds y
        ends = np.cumsum([each.size for each in sets.values()]).tolist()
        self.starts = {name: 1 + end - each.size for (name, each), end in zip(sets.items(), ends, strict=True)}

    def is_fixed(self, node: Expr) -> bool:
        return not node.variables and not node.uncertain

    def lower(self, node: Expr) -> Form:
        if node.op == "uncertain":
            return Form.of((self.starts[node.param] + np.arange(node.size)) * STRIDE + ONE)
        if node.uncertain and (node.op not in _LINEAR or (node.op == "div" and node.args[1].uncertain)):
            raise NotBilinearError
        self._in_parameters = bool(node.uncertain)
        if node.op == "linear" and node.uncertain:
            return self._times(node.param, self._forms[node.args[0]])
        return super().lower(node)

    def compact(self, form: Form) -> Form:
        """A new column could not be multiplied by y, nor hold it."""
        return form if self._in_parameters else super().compact(form)

    def _mapped(self, matrix: Array, form: Form) -> Form:
        if self._in_parameters and matrix.size * form.width > _LARGEST:
            return self._times(Sparse.of_dense(matrix), form)
        return super()._mapped(matrix, form)

    def _times(self, matrix: Sparse, form: Form) -> Form:
        if matrix.products(form.matrix()) > _LARGEST:
            raise NotBilinearError
        return form.mapped(matrix)

    def _matmul(self, a: Form, b: Form, rows: int, inner: int, columns: int) -> Form:
        by_vector = (not a.width and columns == 1) or (not b.width and rows == 1)
        if self._in_parameters and not by_vector and rows * inner * columns * max(a.width, b.width) > _LARGEST:
            raise NotBilinearError
        return super()._matmul(a, b, rows, inner, columns)

    def _cumsum(self, form: Form, length: int) -> Form:
        """Written out where it fits: a new column can neither hold y nor be multiplied by it."""
        if form.size * form.width * length <= _LARGEST:
            return form.accumulated(length)
        if (form.columns >= STRIDE).any():
            raise NotBilinearError
        return super()._cumsum(form, length)

    def product(self, a: Form, b: Form) -> Form:
        linear = super().product(a, b)
        size = max(a.size, b.size)
        if not (a.width and b.width):
            return linear
        if size * a.width * b.width > _LARGEST:
            raise NotBilinearError
        a, b = a.spread(size), b.spread(size)
        weights = a.weights[:, :, None] * b.weights[:, None, :]
        low = np.minimum(a.columns[:, :, None], b.columns[:, None, :])
        high = np.maximum(a.columns[:, :, None], b.columns[:, None, :])
        proper = (low < STRIDE) & (high % STRIDE == ONE)
        if weights[~proper].any():
            raise NotBilinearError
        columns = np.where(proper, high - ONE + low, 0)
        return linear + Form(columns.reshape(size, -1), weights.reshape(size, -1), np.zeros(size))

    def worst_case(self, keys: Indices, weights: Array) -> Form:
        """The largest  a(x) + d(x) @ w  over the sets is  a(x) + the sum of each set's support at its d(x)."""
        y, x = np.divmod(keys, STRIDE)
        total = Form(x[y == 0][None], weights[y == 0][None], np.zeros(1))
        for name, each in self._sets.items():
            entry = y - self.starts[name]
            mine = (entry >= 0) & (entry < each.size)
            key = name, keys[mine].tobytes() + weights[mine].tobytes()
            if key not in self._supports:
                self._supports[key] = self._support(each, entry[mine], x[mine], weights[mine])
            total += self._supports[key]
        return total

    def _support(self, each: UncertaintySet, entry: Indices, x: Indices, weights: Array) -> Form:
        paired = x != ONE
        offset = totals(entry[~paired], weights[~paired], each.size)
        if not paired.any():
            return Form.fixed(np.array([offset @ each.argmax(offset) if offset.any() else 0.0]))
        if not can_be_verified(each) or not (isinstance(each, Chances) or self.are_exact(x[paired])):
            raise NotBilinearError
        return support(self.builder, each, from_entries(entry[paired], x[paired], weights[paired], offset))

    def are_exact(self, columns: Indices) -> bool:
        """Whether y may multiply these. It could turn the sign of a helper that only bounds a function."""
        return bool(columns.max() < self._layout.size)


@dataclass(frozen=True, eq=False)
class BilinearTerms:
    """Row k of a vector is the sum of its  weight * [1, *w][parameter] * [*v, 1][column],  with the sets end to end."""

    rows: Indices
    parameters: Indices
    columns: Indices
    weights: Array


@np.errstate(all="ignore")
def bilinear_terms(layout: Layout, vector: Expr, sets: Mapping[str, UncertaintySet]) -> BilinearTerms | None:
    """None unless it is affine in x, and in y."""
    try:
        form = Bilinear(layout, sets).form(vector)
    except NotBilinearError:
        return None
    rows, keys, weights = form.entries()
    y, x = np.divmod(np.append(keys, np.full(form.size, ONE)), STRIDE)
    if ((x >= layout.size) & (x != ONE)).any():
        return None
    rows, weights = np.append(rows, np.arange(form.size)), np.append(weights, form.constant)
    return BilinearTerms(rows, y, np.minimum(x, layout.size), weights)


@np.errstate(all="ignore")
def counterpart(
    layout: Layout, rows: Expr, sets: Mapping[str, UncertaintySet], kind: Cone, alike: int = 1
) -> Block | None:
    """`rows <= 0` for every y at once. None unless y only multiplies numbers and affine functions of x.

    Chances may multiply any convex function. The block is one of so many that are `alike`, as far as its size goes.
    """
    listed = sum(each.corners.size for each in sets.values() if isinstance(each, Points))
    if listed * rows.size * alike > _MOST_LISTED:
        return None
    return whole_block_of(Bilinear(layout, sets), rows, kind)


def whole_block_of(lowering: Bilinear, rows: Expr, kind: Cone) -> Block | None:
    try:
        form = lowering.form(rows)
        matrix = form.matrix()
        entries = (slice(*ends) for ends in itertools.pairwise(matrix.starts.tolist()))
        worst = [lowering.worst_case(matrix.columns[each], matrix.values[each]) for each in entries]
    except NotBilinearError:
        return None
    total = worst[0] if len(worst) == 1 else stacked(worst)
    lowering.builder.inequality(total.with_constant(total.constant + form.constant), kind, lowering.rounding)
    return lowering.builder.block()
