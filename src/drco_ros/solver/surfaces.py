"""One uncertain row at many scenarios: the paper's surfaces g_i(., y)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import value
from drco_ros.model.expression import Expr, order
from drco_ros.model.graph import degree, gather, in_variables, substitute
from drco_ros.model.problem import Layout
from drco_ros.oracle.derivative import gradient
from drco_ros.solver.block import Block, Cone, cone_table
from drco_ros.solver.builder import HARDLY_MOVED
from drco_ros.solver.form import stacked
from drco_ros.solver.lowering import Lowering

Scenario = Mapping[str, Array]
_X = "all variables"


class SurfaceMaker:
    """Makes blocks of `row <= 0`. A row that is linear in x is differentiated once, and then only evaluated."""

    def __init__(
        self, layout: Layout, row: Expr, kind: Cone, lowering: Callable[[Layout], Lowering] = Lowering
    ) -> None:
        self._layout, self._row, self._kind, self._lowering = layout, row, kind, lowering

    @cached_property
    def _linear(self) -> tuple[Expr, Expr] | None:
        """The row and its gradient, in one leaf that holds all the variables."""
        nodes = [node for node in order(self._row) if node.variables]
        if not nodes or degree(self._row, in_variables) > 1 or any(node.op in ("pow", "sum_squares") for node in nodes):
            return None
        leaf = Expr("uncertain", (), (self._layout.size,), _X)
        parts = {name: gather(leaf, np.arange(where.start, where.stop)) for name, where in self._layout.slices.items()}
        row = substitute(self._row, parts)
        leaves = [node for node in order(row) if node.op == "uncertain" and node.param == _X]
        return (row, gradient(row, leaves[0])) if len(leaves) == 1 else None

    @np.errstate(all="ignore")
    def block(self, scenarios: Sequence[Scenario]) -> tuple[Block, Array]:
        """The block, and what each surface was divided by."""
        if self._linear and (halfspaces := self._halfspaces(self._linear, scenarios)):
            return halfspaces
        lowering = self._lowering(self._layout)
        forms = []
        for scenario in scenarios:
            lowering.fix(scenario)
            forms.append(lowering.form(self._row))
        lowering.builder.inequality(forms[0] if len(forms) == 1 else stacked(forms), self._kind, lowering.rounding)
        return lowering.builder.block(), lowering.builder.units

    def _halfspaces(self, linear: tuple[Expr, Expr], scenarios: Sequence[Scenario]) -> tuple[Block, Array] | None:
        """-(offset + slope @ v) / unit >= 0 for each scenario."""
        known: dict[Expr, Array] = {}
        leaves = {name: np.array([scenario[name] for scenario in scenarios]).T for name in scenarios[0]}
        offsets, slopes = (value(node, known, leaves | {_X: np.zeros((self._layout.size, 1))}) for node in linear)
        slopes = np.broadcast_to(slopes, (self._layout.size, len(scenarios))).T
        units = np.abs(slopes).max(1)
        if not (units > HARDLY_MOVED * np.abs(offsets[0])).all():
            return None  # the builder knows what to do with a row that x hardly moves
        rows, columns = slopes.nonzero()
        cones = cone_table((self._kind, len(units)))
        weights = slopes[rows, columns] / -units[rows]
        return Block(rows, columns, weights, -offsets[0] / units, cones, 0, float(units[0]), divisors=units), units
