"""What a robot knows of its links' room, and the times that follow from it."""

from __future__ import annotations

from drco_ros.network.budget import HEADERS, THIN, RepeatBudget
from drco_ros.network.queueing import Queueing

HEARTBEAT = 1.2  # seconds between a robot's words at rest: with one lost, a link is not yet silent
HEARTBEAT_BYTES = 120  # roughly
_HEARTBEATS_SHARE = 0.25  # of a limited rate
_SLOWEST_HEARTBEAT = 8.0  # seconds


class Pace:
    def __init__(self, listeners: int, now: float) -> None:
        self.queueing, self.budget = Queueing(), RepeatBudget(now)
        self._listeners = listeners

    def is_thin(self, now: float) -> bool:
        return self.queueing.wait(now) > THIN or self.budget.is_limited(now)

    def drain_time(self, now: float) -> float:
        """Seconds after which what was sent has surely left the queues."""
        return 2 * self.queueing.wait(now)

    def cost(self, size: int) -> int:
        """Bytes on the channel for one message, with a copy for each listener."""
        return (size + HEADERS) * self._listeners

    def heartbeat(self, now: float) -> float:
        affordable = self.cost(HEARTBEAT_BYTES) / (_HEARTBEATS_SHARE * self.budget.rate(now))
        return max(HEARTBEAT, self.drain_time(now), min(affordable, _SLOWEST_HEARTBEAT))

    def stretched(self, seconds: float, now: float) -> float:
        """On a thin link, words come more seldom and more of them are lost, so they must hold for longer."""
        return 2 * seconds * self.heartbeat(now) / HEARTBEAT if self.is_thin(now) else seconds
