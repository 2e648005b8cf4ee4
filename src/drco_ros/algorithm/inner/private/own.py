"""One robot's own semi-infinite problem, which never leaves it.

Each solve adds the values of y that its point violates, until a search finds none. A plan therefore stays feasible
whatever surfaces come later, and by convexity so does any mix of plans.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.algorithm.finite_sets import REMEMBERED
from drco_ros.algorithm.inner.base import SMALLEST_RESTRICTION
from drco_ros.algorithm.judge import Judge
from drco_ros.algorithm.local import CERTAIN_TOLERANCE, LocalProblem, Surface
from drco_ros.algorithm.points import BOTH, Violations
from drco_ros.algorithm.schedule import Schedule
from drco_ros.model.arrays import TINY_DIVISOR, Array, Indices, Mask
from drco_ros.oracle import Values
from drco_ros.solver.block import Block, Cone, cone_table
from drco_ros.solver.columns import Units, VariableBox
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Feasibility, FiniteProblem, Solution
from drco_ros.solver.program import Proximal
from drco_ros.solver.units import lasting_units

THIN = 3e-8  # the margin, in units of x, of a row that only the conic solver's own inaccuracy can break
_CUSHION = 1e-9  # that of a certain inequality, so that it holds without its tolerance where it can
_SOLVED_TO = 5e-10  # what a solve leaves of a certain constraint's violation
_WIDE, _THIN, _CUSHIONED = range(3)
_SOLVES = 60  # for one answer
_COST_SOLVES = 5  # after which an uncertain cost gets no more surfaces: a plan's true cost is known anyway
_ROUGH = 1e-2  # of what an answer gains over the plans so far: how inexact it may be
_ACTIVE = 1e-7  # a surface with less slack than this, beyond ten margins, still holds the point
_IDLE = 10  # solves in a row in which a surface is slack, before it is dropped
_TOO_FINE = 1e-6  # of the distance to its target: a unit that is replaced
_FINER = 20  # a solve's own gap is the margin's allowed cost over this
_GROWTH = 4.0  # of a margin, from one answer to the next
_SHRINKING = 30.0  # of a margin for which there is no room


@dataclass(frozen=True, eq=False)
class Plan:
    """A value of all the robot's columns, with its worst cost and its worst uses as a search finds them."""

    point: Array
    cost: float
    tied: Array  # the point, with those uses in place of the variables that bound them
    by_tolerance: bool = False  # it misses a certain constraint by more than a solve would


@dataclass(eq=False)
class Series:
    """What one solve hands on to the next of its kind."""

    margin: float  # of the rows that a new y, or a copy that is a little off, can break
    centre: Array | None = None  # its point


@dataclass(frozen=True, eq=False)
class Solved:
    feasibility: Feasibility
    plan: Plan | None = None
    bound: float = -math.inf  # without margins
    cornered: bool = False


@dataclass(frozen=True, eq=False)
class _Stacked:
    problem: FiniteProblem
    surfaces: list[Surface]  # its first blocks
    kinds: Indices  # of each block's margin
    scales: Array  # and its unit


