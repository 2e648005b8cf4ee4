"""Which limits hold the optimum where it is, and what each costs: the multipliers of the central lower problem."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from drco_ros.algorithm.tangents import Tangents
from drco_ros.explain.causes import Binding, Limit
from drco_ros.explain.central import Central, Piece, Relaxation
from drco_ros.model.arrays import Array, Mask
from drco_ros.solver.block import Cone

_NEGLIGIBLE = 1e-5  # of the cost's steepest slope: a smaller multiplier is the solver's noise

Points = Mapping[str, Mapping[str, Array]]  # by robot: the value of each variable that it has or names


def as_columns(central: Central, points: Points) -> Array:
    """What stands for a use or for a worst cost stays 0 unless it is given."""
    vector = np.zeros(central.size)
    for robot, local in central.problems.items():
        for name, where in local.layout.slices.items():
            if name in points[robot]:
                vector[central.columns[robot][where]] = points[robot][name]
    return vector


@np.errstate(all="ignore")
def tangents_at(central: Central, vector: Array) -> list[Piece]:
    """Near a local optimum, these stand for the terms that are not convex."""
    return [
        central.piece(robot, block, term)
        for robot, local in central.problems.items()
        if local.nonconvex
        for term, block in Tangents(local, central.judges[robot]).by_term(vector[central.columns[robot]])
    ]


def bindings(central: Central, found: Relaxation) -> tuple[Binding, ...]:
    """The inequalities that bind: the resources, which are few and concern all, and then the dearest first."""
    prices: dict[Limit, float] = defaultdict(float)
    binding = set()
    for limit, price, binds in _priced(central, found):
        prices[limit] += price
        binding |= {limit} if binds else set()
    listed = (Binding(limit, price) for limit, price in prices.items() if limit in binding)
    return tuple(sorted(listed, key=lambda each: (bool(each.limit.robot), -float(f"{each.price:.3g}"))))


def _free(central: Central) -> Mask:
    """The columns that can move while the whole numbers are held."""
    free = ~central.integer
    for robot, local in central.problems.items():
        whole = {each.name for each in local.layout.variables if each.integer}
        for use in local.uses:
            if use.term.expr.variables <= {use.variable.name, *whole}:
                free[central.columns[robot][local.layout.slices[use.variable.name]]] = False
    return free


def _priced(central: Central, found: Relaxation) -> Iterator[tuple[Limit, float, bool]]:
    """A row is  -g / divisor >= 0,  so with its multiplier z a unit of g costs  z / divisor.

    An interior-point solver leaves neither z nor the slack at 0. The row binds if z is the larger, in its units.
    """
    assert found.solved
    problem, solution = found.solved
    if not (cost_unit := problem.cost_unit()):
        return
    free = _free(central)
    for position, (piece, scale) in enumerate(zip(found.pieces, problem.scales.tolist(), strict=True)):
        block = piece.block
        if piece.limit is None or block.divisors is None or not len(block.constant):
            continue
        # Beside whole numbers that are held, a row without any other variable has an arbitrary multiplier.
        is_free = np.append(free, np.ones(block.extra, bool))[block.columns]
        moves = np.bincount(block.rows[is_free], minlength=len(block.constant)) > 0
        own = moves & block.rows_of(Cone.MARGIN)
        multipliers, slacks = (problem.of_block(each, position)[own] for each in (solution.dual, solution.rows))
        weighty = multipliers * scale / cost_unit > np.maximum(slacks / scale, _NEGLIGIBLE)
        yield piece.limit, float((multipliers / block.divisors[own]).sum()), bool(weighty.any())
