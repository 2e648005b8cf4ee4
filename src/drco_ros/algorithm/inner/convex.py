"""Steps 1 and 3 under `exchange`, for a convex problem: the lower problem, and the upper one with its restriction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drco_ros.algorithm.inner.base import SMALLEST_RESTRICTION, Iterates, Restrictions
from drco_ros.algorithm.inner.blocks import BlockRole, FleetBlock
from drco_ros.algorithm.inner.pool import Pool
from drco_ros.model.arrays import TINY_DIVISOR, Array, Mask
from drco_ros.model.settings import Algorithm
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Feasibility, FiniteProblem, Solution

_FAR = 16  # about what one iteration divides the violation by
_CUSHION = 1e-9  # the restriction on certain inequalities, so that they hold without their tolerance where they can
_SLIGHT = 1e-7  # the first restriction on whole rows
_AMPLE = 10  # times the noise: such a restriction leaves the proof enough room
_FINER = 50  # a finite problem is solved to the allowed gap over this
_CHEAPEST, _DEAREST = 0.2, 0.75  # the shares of the allowed gap between which a restriction's cost should lie
_RESOLUTION = 1e-15  # of a row's largest term: a smaller restriction is lost in rounding


class SolvedPool(NamedTuple):
    iterates: Iterates
    pool: Pool  # for the next iteration
    trouble: str  # why the lower problem was solved badly or not at all


def solve_convex(pool: Pool, wanted: Restrictions, settings: Algorithm, backend: Backend) -> SolvedPool:
    return _Iteration(pool, wanted, settings, backend).solved()


class _Iteration:
    def __init__(self, pool: Pool, wanted: Restrictions, settings: Algorithm, backend: Backend) -> None:
        self._pool, self._wanted, self._settings, self._backend = pool, wanted, settings, backend
        self._last: FiniteProblem | None = None
        self._trouble = ""

    def solved(self) -> SolvedPool:
        iterates = self._iterates(self._pool.in_question())
        assert self._last
        return SolvedPool(iterates, replace(self._pool, units=self._last.units), self._trouble)

    def _allowed(self, cost: float) -> float:
        """The gap that this iteration may leave."""
        return self._wanted.share * self._settings.accuracy(cost)

    def _accuracy(self, cost: float) -> float:
        return self._allowed(cost) / _FINER

    def _stack(self, entries: Sequence[FleetBlock]) -> FiniteProblem:
        pool = self._pool
        units = self._last.units if self._last else pool.units
        self._last = FiniteProblem(pool.box, list(map(pool.placing.placed, entries)), self._backend, units)
        return self._last

    def _iterates(self, entries: Sequence[FleetBlock]) -> Iterates:
        wanted, of_lower = self._wanted, [entry for entry in entries if entry.lower]
        problem = self._stack(of_lower)
        surfaces = _surfaces(entries)
        if not wanted.polished and (iterates := self._upper_alone(problem, surfaces)):
            return iterates
        lower = problem.solve(self._accuracy, polish=wanted.polished)
        self._trouble = lower.cause
        if lower.culprit is not None:
            self._trouble += f", in {of_lower[lower.culprit].author}'s part"
        if lower.feasibility != Feasibility.FOUND:
            return Iterates.without_point(lower.feasibility)
        if wanted.given is not None:
            return self._given_upper([entry for entry in entries if entry.upper], lower)
        iterates, slacks = self._priced_upper(problem, surfaces, lower)
        if len(entries) == len(self._pool.entries):  # the slacks then speak of every surface
            closing = iterates.tight and self._settings.stop == "gap"
            aged = self._pool.aged(np.minimum(slacks, lower.slacks) / problem.scales, iterates)
            self._pool = replace(aged, closing_restriction=iterates.restriction if closing else 0.0)
        return iterates

    def _upper_alone(self, problem: FiniteProblem, surfaces: Mask) -> Iterates | None:
        """Spares the lower solve: near the end, unless the price of the last restriction has moved, and at the start
        of a problem that lacks no value of y. That one needs only as much room as rounding takes."""
        wanted, restriction, cheapest = self._wanted, self._pool.closing_restriction, _CHEAPEST
        if is_complete := self._starts_complete(surfaces):
            restriction, cheapest = _SLIGHT if surfaces.any() else _CUSHION, -np.inf
        elif restriction <= wanted.least or wanted.cautious > _FAR * restriction * problem.scales.max():
            return None
        sizes = problem.scales * np.where(surfaces, restriction, min(restriction, _CUSHION))
        upper = problem.solve(self._accuracy, sizes)
        # The dual function is affine in the restrictions:  bound(0) = bound(sizes) - prices @ sizes.
        bound = upper.bound - float(upper.prices @ sizes)
        if (
            upper.feasibility != Feasibility.FOUND
            or not cheapest <= (upper.value - bound) / self._allowed(bound) <= _DEAREST
        ):
            return None
        if is_complete and (sizes < _AMPLE * _noise(problem, upper) * problem.scales)[surfaces].any():
            return None
        iterates = Iterates(Feasibility.FOUND, upper.point, upper.point, bound, upper.value, restriction, tight=True)
        iterates = replace(iterates, prices=self._pool.prices(upper))
        self._pool = self._pool.aged(upper.slacks / problem.scales, iterates)
        return iterates

    def _starts_complete(self, surfaces: Mask) -> bool:
        pool, wanted = self._pool, self._wanted
        first = pool.units is None and pool.question.with_cost and self._settings.stop == "gap"
        return first and wanted.given is None and (pool.whole or not surfaces.any())

    def _given_upper(self, entries: Sequence[FleetBlock], lower: Solution) -> Iterates:
        """The paper's upper problem, g_i(x, y) <= -eps_i. A block holds g_i divided by its `unit`."""
        eps, problem = self._wanted.given or {}, self._stack(entries)
        surfaces = _surfaces(entries)
        sizes = surfaces * np.array([eps[entry.author] / entry.block.unit for entry in entries])
        floors = surfaces * problem.scales * SMALLEST_RESTRICTION
        upper = problem.solve(self._accuracy, np.maximum(sizes, floors), polish=self._wanted.polished)
        exhausted = upper.feasibility != Feasibility.FOUND and bool((sizes <= floors).all())
        candidate = lower.point if exhausted else upper.point
        return Iterates(Feasibility.FOUND, lower.point, candidate, lower.bound, exhausted=exhausted)

    def _priced_upper(self, problem: FiniteProblem, surfaces: Mask, lower: Solution) -> tuple[Iterates, Array]:
        """Pick the restriction, and shrink it while the upper problem is empty or too dear. Also gives the slacks."""
        # To first order a restriction e costs e * price, the sum of the surfaces' multipliers. Aim at allowed / 2.
        scales, wanted, allowed = problem.scales, self._wanted, self._allowed(lower.value)
        price = float((lower.prices * scales) @ surfaces) + TINY_DIVISOR
        least = max(wanted.least, _noise(problem, lower))
        closing = max(min(self._settings.restriction, allowed / (2 * price)), least)
        # Near the end, a point that can close the gap is worth more than one that is merely safe.
        cautious = wanted.cautious / (float(scales[surfaces].max()) if surfaces.any() else 1.0)
        restriction = cautious if cautious > _FAR * closing else closing
        cushion = _CUSHION
        at_lower = Iterates(
            Feasibility.FOUND, lower.point, lower.point, lower.bound, lower.value, prices=self._pool.prices(lower)
        )
        while True:
            sizes = scales * np.where(surfaces, restriction, min(restriction, cushion))
            has_room = (lower.slacks >= sizes)[problem.restrictable].all()
            upper = lower if has_room else problem.solve(lambda _: allowed / _FINER, sizes, polish=wanted.polished)
            # Where there is hardly any room, a restriction can drown in the solver's residual.
            if upper.feasibility == Feasibility.FOUND and (cushion or upper.residual < restriction / 2):
                excess = upper.value - lower.value
                cheap = excess <= _DEAREST * allowed
                if cheap or restriction > closing or restriction <= least:
                    found = replace(
                        at_lower, upper=upper.point, value=upper.value, restriction=restriction, tight=cheap
                    )
                    return found, upper.slacks
                closing = max(least, restriction * allowed / (2 * excess))
            elif restriction <= min(closing, SMALLEST_RESTRICTION) and not cushion:
                return replace(at_lower, exhausted=True), lower.slacks
            elif restriction <= closing:
                closing = max(restriction / _FAR, min(restriction, SMALLEST_RESTRICTION))
                cushion = 0.0
            restriction = closing


def _noise(problem: FiniteProblem, found: Solution) -> float:
    """A smaller restriction is lost in the solver's residual, or in rounding."""
    return max(4 * found.residual, _RESOLUTION * problem.largest_term(found.point))


def _surfaces(entries: Sequence[FleetBlock]) -> Mask:
    return np.array([entry.role == BlockRole.SURFACE for entry in entries], bool)
