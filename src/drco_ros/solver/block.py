"""A cost or a constraint as numbers: the only form in which one leaves its robot."""

from __future__ import annotations

import operator
import sys
from enum import IntEnum
from functools import lru_cache

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.unchanging import unchanging_slots

_LARGEST = sys.float_info.max
_SHORT = 64  # numbers


class Cone(IntEnum):
    """What a run of rows must satisfy, or what it adds to the cost."""

    ZERO = 0
    NONNEGATIVE = 1
    MARGIN = 2  # nonnegative, and at least the restriction in an upper problem
    SECOND_ORDER = 3  # (t, w) with norm(w) <= t
    EXPONENTIAL = 4  # (x, y, z) with y * exp(x / y) <= z and y >= 0
    POWER = 5  # (p, q, w) with abs(w) <= p**a * q**(1 - a)
    COST = 6  # the row's value is a cost
    SQUARES = 7  # the row's square is a cost
    ROTATED = 8  # (p, q, w) with sum_squares(w) <= p * q and p, q >= 0
    # The next six are no convex cones. Only `mixed.py` and `anchor.py` read them.
    WHOLE = 9  # the row is a variable, and that is a whole number
    PRODUCT = 10  # (t, a, b) with t == a * b
    LENGTH = 11  # (t, w) with t == norm(w)
    RAISED = 12  # (t, a) with t == a**exponent
    EXP = 13  # (t, a) with t == exp(a)
    LOG = 14  # (t, a) with t == log(a)
    SEMIDEFINITE = 15  # the lower triangle, row by row, of a symmetric matrix with no negative eigenvalue


def among(*kinds: Cone) -> Mask:
    """A table to index with an array of kinds. It says which of them are among these."""
    return np.array([kind in kinds for kind in Cone])


@unchanging_slots
class Block:
    """Rows `matrix @ v + constant`, cut into cones.

    v is the robot's variables, and then `extra` helper columns that only this block has. While the variables are
    within their bounds, each helper can take its best value within its range.
    A MARGIN row is divided by its largest weight, so restrictions mean the same in any units.
    """

    rows: Indices
    columns: Indices
    weights: Array
    constant: Array
    cones: Array  # for each: its kind, its number of rows, and a power's exponent
    extra: int
    unit: float = 1.0  # what the first MARGIN row was divided by
    ranges: Array | None = None  # the helpers' lower ends above their upper ends; without it, they have none
    # For each row that states the constraint itself, what it was divided by; 0 for the others. It is never sent.
    divisors: Array | None = None

    @property
    def helper_ranges(self) -> Array:
        return whole_line(self.extra) if self.ranges is None else self.ranges

    def rows_of(self, cone: Cone) -> Mask:
        """Which rows belong to a cone of this kind."""
        return np.asarray(self.cones[:, 0].repeat(self.cones[:, 1].astype(np.intp)) == cone)

    @property
    def is_convex(self) -> bool:
        return _NOT_CONVEX.isdisjoint(self.cones[:, 0].tolist())

    @property
    def is_linear(self) -> bool:
        """But for whole numbers."""
        return bool(np.isin(self.cones[:, 0], (Cone.ZERO, Cone.NONNEGATIVE, Cone.MARGIN, Cone.COST, Cone.WHOLE)).all())

    def encode(self) -> Array:
        sizes = (len(self.weights), len(self.constant), len(self.cones), self.extra, self.unit)
        matrix = (self.rows, self.columns, self.weights, self.constant)
        ranges = [encode_ends(self.helper_ranges.ravel())] if self.extra else []
        return np.concatenate((sizes, *matrix, self.cones.ravel(), *ranges))

    @staticmethod
    def decode(numbers: Array, variables: int) -> Block:
        """The block of a robot that has so many variables. Raises ValueError unless it is well formed."""
        *counts, unit = numbers[:5].tolist()
        entries, height, cones, extra = map(int, counts)
        end = 5 + 3 * entries + height
        if min(counts) < 0 or len(numbers) != end + 3 * cones + 2 * extra or extra > entries or not unit > 0:
            raise ValueError("a block's sizes do not add up")
        indices = numbers[5 : 5 + 2 * entries].reshape(2, entries)
        if entries and not _are_inside(indices, height, variables + extra):
            raise ValueError("a block has an entry outside its matrix")
        table = numbers[end : end + 3 * cones].reshape(cones, 3)
        kinds, sizes, exponents = table.T.tolist()
        if sum(sizes) != height or not all(map(_is_cone, kinds, sizes, exponents)):
            raise ValueError("a block's cones do not fit its rows")
        rows, columns = indices.astype(np.intp)
        weights, constant = numbers[5 + 2 * entries : end - height], numbers[end - height : end]
        if not extra:
            return Block(rows, columns, weights, constant, table, extra, unit)
        ranges = decode_ends(numbers[end + 3 * cones :]).reshape(2, extra)
        if not all(map(operator.le, *ranges.tolist())):
            raise ValueError("a block has a helper column whose range is empty")
        return Block(rows, columns, weights, constant, table, extra, unit, ranges)


