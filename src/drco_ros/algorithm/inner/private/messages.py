"""What the leader asks in one round, and what the robots answer in the next."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from drco_ros.algorithm.inner.base import NO_BOUND
from drco_ros.algorithm.inner.private.ties import Ties
from drco_ros.model.arrays import Array
from drco_ros.protocol.messages import PeerError, nothing
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.finite import Feasibility


class Stage(IntEnum):
    GOING = 0
    FOUND = 1  # the mix numbered `trial` is the iterate
    CORNERED = 2  # the same, but it has no room to spare
    SPENT = 3  # the same, but the rounds ran out before the gap was closed
    EMPTY = 4  # prices prove that no plans fit together
    FAILED = 5  # the rounds ran out with no plans that fit
    BROKEN = 6  # the conic solver keeps failing, at the robot numbered `trial`


@dataclass(frozen=True, eq=False)
class Mix:
    """Each robot takes the weighted mean of some of its plans. They count from 0 in the order in which it gave them."""

    robots: Array = field(default_factory=nothing)
    plans: Array = field(default_factory=nothing)
    weights: Array = field(default_factory=nothing)
    common: Array = field(default_factory=nothing)  # the values that all then use, as in `Ties`


@dataclass(frozen=True, eq=False)
class Ask:
    """A part that is None is not asked."""

    stage: Stage = Stage.GOING
    allowed: float = 0.0  # the gap that may be left; 0 while the size of the cost is unknown
    bound: float = NO_BOUND
    trial: int = 0  # the number of `mix`
    recall: bool = False  # offer the last run's plan
    refute: bool = False  # answer the prices without cost too
    prices: Array | None = None  # of the rows; in the end, those of the bound
    targets: Array | None = None  # a step toward this z
    penalties: Array | None = None  # of that step, for each group
    mix: Mix | None = None

    def encode(self) -> Array:
        mix = self.mix or Mix()
        asked = (self.prices is not None, self.targets is not None, self.mix is not None)
        head = np.array([self.stage, self.allowed, self.bound, self.trial, self.recall, self.refute, *asked])
        arrays = (nothing() if each is None else each for each in (self.prices, self.targets, self.penalties))
        return pack(head, *arrays, mix.robots, mix.plans, mix.weights, mix.common)

    @staticmethod
    def decode(numbers: Array, ties: Ties) -> Ask:
        head, prices, targets, penalties, robots, plans, weights, common = unpack(numbers)
        stage, allowed, bound, trial, recall, refute, priced, stepped, mixed = head.tolist()
        sizes = (priced * len(ties.ends), stepped * ties.size, stepped * ties.groups, mixed * ties.common)
        if tuple(map(len, (prices, targets, penalties, common))) != sizes or not len(robots) == len(plans) == len(
            weights
        ):
            raise PeerError("its question has the wrong size")
        return Ask(
            Stage(stage),
            allowed,
            bound,
            int(trial),
            bool(recall),
            bool(refute),
            prices if priced else None,
            targets if stepped else None,
            penalties if stepped else None,
            Mix(robots, plans, weights, common) if mixed else None,
        )


@dataclass(frozen=True, eq=False)
class Offer:
    """One answer of one robot. With a plan, it has that plan's cost and its part of z."""

    feasibility: Feasibility = Feasibility.FAILED  # EMPTY is a proof that the robot alone has no plan
    bound: float = NO_BOUND  # on the robot's cost plus what its z is charged
    cost: float = 0.0
    z: Array | None = None
    cornered: bool = False  # the plan keeps no margin, since there is no room for one; or a trial holds only just

    def encode(self) -> Array:
        head = [self.feasibility, max(self.bound, NO_BOUND), self.cost, self.cornered, self.z is not None]
        return np.concatenate((head, [] if self.z is None else self.z))

    @staticmethod
    def decode(numbers: Array, size: int) -> Offer:
        feasibility, bound, cost, cornered, has_plan = numbers[:5].tolist()
        if len(numbers) != 5 + has_plan * size:
            raise PeerError("its plan has the wrong size")
        return Offer(Feasibility(feasibility), bound, cost, numbers[5:] if has_plan else None, bool(cornered))


class Asked(IntEnum):
    """The parts of an `Ask`, in the order of their answers."""

    RECALL = 0
    PRICE = 1
    REFUTE = 2
    STEP = 3
    TRY = 4


def asked(ask: Ask) -> list[Asked]:
    wanted = (ask.recall, ask.prices is not None, ask.refute, ask.targets is not None, ask.mix is not None)
    return [each for each, is_wanted in zip(Asked, wanted, strict=True) if is_wanted]
