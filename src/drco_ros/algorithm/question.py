"""What Algorithm 1 is asked, and how it ends."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from drco_ros.algorithm.sums import SumLimits
from drco_ros.model.settings import Algorithm
from drco_ros.protocol.status import Status


@dataclass(frozen=True)
class Question:
    """Find a point that satisfies the `members`: the cheapest, or without cost any. The other robots only relay."""

    members: frozenset[str]
    with_cost: bool
    limits: SumLimits = field(default_factory=lambda: SumLimits.of(()))  # on the sums of their uses

    def settings(self, given: Algorithm) -> Algorithm:
        """Without cost both bounds are 0, so the first proven point closes any gap, and no counters are needed."""
        return given if self.with_cost else replace(given, stop="gap", tolerance=1.0)


@dataclass(frozen=True)
class Outcome:
    status: Status
    reason: str = ""
    conflict: tuple[str, ...] = ()
    conflict_resources: tuple[str, ...] = ()


OVERDUE = Outcome(Status.FEASIBLE, "the `deadline` passed before the gap was closed")