def _are_inside(indices: Array, height: int, width: int) -> bool:
    """For rows above columns. Most blocks are short, and NumPy takes long over those."""
    rows, columns = indices.tolist() if indices.size < _SHORT else np.array([indices.min(1), indices.max(1)]).T.tolist()
    return bool(min(rows + columns) >= 0 and max(rows) < height and max(columns) < width)


def whole_line(size: int) -> Array:
    """The ranges of columns of which nothing is known."""
    return np.repeat([[-np.inf], [np.inf]], size, 1)


def encode_ends(ends: Array) -> Array:
    """Records hold finite numbers, so the largest double stands for infinity."""
    return np.minimum(np.maximum(ends, -_LARGEST), _LARGEST)


def decode_ends(numbers: Array) -> Array:
    if numbers.size < _SHORT and _LARGEST not in map(abs, numbers.ravel().tolist()):
        return numbers
    return np.where(np.abs(numbers) == _LARGEST, np.copysign(np.inf, numbers), numbers)


def cone_table(*cones: tuple[Cone, int]) -> Array:
    """A block's `cones`, from kinds and their numbers of rows. Those with no rows are left out."""
    return np.array([(kind, size, 0) for kind, size in cones if size], dtype=float).reshape(-1, 3)


def whole_block(integer: Mask) -> Block:
    """These variables are whole numbers."""
    columns = np.flatnonzero(integer)
    count = len(columns)
    return Block(np.arange(count), columns, np.ones(count), np.zeros(count), cone_table((Cone.WHOLE, count)), 0)


EMPTY_BLOCK = whole_block(np.zeros(0, bool))

_KINDS = frozenset(Cone)
_NOT_CONVEX = frozenset(kind for kind in Cone if Cone.WHOLE <= kind <= Cone.LOG)
_TRIANGLES = frozenset(side * (side + 1) // 2 for side in range(2, 2 * limits.MATRIX_SIDE + 1))
_FIXED_SIZES: dict[float, int] = {Cone.PRODUCT: 3, Cone.RAISED: 2, Cone.EXP: 2, Cone.LOG: 2}


@lru_cache(maxsize=1024)
def _is_cone(kind: float, size: float, exponent: float) -> bool:
    if kind in (Cone.EXPONENTIAL, Cone.POWER):
        return size == 3 and (kind == Cone.EXPONENTIAL or 0 < exponent < 1)
    if kind == Cone.SEMIDEFINITE:
        return size in _TRIANGLES
    if kind in _FIXED_SIZES:
        return size == _FIXED_SIZES[kind]
    return kind in _KINDS and size >= (3 if kind == Cone.ROTATED else 1) and size.is_integer()
