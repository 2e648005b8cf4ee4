"""A finite problem with whole numbers or with relations that are not convex, as HiGHS and SCIP are given it.

Their tolerances are absolute, so the problem is scaled first. Nothing verifies their bound: see `docs/integers.md`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from enum import Enum, auto
from functools import cached_property, partial

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.errors import InputError
from drco_ros.model.memo import Memo
from drco_ros.solver.block import Cone, among
from drco_ros.solver.columns import Placed, Stack, Units, VariableBox
from drco_ros.solver.cones import Cones
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.program import Program
from drco_ros.solver.ranges import narrowed
from drco_ros.solver.units import first_units, fitted

_LINEAR = among(Cone.ZERO, Cone.NONNEGATIVE, Cone.MARGIN)
_HEAVIEST = 1e5  # weight in a scaled row or cost. The others may then be far below 1.
_FARTHEST = 1e12  # units: a bound beyond this is none to the solvers, and a row states it
_ACROSS = 64  # units that a column's range has at least: a big M suggests units that are far too coarse
_PINNED = 1e-9  # of a column's values: a range that is no wider is rounding
_NEAR = 30  # units: a centre that is nearer to 0 is taken to be 0, which keeps rows sparse and bounds round
_FINE = (
    1 / 16
)  # of a norm's heaviest weight: its unit. SCIP's tolerance applies to the squares, which must not be small.
_STEEP = 1e6  # a row whose weights span more can mislead a presolve

NO_MATRICES = (
    "eigenvalues and `log_det` cannot go with whole numbers or `nonconvex: global`, since HiGHS and SCIP have no "
    "semidefinite cone; make the variables continuous, or fix the whole numbers and solve for each choice"
)

Stop = Callable[[bool], bool]  # whether to give up now, given whether a point has been found


@dataclass(frozen=True, eq=False)
class ScaledMixed:
    """Minimise `sum_squares(squares @ u + offsets) + linear @ u + fixed` with `matrix @ u + constant` in the cones.

    u is within its bounds, and whole where `integer` says so.
    """

    squares: Matrix
    offsets: Array
    linear: Array
    fixed: float
    matrix: Matrix
    constant: Array
    cones: Cones
    lower: Array
    upper: Array
    integer: Mask

    @property
    def is_linear(self) -> bool:
        return not len(self.offsets) and bool(_LINEAR[self.cones.kinds].all())


@dataclass(frozen=True)
class Effort:
    """What a solver is asked for. It may stop once either gap is met."""

    absolute_gap: float
    relative_gap: float
    tight: bool = False  # rows and whole numbers hold as closely as the solver can manage, and not only to 1e-6
    presolve: bool = True
    nodes: int | None = None  # the most that it may branch into


class Ending(Enum):
    CLOSED = auto()  # the gap
    EMPTY = auto()
    STOPPED = auto()
    SPENT = auto()  # its nodes
    FAILED = auto()


@dataclass(frozen=True, eq=False)
class MixedAnswer:
    ending: Ending
    point: Array | None = None  # every column
    bound: float = -math.inf
    cause: str = ""  # of a failure


MixedBackend = Callable[[ScaledMixed, Effort, Stop], MixedAnswer]


def remembering(backend: MixedBackend, memo: Memo) -> MixedBackend:
    """Solves the same problem once. A search that is stopped, or is to end at its first point, is never shared."""

    def solve(problem: ScaledMixed, effort: Effort, stop: Stop) -> MixedAnswer:
        work = partial(backend, problem, effort, stop)
        if stop(True):
            return work()
        return memo.recall((backend, astuple(problem), effort), work, lambda answer: answer.ending != Ending.STOPPED)

    return solve


class MixedProblem:
    """Stacked from blocks, of which some are not convex."""

    def __init__(self, box: VariableBox, placed: Sequence[Placed]) -> None:
        if any(Cone.SEMIDEFINITE in block.cones[:, 0] for block, _, _ in placed):
            raise InputError(NO_MATRICES)
        self.blocks = len(placed)
        whole, block_of_row = Program.of(Stack(box, placed))
        cones, matrix = whole.cones, whole.matrix
        self.integer = np.zeros(len(whole.linear), bool)
        self.integer[matrix.columns[cones.of_rows[matrix.rows] == Cone.WHOLE]] = True
        convex, related = cones.kinds < Cone.WHOLE, cones.kinds > Cone.WHOLE
        self.convex, self.block_of_row = whole.only(convex), block_of_row[convex.repeat(cones.sizes)]
        self.relations = whole.only(related)

    @property
    def has_relations(self) -> bool:
        return bool(len(self.relations.constant))

    def rounded(self, point: Array) -> Array:
        """The variables of a solver's point, exactly whole and exactly within their bounds."""
        columns = self.convex.columns
        whole = np.where(self.integer, np.round(point) + 0.0, point)
        return np.clip(whole, columns.lower, columns.upper)[: columns.variables]

    def _widths(self) -> Array:
        """Of what the rows leave of generous bounds. A column that they pin down has none, and counts as unbounded."""
        stated = self.convex.columns.lower, self.convex.columns.upper
        lower, upper = narrowed(self.convex, *stated) or stated
        rounding = _PINNED * np.maximum(
            np.minimum(np.abs(lower), np.abs(upper)), np.minimum(stated[1] - stated[0], 1.0)
        )
        return np.where(upper - lower > rounding, upper - lower, np.inf)

    @cached_property
    @np.errstate(all="ignore")
    def units(self) -> Units:
        """A whole number keeps the unit 1, and gets a whole centre."""
        program, widths = self.convex, self._widths()
        first = first_units(program, None)
        centre = np.where(self.integer, np.round(first.centre), first.centre)
        size = fitted(program, centre, self.integer.astype(float), widths).size if first.fitted else first.size
        size = np.minimum(size, widths / _ACROSS)
        size = np.where(self.integer, 1.0, _power_of_two(size))
        return Units(np.where(np.abs(centre) > _NEAR * size, centre, 0.0), size, fitted=True)

    @np.errstate(all="ignore")
    def solve(self, backend: MixedBackend, effort: Effort, stop: Stop, margins: Array) -> MixedAnswer:
        """`margins` has a restriction for each block, in scaled units."""
        scaled, unit = self._scaled(margins)
        effort = replace(effort, absolute_gap=effort.absolute_gap / unit)
        answer = backend(scaled, effort, stop)
        doubtful = answer.ending == Ending.EMPTY and (_is_steep(scaled) or not scaled.is_linear)
        if doubtful or answer.ending == Ending.FAILED:
            answer = backend(scaled, replace(effort, presolve=False), stop)
        point = None if answer.point is None else self.units.centre + self.units.size * answer.point
        return replace(answer, point=point, bound=unit * answer.bound)

    def _scaled(self, margins: Array) -> tuple[ScaledMixed, float]:
        """With v = centre + size * u. Also gives the unit of the cost."""
        program, relations = self.convex, self.relations
        centre, size = self.units.centre, self.units.size
        stated = np.array([program.columns.lower, program.columns.upper])
        ends = (stated - centre) / size
        far = ~(np.abs(ends) < _FARTHEST)
        ends[far] = np.copysign(np.inf, stated[far])

        matrix, constant = self._rows(margins)
        needed = ~program.bound_rows | (program.matrix.reach(far[0] | far[1]) > 0)
        sizes = np.bincount(np.arange(len(program.cones.kinds)).repeat(program.cones.sizes), needed).astype(np.intp)
        cones = program.cones

        weights = program.linear * size
        squares = program.squares.in_units(size)
        unit = _typical(np.append(weights, squares.weights**2))
        mixed = ScaledMixed(
            squares=squares.reweighted(squares.weights / math.sqrt(unit)),
            offsets=program.residuals_at(centre) / math.sqrt(unit),
            linear=weights / unit,
            fixed=float(program.fixed + program.linear @ centre) / unit,
            matrix=matrix.only_rows(needed).above(relations.matrix.in_units(size)),
            constant=np.append(constant[needed], relations.rows_at(centre)),
            cones=Cones(
                np.append(cones.kinds[sizes > 0], relations.cones.kinds),
                np.append(sizes[sizes > 0], relations.cones.sizes),
                np.append(cones.exponents[sizes > 0], relations.cones.exponents),
            ),
            lower=ends[0],
            upper=ends[1],
            integer=self.integer,
        )
        return mixed, unit

    def _rows(self, margins: Array) -> tuple[Matrix, Array]:
        """A linear row is divided by the geometric mean of its extreme weights, so that a big M swamps no other."""
        program, cones = self.convex, _unturned(self.convex.cones)
        matrix = program.matrix.in_units(self.units.size)
        constant = program.rows_at(self.units.centre)
        lightest, heaviest = _extreme_weights(matrix)
        of_rows = _middle(lightest, heaviest)
        of_cones = np.maximum(np.abs(constant), heaviest)
        # A norm is measured by what moves its vector, whatever big M its limit holds.
        heaviest[cones.starts[cones.norms]] = 0.0
        of_cones = cones.completed(np.where(cones.of_rows == Cone.SECOND_ORDER, _FINE * heaviest, of_cones))
        rows = cones.scaling(np.where(cones.linear, of_rows, of_cones))
        restrictions = program.restrictable() * np.append(margins, 0.0)[self.block_of_row]
        return rows.of_matrix(matrix), rows.of_values(constant) - restrictions


