"""One robot's side of distributed random-fixed projection, for one finite problem.

Xie, You, Tempo, Song and Wu, IEEE Transactions on Automatic Control 63(12), 2018. The shared state is x and one
t_i for each robot, and the fleet minimises the mean of t subject to f_i(x) <= t_i and the surfaces.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from drco_ros.algorithm.inner.drfp.slopes import Linearise, Vector, linearisation
from drco_ros.algorithm.local import LocalProblem, Surface
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import Batch, as_batch
from drco_ros.model.expression import Expr


@dataclass(frozen=True, eq=False)
class _Limit:
    """`expr` at one scenario is at most `-margin`, or is zero."""

    expr: Expr
    scenario: Batch
    margin: float = 0.0
    cushion: float = 0.0  # in units of x; where it is given, the margin is at most its worth in the entry's own units
    equality: bool = False


class Projection:
    """Points are in the user's coordinates. t_i counts from the cost at the start, in units of `scale`."""

    def __init__(self, local: LocalProblem, start: Array, robot: int, robots: int, seed: str) -> None:
        self._local, self._robots = local, robots
        self._shared = local.box.shared
        self._levels, self._own_level = range(self._shared, self._shared + robots), self._shared + robot  # in the state
        self._point: Vector = local.absolute(start).tolist()  # with the private variables, which only it moves
        self._bounds = list(zip(count(), local.layout.lower.tolist(), local.layout.upper.tolist()))
        self.state = self._point[: self._shared] + [0.0] * robots
        self.scale = 1.0
        self._random = random.Random(seed)
        self._limits: list[_Limit] = []
        self._wholes: list[tuple[int, _Limit, list[_Limit]]] = []
        self._zero, slope = self._near_here(_Limit(local.cost_expr, {}))(self._point)
        self.steepness = math.hypot(*slope)

    @property
    def cost(self) -> float:
        return self._local.finite_cost(self._local.layout.split(np.array(self._point)))

    def constrain(self, surfaces: Sequence[Surface], margins: Array, in_units_of_g: bool) -> None:
        local = self._local
        restriction, cushion = margins.tolist()
        for term, block in zip(local.certain_terms, local.certain, strict=True):
            equality = term.role == "=="
            room = 0.0 if equality else cushion
            self._limits.append(_Limit(term.expr, {}, room * block.unit, room, equality))
        for surface in surfaces:
            row = local.rows[surface.row]
            units = row.surfaces.block(surface.scenarios)[1].tolist() if surface.scenarios else [surface.block.unit]
            sizes = [0.0 if row.is_cost else restriction * (1.0 if in_units_of_g else unit) for unit in units]
            if surface.scenarios:
                self._limits += map(_Limit, [row.expr] * len(sizes), map(as_batch, surface.scenarios), sizes)
            else:
                self._wholes.append((surface.row, _Limit(row.expr, {}, sizes[0]), []))

    def refresh(self) -> None:
        """A row that entered whole takes part through its latest worst cases. Call it before each batch."""
        values = self._local.layout.split(np.array(self._point))
        for row, limit, latest in self._wholes:
            worst = as_batch(self._local.rows[row].oracle.search(values)[0].scenario)
            others = [old for old in latest if any((old.scenario[name] != worst[name]).any() for name in worst)]
            latest[:] = [*others[-len(self._point) :], replace(limit, scenario=worst)]
        self._pool = [*self._limits, *(limit for _, _, latest in self._wholes for limit in latest)]
        self._linearised: dict[_Limit, Linearise] = {}  # made when a limit is first chosen
        self._cost = self._near_here(_Limit(self._local.cost_expr, {}))

    def _near_here(self, limit: _Limit) -> Linearise:
        return linearisation(limit.expr, limit.scenario, self._local.layout, self._point.copy(), limit.equality)

    def advance(self, state: Vector, step: float) -> None:
        """One slot, from the mean of its own state and the neighbours'. That list becomes the new state."""
        size, scale, point = self._shared, self.scale, self._point
        descent = step / self._robots
        for level in self._levels:
            state[level] -= descent
        point[:size] = state[:size]

        if self._pool:  # Polyak's step onto one random constraint:  x -= excess * slope / |slope|^2
            limit = self._pool[int(self._random.random() * len(self._pool))]
            value, slope = (self._linearised.get(limit) or self._linearise(limit))(point)
            margin = min(limit.margin, limit.cushion * max(map(abs, slope))) if limit.cushion else limit.margin
            if (value + margin > 0 or limit.equality) and 0 < (norm := math.hypot(*slope)) < math.inf:
                self._move(point, (value + margin) / norm / norm, slope)

        # The same step onto f_i(x) / scale <= t_i, in x and t_i together.
        cost, slope = self._cost(point)
        excess = (cost - self._zero) / scale - state[self._own_level]
        steepness = math.hypot(*slope) / scale
        if 0 < (move := excess / (1 + steepness * steepness)) < math.inf:
            self._move(point, move / scale, slope)
            state[self._own_level] += move
        state[:size] = point[:size]
        self.state = state

    def _linearise(self, limit: _Limit) -> Linearise:
        self._linearised[limit] = self._near_here(limit)
        return self._linearised[limit]

    def _move(self, point: Vector, length: float, slope: Vector) -> None:
        """Against the slope, and back within the bounds."""
        for k, low, high in self._bounds:
            x = point[k] - length * slope[k]
            point[k] = low if x < low else high if x > high else x
