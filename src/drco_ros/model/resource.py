"""A limit on the sum of the robots' uses."""

from __future__ import annotations

from dataclasses import dataclass

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import Place

RELATIONS = ("at_most", "at_least", "exactly")


@dataclass(frozen=True, eq=False)
class SharedResource:
    """Times `sign`, every relation says that the sum is at most the limit, or equal to it.

    `reserve` is what a majority sets aside for each robot that it leaves out.
    """

    name: str
    shape: Shape
    relation: str
    limit: Array  # flat; infinite where an entry has none
    reserve: Array
    place: Place

    @property
    def size(self) -> int:
        return len(self.limit)

    @property
    def sign(self) -> float:
        return -1.0 if self.relation == "at_least" else 1.0

    @property
    def is_exact(self) -> bool:
        return self.relation == "exactly"
