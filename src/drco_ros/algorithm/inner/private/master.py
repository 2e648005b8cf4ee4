"""The master problem of Dantzig and Wolfe: the cheapest mix of the plans so far, and the prices that go with it.

With prices kept within a box around `centre`, it is the linear program

    minimise  sum of w_k * cost_k + centre @ r + radius @ abs(r),   with r = A z(w) - ends,

over weights w >= 0 that add up to 1 for each robot. An inequality's price does not fall below 0. Its answer is only a
proposal, which the robots check, so nothing here is verified.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.inner.private.ties import Ties
from drco_ros.model.arrays import TINY_DIVISOR, Array, Indices, Mask
from drco_ros.solver.block import Cone
from drco_ros.solver.cones import Cones
from drco_ros.solver.conic import Backend, BackendError, Conic, ask
from drco_ros.solver.form import totals
from drco_ros.solver.matrix import Matrix

_UNUSED = 1e-6  # a smaller weight is the interior-point method's own
_DROPPED = 1e-13  # and so small a share of a typical step changes nothing
_NEARLY_MET = 1e-7  # of what the plans move a row: an equality that is missed by less is meant to hold
_MOST_REFINED = 2_000_000  # such rows times plans
_IDLE = 8  # solves in a row without weight, after which a plan is forgotten


@dataclass(slots=True, eq=False)
class _Column:
    number: int
    cost: float
    z: Array
    idle: int = 0


@dataclass(frozen=True, eq=False)
class Mixed:
    robots: Indices  # as in `Mix`
    plans: Indices
    weights: Array
    z: Array
    cost: float
    prices: Array
    value: float  # the model of the dual function, at those prices


class Master:
    def __init__(self, ties: Ties, backend: Backend) -> None:
        self._ties, self._backend = ties, backend
        self._columns: dict[int, list[_Column]] = {robot: [] for robot in ties.robots}
        self._counts = dict.fromkeys(ties.robots, 0)
        rows, columns, weights = ties.entries()
        order = np.argsort(columns, kind="stable")
        self._rows, self._entries, self._weights = rows[order], columns[order], weights[order]
        self._firsts = self._entries.searchsorted(ties.starts)

    @property
    def is_ready(self) -> bool:
        return all(self._columns.values())

    def add(self, robot: int, cost: float, z: Array) -> None:
        self._columns[robot].append(_Column(self._counts[robot], cost, z))
        self._counts[robot] += 1

    def forget(self, robot: int) -> None:
        self._columns[robot] = []

    def solve(self, centre: Array, radius: Array, cushion: Array) -> Mixed | None:
        """`cushion` lowers the ends. None if the conic solver fails."""
        ties = self._ties
        charged = ties.charged(centre)
        # Each plan counts as a step from its robot's cheapest, which keeps offsets out of the numbers.
        base, steps, dearer = np.zeros(ties.size), [], []
        rows, columns, weights, first = [], [], [], 0
        for robot, own in self._columns.items():
            part, where = ties.part(robot), slice(*self._firsts[robot : robot + 2])
            costs, zs = np.array([each.cost for each in own]), np.array([each.z for each in own])
            best = int((costs + (zs - zs[-1]) @ charged[part]).argmin())
            base[part] = zs[best]
            steps.append(zs - zs[best])
            dearer.append(costs - costs[best] + steps[-1] @ charged[part])
            moved = steps[-1][:, self._entries[where] - part.start] * self._weights[where]
            column, entry = moved.nonzero()
            rows.append(self._rows[where][entry])
            columns.append(first + column)
            weights.append(moved[column, entry])
            first += len(own)
        owner = np.arange(len(steps)).repeat([len(each) for each in steps])
        moves = Matrix.of_entries(
            np.concatenate(rows), np.concatenate(columns), np.concatenate(weights), (len(centre), first)
        )
        below = np.where(ties.exact, radius, np.minimum(radius, centre))
        excess = ties.excess(base)
        try:
            mix, change = self._linear_program(np.concatenate(dearer), moves, excess + cushion, owner, radius, below)
        except BackendError:
            return None
        mix = _refined(mix, moves, excess, owner, ties.exact)
        return self._mixed(mix, base, steps, centre + np.clip(change, -below, radius))

    @np.errstate(all="ignore")
    def _linear_program(
        self, dearer: Array, moves: Matrix, excess: Array, owner: Indices, above: Array, below: Array
    ) -> tuple[Array, Array]:
        """The weights, and the prices' change. The columns are w, and r as its positive and its negative part."""
        height, count = moves.shape
        robots = int(owner[-1]) + 1
        # A plan that is far from the others gets a finer unit of weight, so that it does not drown them.
        worth = dearer.copy()
        np.maximum.at(worth, moves.columns, np.abs(moves.weights) * above[moves.rows])
        typical = float(np.median(worth[worth > 0])) if worth.any() else 1.0
        unit = typical / np.maximum(worth, typical)
        moves = moves.in_units(unit)
        sizes = np.maximum(moves.reach(np.ones(count)), np.abs(excess))
        sizes = np.where(sizes > 0, sizes, typical / above)
        linear = np.concatenate([dearer * unit, above * sizes, below * sizes])
        cost_unit = float(np.sqrt(linear.max() * min(typical, linear.max()))) + TINY_DIVISOR

        width, every_row = len(linear), np.arange(height)
        rows = np.concatenate([moves.rows, every_row, every_row, height + owner, height + robots + np.arange(width)])
        columns = np.concatenate([moves.columns, count + np.arange(2 * height), np.arange(count), np.arange(width)])
        weights = np.concatenate(
            [-moves.weights / sizes[moves.rows], np.repeat([1.0, -1.0], height), unit, np.ones(width)]
        )
        constant = np.concatenate([-excess / sizes, -np.ones(robots), np.zeros(width)])
        cones = Cones(np.array([Cone.ZERO, Cone.NONNEGATIVE]), np.array([height + robots, width]), np.zeros(2))
        matrix = Matrix.of_entries(rows, columns, weights, (len(constant), width))
        no_squares = Matrix(rows[:0], rows[:0], np.zeros(0), (width, width))
        answer = ask(self._backend, Conic(no_squares, linear / cost_unit, matrix, constant, cones), 0)
        mix = np.where(answer.point[:count] > _DROPPED, answer.point[:count], 0.0) * unit
        sums = totals(owner, mix, robots)
        if not (np.abs(sums - 1) < 0.5).all():
            raise BackendError("the weights do not add up")
        return mix / sums[owner], answer.dual[:height] * cost_unit / sizes

    def _mixed(self, mix: Array, base: Array, steps: list[Array], prices: Array) -> Mixed:
        ties = self._ties
        z, cost, first = base.copy(), 0.0, 0
        for (robot, own), step in zip(self._columns.items(), steps, strict=True):
            weights = mix[first : first + len(own)]
            first += len(own)
            z[ties.part(robot)] += weights @ step
            for column, weight in zip(own, weights.tolist(), strict=True):
                cost += weight * column.cost
                column.idle = 0 if weight > _UNUSED else column.idle + 1
        robots, plans = np.array([(robot, each.number) for robot, own in self._columns.items() for each in own]).T
        self._columns = {robot: [each for each in own if each.idle <= _IDLE] for robot, own in self._columns.items()}
        used = mix > 0
        return Mixed(robots[used], plans[used], mix[used], z, cost, prices, cost + float(prices @ ties.excess(z)))


