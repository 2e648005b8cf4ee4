"""Chooses the units in which the solver sees a problem. A bad choice costs accuracy, and never makes a result wrong.

Units come from the problem's shape around a centre, and not from its bounds: along a column, the distance over which
its rows typically change by their own size. That is the same whatever units the user wrote. Callers silence NumPy.
"""

from __future__ import annotations

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.solver.block import Cone, whole_line
from drco_ros.solver.columns import Units
from drco_ros.solver.form import totals
from drco_ros.solver.program import Program
from drco_ros.solver.ranges import narrowed, propagated
from drco_ros.solver.scaling import Attempt

_PLAIN = (1e-2, 1e3)  # a problem whose sizes are all in here needs no units of its own
_FAINT_LIMIT = 1e-5  # the solver's tolerance is more than a hundred-thousandth of a smaller constant
_NESTING = 3  # functions within functions whose values a first centre follows
_SWEEPS = 8  # from rows to columns and back; columns that are still unknown then get the typical size
_NEGLIGIBLE_VARIABLE, _NEGLIGIBLE_HELPER = 1e-1, 1e-3  # of a row: the least that a column must move one of them
_RESOLUTION = 1e-7  # of a row's size in a solve: a smaller value there is zero, and says nothing of distances
_LEAP = 1e5  # the most by which one solve shrinks a unit
_LEAST_STEP = 1e-13  # of a centre: a smaller unit would be lost in its rounding
ROUNDED_ZERO = 1e-45  # outward rounding, and the roots of it, leave less than this of a value that is 0
_SIZES = (1e-150, 1e150)  # so that squares of units stay finite
_COST_SPAN = 1e5  # times the accuracy wanted: a unit that changes the cost by more is too coarse for the solver


def first_units(program: Program, known: Units | None) -> Units:
    """For a new problem. `known` holds units of its first variables, which served for a problem like it."""
    width = len(program.linear)
    start = program.within_bounds(np.zeros(width))
    if known and known.fitted:
        start[: len(known.centre)] = known.centre
        size = np.pad(known.size, (0, width - len(known.size)))
        return fitted(program, with_helpers(program, program.within_bounds(start)), size)
    if _is_plain(program, start, check_bounds=known is None):
        return Units(start, np.ones(width), fitted=False)
    return fresh_units(program, start)


def _is_plain(program: Program, centre: Array, check_bounds: bool) -> bool:
    """Whether the distances to the rows, the widths of the bounds and the columns' weights are all near 1."""
    matrix, columns = program.matrix, program.columns
    values = np.append(program.rows_at(centre)[~program.bound_rows], program.residuals_at(centre))
    widths = (columns.upper - columns.lower)[: columns.variables]
    farthest = np.abs(values).max(initial=0.0) or widths.max()
    strongest = np.zeros(len(centre))
    np.maximum.at(strongest, matrix.columns, np.abs(matrix.weights) * ~program.bound_rows[matrix.rows])
    sizes = np.concatenate([[farthest], strongest, np.minimum(widths, 1.0) * check_bounds])
    moderate = bool(((sizes == 0) | ((sizes >= _PLAIN[0]) & (sizes <= _PLAIN[1]))).all())
    return moderate and not _has_faint_limit(program)


def _has_faint_limit(program: Program) -> bool:
    """Whether a power or the like is held to a value that the solver would take for 0, as in x**4 <= 1e-12."""
    if not (len(program.cones.means) or len(program.cones.exponentials)):
        return False
    faint = program.cones.linear & (program.constant != 0) & (np.abs(program.constant) < _FAINT_LIMIT)
    return bool(faint.any() and program.matrix.reach(program.columns.owner >= 0)[faint].any())


def fresh_units(program: Program, start: Array) -> Units:
    """With no answer to go by: around the point nearest to `start` that the rows, taken one by one, allow."""
    ranges = program.columns.lower, program.columns.upper
    lower, upper = narrowed(program, *ranges) or ranges
    centre = np.clip(with_helpers(program, np.clip(start, lower, upper)), lower, upper)
    centre[np.abs(centre) < ROUNDED_ZERO] = 0.0
    return fitted(program, centre, np.zeros(len(centre)), widths=upper - lower)


