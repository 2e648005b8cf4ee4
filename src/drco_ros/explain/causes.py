"""What a fleet file adds to a result: the constraints that hold the point, or those that leave none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from drco_ros.model.arrays import Array


@dataclass(frozen=True)
class Limit:
    """One constraint of one robot, or with no `robot` the limit of a resource."""

    robot: str
    term: str  # `constraint 1`, or the resource's name
    text: str = ""  # as the file has it

    def __str__(self) -> str:
        return f"{self.robot}, {self.term}" if self.robot else f"the limit of {self.term}"


@dataclass(frozen=True)
class Binding:
    """`price` is the multiplier: the most that is saved for each unit by which the limit gives, in all its entries."""

    limit: Limit
    price: float


@dataclass(frozen=True)
class Give:
    """`alone` is by how much this limit must give if no other does, in its own units. It is infinite if unknown."""

    limit: Limit
    alone: float = math.inf
    enough: bool = False  # the whole fleet then has a point, and not only the limits in the conflict


@dataclass(frozen=True, eq=False)
class Conflict:
    """Limits that cannot all hold. If each gives by `together`, they meet where the shared variables are `point`."""

    parts: tuple[Give, ...]
    together: float = math.inf
    enough: bool = False  # as in `Give`
    minimal: bool = True  # none of the parts can be left out
    point: Mapping[str, Array] = field(default_factory=dict)