def _refined(mix: Array, moves: Matrix, excess: Array, owner: Indices, exact: Mask) -> Array:
    """Takes the conic solver's own inaccuracy out of the equalities, by the least relative change of the weights."""
    missed = moves.times(mix) + excess
    rows = np.flatnonzero(exact & (np.abs(missed) <= _NEARLY_MET * moves.reach(mix > _UNUSED)))
    if not 0 < len(rows) * len(mix) <= _MOST_REFINED:
        return mix
    steps = np.zeros((len(mix), len(rows)))
    wanted = np.isin(moves.rows, rows)
    steps[moves.columns[wanted], rows.searchsorted(moves.rows[wanted])] = moves.weights[wanted]
    # Measured from each robot's own mix, any change of this form keeps the robot's weights adding up to 1.
    means = np.zeros((owner[-1] + 1, len(rows)))
    np.add.at(means, owner, mix[:, None] * steps)
    steps -= means[owner]
    sizes = np.abs(mix[:, None] * steps).max(0) + TINY_DIVISOR
    steps /= sizes
    direction = np.linalg.lstsq(steps.T @ (mix[:, None] * steps), -missed[rows] / sizes, rcond=_DROPPED)[0]
    change = steps @ direction
    return mix * (1 + change) if np.abs(change).max() < 1 / 2 else mix
