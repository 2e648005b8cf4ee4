"""Says when a run has taken so long that it must begin again with new data.

A run freezes its data at its start, and may then wait for a late robot or a broken link. A robot cannot tell that
from a fleet that is merely slow, which would never finish if it always began again. So each new beginning doubles
what is allowed, and an answer that needed the allowance is reported, but is not valid as a decision.
"""

from __future__ import annotations

import math

from drco_ros.agent.inputs import Inputs, Snapshot

STALL = 2.0  # seconds that one step of a run may take, if any of the data has changed meanwhile
SHORTEST_STALL = 0.5  # a busy computer pauses for this long, however briefly decisions are valid
RETRIES = 2  # runs in a row that a robot asks for because the one before took too long


class Freshness:
    """`lifetime` is a decision's. A longer step is a stall even if this robot's data stood still: a peer's may move."""

    def __init__(self, inputs: Inputs, lifetime: float) -> None:
        self.outlived = ""  # why the current run's answer must not be acted on
        self._inputs = inputs
        self._longest_step = max(lifetime, SHORTEST_STALL)
        self._allowance = 1.0  # a factor on every limit
        self._strain = 0.0  # the largest share of a limit that the current run has used
        self._frozen_at = self._stepped_at = 0.0
        self._outlived_runs = 0

    def begin(self, now: float) -> None:
        """The run is about to freeze its data."""
        self._frozen_at = self._stepped_at = now
        self._strain, self.outlived = 0.0, ""

    def is_stale(self, frozen: Snapshot, now: float) -> bool:
        """After each step of the run: whether to begin again."""
        longest_step, max_age, topic = self._longest_step, math.inf, ""
        if frozen is not self._inputs.snapshot:
            longest_step = min(longest_step, STALL)
            max_age, topic = self._inputs.shortest_lived_change(frozen.values)
        age = now - self._frozen_at
        for strain in (age / max_age, (now - self._stepped_at) / longest_step):
            if strain > self._strain:
                self._strain = strain
        self._stepped_at = now
        if self._strain > self._allowance:
            self._allowance *= 2
            return True
        if age > max_age:
            self.outlived = f"the run took longer than the `max_age` of `{topic}`, {max_age:g} s"
        return False

    def end(self) -> bool:
        """The run has its answer. Returns whether to ask for another, because this one took too long."""
        self._allowance = min(self._allowance, max(1.0, 2 * self._strain))
        self._outlived_runs = self._outlived_runs + 1 if self.outlived else 0
        return 0 < self._outlived_runs <= RETRIES