class OwnSolver:
    """For one question. `loose` are the columns that the fleet may move a little after a solve."""

    def __init__(
        self,
        local: LocalProblem,
        backend: Backend,
        judge: Judge,
        schedule: Schedule,
        surfaces: list[Surface],
        ignored: frozenset[str],
        loose: Indices,
    ) -> None:
        """`surfaces` is the run's list, which grows here."""
        self.cause = ""  # of the latest solve that failed
        self.firmness = 1.0  # a factor on the least margins
        self._local, self._backend, self._judge, self._schedule = local, backend, judge, schedule
        self._surfaces, self._ignored = surfaces, ignored
        self._is_loose = np.zeros(local.layout.size + 1, bool)
        self._is_loose[loose] = True
        pairs = zip(local.certain_terms, local.certain, strict=True)
        self._certain = [block for term, block in pairs if ignored.isdisjoint(term.expr.variables)]
        self._ceiling = schedule.settings.restriction  # of the margins
        self._cushion = _CUSHION
        self._units: Units | None = None  # that the problem's shape calls for
        self._idle: dict[Surface, int] = {}  # solves in a row in which it was slack

    def new_series(self) -> Series:
        return Series(self._ceiling)

    def solve(
        self,
        series: Series,
        allowance: Callable[[float], float],
        with_cost: bool,
        charges: Array | None = None,
        pull: Proximal | None = None,
        box: VariableBox | None = None,
        known: float = -math.inf,
    ) -> Solved:
        """Minimise the cost, plus `charges @ v` or plus the pull. Margins may add about `allowance(value)` to that.

        With a `box` of its own, whose loose columns are fixed, only thin margins are needed. An answer that beats the
        value of a `known` plan by far need not be exact.
        """

        def accuracy(value: float) -> float:
            return max(allowance(value) / _FINER, _ROUGH * (known - value))

        self._forget()
        if pull:
            self._widen_units(pull)
        stacked = None
        for count in range(_SOLVES):
            stacked = stacked or self._stack(box or self._local.box, with_cost, charges, series.centre)
            problem = stacked.problem
            least = self.firmness * THIN
            margin = min(max(series.margin, least), self._ceiling)
            narrow = min(series.margin, self._ceiling, least)
            sizes = stacked.scales * np.array([narrow if box else margin, narrow, self._cushion])[stacked.kinds]
            found = problem.solve(accuracy, sizes, pull, bounded=charges is not None)
            if found.feasibility != Feasibility.FOUND:
                self.cause = found.cause
                if box or not sizes.any() or self._is_empty(problem):
                    return Solved(Feasibility.EMPTY if sizes.any() and not box else found.feasibility)
                self._make_room(margin)
                continue
            series.centre = found.point
            # The dual function is affine in the margins, so their price moves the bound to the problem without them.
            price = float(found.prices @ sizes)
            if self._too_dear(series, margin, price, allowance(found.value), found):
                continue
            self._note_idle(stacked.surfaces, found.slacks / stacked.scales <= 10 * margin + _ACTIVE)
            slack = accuracy(found.value) if count < _COST_SOLVES else math.inf
            plan, surfaces = self._searched(found.point, with_cost, slack)
            self._add(surfaces)
            stacked = None
            if not surfaces:
                return Solved(Feasibility.FOUND, plan, found.bound - price, cornered=not self._ceiling)
        return Solved(found.feasibility, None, found.bound - float(found.prices @ sizes))

    def _stack(self, box: VariableBox, with_cost: bool, charges: Array | None, centre: Array | None) -> _Stacked:
        local = self._local
        counted = set(self._judge.rows(with_cost, self._ignored))
        surfaces = [each for each in self._surfaces if each.row in counted]
        blocks = [*(each.block for each in surfaces), *self._certain]
        uncertain = np.arange(len(blocks)) < len(surfaces)
        wide = np.array([self._is_loose.take(block.columns, mode="clip").any() for block in blocks], bool)
        wide[: len(surfaces)] |= np.array([not local.rows[each.row].whole for each in surfaces], bool)
        costs = [local.cost] * with_cost + ([] if charges is None else [_linear_cost(charges)])
        placed = [(block, box.shared, len(box.lower) - box.shared) for block in (*blocks, *costs)]
        kinds = np.append(np.where(wide, _WIDE, np.where(uncertain, _THIN, _CUSHIONED)), [_CUSHIONED] * len(costs))
        # Units that were fitted to one answer can be far too fine for the next, whose prices differ.
        units = self._units if centre is None or not self._units else replace(self._units, centre=centre)
        problem = FiniteProblem(box, placed, self._backend, units)
        if not self._units:
            with np.errstate(all="ignore"):
                self._units = lasting_units(problem.program, problem.units)
            problem = FiniteProblem(box, placed, self._backend, self._units) if self._units.fitted else problem
        return _Stacked(problem, surfaces, kinds.astype(np.intp), problem.scales)

    def _widen_units(self, pull: Proximal) -> None:
        """A copy beside a fixed variable seems to need no room, and its pull would be lost in so fine a unit."""
        if units := self._units:
            distance = np.abs(pull.centre - units.centre) * (pull.weights > 0)
            self._units = replace(units, size=np.where(units.size < _TOO_FINE * distance, distance, units.size))

    def _note_idle(self, surfaces: Sequence[Surface], active: Mask) -> None:
        for surface, is_active in zip(surfaces, active.tolist(), strict=False):
            if surface.scenarios:
                self._idle[surface] = 0 if is_active else self._idle.get(surface, 0) + 1

    def _forget(self) -> None:
        """Drop the surfaces that have long been slack. Only between answers, so that no solve can cycle."""
        kept = self._surfaces[-2 * REMEMBERED * max(1, len(self._local.rows)) :]  # those would not be offered again
        self._surfaces[:] = [each for each in self._surfaces if self._idle.get(each, 0) < _IDLE or each in kept]

    def _is_empty(self, problem: FiniteProblem) -> bool:
        return problem.solve(lambda _: math.inf, bounded=False).feasibility == Feasibility.EMPTY

    def _make_room(self, margin: float) -> None:
        if not self._cushion:
            self._ceiling = margin / _SHRINKING if margin > SMALLEST_RESTRICTION else 0.0
        self._cushion = 0.0

    def _too_dear(self, series: Series, margin: float, price: float, allowed: float, found: Solution) -> bool:
        """Keep the margin's price a little below what is allowed. True calls for a new solve."""
        if not 0.4 * allowed <= price <= allowed:
            factor = min(_GROWTH, 0.7 * allowed / (price + TINY_DIVISOR))
            floor = self.firmness * max(4 * found.residual, SMALLEST_RESTRICTION / 100)
            series.margin = max(min(margin, series.margin) * factor, floor)
        return price > 2 * allowed and series.margin < margin / 2

    def _searched(self, vector: Array, with_cost: bool, slack: float) -> tuple[Plan | None, list[Surface]]:
        """The plan, or else the surfaces that it violates. Rows that entered whole need no search."""
        local, judge = self._local, self._judge
        point = local.layout.split(vector)
        cost = level = local.finite_cost(point) if with_cost else 0.0
        surfaces: list[Surface] = []
        for index in judge.rows(with_cost, self._ignored):
            row = local.rows[index]
            if not row.whole:
                peaks = judge.search(index, point)
                cost = max(cost, peaks[0].value) if row.is_cost else cost
                if violated := [peak for peak in peaks if peak.value > (level + slack if row.is_cost else 0.0)]:
                    surfaces += judge.finite_sets.new_surfaces(
                        index, Violations(violated, point, BOTH), self._schedule
                    )[0]
        return None if surfaces else self._plan(vector, point, cost), surfaces

    def _add(self, surfaces: Sequence[Surface]) -> None:
        if surfaces:
            self._judge.finite_sets.add(surfaces)
            self._surfaces += surfaces

    def _plan(self, vector: Array, point: Values, cost: float) -> Plan | None:
        tied = vector.copy()
        for use in self._local.uses:
            tied[self._local.layout.slices[use.variable.name]] = use.found(point)
        return Plan(vector, cost, tied) if math.isfinite(cost) and np.isfinite(tied).all() else None

    def inspected(self, vector: Array, with_cost: bool) -> Plan | None:
        """The plan at a point that no solve gave, unless it breaks a constraint."""
        local, judge = self._local, self._judge
        plan = self._plan(vector, local.layout.split(vector), 0.0)
        if plan is None:
            return None
        for use in local.uses:  # the variable must bound the use, which may have moved with the copies or the data
            where = local.layout.slices[use.variable.name]
            room = 0.0 if use.resource.is_exact else self.firmness * THIN * np.abs(plan.tied[where])
            vector[where] = (
                plan.tied[where] if use.resource.is_exact else np.maximum(vector[where], plan.tied[where] + room)
            )
        point = local.layout.split(vector)
        excesses = judge.certain_excesses(point, self._ignored).values()
        if not all(excess <= CERTAIN_TOLERANCE / 2 for excess in excesses):
            return None
        worst = {index: judge.search(index, point)[0].value for index in judge.rows(with_cost, self._ignored)}
        costs = [value for index, value in worst.items() if local.rows[index].is_cost]
        if any(value > 0 for index, value in worst.items() if not local.rows[index].is_cost):
            return None
        if costs:
            vector[-1] = max(costs)
        cost = local.finite_cost(point) if with_cost else 0.0
        if not (math.isfinite(cost) and local.domains.hold_at(point, with_cost)):
            return None
        return replace(plan, cost=cost, by_tolerance=max(excesses, default=0.0) > _SOLVED_TO)


def _linear_cost(charges: Array) -> Block:
    columns = np.flatnonzero(charges)
    return Block(0 * columns, columns, charges[columns], np.zeros(1), cone_table((Cone.COST, 1)), 0)
