"""Steps 1 and 3 under `nonconvex: local`.

The lower problem leaves out what is not convex, so its bound is true and seldom tight. The upper iterates are the
steps of a few descents. The lower iterate is the point at which the robots take their tangents for the next step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.inner.base import Iterates
from drco_ros.algorithm.inner.search.branching import RUNGS, ask, safe_bound
from drco_ros.algorithm.inner.search.descent import Descent
from drco_ros.algorithm.inner.search.room import FINER, Roomy
from drco_ros.algorithm.inner.search.starts import Start, Starts
from drco_ros.algorithm.inner.search.task import SearchTask
from drco_ros.algorithm.question import Outcome
from drco_ros.model.arrays import Array
from drco_ros.protocol.status import Status
from drco_ros.solver.columns import Units
from drco_ros.solver.finite import Feasibility, FiniteProblem
from drco_ros.solver.mixed import Ending, MixedProblem

_DESCENTS = 4  # that reach a point, of which the best counts, unless a start was given
_CLOSE = 0.01  # of the cost: with a smaller gap to the lower bound, other starts cannot gain much
_FIRST_PRICE = 0.1  # of the fair price: a low one lets the cost have its say before the constraints decide
_SETTLED = 1e-3  # of the gap to the lower bound: a step that gains less ends its descent, but see `_least_gain`
_CATCHING_UP = 10  # steps at its present gain, within which a descent must be able to reach the best one

_LOCAL_OPTIMUM = "a local search ended there, and a better point may lie elsewhere"
_NOT_FOUND = (
    "a local search found no point from {} starts, which does not prove that there is none; "
    "give the variables a `guess` that nearly meets the constraints, or give the constraints more room"
)


@dataclass
class LocalMemory:
    """What the leader keeps from one run for the next."""

    point: Array | None = None
    price: float = 0.0


@dataclass(frozen=True, eq=False)
class _Relaxation:
    blocks: int
    point: Array
    bound: float
    prices: Array
    fair_price: float  # about what a unit of x is worth
    units: Units | None = None


class LocalSearch:
    """A `Searcher`."""

    def __init__(self, starts: Starts, memory: LocalMemory) -> None:
        self._starts, self._memory = starts, memory
        self._waiting: Iterator[Start] = iter(())
        self._relaxation: _Relaxation | None = None
        self._descent: Descent | None = None
        self._last: Roomy | None = None  # the step that the robots have just judged
        self._given = False  # the present start was
        self._tried = self._reached = 0
        self._best = math.inf

    def step(self, task: SearchTask) -> Iterates | Outcome:
        relaxed = task.without_tangents()
        if self._relaxation is None or self._relaxation.blocks != len(relaxed.placed):
            found = _relax(relaxed)
            if not isinstance(found, _Relaxation):
                return found if self._best == math.inf else self._end()
            self._relaxation = found
        relaxation = self._relaxation
        if self._descent is None:
            self._waiting = self._starts.all(relaxation.point, self._memory.point)
            return self._begin(relaxation, candidate=relaxation.point)

        descent = self._descent
        if self._last:
            descent.hear(task.last_cost)
        if task.last_cost < self._best:
            self._best = task.last_cost
            self._remember(descent)
        if descent.lost or self._is_settled(descent, relaxation, task) or not (step := descent.step(task)):
            self._reached += descent.cost < math.inf
            return self._end() if self._is_enough(descent, relaxation, task) else self._begin(relaxation, np.zeros(0))
        self._last = step
        if self._best == math.inf:  # a deadline may end the run with this very step
            self._remember(descent)
        return Iterates(
            Feasibility.FOUND,
            step.point,
            step.point,
            relaxation.bound,
            restriction=step.restriction,
            tight=True,
            prices=task.prices(step.lower),
        )

    def _remember(self, descent: Descent) -> None:
        if self._last:
            self._memory.point, self._memory.price = self._last.point, descent.price

    def _begin(self, relaxation: _Relaxation, candidate: Array) -> Iterates | Outcome:
        if (start := next(self._waiting, None)) is None:
            return self._end()
        fair = relaxation.fair_price
        price = max(fair, min(self._memory.price, 100 * fair)) if start.given else _FIRST_PRICE * fair
        self._descent, self._last, self._given = Descent(fair, price, relaxation.units), None, start.given
        self._tried += 1
        return Iterates(
            Feasibility.FOUND, start.point, candidate, relaxation.bound, tight=True, prices=relaxation.prices
        )

    def _is_settled(self, descent: Descent, relaxation: _Relaxation, task: SearchTask) -> bool:
        if descent.gain == math.inf:
            return False
        accuracy = task.settings.accuracy(descent.cost)
        least_gain = min(max(_SETTLED * (descent.cost - relaxation.bound), accuracy / 10), 10 * accuracy)
        return descent.gain <= least_gain or descent.cost - _CATCHING_UP * descent.gain > self._best

    def _is_enough(self, descent: Descent, relaxation: _Relaxation, task: SearchTask) -> bool:
        if self._best == math.inf:
            return False
        close = self._best - relaxation.bound <= _CLOSE * abs(self._best)
        late = 2 * task.iteration > task.settings.max_iterations
        return (self._given and descent.cost < math.inf) or close or late or self._reached >= _DESCENTS

    def _end(self) -> Outcome:
        if self._best < math.inf:
            return Outcome(Status.FEASIBLE, _LOCAL_OPTIMUM)
        return Outcome(Status.UNPROVEN, _NOT_FOUND.format(self._tried))


def _relax(task: SearchTask) -> _Relaxation | Iterates | Outcome:
    """Or what ends the run, if it has no point."""
    if not task.is_convex:
        return _relax_mixed(task)
    problem = FiniteProblem(task.box, task.placed, task.backend)
    found = problem.solve(lambda cost: task.allowed(cost) / FINER)
    if found.feasibility == Feasibility.FAILED:
        return Outcome(Status.SOLVER_FAILED, found.cause)
    if found.feasibility == Feasibility.EMPTY:
        return Iterates.without_point(Feasibility.EMPTY)
    return _Relaxation(
        len(task.placed), found.point, found.bound, task.prices(found), _fair_price(problem), problem.units
    )


def _relax_mixed(task: SearchTask) -> _Relaxation | Iterates | Outcome:
    mixed = MixedProblem(task.box, task.placed)
    answer = ask(mixed, task, RUNGS[0])
    if answer.ending == Ending.EMPTY:
        return Iterates.without_point(Feasibility.EMPTY)
    if answer.point is None:
        return Outcome(Status.SOLVER_FAILED, answer.cause or "the mixed solver was stopped")
    continuous = FiniteProblem.of(mixed.convex, mixed.block_of_row, mixed.blocks, task.backend)
    point, bound = mixed.rounded(answer.point), safe_bound(answer, task)
    return _Relaxation(mixed.blocks, point, bound, task.prices(None), _fair_price(continuous))


def _fair_price(problem: FiniteProblem) -> float:
    return (problem.cost_unit() or 1.0) / float(np.median(problem.units.size))


class Relaxed:
    """A `Searcher` that only asks whether the lower problem has a point, which is all that a conflict can rest on."""

    def __init__(self) -> None:
        self._blocks = -1

    def step(self, task: SearchTask) -> Iterates | Outcome:
        if self._blocks == len(task.placed):
            return Outcome(Status.UNPROVEN)
        self._blocks = len(task.placed)
        found = _relax(task)
        if not isinstance(found, _Relaxation):
            return found
        return Iterates(Feasibility.FOUND, found.point, found.point, found.bound, tight=True, prices=found.prices)
