"""How many bytes a second a robot may repeat. There is no limit until the link is seen to overflow.

A queue's wait stops growing when the queue is full, and a short queue shows hardly any. Loss does show, but half of
all packets may also be lost on a link with room to spare, where fast repeats are right. So an *overflow* is much loss
together with a wait, or the loss of nearly everything. The rate then falls, and it grows again with time. It does not
fall far below what the link has been seen to carry, since loss that goes on there is not for lack of room.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

THIN = 0.04  # seconds of waiting in queues that mark a thin link
LEAST_RATE = 1000.0  # bytes a second, to all listeners together
HEADERS = 80  # bytes around a message on the wire, roughly

_LOOK = 0.5  # seconds between looks at the loss, at least
_DOUBLING = 4.0  # seconds in which the rate doubles
_LIFTED = 30.0  # seconds after an overflow at which the limit ends
_SAVED = 0.1  # seconds of the rate that can be saved up
_OF_INTAKE = 0.7  # robots share a channel evenly, so it has room for as much as each one gets; less this margin


class _Test(NamedTuple):
    packets: int  # that a look needs
    overflow: float  # the share lost that marks one
    shrunk: float  # and that at which the link may carry less than it once did


_WITHOUT_WAIT, _WITH_WAIT, _UNDER_LIMIT = _Test(40, 0.75, 0.75), _Test(12, 0.3, 0.6), _Test(12, 0.1, 0.6)


class RepeatBudget:
    def __init__(self, now: float) -> None:
        self.overflowed = -math.inf  # when this robot last saw that itself
        self._rate, self._cut = math.inf, -math.inf  # as of the last cut
        self.paid_until = now  # nothing more may be repeated before
        self._intake = 0.0  # the most bytes a second that have come in
        self._begin(now)

    def _begin(self, now: float) -> None:
        self._since = now
        self._expected = self._arrived = self._bytes_in = self._bytes_out = 0

    def is_limited(self, now: float) -> bool:
        return now < self._cut + _LIFTED

    def rate(self, now: float) -> float:
        return self._rate * 2 ** ((now - self._cut) / _DOUBLING) if self.is_limited(now) else math.inf

    def count(self, expected: int, size: int, wait: Callable[[float], float], now: float) -> None:
        """A packet has come. `expected` were sent since the last of its sender, or 0 if it has been overtaken."""
        self._expected += expected
        self._arrived += 1
        self._bytes_in += size + HEADERS
        if now >= self._since + _LOOK:
            self._look(wait(now), now)

    def _look(self, wait: float, now: float) -> None:
        test = _WITHOUT_WAIT
        if wait > THIN:
            test = _UNDER_LIMIT if self.is_limited(now) else _WITH_WAIT
        if self._expected < test.packets:
            return
        lost = 1 - self._arrived / self._expected
        if lost > test.shrunk:
            self._intake /= 2
        self._intake = max(self._intake, self._bytes_in / (now - self._since))
        if lost > test.overflow:
            self.overflowed = now
            self.cut(now)
        self._begin(now)

    def cut(self, now: float) -> None:
        """After an overflow, here or at a listener."""
        if now < self._cut + _LOOK:
            return
        seconds = max(now - self._since, _LOOK)
        halved = min(self.rate(now), self._bytes_out / seconds) / 2
        self._rate, self._cut = max(LEAST_RATE, _OF_INTAKE * self._intake, halved), now

    def room(self, now: float) -> float:
        """Bytes that may go now. Where it is not negative, one packet of any size may."""
        return min(now - self.paid_until, _SAVED) * self.rate(now) if self.is_limited(now) else math.inf

    def spend(self, size: int, now: float) -> None:
        """Bytes that were repeated, to all listeners together."""
        self._bytes_out += size
        self.paid_until = max(self.paid_until, now - _SAVED) + size / self.rate(now)
