"""Makes certificates good enough to use, by steps of rising cost. Each step is a proof, so the best one counts.

A solver's dual vector leaves a slope of about 1e-10 on every column, and a certificate loses that slope times the
column's range. Where that is too much, the ranges are narrowed. Where it still is, a second solve cancels the slope.
Callers silence NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Mask
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.certificates import Minorant, minorant, quick_minorant
from drco_ros.solver.columns import SHARED
from drco_ros.solver.conic import Backend, BackendError
from drco_ros.solver.program import Program, Proximal
from drco_ros.solver.ranges import narrowed
from drco_ros.solver.scaling import Attempt

_FAINT = 1e-7  # of a scaled cone's size, or of the largest multiplier: a smaller one is the solver's own barrier
_RESIDUAL = 1e-5  # of the cost's unit: a smaller slope is an error, and a larger one the price of a bound
_NUDGE = 1e-3  # of the cost's unit: the slope that the second solve is given
_ALMOST = 1e-6  # of a scaled row: a point that misses by less is an answer, and its multipliers are prices
_CORRECTIONS = 2  # each leaves about a ten-millionth of the slope, so more would gain nothing

Ends = tuple[Array, Array]


@unchanging
class Bound:
    """At every feasible v:  cost(v) + (g + tilt) @ (x - point) >= value.

    x is the proximal term's variables and g its gradient at the attempt's point; without one, cost(v) >= value.
    """

    value: float
    tilt: Array


class Verifier:
    """For one program, without its restrictions, so that what it proves holds for all of them."""

    def __init__(self, program: Program, backend: Backend) -> None:
        self._program, self._backend = program, backend
        self._ranges: Ends = program.columns.lower, program.columns.upper
        self._ceiling = -math.inf
        self._below_ceiling: Ends | None = None

    @cached_property
    def feasible_ranges(self) -> Ends | None:
        return narrowed(self._program, *self._ranges)

    @cached_property
    def floor(self) -> float:
        """The bound of the dual vector 0. For a sum of norms it is 0 itself, with no rounding of large terms in it."""
        program = self._program
        return Minorant(program.fixed, program.linear, EPSILON * np.abs(program.linear)).least(*self._ranges)

    def _cheap_ranges(self, ceiling: float, room: float) -> tuple[Ends | None, float]:
        """Ranges of the feasible points that cost at most this ceiling or a higher one, and that one."""
        if not ceiling <= self._ceiling <= ceiling + 100 * room:
            self._ceiling = ceiling + room
            self._below_ceiling = narrowed(self._program.costing_at_most(self._ceiling), *self._ranges)
        return self._below_ceiling, self._ceiling

    def quick_bound(self, posed: Program, attempt: Attempt, proximal: Proximal | None) -> Bound:
        """From plain sums over the whole ranges, which will do for most problems."""
        found = quick_minorant(self._program, attempt.point, attempt.dual * ~posed.bound_rows)
        untilted = np.zeros(len(proximal.centre) if proximal else 0)
        if proximal:
            found = found.plus(proximal.gradient(attempt.point), attempt.point[: len(untilted)], exactly=False)
        return Bound(found.least(*self._ranges), untilted)

    def bound(
        self, posed: Program, attempt: Attempt, proximal: Proximal | None, wanted: float, loss: float, persist: bool
    ) -> Bound:
        """Tries for a value of `wanted`, where `posed` is the problem that the attempt solved.

        It stops within `loss` of what the dual vector promises near the point, or at once if that is too little
        anyway and it need not `persist`.
        """
        point = attempt.point
        untilted = np.zeros(len(proximal.centre) if proximal else 0)
        first = minorant(self._program, point, attempt.dual * ~posed.bound_rows)
        linearised = _linearised(first, point, proximal, untilted)
        best = Bound(linearised.least(*self._ranges), untilted)
        if best.value >= wanted:
            return best
        promised = linearised.least(*self._near(point, attempt))
        if not persist and promised < wanted - loss:
            return best
        enough = min(wanted, promised - loss / 10)

        ranges, cap = self._ranges_that_matter(attempt, proximal)
        for each in self._corrected(first, posed, attempt, proximal):
            tilt = self._tilt(each, attempt, proximal)
            value = min(cap, _linearised(each, point, proximal, tilt).least(*ranges))
            best = max(best, Bound(value, tilt), key=lambda bound: bound.value)
            if best.value >= enough:
                break
        return best

    def estimate(self, posed: Program, attempt: Attempt, proximal: Proximal | None) -> float:
        """The bound that holds near the point. It shows how accurate the solver was, and proves nothing."""
        found = minorant(self._program, attempt.point, attempt.dual * ~posed.bound_rows)
        linearised = _linearised(found, attempt.point, proximal, np.zeros(len(proximal.centre) if proximal else 0))
        return linearised.least(*self._near(attempt.point, attempt))

    def dearest_owner(self, posed: Program, attempt: Attempt, wanted: float) -> int | None:
        """The owner of the column whose range costs the bound most, unless the solver's inaccuracy is to blame."""
        found = minorant(self._program, attempt.point, attempt.dual * ~posed.bound_rows)
        if posed.cost(attempt.point) - found.least(*self._near(attempt.point, attempt)) > 100 * wanted:
            return None
        losses = found.losses(attempt.point, *self._ranges_that_matter(attempt, None)[0])
        return int(posed.columns.owner[losses.argmax()])

    def _near(self, point: Array, attempt: Attempt) -> Ends:
        size = attempt.scaling.units.size
        return np.clip(point - size, *self._ranges), np.clip(point + size, *self._ranges)

    def _ranges_that_matter(self, attempt: Attempt, proximal: Proximal | None) -> tuple[Ends, float]:
        """Ranges, and a value that the bound has at the feasible points outside them, since those are dearer."""
        cost = self._program.cost(attempt.point)
        gain = 0.0  # the most that the linearised proximal term takes off
        if proximal:
            count = len(proximal.centre)
            ends = np.array(self.feasible_ranges or self._ranges)[:, :count]
            steepest = np.abs(proximal.gradient(attempt.point)) + self._largest_tilt(attempt, count)
            gain = 2 * float(steepest @ np.abs(ends - attempt.point[:count]).max(0))
        room = abs(cost) + gain + attempt.cost_unit
        if not math.isfinite(room):
            return self._ranges, math.inf
        ranges, ceiling = self._cheap_ranges(cost + gain + room / 2, room / 2)
        return (ranges, ceiling - gain) if ranges else (self._ranges, math.inf)

    def _largest_tilt(self, attempt: Attempt, count: int) -> Array:
        return _RESIDUAL * attempt.cost_unit / attempt.scaling.units.size[:count]

    def _tilt(self, found: Minorant, attempt: Attempt, proximal: Proximal | None) -> Array:
        """The slope that is left on the proximal term's variables costs nothing if the cut takes it in."""
        if not proximal:
            return np.zeros(0)
        left = found.slope[: len(proximal.centre)] + proximal.gradient(attempt.point)
        return np.where(np.abs(left) <= self._largest_tilt(attempt, len(left)), -left, 0.0)

    def _corrected(
        self, first: Minorant, posed: Program, attempt: Attempt, proximal: Proximal | None
    ) -> Iterator[Minorant]:
        yield first
        cones, answer = posed.cones, attempt.answer
        binding = cones.largest(np.abs(answer.dual)) >= _FAINT * cones.largest(np.abs(answer.slack))
        found = minorant(self._program, attempt.point, attempt.dual * (binding & ~posed.bound_rows))
        yield found
        size = attempt.scaling.units.size
        for _ in range(_CORRECTIONS):
            # The cost plus slope / weight has a dual vector whose own slope, for the cost alone, is -slope / weight.
            slope = np.where(np.abs(found.slope) * size <= _RESIDUAL * attempt.cost_unit, found.slope, 0.0)
            slope[: len(proximal.centre) if proximal else 0] = 0
            slope[self._pinned(slope, attempt)] = 0
            weight = float(np.abs(slope * size).max()) / (_NUDGE * attempt.cost_unit)
            if not weight > 0:
                return
            try:
                second = attempt.scaling.ask(
                    self._backend, replace(posed, linear=posed.linear + slope / weight), proximal
                )
            except BackendError:
                return
            found = found.mixed(minorant(self._program, second.point, second.dual * ~posed.bound_rows), weight)
            yield found

    def _pinned(self, slope: Array, attempt: Attempt) -> Mask:
        """The variables that the slope presses against a bound at which they are."""
        columns = self._program.columns
        room = np.where(slope > 0, attempt.point - columns.lower, columns.upper - attempt.point)
        return np.asarray((columns.owner < 0) & (room <= _RESIDUAL * attempt.scaling.units.size))

    def refutes(self, posed: Program, attempt: Attempt) -> bool:
        """Whether `posed` is proven to have no point."""
        centre = attempt.scaling.units.centre
        if not attempt.dual @ posed.rows_at(centre) < 0:
            return False
        posed = posed.without_cost()
        found = minorant(posed, centre, attempt.dual * ~posed.bound_rows)
        if found.least(*self._ranges) > 0:
            return True
        # Mending is worth its cost only if the proof holds nearby, and also at a point that almost meets the rows.
        places = [centre, attempt.point] if attempt.residual <= _ALMOST else [centre]
        if not all(found.least(*self._near(place, attempt)) > 0 for place in places):
            return False
        ranges = narrowed(posed, *self._ranges)
        return ranges is None or any(each.least(*ranges) > 0 for each in self._mended(found, posed, attempt, ranges))

    def _mended(self, first: Minorant, posed: Program, attempt: Attempt, ranges: Ends) -> Iterator[Minorant]:
        """Minorants of a cost of 0, with less and less slope."""
        yield first
        scaling, centre = attempt.scaling, attempt.scaling.units.centre
        strength = posed.cones.largest(np.abs(attempt.answer.dual))
        dual = attempt.dual * ((strength >= _FAINT * strength.max()) & ~posed.bound_rows)
        found = minorant(posed, centre, dual)
        yield found

        # A column that is free to grow, such as the one that bounds a cost, can meet its rows. They refute nothing.
        pruned = found
        for _ in range(_CORRECTIONS):
            loose = ~(pruned.losses(centre, *ranges) < -dual @ posed.rows_at(centre))
            dual = dual * (posed.cones.largest(posed.matrix.reach(loose & (posed.columns.owner != SHARED))) == 0)
            pruned = minorant(posed, centre, dual)
            yield pruned

        # Any dual vector of the cost slope @ v cancels that slope, so the rows may be moved to have a point.
        for _ in range(_CORRECTIONS):
            is_error = np.abs(found.slope) * scaling.units.size <= _RESIDUAL * attempt.cost_unit * strength.max()
            try:
                second = scaling.ask(self._backend, replace(posed, linear=found.slope * is_error), None, relaxed=True)
            except BackendError:
                return
            found = found.mixed(minorant(posed, centre, second.dual * ~posed.bound_rows), 1.0)
            yield found


def _linearised(found: Minorant, point: Array, proximal: Proximal | None, tilt: Array) -> Minorant:
    """For the slope `gradient + tilt` as it is rounded. Whoever works it out again must do so in the same steps."""
    return found.plus(proximal.gradient(point) + tilt, point[: len(tilt)]) if proximal else found
