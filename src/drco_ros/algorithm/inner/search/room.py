"""The upper iterate of a convex problem in which some rows can have no room, as is usual with whole numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.inner.search.task import SearchTask
from drco_ros.model.arrays import TINY_DIVISOR, Array
from drco_ros.solver.anchor import simplest
from drco_ros.solver.finite import Feasibility, FiniteProblem, Solution

FINER = 50  # a convex problem is solved to the allowed gap over this
SAFE_ROOM = 1e-8  # in units of x: well above what the conic solver's points miss by
_LEAST_ROOM = 1e-10
_NO_ROOM = 1e-7  # a row that has less in the middle of the feasible set has none
_SHARE = 0.3  # of the allowed gap: what the restriction should cost
_RESOLUTION = 1e-15  # of a row's largest term: a smaller restriction is lost in rounding
_SHORT = 5  # digits of a number that a point is taken to mean, if it is within SAFE_ROOM of it


@dataclass(frozen=True, eq=False)
class Roomy:
    lower: Solution  # whose multipliers give the prices
    upper: Solution
    point: Array  # that of `upper`, or nearly
    restriction: float


def least_restriction(problem: FiniteProblem, near: Solution) -> float:
    return max(_LEAST_ROOM, 4 * near.residual, _RESOLUTION * problem.largest_term(near.point))


def fair_restriction(task: SearchTask, near: Solution, price: float) -> float:
    """To first order, a restriction costs its size times the `price`."""
    return min(task.settings.restriction, _SHARE * task.allowed(near.value) / (price + TINY_DIVISOR))


def with_room(problem: FiniteProblem, task: SearchTask, least: float) -> Roomy | None:
    """Each row is restricted as far as it can be. None if the problem has no point."""

    def accuracy(cost: float) -> float:
        return task.allowed(cost) / FINER

    lower = problem.solve(accuracy, bounded=False, polish=task.wanted.polished)
    if lower.feasibility != Feasibility.FOUND:
        return None
    units = problem.on_margins(problem.scales)
    if not units.any():
        return Roomy(lower, lower, lower.point, 0.0)

    # An interior-point method with no cost ends where every row has room that can have any.
    middle = problem.without_cost().solve(lambda _: 1.0, bounded=False)
    rows = middle.rows if middle.feasibility == Feasibility.FOUND else lower.rows
    room = np.where(rows > _NO_ROOM * units, rows / 2, 0.0)
    proven = problem.on_margins(task.restricted.astype(float)) > 0
    least = max(least, least_restriction(problem, lower))
    restriction = max(least, fair_restriction(task, lower, float(lower.dual @ (units * proven * (room > 0)))))
    while True:
        margins = np.minimum(room, units * np.where(proven, restriction, min(restriction, SAFE_ROOM)))
        upper = lower
        if (lower.rows < margins)[margins > 0].any():
            upper = problem.solve_by_rows(accuracy, margins, bounded=False, polish=task.wanted.polished)
        if upper.feasibility != Feasibility.FOUND:
            upper = lower
        excess = (upper.value - lower.value) / (_SHARE * task.allowed(lower.value))
        if excess <= 2 or restriction <= least:
            break
        restriction = max(least, restriction / excess)
    cornered = (proven & (room == 0)).any()
    return Roomy(lower, upper, _snapped(upper.point, problem.units.size) if cornered else upper.point, restriction)


def _snapped(point: Array, units: Array) -> Array:
    """A row with no room holds only at the exact numbers, which are often short ones."""
    ends = zip((point - SAFE_ROOM * units).tolist(), (point + SAFE_ROOM * units).tolist(), strict=True)
    short = np.array([simplest(lower, upper, _SHORT) for lower, upper in ends])
    return np.where(np.isnan(short), point, short)
