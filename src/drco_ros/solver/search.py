"""Asks the solver again, in other units, until its answer is accurate or proves that there is none."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.block import Cone
from drco_ros.solver.certificates import rounding
from drco_ros.solver.columns import Units
from drco_ros.solver.conic import Backend, BackendError
from drco_ros.solver.program import Program, Proximal
from drco_ros.solver.scaling import Attempt, Scaling
from drco_ros.solver.units import evened, fresh_units, magnified, refitted, stretched
from drco_ros.solver.verifier import Bound, Verifier

ATTEMPTS = 10
_FEASIBLE = 1e-10  # a point that misses its rows by less overrules a dual vector that seems to refute it
_ACCURATE = 3e-9  # the miss at which no other attempt is needed
_USABLE = 1e-4  # with a larger miss, a point is no answer at all
_RETRY_ALLOWANCE = 10  # how much less accurate a later attempt may be
FINEST_GAP = 1e-11  # of the cost: no smaller gap is asked of the solver
_UNBOUNDED = 1e100  # the error of an attempt that has no bound
_PATIENCE = 3  # attempts in a row that are no better
_COARSE = 100  # units that are so many times off what the answer calls for do not fit it
_LEAP = 1e4  # by which units grow or shrink when nothing tells what is wrong with them


@unchanging
class Task:
    """Minimise the cost of `posed` plus the proximal term, until value and bound agree to `accuracy(value)`."""

    posed: Program  # with the restrictions
    margins: Array  # each row's restriction
    proximal: Proximal | None
    accuracy: Callable[[float], float]
    bounded: bool  # if not, only the point is wanted, and its bound is an estimate


@unchanging
class Graded:
    """An attempt that gave a point."""

    attempt: Attempt
    value: float
    bound: Bound
    residual: float  # how far the scaled rows are from their cones
    wanted: float  # the gap
    error: float  # at most 1 if the gap and the residual are both small enough


@dataclass(frozen=True)
class NoPoint:
    refuted: bool  # there is proven to be none
    cause: str = ""


class Search:
    """For one program, whatever its restrictions. `scaling` is the one that the next task starts with."""

    def __init__(self, program: Program, backend: Backend, units: Units) -> None:
        self._program, self._backend = program, backend
        self.verifier = Verifier(program, backend)
        self.scaling = Scaling(program, units)

    def run(self, task: Task) -> Graded | NoPoint:
        """Callers silence NumPy."""
        scaling, rescues = self.scaling, self._rescues(task.posed)
        best: Graded | None = None
        useless = 0  # attempts in a row
        for number in range(ATTEMPTS):
            found = self._attempt(task, scaling, useless, _RETRY_ALLOWANCE if number else 1)
            if isinstance(found, NoPoint) and found.refuted:
                return found
            useless += 1
            if isinstance(found, Graded):
                if best is None or found.error <= max(1.0, best.error / 2):
                    useless = 0
                if best is None or not useless or found.error < best.error:
                    best = found
            units = self._next_units(task, best, useless) if best else next(rescues, None)
            if isinstance(units, NoPoint):
                return units
            if units is None:
                break
            scaling = Scaling(self._program, units)
        if best is None:
            return found
        return best if best.error <= 1 else self._graded(task, best.attempt, _RETRY_ALLOWANCE, persist=True)

    def _attempt(self, task: Task, scaling: Scaling, retries: int, allowance: float) -> Graded | NoPoint:
        try:
            attempt = scaling.ask(self._backend, task.posed, task.proximal, retries)
        except BackendError as failure:
            return NoPoint(refuted=False, cause=str(failure))
        if attempt.miss > _FEASIBLE and self.verifier.refutes(task.posed, attempt):
            return NoPoint(refuted=True)
        if attempt.miss > _USABLE:
            return NoPoint(refuted=False, cause="the conic solver found no point, and no proof that there is none")
        return self._graded(task, attempt, allowance)

    def _graded(self, task: Task, attempt: Attempt, allowance: float, persist: bool = False) -> Graded:
        posed, proximal, point = task.posed, task.proximal, attempt.point
        added = proximal.value(point) if proximal else 0.0
        value = posed.cost(point) + added
        wanted = max(task.accuracy(value), FINEST_GAP * abs(value))

        # The dual function is affine in the restrictions, so the bound is proven without them and moved by their price.
        added += float(attempt.dual @ task.margins)
        if not task.bounded:
            wanted = max(wanted, _attainable(task, attempt))
            proven = Bound(self.verifier.estimate(posed, attempt, proximal), np.zeros(0))
        elif not (proven := self.verifier.quick_bound(posed, attempt, proximal)).value >= value - added - wanted:
            wanted = max(wanted, _attainable(task, attempt))
            goal = value - added - wanted
            proven = self.verifier.bound(posed, attempt, proximal, goal, _RETRY_ALLOWANCE * wanted, persist)
        bound = Bound(proven.value + added, proven.tilt)
        if task.bounded and not proximal and value - bound.value > task.accuracy(value):
            bound = Bound(max(bound.value, self.verifier.floor), bound.tilt)

        # Finer units magnify a miss, so it counts in those that the problem keeps if it is less there.
        residual = attempt.residual
        if attempt.scaling is not self.scaling:
            kept = attempt.misses * attempt.scaling.row_sizes / self.scaling.row_sizes
            residual = min(residual, float(kept.max(initial=0.0)))
        miss = min(attempt.miss, residual) / _ACCURATE
        error = max(abs(value - bound.value) / wanted, miss) / allowance
        return Graded(attempt, value, bound, residual, wanted, error if error < math.inf else _UNBOUNDED * (1 + miss))

    def _next_units(self, task: Task, best: Graded, useless: int) -> Units | None:
        """None if the best attempt will do, or nothing is left to try. The units that fit its point are kept."""
        attempt, good = best.attempt, best.error <= 1
        used = attempt.scaling.units
        if good and (useless or not used.fitted or task.proximal or not task.bounded):
            self.scaling = self.scaling if useless else attempt.scaling
            return None
        natural = refitted(task.posed, attempt)
        self.scaling = Scaling(self._program, natural)
        coarseness = float((used.size / natural.size)[: task.posed.columns.variables].max())
        if good:
            return natural if coarseness > _COARSE and coarseness * best.residual > _ACCURATE else None
        misfit = coarseness > _COARSE or not used.fitted or attempt.distance > _COARSE
        if (misfit and not useless) or useless == _PATIENCE - 1:
            return natural
        if useless < _PATIENCE:
            return magnified(task.posed, attempt, natural, best.wanted)
        return evened(task.posed, natural) if useless == _PATIENCE else None

    def _rescues(self, posed: Program) -> Iterator[Units | NoPoint]:
        """Other units to try, while the solver has given no point at all, or a proof from the simplest rows alone."""
        fresh = fresh_units(posed, self.scaling.units.centre)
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
            elif self.verifier.refutes(straight, nearest):
                yield NoPoint(refuted=True)
        except BackendError:
            pass
        yield evened(posed, fresh)
        for factor in (_LEAP, 1 / _LEAP, _LEAP**2, _LEAP**3):
            yield stretched(posed, fresh, factor)

    def shortfall(self, task: Task, best: Graded) -> tuple[str, int | None]:
        """Why the gap is larger than was asked for, if it is, and the block to blame, if there is one."""
        gap = best.value - best.bound.value
        if not task.bounded or gap <= _RETRY_ALLOWANCE * task.accuracy(best.value):
            return "", None
        if best.error <= 1:
            return f"double precision gives this cost only to about {best.wanted:.1g}", None
        owner = self.verifier.dearest_owner(task.posed, best.attempt, best.wanted)
        if owner is None:
            return f"the conic solver stalls at a gap of {gap:.1g}, in all the units that were tried", None
        if owner < 0:
            return "a variable's bounds are too wide for a lower bound to be verified", None
        return "a function's range is too wide for a lower bound to be verified", owner


def _attainable(task: Task, attempt: Attempt) -> float:
    """The least gap that rounding allows."""
    posed, proximal, point = task.posed, task.proximal, attempt.point
    least = 2 * rounding(posed, point, attempt.dual)
    if proximal and task.bounded:  # a cut's slope is rounded, and the cut must hold all over the bounds
        widths = (posed.columns.upper - posed.columns.lower)[: len(proximal.centre)]
        least = max(least, EPSILON * float(np.abs(proximal.gradient(point)) @ widths))
    return least
