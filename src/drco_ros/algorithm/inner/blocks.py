"""The robots' blocks, as `exchange` holds them."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from drco_ros.solver.block import Block


class BlockRole(Enum):
    COST = auto()  # also a surface of an uncertain cost
    CERTAIN = auto()
    SURFACE = auto()
    TANGENT = auto()  # implies a constraint that is not convex, and serves one step of a local search


class FleetBlock(NamedTuple):
    """One block of one robot, and whether it is in the lower and in the upper problem."""

    author: str
    robots: frozenset[str]  # a question that leaves one of them out has no such block
    block: Block
    role: BlockRole
    lower: bool = True
    upper: bool = True
    idle: int = 0  # iterations in a row in which it was slack