def lasting_units(program: Program, units: Units) -> Units:
    """Of the variables, for solves with many different costs, which may lead away from a corner at the centre.

    No row counts that is 0 there but for rounding, and no range that the rows narrow.
    """
    if not units.fitted:
        return units
    count, columns = len(units.centre), program.columns
    centre = with_helpers(program, np.pad(units.centre, (0, len(program.linear) - count)))
    noise = _RESOLUTION * program.matrix.reach(np.abs(centre))
    size = told_sizes(program, centre, np.zeros(len(centre)), noise, columns.upper - columns.lower)
    return Units(units.centre, fitted(program, centre, size).size[:count], fitted=True)


def with_helpers(program: Program, point: Array) -> Array:
    """The point's variables, and each helper column at about the value of the function that it stands for."""
    count, cones = program.columns.variables, program.cones
    if count == len(point):
        return point
    # With the variables fixed, the rows that define a helper give it a finite end, which is that value.
    definitions = program.only((cones.kinds != Cone.MARGIN) & ~program.bound_rows[cones.starts])
    lower, upper = whole_line(len(point))
    for _ in range(_NESTING):
        lower[:count] = upper[:count] = point[:count]
        lower, upper, _ = propagated(definitions, lower, upper)
        upper = np.maximum(lower, upper)
    helpers = np.where(np.abs(lower) < _SIZES[1], lower, np.where(np.abs(upper) < _SIZES[1], upper, point))
    helpers[np.abs(helpers) < ROUNDED_ZERO] = 0.0
    return np.append(point[:count], helpers[count:])


def refitted(program: Program, attempt: Attempt) -> Units:
    """Around an answer."""
    scaling, point, cones = attempt.scaling, attempt.point, program.cones

    # A row that binds is 0 at the answer, and so is the tip of a norm. What the solver left of them is no distance.
    coarseness = max(1.0, attempt.distance) * max(_RESOLUTION, 100 * attempt.miss)
    noise = coarseness * cones.largest(scaling.row_sizes) * (cones.linear | (cones.of_rows == Cone.SECOND_ORDER))
    noise[cones.linear & (np.abs(attempt.answer.dual) > attempt.answer.slack)] = np.inf
    size = told_sizes(program, point, np.zeros(len(point)), noise, program.columns.upper - program.columns.lower)
    before = np.maximum(scaling.units.size, np.abs(point - scaling.units.centre))
    return _units(point, np.where(size > 0, np.maximum(size, before / _LEAP), before))


def magnified(program: Program, attempt: Attempt, units: Units, accuracy: float) -> Units:
    """Finer units, in which the solver's own accuracy gives that accuracy of the cost."""
    # A column's price is what the cost and the rows that bind gain or lose for each step along it.
    price = np.abs(program.gradient(attempt.point)) + program.matrix.transposed_times(attempt.dual, absolute=True)
    curvature = totals(program.squares.columns, program.squares.weights**2, len(price))
    span = _COST_SPAN * accuracy
    size = np.minimum(units.size, np.minimum(span / price, np.sqrt(span / curvature)))
    return _units(units.centre, np.maximum(size, np.minimum(units.size, attempt.scaling.units.size / _LEAP)))


def fitted(program: Program, centre: Array, given: Array, widths: Array | None = None) -> Units:
    """Around the centre, for the columns whose `given` size is 0. Where the rows say nothing, it is the usual one."""
    columns = program.columns
    widths = columns.upper - columns.lower if widths is None else widths
    size = told_sizes(program, centre, given, 0.0, widths)
    if size.any():
        usual = np.minimum(np.median(size[size > 0]), np.where(widths > 0, widths, np.inf))
    else:
        usual = np.where((widths > 0) & (widths < np.inf), widths, 1.0)
    return _units(centre, np.where(size > 0, size, np.maximum(usual, np.abs(centre) * (columns.owner >= 0))))


def told_sizes(program: Program, centre: Array, given: Array, noise: Array | float, widths: Array) -> Array:
    """The sizes that the rows call for, and 0 where they say nothing. A row that is within `noise` of 0 counts as 0."""
    shape = _Shape(program, centre, noise, widths)
    is_helper = program.columns.owner >= 0
    size = given
    if not given[~is_helper].all():
        size = np.where(is_helper, given, shape.sizes(given, for_helpers=False))
    return shape.sizes(size, for_helpers=True) if is_helper.any() else size


