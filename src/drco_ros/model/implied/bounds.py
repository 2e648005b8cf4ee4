"""Closes the open ends of a box, by rows that hold at every feasible point."""

from __future__ import annotations

from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.implied.inequalities import Ends, Inequalities, propagate
from drco_ros.model.implied.multipliers import LinearSystem

_INFLATED = 1e3  # times the largest given number, for each missing end: no plain sum grows so much
_LEAK = 1e-3  # the most by which multipliers may miss their direction
_MARGIN = 1e-6  # of a bound's terms: far more than two solvers differ by, so that both round to the same digits
_DIGITS = 3  # of the distance between an entry's two bounds
_NARROWEST = 1e-3  # of their size: the least that this distance counts as
_DECIMALS = Context(prec=60)


class OpenEndError(Exception):
    """No bound was found for `end`. With `programs`, the search was not made: it takes more than so many."""

    def __init__(self, end: int, programs: int | None = None) -> None:
        self.end, self.programs = end, programs


def close_ends(rows: Inequalities, ends: Ends, stated: Ends) -> Ends:
    """The ends of the variables, which are `stated`'s columns, from those that propagation left."""
    count = len(stated.most)
    missing = np.isinf(stated.most)
    can_close = np.isin(np.arange(count) ^ 1, rows.sizes.columns)
    if len(hopeless := np.flatnonzero(np.isinf(ends.most[:count]) & ~can_close)):
        raise OpenEndError(int(hopeless[0]))
    given = np.abs(np.append(stated.most[~missing], rows.limits))
    largest = given[given <= limits.MAGNITUDE].max()
    inflated = _INFLATED * largest * missing.sum()
    # Row by row, the box around dynamics that turn grows by a factor at every step. All at once, it does not.
    for size in (largest, inflated):
        if (ends.most[:count] > inflated).any():
            _by_inverse(rows, ends, missing & (ends.most[:count] > size))
            propagate(rows, ends)
    if (is_open := np.isinf(ends.most[:count])).any():
        _by_programs(rows, ends, is_open)
    if len(left := np.flatnonzero(np.isinf(ends.most[:count]))):
        raise OpenEndError(int(left[0]))
    closed = Ends(ends.most[:count], ends.sources[:count], ends.exact[:count])
    _uncross(closed.most, missing)
    _round(closed)
    return closed


def _system(rows: Inequalities, ends: Ends, wanted: Mask) -> LinearSystem:
    """In the columns that have a wanted end. Those ends count as open, since a huge one would magnify rounding."""
    columns = np.unique(np.flatnonzero(wanted) // 2)
    kept = np.isin(np.arange(len(ends.most) // 2), columns)
    reopened = replace(ends, most=ends.most.copy())
    reopened.most[np.flatnonzero(wanted)] = np.inf
    return LinearSystem(rows.over(kept, ends), columns, reopened)


def _directions(system: LinearSystem, positions: Indices) -> Array:
    """For each of the system's ends at these flat positions, the entry or its negative."""
    directions = np.zeros((len(positions), len(system.most)))
    directions[np.arange(len(positions)), positions // 2] = np.where(positions % 2, 1.0, -1.0)
    return directions


def _by_inverse(rows: Inequalities, ends: Ends, wanted: Mask) -> None:
    system = _system(rows, ends, wanted)
    wanted = wanted & np.isin(np.arange(len(wanted)), system.ends[system.paired()])
    if not wanted.any():
        return
    system = _system(rows, ends, wanted)
    if (multipliers := system.by_inverse()) is not None:
        positions = np.flatnonzero(wanted[system.ends])
        _settle(system, ends, positions, multipliers[positions])


def _by_programs(rows: Inequalities, ends: Ends, wanted: Mask) -> None:
    system = _system(rows, ends, wanted)
    positions = np.flatnonzero(wanted[system.ends])
    multipliers = []
    for position in positions:
        if (found := system.by_program(_directions(system, np.array([position]))[0])) is None:
            raise OpenEndError(int(system.ends.flat[position]))
        if len(positions) > system.programs:  # said only now, since a variable with no bound at all is likelier
            raise OpenEndError(int(system.ends.flat[position]), system.programs)
        multipliers.append(found)
    _settle(system, ends, positions, np.array(multipliers))


def _settle(system: LinearSystem, ends: Ends, positions: Indices, multipliers: Array) -> None:
    """`positions` include all open ends.  M <= max(most) + max(leak) * M  then bounds M, and so each of them."""
    found = system.combined(_directions(system, positions), multipliers)
    if not found.leak.max() <= _LEAK:
        return
    largest = max(0.0, found.most.max()) / (1 - 2 * _LEAK)
    most = found.most + found.leak * largest + _MARGIN * (found.magnitude + _LEAK * largest)
    targets = system.ends.ravel()[positions]
    better = (most < ends.most[targets]) & (np.abs(most) <= limits.MAGNITUDE)
    # The bound on M rests on all of them.
    sources = np.where(found.leak > 0, np.bitwise_or.reduce(found.sources), found.sources)
    ends.settle(targets[better], most[better], sources[better], exact=False)


def _uncross(most: Array, missing: Mask) -> None:
    """Constraints that contradict each other stay in the problem, which ends as `infeasible`. Any looser bound does."""
    opposite = most.reshape(-1, 2)[:, ::-1].ravel()
    most[missing] = np.maximum(most, -opposite)[missing]


def _round(ends: Ends) -> None:
    """Outward to a few digits, so that every processor gets the same bits."""
    pairs = ends.most.reshape(-1, 2)
    widths = np.maximum(pairs.sum(1), _NARROWEST * np.abs(pairs).max(1))
    for end in np.flatnonzero(~ends.exact & (ends.most != 0)).tolist():
        digit = Decimal(1).scaleb(Decimal(widths[end // 2]).adjusted() + 1 - _DIGITS, _DECIMALS)
        ends.most[end] = float(Decimal(ends.most[end]).quantize(digit, ROUND_CEILING, _DECIMALS))
