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
from drco_ros.solver.units import told_sizes, with_helpers

_WIDEST = 1e4  # of plain bounds
_PLAIN_COST = (1e-3, 1e3)
_FINEST_CELL = 1e-9  # of a range's ends
_NARROWER = 8  # a box is replaced only by one that is so many times narrower


@dataclass(frozen=True, eq=False)
class FleetScale:
    """Of the shared variables. The box holds every point that satisfies the members, and is within the bounds."""

    box: VariableBox
    units: Units
    cost: float = 1.0  # what a step of one unit changes the cost by

    @staticmethod
    def plain(box: VariableBox) -> FleetScale:
        return FleetScale(box, Units(np.clip(0.0, box.lower, box.upper), np.ones(box.shared), fitted=False))


def is_plain(problem: FiniteProblem, box: VariableBox) -> bool:
    cost = problem.cost_unit() or 1.0
    modest = (box.upper - box.lower).max() <= _WIDEST and np.abs(problem.units.centre).max() <= _WIDEST
    return bool(modest and not problem.units.fitted and _PLAIN_COST[0] <= cost <= _PLAIN_COST[1])


def agree(
    context: RunContext, box: VariableBox, stack: Callable[[FleetScale], FiniteProblem]
) -> Steps[FleetScale | None]:
    """`stack` gives the robot's own problem at a scale. None proves that no point satisfies the members."""
    count = box.shared

    def gather(numbers: Array) -> Steps[Array]:
        rows = []
        for record in (yield from context.gather(payload=numbers)):
            with blaming(record.author):
                rows.append(record.payload.reshape(len(numbers)))
        return np.array(rows)

    ends = yield from gather(_coarse_ranges(stack(FleetScale.plain(box)), box).ravel())
    lower, upper = np.maximum(ends[:, :count].max(0), box.lower), np.minimum(ends[:, count:].min(0), box.upper)
    if (lower > upper).any():
        return None
    scale = FleetScale.plain(VariableBox(count, lower, upper))

    # The median of the sizes that the robots' rows call for, and where none does, that of the other variables.
    told = np.sort((yield from gather(_coarse_sizes(stack(scale), scale))), 0)
    silent = (told <= 0).sum(0)
    size = told[np.minimum((len(told) + silent) // 2, len(told) - 1), np.arange(count)]
    widths = np.where(upper > lower, upper - lower, 1.0)
    usual = np.sort(size[size > 0])[(size > 0).sum() // 2] if (size > 0).any() else np.inf
    size = np.minimum(np.where(size > 0, size, usual), widths)
    scale = FleetScale(scale.box, Units(scale.units.centre, size, fitted=True))

    costs = yield from gather(_power_of_two(np.array([stack(scale).cost_unit()])))
    return FleetScale(scale.box, scale.units, float(costs.max()) if costs.max() > 0 else 1.0)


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
def _coarse_sizes(problem: FiniteProblem, scale: FleetScale) -> Array:
    program = problem.program
    centre = with_helpers(program, program.within_bounds(np.zeros(len(program.linear))))
    size = told_sizes(program, centre, np.zeros(len(centre)), 0.0, program.columns.upper - program.columns.lower)
    return _power_of_two(size[: scale.box.shared])


def _power_of_two(values: Array) -> Array:
    """The next one up, and 0 for what is not a positive number."""
    return np.where((values > 0) & (values < 1e300), np.ldexp(1.0, np.frexp(values)[1]), 0.0)
