"""How the algorithm talks to the other robots of a run.

The algorithm is a generator. It yields a `Record` to wait for a round, and a `Termination` to wait
for a slot. The agent sends back what it waited for, so the algorithm never sees the network. For a slot, that is the
in-neighbours' messages that arrive for it. Slots rise from 0 between two rounds.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from drco_ros.model.arrays import Array
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.model.settings import Algorithm
from drco_ros.protocol.clock import RunClock
from drco_ros.protocol.messages import Iterate, Kind, Record, Termination, nothing

T = TypeVar("T")
Steps = Generator[Record | Termination, Any, T]

_NO_STATE = nothing()
_LATE = {Kind.STEP: Kind.LATE_STEP, Kind.VERDICT: Kind.LATE_VERDICT}


class OverdueError(Exception):
    """Leaves the inner solver, at the same round in every robot: a deadline has passed, and there is a proven point."""


@dataclass
class RunContext:
    """Who takes part in one run, and one robot's two ways to wait for them."""

    fleet: str
    me: str
    members: tuple[str, ...]  # in roster order; the first is the leader
    run: int
    settings: Algorithm
    window: int
    seed: int
    round: int = 0  # the next one
    outbox: list[Iterate | Termination] = field(default_factory=list)  # to publish without waiting
    absent: int = 0  # robots of the roster that are no members
    clock: RunClock = field(default_factory=RunClock)
    overdue: bool = False  # a record has said that its author's deadline had passed
    has_point: bool = False  # every member has proven one
    memo: Memo = NO_MEMO

    def gather(self, kind: Kind = Kind.STEP, **fields: Any) -> Steps[list[Record]]:
        """One round: say these fields of a record, and get every member's, in order."""
        records: list[Record] = yield Record(kind=kind if self.clock.left > 0 else _LATE[kind], **fields)
        self.round += 1
        self.overdue = self.overdue or any(record.kind >= Kind.LATE_STEP for record in records)
        if self.overdue and self.has_point and kind == Kind.STEP:
            raise OverdueError
        return records

    def counters(
        self, iteration: int, slot: int, h: int, c: int, e: float, heard: tuple[str, ...] = (), state: Array = _NO_STATE
    ) -> Termination:
        return Termination(self.fleet, self.me, self.run, self.round, iteration, slot, h, c, e, heard, state)

    def swap(self, mine: Termination) -> Steps[list[Termination]]:
        """One slot."""
        heard: list[Termination] = yield mine
        return heard
