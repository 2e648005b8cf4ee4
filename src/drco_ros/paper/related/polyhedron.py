"""The linear program of cutting-plane consensus: the least sum of the t_i within the box and a set of planes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.problem import Layout, Variable
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.finite import Feasibility, FiniteProblem

_ACCURACY = 1e-9  # of the solver, relative to the size of the point
_ACTIVE = 1e-7  # a plane with less room than this, relative likewise, may be part of the basis


@dataclass(frozen=True, eq=False)
class Plane:
    """`normal @ (v, t) <= limit`, in its author's variables and its author's cost t."""

    author: int
    normal: Array
    limit: float

    def encode(self) -> Array:
        return np.concatenate(([self.author, self.limit], self.normal))

    @staticmethod
    def decode(numbers: Array) -> Plane:
        return Plane(int(numbers[0]), numbers[2:], float(numbers[1]))

    @cached_property
    def block(self) -> Block:
        return _row(Cone.NONNEGATIVE, -self.normal, self.limit)


@dataclass(frozen=True, eq=False)
class Optimum:
    feasibility: Feasibility
    point: Array  # the shared variables, then each robot's own and its t
    bound: float  # at most the fleet's optimum; infinite until every robot's cost has a plane
    basis: tuple[Plane, ...]


class Polyhedron:
    def __init__(self, shared: Sequence[Variable], private: Sequence[Sequence[Variable]]) -> None:
        cost = Variable("t", (), np.zeros(1), np.zeros(1))  # held at 0 until a plane bounds it, so no big M is needed
        layout = Layout([*shared, *(variable for own in private for variable in (*own, cost))])
        self._space = VariableBox(Layout(shared).size, layout.lower, layout.upper)
        self._counts = [Layout(own).size + 1 for own in private]
        self._costs: Indices = self._space.shared + np.cumsum(self._counts) - 1
        self._starts = (self._costs + 1 - self._counts).tolist()
        self._columns = [
            np.r_[: self._space.shared, a : a + n] for a, n in zip(self._starts, self._counts, strict=True)
        ]
        self.start = Optimum(Feasibility.FOUND, layout.origin, -math.inf, ())

    def part(self, optimum: Optimum, author: int) -> Array:
        """One robot's variables and its t."""
        return np.asarray(optimum.point[self._columns[author]])

    def cuts(self, plane: Plane, optimum: Optimum) -> bool:
        """Whether adding the plane would change the optimum."""
        if plane.normal[-1] and not any(each.author == plane.author and each.normal[-1] for each in optimum.basis):
            return True
        return self._room(plane, optimum.point) < -_ACCURACY

    def _room(self, plane: Plane, point: Array) -> float:
        own = point[self._columns[plane.author]]
        return float(plane.limit - plane.normal @ own) / max(1.0, float(np.abs(plane.normal) @ np.abs(own)))

    def solve(self, planes: Sequence[Plane]) -> Optimum:
        """Of all optima, the one nearest the origin: robots with the same planes must choose the same point."""
        size, shared = len(self._space.lower), self._space.shared
        priced = np.zeros(size)
        priced[self._costs[[plane.author for plane in planes if plane.normal[-1]]]] = 1.0
        space = VariableBox(
            shared, np.where(priced, -np.inf, self._space.lower), np.where(priced, np.inf, self._space.upper)
        )
        placed = [(plane.block, self._starts[plane.author], self._counts[plane.author]) for plane in planes]

        def accuracy(value: float) -> float:
            return 10 * _ACCURACY * max(1.0, abs(value))

        cheapest = FiniteProblem(space, [*placed, (_row(Cone.COST, priced, 0.0), shared, size)]).solve(accuracy)
        if cheapest.feasibility != Feasibility.FOUND:
            return Optimum(cheapest.feasibility, cheapest.point, -math.inf, tuple(planes))
        points = [cheapest.point]
        if not self._is_vertex(cheapest.point, planes, space):
            level = _row(Cone.NONNEGATIVE, -priced, cheapest.value + _ACCURACY * max(1.0, abs(cheapest.value)))
            blocks = [(level, shared, size), (_squares(np.flatnonzero(priced == 0)), shared, size)]
            nearest = FiniteProblem(space, placed + blocks).solve(lambda _: math.inf)
            points += [nearest.point] if nearest.feasibility == Feasibility.FOUND else []
        basis = tuple(plane for plane in planes if any(self._room(plane, point) <= _ACTIVE for point in points))
        bound = cheapest.bound if priced.sum() == len(self._costs) else -math.inf
        return Optimum(Feasibility.FOUND, points[-1], bound, basis)

    def _is_vertex(self, point: Array, planes: Sequence[Plane], space: VariableBox) -> bool:
        """An interior-point solver ends inside the set of optima, so a vertex is the only optimum."""
        active = [plane for plane in planes if self._room(plane, point) <= _ACTIVE]
        normals = np.zeros((len(active), len(point)))
        for row, plane in zip(normals, active, strict=True):
            row[self._columns[plane.author]] = plane.normal
        loose = np.minimum(point - space.lower, space.upper - point) > _ACTIVE * np.maximum(1.0, np.abs(point))
        return bool(not loose.any() or (active and np.linalg.matrix_rank(normals[:, loose]) == loose.sum()))


def _row(kind: Cone, weights: Array, constant: float) -> Block:
    columns = np.flatnonzero(weights)
    return Block(np.zeros_like(columns), columns, weights[columns], np.array([constant]), np.array([[kind, 1, 0.0]]), 0)


def _squares(columns: Indices) -> Block:
    count = len(columns)
    return Block(np.arange(count), columns, np.ones(count), np.zeros(count), np.array([[Cone.SQUARES, count, 0.0]]), 0)
