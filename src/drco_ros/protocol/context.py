"""How the algorithm talks to the other robots of a run.

The algorithm is a generator. It yields a `Record` to wait for a round, and a `Termination` to wait
for a slot. The agent sends back what it waited for, so the algorithm never sees the network.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from drco_ros.model.settings import Algorithm
from drco_ros.protocol.messages import Iterate, Record, Termination

T = TypeVar("T")
Steps = Generator[Record | Termination, Any, T]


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

    def gather(self, **fields: Any) -> Steps[list[Record]]:
        """One round: say these fields of a record, and get every member's, in order."""
        records: list[Record] = yield Record(**fields)
        self.round += 1
        return records

    def counters(self, iteration: int, slot: int, h: int, c: int, e: float, **fields: Any) -> Termination:
        return Termination(self.fleet, self.me, self.run, self.round, iteration, slot, h, c, e, **fields)

    def swap(self, mine: Termination) -> Steps[list[Termination]]:
        """One slot: get the in-neighbours' messages that arrive for it. Slots rise from 0 between two rounds."""
        heard: list[Termination] = yield mine
        return heard
