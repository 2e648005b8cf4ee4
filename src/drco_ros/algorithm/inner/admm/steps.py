"""What robots answer in a round of ADMM."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.inner.base import NO_BOUND
from drco_ros.model.arrays import Array
from drco_ros.protocol.messages import PeerError
from drco_ros.solver.finite import Feasibility


@dataclass(slots=True, eq=False)
class LocalStep:
    """The step from the point asked about to the robot's own, and the value there of a cut that the robot has proven.

    The cut's slope is `tilt`, plus the one that an ADMM step implies. Margins and their prices come in pairs: for the
    surfaces, and for the certain inequalities.
    """

    feasibility: Feasibility
    step: Array
    cost: float = 0.0
    bound: float = NO_BOUND
    prices: tuple[float, float] = (0.0, 0.0)
    satisfied: bool = False  # the point asked about satisfies the robot
    tilt: Array | float = 0.0

    @property
    def has_cut(self) -> bool:
        return self.feasibility == Feasibility.FOUND and self.bound > NO_BOUND

    def encode(self) -> Array:
        head = [self.feasibility, self.cost, max(self.bound, NO_BOUND), *self.prices, self.satisfied]
        return np.concatenate((head, self.step, np.ravel(self.tilt) if np.count_nonzero(self.tilt) else []))

    @staticmethod
    def decode(numbers: Array, size: int) -> LocalStep:
        feasibility, cost, bound, on_surfaces, on_certain, satisfied = numbers[:6].tolist()
        if len(numbers) not in (6 + size, 6 + 2 * size):
            raise PeerError("its iterate has the wrong size")
        step, tilt = numbers[6 : 6 + size], numbers[6 + size :] if len(numbers) > 6 + size else 0.0
        return LocalStep(Feasibility(feasibility), step, cost, bound, (on_surfaces, on_certain), bool(satisfied), tilt)


class LocalSteps:
    """The members' replies to one question, side by side. `lengths` are the fleet's units."""

    def __init__(self, each: Sequence[LocalStep], lengths: Array) -> None:
        self.each, self._lengths = each, lengths
        self.steps: Array = np.array([reply.step for reply in each])
        self.prices: Array = np.array([reply.prices for reply in each])
        outcomes = {reply.feasibility for reply in each}
        self.found, self.empty = outcomes == {Feasibility.FOUND}, Feasibility.EMPTY in outcomes

    @property
    def cost(self) -> float:
        return math.fsum([reply.cost for reply in self.each])

    @property
    def failed(self) -> list[bool]:
        return [False] * len(self.each) if self.found else [r.feasibility == Feasibility.FAILED for r in self.each]

    @property
    def length(self) -> float:
        return float(np.abs(self.steps / self._lengths).max())
