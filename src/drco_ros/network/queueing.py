"""How long packets lately waited in the network's queues. That tells a thin link from a lossy one, with no reply.

A packet's transit is its arrival on this robot's clock less its departure on the sender's:

    transit = the clocks' offset + the link's delay + jitter + the wait in queues

The first two hardly change, so the rest is the transit less the least transit from that clock. A queue keeps the order
of packets, so the delay of one that was overtaken is jitter. A thin link also spaces them out, so late packets that
come all at once were held by a stall.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

LONGEST = 5.0  # seconds; a longer wait is a clock that was set, or a computer that slept
_NOISE = 0.005  # seconds that a busy sender may take between its stamp and the wire
_AT_ONCE = 0.001  # seconds between two arrivals, at most
_WAIT_HALVES, _JITTER_HALVES = 3.0, 20.0  # seconds in which the memory of each does
_MEMORY = 60.0  # seconds for which a least transit counts, or twice that: clocks drift, and routes change
_HEARSAY = 0.95  # what counts of a wait that another robot reports, so that none goes round for ever
_USUAL = 31  # packets whose median delay is the usual one
_CLOCKS = 4096


@dataclass(slots=True)
class _Clock:
    since: float
    least: float  # transit, from `since` on
    floor: float  # the least of that and the span before
    sent: float = -math.inf  # of its last packet
    delay: float = 0.0  # of that packet, above the least


@dataclass(slots=True)
class _Peak:
    """The largest value of late."""

    half_life: float
    value: float = 0.0
    when: float = 0.0

    def at(self, now: float) -> float:
        return self.value and self.value * math.pow(0.5, max(0.0, now - self.when) / self.half_life)

    def note(self, value: float, now: float) -> None:
        if value > 0 and value > self.at(now):
            self.value, self.when = value, now


class Queueing:
    """A transport that knows when packets left calls `measure`. Without one, the wait is 0."""

    def __init__(self) -> None:
        self._asked, self._wait = math.nan, 0.0
        self._came = -math.inf  # the last packet
        self._clocks: dict[Hashable, _Clock] = {}
        self._delays = deque([0.0], maxlen=_USUAL)  # of the last packets
        self._delay, self._jitter, self._reported = _Peak(_WAIT_HALVES), _Peak(_JITTER_HALVES), _Peak(_WAIT_HALVES)

    def measure(self, clock: Hashable, sent: float, came: float, now: float) -> None:
        """`sent` is on that clock, and `came` on any one of this computer's."""
        transit = came - sent
        known = self._clocks.get(clock)
        if known is None or transit - known.floor > LONGEST:
            if len(self._clocks) >= _CLOCKS:
                self._clocks.clear()
            known = self._clocks[clock] = _Clock(now, transit, transit)
        if now > known.since + _MEMORY:
            known.since, known.floor, known.least = now, min(known.least, transit), transit
        elif transit < known.least:
            known.floor, known.least = min(known.floor, transit), transit
        delay = transit - known.floor
        if sent < known.sent:
            self._jitter.note(delay, now)
            self._asked = math.nan
        # A queue holds up packets in a row. One late packet alone is only a sender that was interrupted.
        if delay > _NOISE and came - self._came > _AT_ONCE:
            self._delay.note(min(delay, max(known.delay, self._delays[-1])) - _NOISE, now)
            self._asked = math.nan
        known.sent, known.delay, self._came = sent, delay, came
        self._delays.append(delay)

    def hear(self, wait: float, now: float) -> None:
        """Another robot's `wait`. On one-way links, that is how a sender learns of its own queue."""
        if wait:
            self._reported.note(_HEARSAY * min(wait, LONGEST), now)
            self._asked = math.nan

    def wait(self, now: float) -> float:
        """The longest of late, in seconds."""
        if now != self._asked:  # a robot asks several times for each packet
            self._asked = now
            if self._delay.value or self._reported.value:
                self._wait = max(self._delay.at(now) - self._jitter.at(now), self._reported.at(now))
        return self._wait

    def jitter(self, now: float) -> float:
        """The usual, in seconds. Stragglers do not count."""
        return self._jitter.value and min(sorted(self._delays)[len(self._delays) // 2], self._jitter.at(now))
