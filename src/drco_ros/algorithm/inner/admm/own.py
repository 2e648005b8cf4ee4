"""One robot's own finite problem, which never leaves it, and the answers that it gives about points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from drco_ros.algorithm.inner.admm.consensus import sum_below
from drco_ros.algorithm.inner.admm.scale import NOISE, ROUNDING, FleetScale
from drco_ros.algorithm.inner.admm.steps import LocalStep
from drco_ros.algorithm.local import CERTAIN_TOLERANCE, LocalProblem, Surface
from drco_ros.model.arrays import Array
from drco_ros.solver.block import Block, Cone, cone_table
from drco_ros.solver.columns import Placed, Units, VariableBox
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Feasibility, FiniteProblem, Solution
from drco_ros.solver.program import Proximal

_OUTSIDE = 0.1  # in the fleet's units: how far outside the point is whose projection gives a feasibility cut
_CUT_ACCURACY = 1e-8  # of that cut, in the same units
_LEAST_ROOM = 1e-2  # of the noise: how far the shared variables may first move, for the private ones of an iterate
_CLOSE = 1e-3  # of the restriction: a point this near to the robot's own satisfies it


class OwnProblem:
    """A margin is in the fleet's units of x; with `in_units_of_g`, one on the surfaces is in their own, as eps_i is."""

    def __init__(
        self,
        local: LocalProblem,
        backend: Backend,
        surfaces: Sequence[Surface],
        in_units_of_g: bool,
        with_cost: bool = True,
        is_member: bool = True,
        scale: FleetScale | None = None,
    ) -> None:
        self._local, self._backend, self._with_cost, self._in_units_of_g = local, backend, with_cost, in_units_of_g
        self.cause = ""  # of the latest step that failed
        self._shared = local.box.shared
        self._scale = scale = scale or FleetScale.plain(local.box.of_shared())
        self._box = local.box.with_shared(scale.box.lower, scale.box.upper)
        self._terms = local.certain_terms if is_member else []
        of_cost = [local.rows[surface.row].is_cost for surface in surfaces]
        self._rows = [s.block for s, is_cost in zip(surfaces, of_cost, strict=True) if is_member and not is_cost]
        costs = [local.cost, *(s.block for s, is_cost in zip(surfaces, of_cost, strict=True) if is_cost)]
        self._constraints = [*self._rows, *(local.certain if is_member else [])]
        self._blocks = [*self._constraints, *costs] if with_cost else self._constraints

    def _stack(self, box: VariableBox, blocks: Sequence[Block], units: Units, *first: Placed) -> FiniteProblem:
        place = (self._shared, len(box.lower) - self._shared)
        return FiniteProblem(box, [*first, *((block, *place) for block in blocks)], self._backend, units)

    @cached_property
    def _problems(self) -> tuple[FiniteProblem, FiniteProblem]:
        """For ADMM's steps, and for the dual function, whose answers may be far from those and need other units."""
        problem = self._stack(self._box, self._blocks, self._scale.units)
        return problem, problem.copy()

    @property
    def problem(self) -> FiniteProblem:
        return self._problems[0]

    @cached_property
    def _weights(self) -> Array:
        """Each block's restriction for a unit of each margin."""
        rows, constraints = len(self._rows), len(self._constraints)
        scales = self.problem.scales if self._scale.units.fitted else np.ones(len(self._blocks))
        weights = np.zeros((len(self._blocks), 2))
        weights[:rows, 0] = [1 / block.unit for block in self._rows] if self._in_units_of_g else scales[:rows]
        weights[rows:constraints, 1] = scales[rows:constraints]
        return weights

    @cached_property
    def largest_weight(self) -> float:
        """The longest distance, in the fleet's units, that a unit of margin on the surfaces stands for."""
        rows = len(self._rows)
        scales = self.problem.scales[:rows] if self._scale.units.fitted else 1.0
        return float((self._weights[:rows, 0] / scales).max(initial=0.0))

    def minimise(self, proximal: Proximal, margins: Array, accuracy: float) -> LocalStep:
        """ADMM's local step. With no penalty, it is the robot's share of the dual function."""
        restrictions = self._weights @ margins
        problem = self._problems[not np.count_nonzero(proximal.weights)]
        found = problem.solve(lambda _: accuracy, restrictions, proximal)
        if found.feasibility != Feasibility.FOUND:
            self.cause = found.cause
            return LocalStep(found.feasibility, np.zeros(self._shared))
        added = proximal.value(found.point)
        step = found.point[: self._shared] - proximal.centre
        bound = sum_below([found.bound, -added])
        return LocalStep(
            Feasibility.FOUND, step, found.value - added, bound, self._prices(found.prices), tilt=-found.tilt
        )

    def inspect(self, point: Array, margins: Array, accuracy: float) -> LocalStep:
        """The step to the nearest point that satisfies the robot, the cost there, and a cut against the point."""
        near = self._scale.near(point, accuracy)
        nearest = self._nearest(near, margins)
        if nearest.feasibility != Feasibility.FOUND:
            return LocalStep(nearest.feasibility, np.zeros(self._shared))
        whole = self._cheapest(nearest, near, margins, accuracy)
        if whole is None:
            return LocalStep(Feasibility.FAILED, np.zeros(self._shared))
        local = self._local
        cost = local.finite_cost(local.layout.split(local.absolute(whole))) if self._with_cost else 0.0
        if not math.isfinite(cost):
            return LocalStep(Feasibility.FAILED, np.zeros(self._shared))
        values = local.layout.split(local.absolute(np.concatenate([point, whole[self._shared :]])))
        noise, zoom = _noise(near), float((near.size / self._scale.units.size).max())
        close = nearest.value <= max(4 * noise, _CLOSE * margins[0] * self.largest_weight / zoom)
        satisfied = close and all(local.certain_excess(term, values) <= CERTAIN_TOLERANCE / 2 for term in self._terms)

        # The dual vector has the direction to more digits than the difference of two close points.
        outward = nearest.dual[1 : 1 + self._shared]
        inside = LocalStep(Feasibility.FOUND, np.zeros(self._shared), cost, satisfied=satisfied)
        if nearest.value <= noise or np.linalg.norm(outward) < 0.5:
            return inside
        return self._with_cut(inside, near, nearest.point[: self._shared], outward, margins)

    def _with_cut(self, reply: LocalStep, near: Units, nearest: Array, outward: Array, margins: Array) -> LocalStep:
        """A point that is well outside, in that direction, has the same nearest point and a cut that can be proven."""
        point, lengths = near.centre, near.size
        pull = Proximal(nearest + _OUTSIDE * lengths * outward, np.zeros(self._shared), lengths**-2 / _OUTSIDE)
        problem = self._stack(self._box, self._constraints, replace(near, centre=nearest))
        found = problem.solve(lambda _: _CUT_ACCURACY, self._weights[: len(self._constraints)] @ margins, pull)
        if found.feasibility != Feasibility.FOUND:
            return replace(reply, step=nearest - point)
        # 0 + (gradient + tilt) @ (x - found) >= bound - pull(found) at every feasible x.
        slope = -(pull.gradient(found.point) + found.tilt)
        step = nearest - point
        moved = slope * ((point - found.point[: self._shared]) + step)
        bound = sum_below(
            np.concatenate([[found.bound, -pull.value(found.point)], moved, slope * point, -slope * point])
        )
        return replace(reply, step=step, bound=bound, prices=self._prices(found.prices), tilt=slope)

    def complete(self, point: Array, margins: Array, accuracy: float) -> Array:
        """The shared point, followed by the best private variables for it."""
        box = self._box
        if len(box.lower) == self._shared:
            return point
        near = self._scale.near(point, accuracy)
        nearest = self._nearest(near, margins)
        if nearest.feasibility != Feasibility.FOUND:
            return np.pad(point, (0, len(box.lower) - self._shared))
        # The private variables would use all the room that the shared ones are given, and the point has none.
        whole = self._cheapest(nearest, near, margins, accuracy, _LEAST_ROOM)
        if whole is None:
            whole = self._cheapest(nearest, near, margins, accuracy)
        return np.concatenate([point, (nearest.point if whole is None else whole)[self._shared :]])

    def _prices(self, of_blocks: Array) -> tuple[float, float]:
        on_surfaces, on_certain = (of_blocks @ self._weights[: len(of_blocks)]).tolist()
        return on_surfaces, on_certain

    def _nearest(self, near: Units, margins: Array) -> Solution:
        size, point, lengths = self._shared, near.centre, near.size
        # Minimise t with norm((x - point) / lengths) <= t. The rows are t, that difference, and t again as the cost.
        rows = np.arange(size + 2)
        columns = np.concatenate(([size], rows[: size + 1]))
        weights = np.concatenate(([1.0], 1 / lengths, [1.0]))
        constant = np.concatenate(([0.0], -point / lengths, [0.0]))
        cones = cone_table((Cone.SECOND_ORDER, size + 1), (Cone.COST, 1))
        distance = Block(rows, columns, weights, constant, cones, 1)
        problem = self._stack(self._box, self._constraints, near, (distance, size, 0))
        restrictions = np.append(0.0, self._weights[: len(self._constraints)] @ margins)
        return problem.solve(lambda value: max(value / 100, _noise(near)), restrictions, bounded=False)

    def _cheapest(
        self, nearest: Solution, near: Units, margins: Array, accuracy: float, share: float = 1.0
    ) -> Array | None:
        """The best point with the shared variables of the nearest one, within a `share` of their noise."""
        box, size = self._box, self._shared
        start = nearest.point
        if len(box.lower) == size or not self._with_cost:
            return start
        # Rows that the start only just meets may be out of the private variables' reach, or need a little room.
        moving = [((block.columns >= size) & (block.columns < len(start))).any() for block in self._blocks]
        room = share * _noise(near) * near.size
        pinned = box.with_shared(start[:size] - room, start[:size] + room)
        units = replace(near, fitted=True)  # or that little room would be taken for the problem's scale
        problem = self._stack(pinned, list(itertools.compress(self._blocks, moving)), units)
        restrictions = 0.99 * self._weights[moving] @ margins
        found = problem.solve(lambda _: accuracy, restrictions, bounded=False)
        if found.feasibility != Feasibility.FOUND:
            return None
        # A restriction on a surface must not drown in the solver's own residual.
        floors = 4 * found.residual * problem.scales * (self._weights[moving, 0] * margins[0] > 0)
        if share < 1 and (restrictions < floors).any():
            safer = problem.solve(lambda _: accuracy, np.maximum(restrictions, floors), bounded=False)
            return safer.point if safer.feasibility == Feasibility.FOUND else found.point
        return found.point


def _noise(near: Units) -> float:
    """A distance from the centre, in these units, that cannot be told from zero."""
    size = float(np.abs(near.centre / near.size).max())
    return max(NOISE, (ROUNDING if near.fitted else NOISE) * size)
