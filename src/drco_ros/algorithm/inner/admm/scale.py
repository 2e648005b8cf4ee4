"""The box, the units and the size of cost in which a fleet runs ADMM. A function of the records alone.

A robot cannot tell these from its own problem. So unless every robot finds its numbers near 1, the fleet agrees on
them in three rounds, in which each robot discloses powers of two.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import blaming
from drco_ros.solver.columns import Units, VariableBox
from drco_ros.solver.finite import FiniteProblem
from drco_ros.solver.units import ROUNDED_ZERO, told_sizes, with_helpers

NOISE = 1e-9  # a distance that the conic solver cannot tell from zero, for a point of size 1
ROUNDING = 1e-14  # of a point: a distance that its own digits cannot tell from zero
_WIDEST = 1e4  # of plain bounds
_PLAIN_COST = (1e-3, 1e3)  # what a step of 1 may change a plain cost by
_FINEST_CELL = 1e-9  # of a range's ends
_PINNED = 8 * _FINEST_CELL  # a range of so few cells is that of a variable with one value, and says nothing of units
_MODERATE = 100  # times the cost's size: what one refined unit should change it by
_ROOM = 100  # times ADMM's last steps: the least refined unit
_FINER = 100  # units are replaced only by ones in which the cost is so many times less steep
_NARROWER = 8  # a box is replaced only by one that is so many times narrower


@dataclass(frozen=True, eq=False)
class FleetScale:
    """Of the shared variables. The box holds every point that satisfies the members, and is within the bounds."""

    box: VariableBox
    units: Units
    cost: float = 1.0  # what a step of one unit changes the cost by

    def zoom(self, accuracy: float) -> float:
        """The share of a unit in which the conic solver's noise costs no more than this."""
        return min(1.0, accuracy / (NOISE * self.cost)) if self.units.fitted else 1.0

    def near(self, point: Array, accuracy: float) -> Units:
        """Zoomed units about a point, but none so fine that the noise in them is less than the point's rounding."""
        size = self.units.size
        finest = np.minimum(size, ROUNDING / NOISE * np.abs(point))
        return Units(point, np.maximum(size * self.zoom(accuracy), finest), self.units.fitted)

    @staticmethod
    def plain(box: VariableBox) -> FleetScale:
        return FleetScale(box, Units(np.clip(0.0, box.lower, box.upper), np.ones(box.shared), fitted=False))


@dataclass(frozen=True, eq=False)
class Misfit:
    """Where ADMM is, when one unit changes the cost by far more than the cost's whole size."""

    point: Array
    length: float  # of the last steps, in units
    cost: float


Stacker = Callable[[FleetScale], FiniteProblem]  # gives the robot's own problem at a scale


def is_plain(problem: FiniteProblem, box: VariableBox) -> bool:
    cost = problem.cost_unit() or 1.0
    modest = (box.upper - box.lower).max() <= _WIDEST and np.abs(problem.units.centre).max() <= _WIDEST
    return bool(modest and not problem.units.fitted and _PLAIN_COST[0] <= cost <= _PLAIN_COST[1])


def agree(context: RunContext, box: VariableBox, stack: Stacker) -> Steps[FleetScale | None]:
    """None proves that no point satisfies the members."""
    ends = yield from _gather(context, _coarse_ranges(stack(FleetScale.plain(box)), box).ravel())
    lower = np.maximum(ends[:, : box.shared].max(0), box.lower)
    upper = np.minimum(ends[:, box.shared :].min(0), box.upper)
    if (lower > upper).any():
        return None
    box = VariableBox(box.shared, lower, upper)
    return (yield from _about(context, box, np.clip(0.0, lower, upper), stack))


def refine(context: RunContext, scale: FleetScale, misfit: Misfit, stack: Stacker) -> Steps[FleetScale | None]:
    """A scale about the point that ADMM has reached, if that is much finer."""
    box = scale.box
    found = yield from _about(context, box, np.clip(misfit.point, box.lower, box.upper), stack)
    centre, size = found.units.centre, found.units.size

    # At a kink the cost is steep however near one looks. Units shrink until it is moderate, but not past the steps.
    steps = np.maximum(_ROOM * misfit.length * scale.units.size, ROUNDING / NOISE * np.abs(centre))
    share = min(1.0, max(_MODERATE * misfit.cost / found.cost, float((steps / size).max())))
    finer = FleetScale(box, Units(centre, share * size, fitted=True), share * found.cost)
    return finer if _FINER * finer.cost < scale.cost else None


def _about(context: RunContext, box: VariableBox, centre: Array, stack: Stacker) -> Steps[FleetScale]:
    """The median of the sizes that the robots' rows call for, and where none does, that of the other variables."""
    told = np.sort((yield from _gather(context, _coarse_sizes(stack(FleetScale.plain(box)), centre))), 0)
    silent = (told <= 0).sum(0)
    size = told[np.minimum((len(told) + silent) // 2, len(told) - 1), np.arange(box.shared)]
    widths = box.upper - box.lower
    free = widths > _PINNED * np.maximum(np.abs(box.lower), np.abs(box.upper)) + ROUNDED_ZERO
    known = np.sort(size[(size > 0) & free])
    usual = known[len(known) // 2] if len(known) else widths[free].max(initial=0.0) or 1.0
    size = np.where(free, np.minimum(np.where(size > 0, size, usual), widths), usual)
    scale = FleetScale(box, Units(centre, size, fitted=True))

    costs = yield from _gather(context, _power_of_two(np.array([stack(scale).cost_unit()])))
    return FleetScale(box, scale.units, float(costs.max()) if costs.max() > 0 else 1.0)


def _gather(context: RunContext, numbers: Array) -> Steps[Array]:
    """A row for each member."""
    rows = []
    for record in (yield from context.gather(payload=numbers)):
        with blaming(record.author):
            rows.append(record.payload.reshape(len(numbers)))
    return np.array(rows)


@np.errstate(all="ignore")
def _coarse_ranges(problem: FiniteProblem, box: VariableBox) -> Array:
    """What the robot's rows leave of the box, moved outward to a grid as coarse as the range, and by one cell more."""
    bounds = np.array([box.lower, box.upper])
    ranges = problem.verifier.feasible_ranges
    if ranges is None:  # its first step will say so
        return bounds
    lower, upper = np.array(ranges)[:, : box.shared]
    cell = _power_of_two(np.maximum(upper - lower, _FINEST_CELL * np.maximum(np.abs(lower), np.abs(upper))) / 2)
    coarse = np.array([(np.floor(lower / cell) - 1) * cell, (np.ceil(upper / cell) + 1) * cell])
    return np.where(_NARROWER * (upper - lower) < box.upper - box.lower, np.where(cell > 0, coarse, bounds), bounds)


@np.errstate(all="ignore")
def _coarse_sizes(problem: FiniteProblem, shared: Array) -> Array:
    program, zeros = problem.program, np.zeros(len(problem.program.linear))
    centre = with_helpers(program, program.within_bounds(np.append(shared, zeros[len(shared) :])))
    size = told_sizes(program, centre, zeros, 0.0, program.columns.upper - program.columns.lower)
    return _power_of_two(size[: len(shared)])


def _power_of_two(values: Array) -> Array:
    """The next one up, and 0 for what is not a positive number."""
    return np.where((values > 0) & (values < 1e300), np.ldexp(1.0, np.frexp(values)[1]), 0.0)
