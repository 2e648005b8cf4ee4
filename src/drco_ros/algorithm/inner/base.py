"""What Algorithm 1 asks of the solver of its finite problems."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from drco_ros.algorithm.local import LocalProblem, Surface
from drco_ros.algorithm.question import Outcome, Question
from drco_ros.model.arrays import Array
from drco_ros.model.unchanging import unchanging
from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import PeerError, Record, nothing
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.block import encode_ends
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Feasibility

if TYPE_CHECKING:
    from drco_ros.algorithm.judge import Judge

SMALLEST_RESTRICTION = 1e-9  # the smallest restriction, in units of x, for which an empty upper problem is tried again
NO_BOUND = -1e300  # records hold finite numbers, so a bound at or below this stands for none


@dataclass(frozen=True)
class Restrictions:
    """What the schedule wants of one iteration's upper problem. Without `given`, the solver picks the restriction."""

    share: float = 1.0  # of eps_f: the upper iterate should cost about half of that more than the lower
    cautious: float = 0.0  # a larger restriction, in units of x, to try for a first proven point
    given: Mapping[str, float] | None = field(
        default=None, hash=False
    )  # each robot's eps_i, in the units of its constraints
    least: float = 0.0  # a smaller one has drowned in rounding
    polished: bool = False  # a point has failed, or cost too much, with no y to blame


@unchanging
class Iterates:
    """The same at every robot, but for arithmetic. Points begin with the shared variables."""

    feasibility: Feasibility  # of the lower problem
    lower: Array
    upper: Array  # empty if the upper problem is
    bound: float = -math.inf  # a dual bound on the lower problem
    value: float = -math.inf  # the upper iterate costs at least this
    restriction: float = 0.0  # the one that the solver picked
    tight: bool = False  # a proof of the upper iterate would close the gap, so the lower one needs no search
    exhausted: bool = False  # the upper problem is empty at the floor, and `upper` is the lower iterate
    prices: Array = field(
        default_factory=nothing
    )  # what the lower problem would save for a unit more of each sum's limit

    @staticmethod
    def without_point(feasibility: Feasibility) -> Iterates:
        return Iterates(feasibility, np.zeros(0), np.zeros(0))

    def encode(self) -> Array:
        head = [self.feasibility.value, self.bound, self.value, self.restriction, self.tight, self.exhausted]
        return pack(
            encode_ends(np.fmax(head, -math.inf)), self.lower, self.upper, *[self.prices] * bool(len(self.prices))
        )

    @staticmethod
    def decode(numbers: Array, size: int) -> Iterates:
        head, lower, upper, *prices = unpack(numbers)
        feasibility, bound, value, restriction, tight, exhausted = head.tolist()
        if len(lower) != (size if feasibility == Feasibility.FOUND else 0) or len(upper) not in (0, len(lower)):
            raise PeerError("its iterates have the wrong size")
        flags = bool(tight), bool(exhausted)
        return Iterates(Feasibility(feasibility), lower, upper, bound, value, restriction, *flags, *prices[:1])


class Inner(ABC):
    """One robot's part in solving one run's lower and upper problems."""

    def __init__(self, context: RunContext, local: LocalProblem, backend: Backend) -> None:
        self.context, self.local, self.backend = context, local, backend
        self.size = local.box.shared  # of the points in `Iterates`
        self.limit = ""  # set with a FAILED outcome, if the cause is that the solver's allowance of work is spent
        self.trouble = ""  # where and why the latest finite problem was solved badly or not at all
        self.searches = False  # its problems are not convex, so it has its own dead ends, and a gap may stay open
        self.all_whole = False  # the first finite problem lacks no value of y, at any member
        self.last_cost = math.inf  # of the last upper iterate; infinite unless all proved it
        self.memory: object = None  # what the last run's solver left, and at the end what this one leaves

    def resume(self, judge: Judge, memory: object) -> None:
        """Before `open`. A solver may use the run's judge to search its own points."""
        self.judge, self.memory = judge, memory

    def opening_round(self, payload: Array, vote: bool = False) -> Steps[list[Record]]:
        """Also finds out `all_whole`. Here `surfaces` is 1 for a robot whose rows all enter whole."""
        records = yield from self.context.gather(vote=vote, surfaces=int(self.local.enters_whole), payload=payload)
        self.all_whole = all(record.surfaces for record in records)
        return records

    @abstractmethod
    def open(self, surfaces: Sequence[Surface]) -> Steps[None]:
        """The opening round, with the robot's first surfaces."""

    @abstractmethod
    def begin(self, question: Question) -> None:
        """Solve for this question from now on. The surfaces so far stay."""

    @abstractmethod
    def solve(self, iteration: int, restrictions: Restrictions) -> Steps[Iterates | Outcome]:
        """Steps 1 and 3. A solver that `searches` gives an outcome once it has nothing more to try."""

    def tangents(self, iterates: Iterates) -> Sequence[Surface]:
        """What the next iteration needs of this robot, beside its new surfaces."""
        return ()

    @abstractmethod
    def own(self, point: Array, upper: bool) -> Array:
        """This robot's variables at an iterate. The shared ones stay as they are."""

    @abstractmethod
    def offer(self, surfaces: Sequence[Surface]) -> Array:
        """What the others must know of this robot's new surfaces."""

    @abstractmethod
    def absorb(self, surfaces: Sequence[Surface], offers: Mapping[str, Array]) -> None:
        """Take in this robot's new surfaces and every member's offer."""
