"""Where each robot's columns lie in the fleet's finite problem, under `exchange`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from drco_ros.algorithm.inner.blocks import FleetBlock
from drco_ros.algorithm.sums import SumLimits
from drco_ros.model.arrays import Array, Indices
from drco_ros.protocol.messages import nothing
from drco_ros.solver.block import Block
from drco_ros.solver.columns import Placed
from drco_ros.solver.finite import Solution


class Placing:
    """The `shared` variables, and then each member's own in roster order. It never changes once it is made."""

    def __init__(self, shared: int, members: Sequence[str], counts: Sequence[int]) -> None:
        self.shared = self.size = shared
        self._members = members
        self.bounded = self._place(counts)

    def _place(self, counts: Sequence[int]) -> list[Indices]:
        """Each robot's columns after the shared ones, with -1 for any whose bounds another robot gives."""
        self._places: dict[str, tuple[int, int]] = {}  # each robot's first private variable, and their number
        columns = []
        for author, count in zip(self._members, counts, strict=True):
            self._places[author] = (self.size, count)
            columns.append(self._new_columns(count))
        return columns

    def _new_columns(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)

    def read(self, author: str, numbers: Array) -> tuple[Block, frozenset[str]]:
        """One of that robot's blocks, and the robots that it speaks of."""
        return Block.decode(numbers, self.shared + self._places[author][1]), frozenset([author])

    def placed(self, entry: FleetBlock) -> Placed:
        return entry.block, *self._places[entry.author]

    def columns_of(self, robot: str) -> Indices:
        start, count = self._places[robot]
        return np.concatenate((np.arange(self.shared), np.arange(start, start + count)))

    def sums(self, limits: SumLimits, members: frozenset[str]) -> list[FleetBlock]:
        """The rows that add the members' uses up. They come first in a finite problem."""
        return []

    def prices(self, limits: SumLimits, solution: Solution | None) -> Array:
        """Of the resources. Without a solution they are 0."""
        return nothing()