def _unturned(cones: Cones) -> Cones:
    """Scaling turns a rotated cone into a second-order one, which loses digits. It leaves a power cone as it is."""
    rotated = cones.kinds == Cone.ROTATED
    return Cones(np.where(rotated, Cone.POWER.value, cones.kinds), cones.sizes, np.where(rotated, 0.5, cones.exponents))


def _extreme_weights(matrix: Matrix) -> tuple[Array, Array]:
    """The least and the greatest size of a weight in each row."""
    lightest = np.full(matrix.shape[0], np.inf)
    np.minimum.at(lightest, matrix.rows, np.where(matrix.weights != 0, np.abs(matrix.weights), np.inf))
    return lightest, matrix.reach(np.ones(matrix.shape[1]))


def _middle(lightest: Array, heaviest: Array) -> Array:
    middle = np.maximum(np.sqrt(lightest) * np.sqrt(heaviest), heaviest / _HEAVIEST)
    return np.where(heaviest > 0, _power_of_two(middle), 1.0)


def _typical(weights: Array) -> float:
    sizes = np.abs(weights[weights != 0])
    return float(_middle(sizes.min(initial=np.inf), sizes.max(initial=0.0)))


def _power_of_two(sizes: Array) -> Array:
    """The nearest one, by which a division is exact."""
    return np.asarray(np.exp2(np.round(np.log2(sizes))))


def _is_steep(problem: ScaledMixed) -> bool:
    lightest, heaviest = _extreme_weights(problem.matrix)
    return bool((heaviest > _STEEP * lightest).any())


def rows_of(matrix: Matrix) -> tuple[Indices, Indices, Array]:
    """Row by row, as the solvers read it: where each row starts, and the entries' columns and weights."""
    order = np.argsort(matrix.rows, kind="stable")
    starts = np.searchsorted(matrix.rows[order], np.arange(matrix.shape[0] + 1))
    return starts, matrix.columns[order], matrix.weights[order]
