"""The convex problem around a mixed solver's point, whose solution is accurate enough to prove.

The whole numbers are rounded and fixed. A relation that is not convex becomes its tangent, for one short step.
Whatever the rows then leave no choice about, such as x under `x <= M*b` with b = 0, is fixed exactly.
Callers silence NumPy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.solver.block import Cone
from drco_ros.solver.columns import Columns
from drco_ros.solver.cones import Cones
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import FiniteProblem
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.mixed import MixedProblem
from drco_ros.solver.program import Program
from drco_ros.solver.ranges import narrowed

_POINT = 1e-11  # of a column's size: a range that is no wider is one point, and rounding
_HOLDS = 1e-9  # of a row's terms: by so much a row that nothing moves any more may miss
_KINK = 1e-6  # of its operands' units: a root or a norm that is nearer to 0 has no useful tangent


@dataclass(frozen=True, eq=False)
class _Rows:
    """`matrix @ v + constant` is zero in the rows that are `exact`, and at least zero in the others."""

    matrix: Matrix
    constant: Array
    exact: Mask


def anchored(mixed: MixedProblem, point: Array, reach: float, backend: Backend) -> FiniteProblem | None:
    """None if it is seen to have no point. The operands of a relation move by at most `reach` of their units."""
    program, columns = mixed.convex, mixed.convex.columns
    if mixed.has_relations:
        point = np.clip(np.where(mixed.integer, np.round(point), point), columns.lower, columns.upper)
        program = _with_rows(program, _tangents(mixed.relations, point, mixed.units.size, reach), are_bounds=False)
    whole = np.zeros(len(program.linear))
    whole[: len(point)] = np.round(point) + 0.0
    whole = np.clip(whole, columns.lower, columns.upper)
    ranges = narrowed(program, *(np.where(mixed.integer, whole, end) for end in (columns.lower, columns.upper)))
    if ranges is None:
        return None
    lower, upper = ranges
    pinned = upper - lower <= _POINT * np.maximum(np.minimum(np.abs(lower), np.abs(upper)), mixed.units.size)
    values = np.zeros(len(pinned))
    values[pinned] = list(map(simplest, lower[pinned].tolist(), upper[pinned].tolist()))
    if (fixed := _with_fixed(program, pinned, values)) is None:
        return None
    program, kept = fixed
    block_of_row = np.pad(mixed.block_of_row, (0, len(kept) - len(mixed.block_of_row)), constant_values=mixed.blocks)
    return FiniteProblem.of(program.only(kept[program.cones.starts]), block_of_row[kept], mixed.blocks, backend)


def simplest(lower: float, upper: float, most_digits: int = 17) -> float:
    """The number between them with the fewest decimal digits, which rounding most likely blurred. NaN if too long."""
    if lower <= 0 <= upper:
        return 0.0
    middle = lower / 2 + upper / 2
    rounded = (float(f"{middle:.{digits}e}") for digits in range(most_digits))
    return next((each for each in rounded if lower <= each <= upper), math.nan)


def _with_fixed(program: Program, pinned: Mask, values: Array) -> tuple[Program, Mask] | None:
    """The program with these columns as numbers, and the rows that it still needs. None if a row is then broken."""
    cones, columns = program.cones, program.columns
    idle = cones.largest(program.matrix.reach(~pinned)) == 0
    constant = program.rows_at(values)
    missed = np.where(cones.of_rows == Cone.ZERO, np.abs(constant), -constant)
    terms = np.maximum(program.matrix.reach(np.abs(values)), np.abs(program.constant))
    if (idle & cones.linear & (missed > _HOLDS * terms + _POINT)).any():
        return None
    # A linear row keeps its place, by which its price is found, and becomes 0 == 0 or 1 >= 0.
    constant = np.where(idle & cones.linear, cones.of_rows != Cone.ZERO, constant)
    fixed = replace(
        program,
        matrix=program.matrix.only_columns(~pinned),
        constant=constant,
        columns=Columns(
            columns.owner, np.where(pinned, values, columns.lower), np.where(pinned, values, columns.upper)
        ),
    )
    places = np.flatnonzero(pinned)
    count = len(places)
    identity = Matrix(np.arange(count), places, np.ones(count), (count, len(pinned)))
    fixed = _with_rows(fixed, _Rows(identity, -values[places], np.ones(count, bool)), are_bounds=True)
    return fixed, np.append(cones.linear | ~idle, np.ones(count, bool))


def _with_rows(program: Program, rows: _Rows, are_bounds: bool) -> Program:
    cones, count = program.cones, len(rows.constant)
    return replace(
        program,
        matrix=program.matrix.above(rows.matrix),
        constant=np.append(program.constant, rows.constant),
        cones=Cones(
            np.append(cones.kinds, np.where(rows.exact, Cone.ZERO, Cone.NONNEGATIVE)),
            np.append(cones.sizes, np.ones(count, np.intp)),
            np.append(cones.exponents, np.zeros(count)),
        ),
        bound_rows=np.append(program.bound_rows, np.full(count, are_bounds)),
    )


def _tangents(relations: Program, point: Array, size: Array, reach: float) -> _Rows:
    """For t == f(a), at the point's a0:  t == f(a0) + f'(a0) @ (a - a0),  with abs(a - a0) <= its step."""
    cones, values = relations.cones, relations.rows_at(point)
    units = np.minimum(
        relations.matrix.reach(size), relations.matrix.reach(relations.columns.upper - relations.columns.lower)
    )
    sums: list[tuple[Indices, Array, float, bool]] = []  # of the relations' rows: which, their weights, a constant
    for kind, start, count, exponent in zip(cones.kinds, cones.starts, cones.sizes, cones.exponents, strict=True):
        operands = np.arange(start + 1, start + count)
        at, value, slopes, steps = _tangent(Cone(kind), values[operands], exponent, units[operands])
        sums.append((np.append(start, operands), np.append(1.0, -slopes), float(slopes @ at - value), True))
        for row, middle, step in zip(operands[:, None], at.tolist(), (reach * steps).tolist(), strict=True):
            sums += [(row, np.array([side]), step - side * middle, not step) for side in (1.0, -1.0)[: 1 + (step > 0)]]
    combination = np.zeros((len(sums), len(values)))
    for line, (rows, weights, _, _) in zip(combination, sums, strict=True):
        line[rows] = weights
    dense = np.zeros(relations.matrix.shape)
    dense[relations.matrix.rows, relations.matrix.columns] = relations.matrix.weights
    constant = combination @ relations.constant + [constant for _, _, constant, _ in sums]
    return _Rows(Matrix.of_dense(combination @ dense), constant, np.array([exact for *_, exact in sums]))


def _tangent(kind: Cone, a: Array, exponent: float, units: Array) -> tuple[Array, float, Array, Array]:
    """Where it touches, the value and the slopes there, and the distances over which the slopes change much."""
    length = math.hypot(*a.tolist())
    if kind == Cone.PRODUCT:
        return a, float(a[0] * a[1]), a[::-1], units
    if kind == Cone.EXP:
        return a, float(np.exp(a[0])), np.exp(a), np.minimum(units, 1.0)
    if kind == Cone.RAISED and exponent > 1:
        a = np.maximum(a, 0.0) if exponent % 1 else a
        return a, float(a[0] ** exponent), exponent * a ** (exponent - 1), units
    if length <= _KINK * units.max() and kind != Cone.LOG and exponent >= 0:
        return 0 * a, 0.0, 0 * a, 0 * a
    if kind == Cone.LENGTH:
        return a, length, a / length, np.minimum(units, length)
    a = np.maximum(np.abs(a), _POINT * units)
    if kind == Cone.LOG:
        return a, float(np.log(a[0])), 1 / a, np.minimum(units, a)
    return a, float(a[0] ** exponent), exponent * a ** (exponent - 1), np.minimum(units, a)
