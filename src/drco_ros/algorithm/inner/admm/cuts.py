"""What the robots' past replies imply, and the point to which they extrapolate.

ADMM crawls on a problem that is nearly linear and badly conditioned. But each of its steps touches a robot's
problem with a cut, so the least point above those cuts is a good guess, and its value is a dual bound.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.inner.admm.consensus import sum_below
from drco_ros.algorithm.inner.admm.scale import FleetScale
from drco_ros.algorithm.inner.admm.steps import LocalStep
from drco_ros.algorithm.inner.base import NO_BOUND
from drco_ros.model.arrays import Array
from drco_ros.solver.block import Block, Cone, cone_table
from drco_ros.solver.columns import Units, VariableBox
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Feasibility, FiniteProblem, Solution

_TRUSTED = 10.0  # in the fleet's units: how far from the common point a guess is sought, if the least one is far
_RESTING = 1e-6  # of the largest multiplier: a guess rests on the cuts that have more


@dataclass(slots=True, eq=False)
class Cut:
    """`level + slope @ x + prices @ margins` is at most the robot's cost; in a feasibility cut, at most zero."""

    robot: int
    on_cost: bool
    level: float
    slope: Array
    prices: Array
    idle: int = 0  # guesses in a row that did not rest on it

    @staticmethod
    def of(robot: int, on_cost: bool, reply: LocalStep, slope: Array, point: Array, margins: Array) -> Cut:
        """From a reply about a point: its bound is the cut's value at the end of its step, at these margins."""
        prices = np.array(reply.prices)
        terms = np.concatenate([[reply.bound], -slope * point, -slope * reply.step, -prices * margins])
        return Cut(robot, on_cost, sum_below(terms), slope, prices)


@dataclass(frozen=True, eq=False)
class Guess:
    """The least point above the cuts, with the multipliers that would make it a fixed point of ADMM."""

    feasibility: Feasibility  # EMPTY is a proof that the feasibility cuts leave no point
    point: Array
    multipliers: Array
    bound: float  # at these margins
    prices: Array  # of each robot's margins


class CuttingPlanes:
    """The leader's model of the fleet's problem. The cuts that have been idle longest make room for new ones."""

    def __init__(self, scale: FleetScale, equalities: Sequence[Block], robots: int, backend: Backend) -> None:
        self._scale, self._equalities, self._robots, self._backend = scale, equalities, robots, backend
        self._cuts: list[Cut] = []
        self._capacity = 6 * robots + min(10 * scale.box.shared + 20, 600)

    def add(self, cut: Cut) -> None:
        self._cuts.append(cut)
        if len(self._cuts) > self._capacity + self._robots:
            self._cuts = sorted(self._cuts, key=lambda each: -each.idle)[-self._capacity :]

    def guess(self, centre: Array, base: Array, margins: Array, accuracy: float) -> Guess:
        """Minimise the sum of the t_i, with each cost cut of robot i at most t_i and each other cut at most 0."""
        cuts, box = self._cuts, self._scale.box
        size = box.shared
        authors = np.array([cut.robot for cut in cuts], np.intp)
        on_cost = np.array([cut.on_cost for cut in cuts], bool)
        slopes = np.array([cut.slope for cut in cuts]).reshape(-1, size)
        prices = np.array([cut.prices for cut in cuts]).reshape(-1, 2)
        levels = np.array([cut.level for cut in cuts]) + (prices * base[authors]).sum(1)
        raised = (prices * (margins - base)[authors]).sum(1)  # as restrictions, so that the bound is proven at the base
        with_cost, cost_column = np.unique(authors[on_cost], return_inverse=True)

        # The columns are (x, t). A cut's row is  t_i - slope @ x - level >= 0,  and the last row is the cost.
        matrix = np.zeros((len(cuts) + 1, size + len(with_cost)))
        matrix[:-1, :size] = -slopes
        matrix[on_cost.nonzero()[0], size + cost_column] = 1.0
        matrix[-1, size:] = 1.0
        rows, columns = matrix.nonzero()
        cones = cone_table((Cone.NONNEGATIVE, len(cuts)), (Cone.COST, 1))
        model = Block(rows, columns, matrix[rows, columns], np.append(-levels, 0.0), cones, len(with_cost))
        placed = [(block, size, 0) for block in (model, *self._equalities)]
        units = Units(centre, self._scale.units.size, fitted=True)

        def solve(region: VariableBox) -> Solution:
            problem = FiniteProblem(region, placed, self._backend, units)
            return problem.solve_by_rows(lambda _: accuracy, raised, bounded=region is box)

        whole = solve(box)
        multipliers = np.zeros((self._robots, size))
        margin_prices = np.zeros((self._robots, 2))
        if whole.feasibility != Feasibility.FOUND:
            return Guess(whole.feasibility, centre, multipliers, 0.0, margin_prices)
        nearby = map(solve, self._regions(centre, whole.point))
        found = next((each for each in nearby if each.feasibility == Feasibility.FOUND), whole)
        shares = found.dual[: len(cuts)]
        pulls = shares * np.abs(slopes * units.size).max(1)
        resting = np.where(on_cost, shares > _RESTING, pulls > _RESTING * pulls.max(initial=0.0))
        for cut, rests in zip(cuts, resting.tolist(), strict=True):
            cut.idle = 0 if rests else cut.idle + 1
        np.add.at(multipliers, authors, -shares[:, None] * slopes)
        np.add.at(margin_prices, authors, whole.dual[: len(cuts), None] * prices)
        bound = max(whole.bound, NO_BOUND) if len(with_cost) == self._robots else NO_BOUND
        return Guess(Feasibility.FOUND, found.point, multipliers - multipliers.mean(0), bound, margin_prices)

    def _regions(self, centre: Array, least: Array) -> Iterator[VariableBox]:
        """Growing boxes, short of the least point. Too few cuts put that in a far corner, where new ones are poor."""
        box, units = self._scale.box, self._scale.units
        distance = float(np.abs((least - centre) / units.size).max())
        radius = _TRUSTED * max(1.0, float(np.abs((centre - units.centre) / units.size).max()))
        while _TRUSTED * radius < distance:
            reach = radius * units.size
            yield box.with_shared(np.maximum(box.lower, centre - reach), np.minimum(box.upper, centre + reach))
            radius *= _TRUSTED**2
