"""A fleet's certain constraints as linear inequalities.

A part that is not affine, such as `norm(a)`, gets columns t of its own, with rows that hold of it, such as a <= t.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from drco_ros.model.expression import Expr
from drco_ros.model.implied.affine import Affine, Flattener, stacked
from drco_ros.model.implied.inequalities import Ends, Inequalities, propagate
from drco_ros.model.implied.relations import Relations
from drco_ros.model.problem import Term


class Constraints:
    """Collects rows. The first columns are the constant and the variables, whose ends the caller has."""

    def __init__(self, columns: int) -> None:
        self._variables = columns
        self._rows: list[Affine] = [Affine.fixed(np.zeros(0), np.zeros(0))]
        self._sources: list[int] = [0]
        self._relations = Relations(columns)

    def add(self, rows: Affine, source: int) -> None:
        """Rows that are at most zero."""
        self._rows.append(rows)
        self._sources.append(source)

    def add_terms(self, terms: Iterable[Term], starts: Mapping[str, int], source: int) -> None:
        def other(node: Expr) -> Affine:
            t = self._relations.new_columns(node.size)
            for rows in self._relations.rows(node, t, flattener):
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
        rows = Inequalities.at_most_zero(stacked(self._rows), sources, self._relations.columns)
        unknown = np.full(self._relations.columns, np.inf)
        ends = Ends.stated(-unknown, unknown)
        ends.settle(np.arange(2 * self._variables), stated.most, stated.sources, stated.exact)
        propagate(rows, ends)
        while sum(link.close(ends) for link in self._relations.links):
            propagate(rows, ends)
        return rows, ends
