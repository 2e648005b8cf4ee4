"""The one scaling step: a `Program` as the solver sees it, in some units, and the solver's answer back again."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.columns import Units
from drco_ros.solver.conic import Backend, Conic, RawSolution, ask
from drco_ros.solver.program import Program, Proximal

_WELL_SCALED = (1e-2, 1e2)  # in units that were not fitted, a cost whose largest number is in here stays as it is


@unchanging
class Attempt:
    """What the solver said, in the user's numbers. Nothing in it is verified, but `dual` is in the dual cone."""

    scaling: Scaling
    answer: RawSolution
    cost_unit: float
    point: Array  # its variables are within their bounds
    dual: Array
    misses: Array  # how far each scaled row is from its cone
    residual: float  # the largest of those
    distance: float  # from the centre, in units

    @property
    def miss(self) -> float:
        """The residual, as a share of the numbers that the solver worked with."""
        miss = self.residual / max(1.0, self.distance)
        return math.inf if math.isnan(miss + self.distance) else miss


class Scaling:
    """With v = centre + size * u, the rows are `map(A v + b)` and the cost is divided by its largest number.

    The matrices are scaled once, and then serve any constant and any linear or proximal cost.
    """

    def __init__(self, program: Program, units: Units) -> None:
        self.units = units
        matrix, squares = program.matrix, program.squares
        self._at_centre = matrix.times(units.centre)
        self.reach = matrix.reach(units.size)  # of each row: how far one unit of a column moves it
        self.row_sizes = np.maximum(np.abs(self._at_centre + program.constant), self.reach)
        if units.fitted:
            self._map = program.cones.scaling(program.cones.completed(self.row_sizes))
            matrix, squares = matrix.in_units(units.size), squares.in_units(units.size)
        else:  # only a row that is far from holding or from binding is scaled, such as a generous bound
            self.row_sizes = np.where(program.cones.linear, np.maximum(self.row_sizes, 1.0), 1.0)
            self._map = program.cones.scaling(self.row_sizes)
        self._matrix = self._map.of_matrix(matrix)
        self._quadratic = squares.doubled_gram()

    def conic(self, program: Program, proximal: Proximal | None) -> tuple[Conic, float]:
        """The scaled problem, and the unit of its cost."""
        centre, size = self.units.centre, self.units.size
        gradient, quadratic = program.gradient(centre), self._quadratic
        if proximal:
            count = len(proximal.centre)
            gradient[:count] += proximal.gradient(centre)
            quadratic = quadratic.plus_diagonal(proximal.weights * size[:count] ** 2)
        linear = gradient * size
        largest = float(np.abs(np.concatenate((linear, quadratic.weights))).max())
        as_it_is = not largest or (not self.units.fitted and _WELL_SCALED[0] < largest < _WELL_SCALED[1])
        unit = 1.0 if as_it_is else largest
        conic = Conic(
            quadratic if as_it_is else quadratic.reweighted(quadratic.weights / unit),
            linear / unit,
            self._matrix,
            self._map.of_values(self._at_centre + program.constant),
            program.cones.for_solver,
            self.units.fitted,
        )
        return conic, unit

    def ask(
        self, backend: Backend, program: Program, proximal: Proximal | None, retries: int = 0, relaxed: bool = False
    ) -> Attempt:
        """Raises `BackendError` if there is no answer. If `relaxed`, the rows are moved to hold at the centre."""
        cones, units = program.cones, self.units
        conic, cost_unit = self.conic(program, proximal)
        answer = ask(backend, replace(conic, constant=cones.interior()) if relaxed else conic, retries)
        unclipped = units.centre + units.size * answer.point
        point = program.within_bounds(unclipped)
        rows = conic.constant + conic.matrix.times(answer.point + (point - unclipped) / units.size)
        misses = cones.for_solver.misses(rows, answer.slack)
        dual = cones.into_dual(cost_unit * self._map.dual_back(answer.dual))
        residual, distance = float(misses.max(initial=0.0)), float(np.abs(answer.point).max(initial=0.0))
        return Attempt(self, answer, cost_unit, point, dual, misses, residual, distance)
