"""A fleet's certain constraints as linear inequalities.

A part that is not affine, such as `norm(a)`, gets columns t of its own, with rows that hold of it, such as a <= t.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.expression import Expr
from drco_ros.model.implied.affine import ONE, Affine, Flattener, stacked
from drco_ros.model.implied.inequalities import Ends, Inequalities, propagate
from drco_ros.model.problem import Term
from drco_ros.model.sparse import Sparse

_ROOT_MARGIN = 1 + 2.0**-28  # far more than the error of a power or a norm on any processor


@dataclass(frozen=True, eq=False)
class _Root:
    """Columns r with  r <= t ** (1 / exponent)."""

    t: Indices
    r: Indices
    exponent: Array | float


class Constraints:
    """Collects rows. The first columns are the constant and the variables, whose ends the caller has."""

    def __init__(self, columns: int) -> None:
        self._variables = self._columns = columns
        self._rows: list[Affine] = [Affine.fixed(np.zeros(0), np.zeros(0))]
        self._sources: list[int] = [0]
        self._roots: list[_Root] = []

    def add(self, rows: Affine, source: int) -> None:
        """Rows that are at most zero."""
        self._rows.append(rows)
        self._sources.append(source)

    def add_terms(self, terms: Iterable[Term], starts: Mapping[str, int], source: int) -> None:
        def other(node: Expr) -> Affine:
            t = self._new_columns(node.size)
            for rows in self._relations(node, t, flattener):
                self.add(rows, 0)
            return t

        flattener = Flattener(starts, lambda node: (node.param, np.zeros(node.size)), other)
        for term in terms:
            rows = flattener.of(term.expr)
            self.add(rows, source)
            if term.role == "==":
                self.add(-rows, source)

    def propagated(self, stated: Ends) -> tuple[Inequalities, Ends]:
        """All rows, and the ends of all columns as far as one row at a time closes them."""
        sources = np.array(self._sources, object).repeat([rows.size for rows in self._rows])
        rows = Inequalities.at_most_zero(stacked(self._rows), sources, self._columns)
        unknown = np.full(self._columns, np.inf)
        ends = Ends.stated(-unknown, unknown)
        ends.settle(np.arange(2 * self._variables), stated.most, stated.sources, stated.exact)
        propagate(rows, ends)
        while self._take_roots(ends):
            propagate(rows, ends)
        return rows, ends

    def _take_roots(self, ends: Ends) -> bool:
        """Whether that closed an end."""
        progress = False
        for root in self._roots:
            t, r = 2 * root.t + 1, 2 * root.r + 1
            most = _ROOT_MARGIN * np.maximum(ends.most[t], 0) ** (1 / root.exponent)
            new = np.isinf(ends.most[r]) & np.isfinite(most)
            ends.settle(r[new], most[new], ends.sources[t[new]], exact=False)
            progress |= bool(new.any())
        return progress

    def _new_columns(self, size: int) -> Affine:
        self._columns += size
        return Affine.of_columns(self._columns - size, size)

    def _relations(self, node: Expr, t: Affine, flattener: Flattener) -> Iterator[Affine]:
        """Rows that are at most zero when t is the node's value."""
        kind = node.param.name if node.op == "atom" else node.op
        even = kind == "pow" and bool(((node.param > 0) & (node.param % 2 == 0)).all())
        if not even and kind not in ("abs", "norm", "pnorm", "sum_squares", "max", "maximum", "exp", "cumsum"):
            return
        operands = [flattener.of(arg) for arg in node.args]
        if any(len(a.errors) * max(1, t.size // a.size) > limits.SPARSE_PRODUCTS for a in operands):
            return
        a = operands[0]
        if kind in ("max", "maximum"):
            yield from (each - t for each in operands)
        elif kind == "exp":
            yield from (-t, a - t)
        elif kind == "cumsum":  # too long to write out:  t[k] - t[k - 1] = a[k]
            entries = np.arange(node.size)
            zero = Affine.fixed(np.zeros(1), np.zeros(1))
            step = t - stacked([zero, t]).take(np.where(entries % node.param, entries, 0)) - a
            yield from (step, -step)
        else:
            size = t
            if even or kind == "sum_squares":
                size = self._new_columns(node.size)
                self._roots.append(_Root(t.weights.columns, size.weights.columns, node.param if even else 2.0))
            if kind in ("norm", "sum_squares") and node.size == 1 and (tilted := _along_axes(a)):
                a = tilted
            yield from (-t, a - size, -a - size)


def _along_axes(a: Affine) -> Affine | None:
    """Rows that are at most norm(a), one along each entry that a dense `a` mixes:  m @ a <= norm(m) * norm(a).

    The box that they give fits an ellipsoid closely, and does not depend on the root that was found for its matrix.
    """
    terms = a.weights
    varying = terms.columns != ONE
    columns, places = np.unique(terms.columns[varying], return_inverse=True)
    dense = min(a.size, len(columns)) > 1 and 2 * len(places) > a.size * len(columns)
    if not dense or a.size * len(columns) ** 2 > limits.SPARSE_PRODUCTS or not np.isfinite(terms.values).all():
        return None
    matrix = np.zeros((a.size, len(columns)))
    matrix[terms.rows[varying], places] = terms.values[varying]
    inverse = np.linalg.pinv(matrix)
    directions = Sparse.of_dense(inverse / (_ROOT_MARGIN * np.linalg.norm(inverse, axis=1, keepdims=True)))
    return a.mapped(Affine(directions, np.zeros(len(directions.values))))
