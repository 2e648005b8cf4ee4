"""What a search is given in each iteration, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from drco_ros.algorithm.inner.base import Iterates, Restrictions
from drco_ros.algorithm.inner.blocks import BlockRole
from drco_ros.algorithm.question import Outcome
from drco_ros.model.arrays import Array, Mask
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.model.settings import Algorithm
from drco_ros.solver.columns import Placed, VariableBox
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Solution
from drco_ros.solver.mixed import Stop


@dataclass(frozen=True, eq=False)
class SearchTask:
    """One iteration's finite problem. The solving thread reads nothing else."""

    box: VariableBox
    placed: Sequence[Placed]
    roles: Sequence[BlockRole]
    backend: Backend
    settings: Algorithm
    wanted: Restrictions
    iteration: int
    last_cost: float  # of the last upper iterate; infinite unless all proved it
    prices: Callable[[Solution | None], Array]  # of the resources
    stop: Stop
    memo: Memo = NO_MEMO

    def allowed(self, cost: float) -> float:
        """The gap that this iteration may leave."""
        return self.wanted.share * self.settings.accuracy(cost)

    @property
    def restricted(self) -> Mask:
        """The blocks that must leave room for a proof."""
        return np.array([role in (BlockRole.SURFACE, BlockRole.TANGENT) for role in self.roles], bool)

    @property
    def is_convex(self) -> bool:
        return all(block.is_convex for block, _, _ in self.placed)

    def without_tangents(self) -> SearchTask:
        kept = [position for position, role in enumerate(self.roles) if role != BlockRole.TANGENT]
        return replace(self, placed=[self.placed[k] for k in kept], roles=[self.roles[k] for k in kept])


class Searcher(Protocol):
    """A new one serves each question."""

    def step(self, task: SearchTask) -> Iterates | Outcome:
        """An outcome says that nothing is left to try. It is `feasible` only if an iterate was proven."""
