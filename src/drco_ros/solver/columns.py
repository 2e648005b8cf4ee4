"""Places the blocks of several robots in one matrix, and gives each of its columns an owner, a range and a unit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.block import Block, Cone, cone_table
from drco_ros.solver.matrix import Matrix

Placed = tuple[Block, int, int]  # a block, the column of its robot's first private variable, and their number

SHARED, PRIVATE = -2, -1  # the owners of variables; that of a helper column is its block's position


@unchanging
class VariableBox:
    """The bounds of the variables of one or more robots: the `shared` ones first."""

    shared: int
    lower: Array
    upper: Array

    @cached_property
    def block(self) -> Block:
        """v - lower == 0 for a fixed variable, and else v - lower >= 0 and upper - v >= 0."""
        lower, upper = self.lower, self.upper
        fixed = (lower == upper).nonzero()[0]
        below, above = ((np.isfinite(end) & (lower < upper)).nonzero()[0] for end in (lower, upper))
        columns = np.concatenate([fixed, below, above])
        signs = np.repeat([1.0, -1.0], [len(fixed) + len(below), len(above)])
        ends = np.concatenate([lower[fixed], lower[below], upper[above]])
        cones = cone_table((Cone.ZERO, len(fixed)), (Cone.NONNEGATIVE, len(columns) - len(fixed)))
        return Block(np.arange(len(columns)), columns, signs, -ends * signs, cones, 0)

    def equals(self, other: VariableBox) -> bool:
        same_ends = self.lower.tobytes() + self.upper.tobytes() == other.lower.tobytes() + other.upper.tobytes()
        return same_ends and self.shared == other.shared

    def of_shared(self) -> VariableBox:
        if len(self.lower) == self.shared:
            return self
        return VariableBox(self.shared, self.lower[: self.shared], self.upper[: self.shared])

    def with_shared(self, lower: Array, upper: Array) -> VariableBox:
        """With other bounds on the shared variables."""
        own_lower, own_upper = self.lower[self.shared :], self.upper[self.shared :]
        box = VariableBox(self.shared, np.concatenate((lower, own_lower)), np.concatenate((upper, own_upper)))
        return self if self.equals(box) else box


@unchanging
class Columns:
    """The variables, and then the helper columns that stand for functions of them.

    A variable's range is its bounds, which the solver must keep. A helper's range is knowledge: every feasible x has
    its best helpers in there. Only certificates read it, and it may be infinite.
    """

    owner: Indices
    lower: Array
    upper: Array

    @cached_property
    def variables(self) -> int:
        return int((self.owner < 0).sum())


@unchanging
class Units:
    """Where columns are measured from, and in what: the solver sees u, with v = centre + size * u.

    These are apart from the ranges, since bounds of 1e9 around an answer that matters to a centimetre are ordinary.
    """

    centre: Array
    size: Array
    fitted: bool  # to the problem; if not, every size is 1


class Stack:
    """The blocks' rows, one block after another, and then the variables' bounds."""

    def __init__(self, box: VariableBox, placed: Sequence[Placed]) -> None:
        size = len(box.lower)
        self.blocks = len(placed)  # the bounds count as one more
        placed = [*placed, (box.block, box.shared, size)]
        blocks = [block for block, _, _ in placed]
        sizes = np.array([(len(block.weights), len(block.constant), block.extra) for block in blocks])
        _, first_row, first_extra = (sizes.cumsum(0) - sizes).T
        entries, heights, extras = sizes.T
        positions = np.arange(len(blocks))
        block_of_entry = positions.repeat(entries)

        # A block's own columns are the shared variables, its robot's private ones, and its helpers.
        own = np.concatenate([block.columns for block in blocks])
        first_private, privates = np.array([place for _, *place in placed])[block_of_entry].T
        past_shared = own - box.shared
        as_private = first_private + past_shared
        as_extra = size + first_extra[block_of_entry] + past_shared - privates
        self.column_of_entry = np.where(past_shared < 0, own, np.where(past_shared < privates, as_private, as_extra))
        self.width = size + int(extras.sum())

        owner = np.arange(SHARED, len(blocks)).repeat([box.shared, size - box.shared, *extras.tolist()])
        ranges = [np.array([box.lower, box.upper]), *(block.helper_ranges for block in blocks if block.extra)]
        self.columns = Columns(owner, *np.concatenate(ranges, 1))

        self.rows = np.concatenate([block.rows for block in blocks]) + first_row[block_of_entry]
        self.weights = np.concatenate([block.weights for block in blocks])
        self.constant = np.concatenate([block.constant for block in blocks])
        self.cones = np.concatenate([block.cones for block in blocks])
        self.block_of_row = positions.repeat(heights)

    def part(self, chosen: Mask) -> tuple[Matrix, Array]:
        """The matrix and the constant of some rows."""
        kept = chosen[self.rows]
        rows = (chosen.cumsum() - 1)[self.rows[kept]]
        shape = (int(chosen.sum()), self.width)
        return Matrix.of_entries(rows, self.column_of_entry[kept], self.weights[kept], shape), self.constant[chosen]
