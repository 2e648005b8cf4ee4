"""A finite problem in the user's own numbers. Certificates speak of this one, never of what the solver saw."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.block import Cone, among
from drco_ros.solver.columns import Columns, Stack
from drco_ros.solver.cones import Cones
from drco_ros.solver.form import totals
from drco_ros.solver.matrix import Matrix

_COSTS, _SQUARES, _MARGINS = among(Cone.COST), among(Cone.SQUARES), among(Cone.MARGIN)


@unchanging
class Program:
    """Minimise `sum_squares(squares @ v + offsets) + linear @ v + fixed` with `matrix @ v + constant` in the cones."""

    squares: Matrix
    offsets: Array
    linear: Array
    fixed: float
    matrix: Matrix
    constant: Array
    cones: Cones
    columns: Columns
    bound_rows: Mask  # those that state the variables' bounds

    @staticmethod
    def of(stack: Stack) -> tuple[Program, Indices]:
        """Also gives the block of each row of `matrix`."""
        kinds, sizes = stack.cones[:, :2].astype(np.intp).T
        kind_of_row = kinds.repeat(sizes)
        squares, offsets = stack.part(_SQUARES[kind_of_row])
        cost_rows = _COSTS[kind_of_row]
        linear = totals(stack.column_of_entry, stack.weights * cost_rows[stack.rows], stack.width)
        fixed = math.fsum(stack.constant[cost_rows].tolist())

        # Whatever is no cost is a constraint, so a new kind of cone cannot be left out in silence.
        constraints = ~(_COSTS | _SQUARES)[kinds]
        constraint_rows = constraints.repeat(sizes)
        cones = Cones(kinds[constraints], sizes[constraints], stack.cones[constraints, 2])
        matrix, constant = stack.part(constraint_rows)
        block_of_row = stack.block_of_row[constraint_rows]
        bound_rows = block_of_row == stack.blocks
        program = Program(squares, offsets, linear, fixed, matrix, constant, cones, stack.columns, bound_rows)
        return program, block_of_row

    def with_constant(self, constant: Array) -> Program:
        costs = self.squares, self.offsets, self.linear, self.fixed
        return Program(*costs, self.matrix, constant, self.cones, self.columns, self.bound_rows)

    def rows_at(self, v: Array) -> Array:
        return self.matrix.times(v) + self.constant

    def residuals_at(self, v: Array) -> Array:
        """What the cost squares."""
        return self.squares.times(v) + self.offsets

    def cost(self, v: Array) -> float:
        residuals = self.residuals_at(v)
        return float(residuals @ residuals + self.linear @ v + self.fixed)

    def gradient(self, v: Array) -> Array:
        return self.linear + 2 * self.squares.transposed_times(self.residuals_at(v))

    def pinned(self) -> tuple[Indices, Array]:
        """The columns that an equality fixes by itself, such as a first state, and their values."""
        matrix = self.matrix
        alone = (self.cones.of_rows == Cone.ZERO) & (np.bincount(matrix.rows, minlength=len(self.constant)) == 1)
        entries = np.flatnonzero(alone[matrix.rows])
        return matrix.columns[entries], -self.constant[matrix.rows[entries]] / matrix.weights[entries] + 0.0

    def within_bounds(self, v: Array) -> Array:
        """The variables exactly within their bounds, and exactly at their values where they are pinned."""
        count, v = self.columns.variables, v.copy()
        if self.cones.has_equalities:
            columns, values = self.pinned()
            v[columns] = values
        v[:count] = np.minimum(np.maximum(v[:count], self.columns.lower[:count]), self.columns.upper[:count])
        return v

    def restrictable(self) -> Mask:
        """The MARGIN rows that some column can still move. A restriction could only make the others false."""
        margins: Mask = _MARGINS[self.cones.of_rows]
        if not self.cones.has_equalities:
            return margins
        free = np.ones(len(self.linear))
        free[self.pinned()[0]] = 0.0
        return margins & (self.matrix.reach(free) > 0)

    def without_cost(self) -> Program:
        no_squares = Matrix.of_dense(np.zeros((0, len(self.linear))))
        return replace(self, squares=no_squares, offsets=np.zeros(0), linear=0 * self.linear, fixed=0.0)

    def only(self, cones: Mask) -> Program:
        """With just these cones."""
        rows = cones.repeat(self.cones.sizes)
        matrix = self.matrix.only_rows(rows)
        some = Cones(self.cones.kinds[cones], self.cones.sizes[cones], self.cones.exponents[cones])
        return replace(self, matrix=matrix, constant=self.constant[rows], cones=some, bound_rows=self.bound_rows[rows])

    def costing_at_most(self, ceiling: float) -> Program:
        """With one more cone, (ceiling - fixed - linear @ v, 1, squares @ v + offsets), which says just that."""
        head = Matrix.of_dense(np.array([-self.linear, 0 * self.linear, 0 * self.linear]))
        added = np.concatenate([[np.nextafter(ceiling - self.fixed, np.inf), 1.0, 0.0], self.offsets])
        cones = self.cones
        return replace(
            self,
            matrix=self.matrix.above(head.above(self.squares)),
            constant=np.append(self.constant, added),
            cones=Cones(
                np.append(cones.kinds, Cone.ROTATED),
                np.append(cones.sizes, len(added)),
                np.append(cones.exponents, 0.0),
            ),
            bound_rows=np.append(self.bound_rows, np.zeros(len(added), bool)),
        )


@unchanging
class Proximal:
    """ADMM's cost on the first variables: `slope @ d + weights @ d**2 / 2`, with d their offset from `centre`."""

    centre: Array
    slope: Array
    weights: Array

    def value(self, point: Array) -> float:
        offset = point[: len(self.centre)] - self.centre
        return float((self.slope + self.weights * offset / 2) @ offset)

    def gradient(self, point: Array) -> Array:
        return self.slope + self.weights * (point[: len(self.centre)] - self.centre)
