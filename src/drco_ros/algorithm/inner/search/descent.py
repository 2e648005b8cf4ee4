"""One descent of the penalty convex-concave procedure, from one start.

In each step the robots' tangents stand in for the constraints that are not convex. A tangent may be missed at a price,
which rises until none is. From then on every point meets the real constraints, and each costs less than the last.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drco_ros.algorithm.inner.blocks import BlockRole
from drco_ros.algorithm.inner.search.branching import RUNGS, ask
from drco_ros.algorithm.inner.search.room import (
    FINER,
    SAFE_ROOM,
    Roomy,
    fair_restriction,
    least_restriction,
    with_room,
)
from drco_ros.algorithm.inner.search.task import SearchTask
from drco_ros.solver.anchor import anchored
from drco_ros.solver.block import Block, Cone, cone_table
from drco_ros.solver.columns import Units
from drco_ros.solver.finite import Feasibility, FiniteProblem
from drco_ros.solver.mixed import MixedProblem

_RISE = 3.0  # of the price, in a step that misses a tangent
_LEAP = 10.0  # and in one that misses by about as much as the last
_PROGRESS = 0.9  # of the last miss: what a smaller one is at most
_DEAR = 1e3  # times the fair price: a miss that does not shrink at this price will stay
_DEAREST = 1e7
_STUCK = 2  # steps in a row with such a miss
_REFUTED = 12  # steps in a row that meet their tangents, and are still not proven
_WIDER = 4.0  # by which the restriction grows after such a step, and shrinks again after a proof


class Descent:
    """Prices are those of a unit of x by which a tangent is missed."""

    def __init__(self, fair_price: float, price: float, units: Units | None) -> None:
        self.price = price
        self.cost = math.inf  # the least that was proven
        self.gain = math.inf  # by which the last step lowered that
        self.lost = False  # it leads to no more points
        self._fair_price, self._units = fair_price, units
        self._restriction, self._widening = SAFE_ROOM, 1.0
        self._miss = self._miss_before = math.inf  # the sum, in the last two steps
        self._stuck = self._refuted = 0

    def hear(self, cost: float) -> None:
        """The cost of the last step's point, which is infinite unless all proved it."""
        self.gain = math.inf
        if cost < math.inf:
            self.gain = self.cost - cost if self._widening == 1 else math.inf
            self.cost = min(self.cost, cost)
            self._widening = max(1.0, self._widening / _WIDER**2)
            self._stuck, self._miss = 0, math.inf
        elif self._miss:
            shrunk = self._miss < _PROGRESS * self._miss_before
            self._stuck = 0 if shrunk or self.price < _DEAR * self._fair_price else self._stuck + 1
            self.price *= _RISE if shrunk else _LEAP
        else:
            self._widening *= _WIDER
            self._refuted += 1
        self.lost = self._stuck >= _STUCK or self._refuted >= _REFUTED or self.price > _DEAREST * self._fair_price

    def step(self, task: SearchTask) -> Roomy | None:
        """None if the convex problem has no point."""
        tangents = [position for position, role in enumerate(task.roles) if role == BlockRole.TANGENT]
        placed = list(task.placed)
        for position in tangents:
            block, first, count = placed[position]
            placed[position] = _softened(block, task.box.shared + count, self.price), first, count
        task = replace(task, placed=placed)
        if (problem := self._convex(task)) is None or (found := self._solved(problem, task)) is None:
            return None
        # A softened block ends with the rows that say that its misses are at least 0.
        miss = 0.0
        for position in tangents:
            count = placed[position][0].rows_of(Cone.MARGIN).sum()
            misses = problem.of_block(found.upper.rows, position)[::-1][:count]
            miss += float(misses[misses > found.restriction * problem.scales[position] / 2].sum())
        self._miss_before, self._miss = self._miss, miss
        return found

    def _convex(self, task: SearchTask) -> FiniteProblem | None:
        if task.is_convex:
            return FiniteProblem(task.box, task.placed, task.backend, self._units)
        mixed = MixedProblem(task.box, task.placed)
        point = ask(mixed, task, RUNGS[self._refuted > 0]).point
        return None if point is None else anchored(mixed, point, 0.0, task.backend)

    def _solved(self, problem: FiniteProblem, task: SearchTask) -> Roomy | None:
        """One solve, with the restriction that the last step's multipliers call for, serves nearly always."""
        restriction = min(self._restriction * self._widening, max(task.settings.restriction, self._restriction))
        if task.is_convex:
            sizes = problem.scales * np.where(task.restricted, restriction, 0.0)
            found = problem.solve(
                lambda cost: task.allowed(cost) / FINER, sizes, bounded=False, polish=self._refuted > 1
            )
            self._units = problem.units
            if found.feasibility == Feasibility.FOUND:
                price = float((found.prices * problem.scales) @ task.restricted)
                self._restriction = max(least_restriction(problem, found), fair_restriction(task, found, price))
                if self._miss:  # the price of a miss is then most of the multipliers
                    self._restriction = max(self._restriction, SAFE_ROOM)
                return Roomy(found, found, found.point, restriction)
        return with_room(problem, task, restriction)


def _softened(block: Block, variables: int, price: float) -> Block:
    """Each MARGIN row gains a helper column s >= 0, and the cost gains price * s."""
    rows = np.flatnonzero(block.rows_of(Cone.MARGIN))
    count, height = len(rows), len(block.constant)
    if not count:
        return block
    misses = variables + block.extra + np.arange(count)
    return Block(
        rows=np.concatenate([block.rows, rows, height + np.arange(count), np.full(count, height + count)]),
        columns=np.concatenate([block.columns, misses, misses, misses]),
        weights=np.concatenate([block.weights, np.ones(2 * count), np.full(count, price)]),
        constant=np.append(block.constant, np.zeros(count + 1)),
        cones=np.vstack([block.cones, cone_table((Cone.NONNEGATIVE, count), (Cone.COST, 1))]),
        extra=block.extra + count,
        ranges=np.hstack([block.helper_ranges, np.repeat([[0.0], [np.inf]], count, 1)]),
    )
