"""One robot's part in a local search: convex constraints that imply those of its own which are not convex."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drco_ros.algorithm.judge import Judge
from drco_ros.algorithm.local import LocalProblem, Surface
from drco_ros.algorithm.points import RowPoints
from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import join, substitute
from drco_ros.model.problem import Term
from drco_ros.oracle import Values
from drco_ros.oracle.clearance import ClearanceOracle
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.lowering import Lowering
from drco_ros.solver.majorant import majorant

_KEPT = 16  # values of y for each row, beside the nominal one
_SAME = 1e-6  # of a set's width: values of y that are nearer count as one


class Tangents:
    """For one run. A row with no closed form is linearised at the values of y that were worst so far."""

    def __init__(self, local: LocalProblem, judge: Judge) -> None:
        self._local, self._judge = local, judge
        self._pools: dict[int, Array] = {}  # by row, as columns

    @np.errstate(all="ignore")
    def at(self, vector: Array) -> list[Surface]:
        """They are for neither finite problem, and serve only the step from this point."""
        point = self._local.layout.split(vector)
        surfaces = []
        for kind in (Cone.MARGIN, Cone.NONNEGATIVE):
            if majorants := [each for _, each in self._majorants(point, of_cost=kind == Cone.NONNEGATIVE)]:
                surfaces.append(Surface(self._block(majorants, kind), lower=False, upper=False))
        return surfaces

    def by_term(self, vector: Array) -> Iterator[tuple[Term, Block]]:
        """The same, with each term's apart. Callers silence NumPy."""
        point = self._local.layout.split(vector)
        for kind in (Cone.MARGIN, Cone.NONNEGATIVE):
            for term, each in self._majorants(point, of_cost=kind == Cone.NONNEGATIVE):
                yield term, self._block([each], kind)

    def _block(self, majorants: list[Expr], kind: Cone) -> Block:
        lowering = Lowering(self._local.layout)
        lowering.builder.inequality(lowering.form(join(majorants)), kind, lowering.rounding)
        return lowering.builder.block()

    def _majorants(self, point: Values, of_cost: bool) -> Iterator[tuple[Term, Expr]]:
        local = self._local
        for index, row in enumerate(local.rows):
            if row.term not in local.nonconvex or row.is_cost != of_cost:
                continue
            if isinstance(row.oracle, ClearanceOracle):
                yield row.term, row.oracle.majorant(point)
                continue
            for scenario in self._scenarios(index, point):
                at_scenario = substitute(row.expr, {name: constant(w) for name, w in scenario.items()})
                yield row.term, majorant(at_scenario, point, local.ranges)
        for term, clearance in () if of_cost else local.clearances.items():
            yield term, clearance.majorant(point) if clearance else majorant(term.expr, point, local.ranges)

    def _scenarios(self, index: int, point: Values) -> list[Values]:
        row = self._local.rows[index]
        if not row.oracle.sets:
            return [{}]
        points = RowPoints(row)
        nominal = points.columns([row.oracle.nominal()])
        peaks = points.columns([peak.scenario for peak in self._judge.search(index, point)])
        pool = np.hstack([peaks, self._pools.get(index, nominal)])
        pool = pool[:, points.distinct(pool, _SAME)]
        pool = self._pools[index] = pool[:, np.argsort(-points.values(point, pool), kind="stable")[:_KEPT]]
        # From inside a set, the nearest y is the point itself, and only the nominal one shows a way out.
        pool = np.hstack([pool, nominal])
        return points.listed(pool[:, points.distinct(pool, _SAME)])