class _Shape:
    """The rows of the constraints and then of the squared costs, and their sizes at a centre."""

    def __init__(self, program: Program, centre: Array, noise: Array | float, widths: Array) -> None:
        self._program = program
        self._widths = np.where(widths > 0, widths, np.inf)
        self._matrix = program.matrix.above(program.squares)
        rows = np.abs(program.rows_at(centre))
        rows *= rows > np.maximum(noise, _LEAST_STEP * program.matrix.reach(np.abs(centre)))
        self._values = np.append(rows, np.abs(program.residuals_at(centre)))

        # Bounds say nothing of the problem's shape, and nor does v >= 0.
        cones, squares = program.cones, np.zeros(len(program.offsets), bool)
        alone = np.bincount(program.matrix.rows, minlength=len(rows)) == 1
        signs = cones.linear & (program.constant == 0) & alone
        self._counted = ~np.append(program.bound_rows | signs, squares)[self._matrix.rows]
        self._in_matrix = np.append(cones.of_rows == Cone.SEMIDEFINITE, squares)[self._matrix.rows]
        self._linear = np.append(cones.linear, squares)
        self._defining = np.append(cones.linear & (cones.of_rows != Cone.MARGIN), squares)

    def sizes(self, given: Array, for_helpers: bool) -> Array:
        """Each column gets the median of its rows' distances.

        Too small a unit is the lesser evil for a variable. A helper must be able to follow the variables, so it gets
        the upper median, and the rows that define it count by what the variables move them.
        """
        matrix, cones, size = self._matrix, self._program.cones, given.copy()
        height = len(cones.of_rows)
        for _ in range(_SWEEPS):
            # A row that is 0 at the centre gets its size from its known columns, and hands it on to the others.
            reach = matrix.reach(size)
            row_sizes = np.where(self._defining & (reach > 0) & for_helpers, reach, np.maximum(self._values, reach))
            row_sizes[:height] = cones.completed(row_sizes[:height])
            distances = row_sizes[matrix.rows] / np.abs(matrix.weights)
            telling = self._counted & (size == 0)[matrix.columns] & (distances > 0)
            if not telling.any():
                break
            found, typical = _medians(matrix.columns[telling], distances[telling], upper=for_helpers)
            size[found] = np.minimum(typical, self._widths[found])
            if for_helpers:  # an eigenvalue moves a whole diagonal, and the least entry there is the first to notice
                in_matrix = telling & self._in_matrix
                np.minimum.at(size, matrix.columns[in_matrix], distances[in_matrix])

        # A column that would be negligible in every one of its rows was misled by a row that is nearly 0.
        least = np.full(len(size), np.inf)
        entries = self._counted & (self._linear[matrix.rows] | (not for_helpers))
        np.minimum.at(least, matrix.columns[entries], distances[entries])
        if for_helpers:
            prices = np.abs(self._program.linear)
            least = np.fmin(least, (prices * size).max() / prices)
            least = np.where(least < np.inf, least, self._between_cones(size))
        floor = np.minimum(least, self._widths) * (_NEGLIGIBLE_HELPER if for_helpers else _NEGLIGIBLE_VARIABLE)
        return np.where((given == 0) & (least < np.inf), np.maximum(size, floor), size)

    def _between_cones(self, size: Array) -> Array:
        """The least size that a column's cones call for. It serves a helper with no linear row, as x**2 is in x**4."""
        cones, matrix = self._program.cones, self._program.matrix
        least = np.full(len(size), np.inf)
        if len(cones.means):
            suggested = cones.suggested(np.maximum(self._values[: matrix.shape[0]], matrix.reach(size)))
            np.fmin.at(least, matrix.columns, suggested[matrix.rows] / np.abs(matrix.weights))
        return least


def _medians(groups: Indices, values: Array, upper: bool) -> tuple[Indices, Array]:
    """The groups, which come sorted, and the lower or upper median of each one's values."""
    found, starts, counts = np.unique(groups, return_index=True, return_counts=True)
    return found, values[np.lexsort((values, groups))][starts + (counts - 1 + upper) // 2]


def _units(centre: Array, size: Array) -> Units:
    return Units(centre, np.clip(np.fmax(size, _LEAST_STEP * np.abs(centre)), *_SIZES), fitted=True)


def stretched(program: Program, units: Units, factor: float) -> Units:
    """With the variables' units so many times larger, but within their bounds, and the helpers' to match."""
    count, columns = program.columns.variables, program.columns
    size = np.minimum(factor * units.size, columns.upper - columns.lower)
    size[count:] = 0.0
    return fitted(program, units.centre, size)


def evened(program: Program, units: Units) -> Units:
    """One unit for all columns, the largest variable's, as far as their ranges allow. No single row can mislead it."""
    columns = program.columns
    widths = np.where(columns.upper > columns.lower, columns.upper - columns.lower, np.inf)
    common = units.size[: columns.variables].max()
    return _units(units.centre, np.maximum(units.size, np.minimum(common, widths)))
