"""A problem with finitely many surfaces, stacked from blocks: the paper's lower or upper problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.block import Cone
from drco_ros.solver.certificates import rounding
from drco_ros.solver.columns import Placed, Stack, Units, VariableBox
from drco_ros.solver.conic import Backend, BackendError
from drco_ros.solver.form import totals
from drco_ros.solver.program import Program, Proximal
from drco_ros.solver.scaling import Attempt, Scaling
from drco_ros.solver.units import first_units, fresh_units, magnified, refitted, stretched
from drco_ros.solver.verifier import Bound, Verifier

ATTEMPTS = 10
_FEASIBLE = 1e-10  # a point that misses its rows by less overrules a dual vector that seems to refute it
_ACCURATE = 3e-9  # the miss at which no other attempt is needed
_USABLE = 1e-4  # with a larger miss, a point is no answer at all
_RETRY_ALLOWANCE = 10  # how much less accurate a later attempt may be
_FINEST = 1e-11  # of the cost: no smaller gap is asked of the solver
_UNBOUNDED = 1e100  # the error of an attempt that has no bound
_PATIENCE = 3  # usable attempts in a row that are no better
_COARSE = 100  # units that are so many times larger than the answer calls for are tried again
_LEAP = 1e4  # by which units grow or shrink when nothing tells what is wrong with them


class Feasibility(IntEnum):
    """What a solve found out."""

    FOUND = 0
    EMPTY = 1  # a dual vector refutes it
    FAILED = 2


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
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
    cause: str = ""  # of a failure, or of a larger gap than was asked for
    culprit: int | None = None  # the block that the cause speaks of, if it is one


class FiniteProblem:
    """Stacked once, and solved for any restrictions. `units` are those that served for a problem like it."""

    def __init__(
        self, box: VariableBox, placed: Sequence[Placed], backend: Backend = run_clarabel, units: Units | None = None
    ) -> None:
        self._backend = backend
        self._size = len(box.lower)
        self._count = len(placed)
        self.program, self._block_of_row = Program.of(Stack(box, placed))
        self._margin = self.program.restrictable()
        self._inequalities = self._margin | (self.program.cones.of_rows == Cone.NONNEGATIVE.value)
        self.verifier = Verifier(self.program, backend)
        with np.errstate(all="ignore"):
            self._scaling = Scaling(self.program, first_units(self.program, units))

    @property
    def units(self) -> Units:
        """Of the variables, for the next problem like this one."""
        units = self._scaling.units
        return Units(units.centre[: self._size], units.size[: self._size], units.fitted)

    @property
    def scales(self) -> Array:
        """For each block, how far one of the present units moves its MARGIN rows: a measure for its restriction."""
        if not self._scaling.units.fitted:
            return np.ones(self._count)
        scales = np.full(self._count, math.inf)
        moved = self._margin & (self._scaling.reach > 0)
        np.minimum.at(scales, self._block_of_row[moved], self._scaling.reach[moved])
        return np.where(np.isinf(scales), 1.0, scales)

    @np.errstate(all="ignore")
    def cost_unit(self) -> float:
        """About how much one of the present units changes the cost; 0 if there is none."""
        conic, unit = self._scaling.conic(self.program, None)
        return unit * float(np.abs(np.append(conic.linear, conic.quadratic.weights)).max())

    def cost(self, v: Array) -> float:
        return self.program.cost(v)

    def solve(
        self,
        accuracy: Callable[[float], float],
        restrictions: Array | None = None,
        proximal: Proximal | None = None,
        bounded: bool = True,
    ) -> Solution:
        """With each block's MARGIN rows at least its restriction. Value and bound include the proximal term.

        The solver tries again, in units that fit its last point, until value and bound agree to `accuracy(value)`.
        Unless `bounded`, only the point is wanted, and no bound is verified.
        """
        sizes = np.zeros(self._count) if restrictions is None else restrictions
        margins = self._margin * np.append(sizes, 0.0)[self._block_of_row]
        posed = replace(self.program, constant=self.program.constant - margins)
        with np.errstate(all="ignore"):
            found = self._search(_Task(posed, margins, proximal, accuracy, bounded))
        return found if bounded else replace(found, bound=-math.inf)

    def _search(self, task: _Task) -> Solution:
        """Attempts until one is accurate, the problem is proven empty, or they stop getting better."""
        scaling, rescues = self._scaling, self._rescues(task.posed)
        best: _Graded | None = None
        cause = "the conic solver found no point, and no proof that there is none"
        useless = 0  # attempts in a row
        for number in range(ATTEMPTS):
            graded = None
            try:
                attempt = scaling.ask(self._backend, task.posed, task.proximal, useless)
            except BackendError as failure:
                cause = str(failure)
            else:
                if attempt.miss > _FEASIBLE and self.verifier.refutes(task.posed, attempt):
                    return self._without_point(Feasibility.EMPTY)
                if attempt.miss <= _USABLE:
                    graded = self._graded(task, attempt, _RETRY_ALLOWANCE if number else 1)

            better = graded is not None and (best is None or graded.error <= max(1.0, best.error / 2))
            useless = 0 if better else useless + 1
            if graded and (better or (best and graded.error < best.error)):
                best = graded
            if best is None:
                if (units := next(rescues, None)) is None:
                    break
                scaling = Scaling(self.program, units)
                continue

            # A good answer ends the search, unless its units are far coarser than it calls for.
            if best.error <= 1 and (not scaling.units.fitted or task.proximal or not task.bounded or not better):
                self._scaling = scaling if better else self._scaling
                break
            natural = refitted(task.posed, best.attempt)
            coarse = (best.attempt.scaling.units.size > _COARSE * natural.size)[: self._size].any()
            self._scaling = Scaling(self.program, natural)
            if (best.error <= 1 and not coarse) or useless >= _PATIENCE:
                break
            misfit = coarse or not best.attempt.scaling.units.fitted or best.attempt.distance > _COARSE
            if (misfit and not useless) or useless == 2:
                scaling = self._scaling
            else:
                scaling = Scaling(self.program, magnified(task.posed, best.attempt, natural, best.wanted))
        if best is None:
            return replace(self._without_point(Feasibility.FAILED), cause=cause)
        if best.error > 1:
            best = self._graded(task, best.attempt, _RETRY_ALLOWANCE, persist=True)
        return self._explained(task, best)

    def _explained(self, task: _Task, best: _Graded) -> Solution:
        solution, attempt = best.solution, best.attempt
        gap, asked = solution.value - solution.bound, task.accuracy(solution.value)
        if gap <= _RETRY_ALLOWANCE * asked or not task.bounded:
            return solution
        if best.error <= 1:
            return replace(solution, cause=f"double precision gives this cost only to about {best.wanted:.1g}")
        owner = self.verifier.dearest_owner(task.posed, attempt, best.wanted)
        if owner is None:
            return replace(
                solution, cause=f"the conic solver stalls at a gap of {gap:.1g}, in all the units that were tried"
            )
        if owner < 0:
            return replace(solution, cause="a variable's bounds are too wide for a lower bound to be verified")
        return replace(solution, cause="a function's range is too wide for a lower bound to be verified", culprit=owner)

    def _rescues(self, posed: Program) -> Iterator[Units]:
        """Other units to try, while the solver has given no point at all."""
        first = self._scaling.units
        fresh = fresh_units(posed, first.centre)
        yield fresh
        # Rows that bind only together can put the answer far from the centre, where powers have quite another size.
        cones = posed.cones
        straight = posed.only(cones.linear[cones.starts] | (cones.kinds == Cone.SECOND_ORDER)).without_cost()
        pull = Proximal(fresh.centre, np.zeros(len(fresh.centre)), fresh.size**-2)
        try:
            nearest = Scaling(straight, fresh).ask(self._backend, straight, pull)
            if nearest.miss <= _USABLE:
                fresh = fresh_units(posed, nearest.point)
                yield fresh
        except BackendError:
            pass
        for factor in (_LEAP, 1 / _LEAP, _LEAP**2, _LEAP**3):
            yield stretched(posed, fresh, factor)

    def _graded(self, task: _Task, attempt: Attempt, allowance: float, persist: bool = False) -> _Graded:
        posed, proximal, point = task.posed, task.proximal, attempt.point
        added = proximal.value(point) if proximal else 0.0
        value = posed.cost(point) + added
        wanted = max(task.accuracy(value), _FINEST * abs(value), 2 * rounding(posed, point, attempt.dual))

        # The dual function is affine in the restrictions, so the bound is proven without them and moved by their price.
        added += float(attempt.dual @ task.margins)
        if task.bounded:
            proven = self.verifier.bound(
                posed, attempt, proximal, value - added - wanted, _RETRY_ALLOWANCE * wanted, persist
            )
        else:
            proven = Bound(self.verifier.estimate(posed, attempt, proximal), _nothing())

        slacks = np.full(self._count + 1, math.inf)
        np.minimum.at(slacks, self._block_of_row, np.where(self._inequalities, posed.rows_at(point), math.inf))
        prices = totals(self._block_of_row, attempt.dual * self._margin, self._count + 1)
        residual = float((attempt.misses * attempt.scaling.row_sizes / self._scaling.row_sizes).max(initial=0.0))
        residual = min(residual, float(attempt.misses.max(initial=0.0)))
        solution = Solution(
            Feasibility.FOUND,
            point[: self._size],
            value,
            proven.value + added,
            prices[:-1],
            slacks[:-1],
            residual,
            attempt.dual,
            proven.tilt,
        )
        miss = min(attempt.miss, residual)
        error = max(abs(value - solution.bound) / wanted, miss / _ACCURATE) / allowance
        return _Graded(attempt, solution, wanted, error if error < math.inf else _UNBOUNDED * (1 + miss / _ACCURATE))

    def _without_point(self, feasibility: Feasibility) -> Solution:
        nothing = np.zeros(self._count)
        return Solution(feasibility, np.zeros(0), math.inf, -math.inf, nothing, nothing, math.inf, np.zeros(0))


@dataclass(frozen=True, eq=False)
class _Task:
    """One call of `solve`."""

    posed: Program  # with the restrictions
    margins: Array  # each row's restriction
    proximal: Proximal | None
    accuracy: Callable[[float], float]
    bounded: bool


@dataclass(frozen=True, eq=False)
class _Graded:
    attempt: Attempt
    solution: Solution
    wanted: float  # the gap
    error: float  # at most 1 if the gap and the miss are both small enough
