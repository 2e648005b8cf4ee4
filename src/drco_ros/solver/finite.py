"""A problem with finitely many surfaces, stacked from blocks: the paper's lower or upper problem."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import field, replace
from enum import IntEnum

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.block import Cone
from drco_ros.solver.columns import Placed, Stack, Units, VariableBox
from drco_ros.solver.conic import Backend
from drco_ros.solver.form import totals
from drco_ros.solver.polish import polished
from drco_ros.solver.program import Program, Proximal
from drco_ros.solver.search import Graded, NoPoint, Search, Task
from drco_ros.solver.units import first_units


class Feasibility(IntEnum):
    """What a solve found out."""

    FOUND = 0
    EMPTY = 1  # a dual vector refutes it
    FAILED = 2


def _nothing() -> Array:
    return np.zeros(0)


@unchanging
class Solution:
    """A point that the oracles must still judge, and what its dual vector proves."""

    feasibility: Feasibility
    point: Array  # within the bounds
    value: float  # the cost there
    bound: float  # at most the optimum; minus infinity if none could be verified
    prices: Array  # for each block, the cost of a unit of restriction on it
    slacks: Array  # for each block, the least value of its inequalities
    residual: float  # how far the rows are from their cones, as the solver saw them
    dual: Array  # for each row that is not a cost, in the blocks' order
    tilt: Array = field(default_factory=_nothing)  # see `Bound`
    rows: Array = field(default_factory=_nothing)  # the value of each row, less its restriction
    cause: str = ""  # of a failure, or of a larger gap than was asked for
    culprit: int | None = None  # the block that the cause speaks of, if it is one


class FiniteProblem:
    """Stacked once, and solved for any restrictions. `units` are those that served for a problem like it."""

    def __init__(
        self, box: VariableBox, placed: Sequence[Placed], backend: Backend = run_clarabel, units: Units | None = None
    ) -> None:
        self._set_up(*Program.of(Stack(box, placed)), len(placed), backend, units)

    @staticmethod
    def of(program: Program, block_of_row: Indices, blocks: int, backend: Backend) -> FiniteProblem:
        """For a program that was stacked from so many blocks, and then changed."""
        problem = object.__new__(FiniteProblem)
        problem._set_up(program, block_of_row, blocks, backend, None)
        return problem

    def copy(self) -> FiniteProblem:
        """It starts from the same units, and then keeps its own."""
        other = copy.copy(self)
        other._search = copy.copy(self._search)
        return other

    def without_cost(self) -> FiniteProblem:
        return FiniteProblem.of(self.program.without_cost(), self._block_of_row, self._count, self._backend)

    def _set_up(
        self, program: Program, block_of_row: Indices, blocks: int, backend: Backend, units: Units | None
    ) -> None:
        self._backend = backend
        self._size = program.columns.variables
        self._count = blocks
        self.program, self._block_of_row = program, block_of_row
        self._margin = self.program.restrictable()
        self._inequalities = self._margin | (self.program.cones.of_rows == Cone.NONNEGATIVE.value)
        with np.errstate(all="ignore"):
            self._search = Search(self.program, backend, first_units(self.program, units))
        self.verifier = self._search.verifier

    @property
    def units(self) -> Units:
        """Of the variables, for the next problem like this one."""
        units = self._search.scaling.units
        return Units(units.centre[: self._size], units.size[: self._size], units.fitted)

    @property
    def scales(self) -> Array:
        """For each block, how far one of the present units moves its MARGIN rows: a measure for its restriction."""
        if not self._search.scaling.units.fitted:
            return np.ones(self._count)
        scales = np.full(self._count, math.inf)
        moved = self._margin & (self._search.scaling.reach > 0)
        np.minimum.at(scales, self._block_of_row[moved], self._search.scaling.reach[moved])
        return np.where(np.isinf(scales), 1.0, scales)

    def on_margins(self, values: Array) -> Array:
        """For each row that a restriction can change, its block's value, and 0 for the other rows."""
        return np.asarray(self._margin * np.concatenate((values, [0.0]))[self._block_of_row])

    def of_block(self, rows: Array, position: int) -> Array:
        """Of a value for each row, those of one block."""
        return np.asarray(rows[self._block_of_row == position])

    def largest_term(self, point: Array) -> float:
        """That the variables give to a MARGIN row, in its block's scale, and at least 1."""
        terms = self.program.matrix.reach(np.append(np.abs(point), np.zeros(len(self.program.linear) - len(point))))
        return float((terms[self._margin] / self.scales[self._block_of_row[self._margin]]).max(initial=1.0))

    @property
    def restrictable(self) -> Mask:
        """The blocks that a restriction changes."""
        return np.bincount(self._block_of_row[self._margin], minlength=self._count) > 0

    @np.errstate(all="ignore")
    def cost_unit(self) -> float:
        """About how much one of the present units changes the cost; 0 if there is none."""
        conic, unit = self._search.scaling.conic(self.program, None)
        return unit * float(np.abs(np.append(conic.linear, conic.quadratic.weights)).max())

    def cost(self, v: Array) -> float:
        return self.program.cost(v)

    def solve(
        self,
        accuracy: Callable[[float], float],
        restrictions: Array | None = None,
        proximal: Proximal | None = None,
        bounded: bool = True,
        polish: bool = False,
    ) -> Solution:
        """With each block's MARGIN rows at least its restriction. Value and bound include the proximal term.

        The solver tries again, in units that fit its last point, until value and bound agree to `accuracy(value)`.
        Unless `bounded`, only the point is wanted, and no bound is verified. With `polish`, one more solve makes the
        point meet its rows nearly to the last digit.
        """
        sizes = np.zeros(self._count) if restrictions is None else restrictions
        margins = self.on_margins(sizes)
        return self._solve(Task(self._posed(margins), margins, proximal, accuracy, bounded), polish)

    def solve_by_rows(
        self, accuracy: Callable[[float], float], first: Array, bounded: bool = True, polish: bool = False
    ) -> Solution:
        """With a restriction of its own for each of the first rows."""
        margins = np.append(first, np.zeros(len(self._margin) - len(first)))
        return self._solve(Task(self._posed(margins), margins, None, accuracy, bounded), polish)

    def _posed(self, margins: Array) -> Program:
        return self.program.with_constant(self.program.constant - margins)

    def _solve(self, task: Task, polish: bool = False) -> Solution:
        with np.errstate(all="ignore"):
            found = self._search.run(task)
            if isinstance(found, NoPoint):
                return self._without_point(found)
            if polish:
                point = polished(task.posed, found.attempt, self._backend, task.accuracy(found.value))
                found = replace(found, attempt=replace(found.attempt, point=point), value=task.posed.cost(point))
            return self._solution(task, found)

    def _solution(self, task: Task, found: Graded) -> Solution:
        point, dual = found.attempt.point, found.attempt.dual
        slacks = np.full(self._count + 1, math.inf)
        rows = task.posed.rows_at(point)
        np.minimum.at(slacks, self._block_of_row, np.where(self._inequalities, rows, math.inf))
        prices = totals(self._block_of_row, dual * self._margin, self._count + 1)
        cause, culprit = self._search.shortfall(task, found)
        return Solution(
            feasibility=Feasibility.FOUND,
            point=point[: self._size],
            value=found.value,
            bound=found.bound.value if task.bounded else -math.inf,
            prices=prices[:-1],
            slacks=slacks[:-1],
            residual=found.residual,
            dual=dual,
            tilt=found.bound.tilt,
            rows=rows,
            cause=cause,
            culprit=culprit,
        )

    def _without_point(self, found: NoPoint) -> Solution:
        feasibility = Feasibility.EMPTY if found.refuted else Feasibility.FAILED
        zeros = np.zeros(self._count)
        return Solution(
            feasibility, _nothing(), math.inf, -math.inf, zeros, zeros, math.inf, _nothing(), cause=found.cause
        )
