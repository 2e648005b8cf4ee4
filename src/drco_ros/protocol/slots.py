"""Counter slots: which neighbours' messages a robot has, and how long it waits for the others."""

from __future__ import annotations

import math
from collections.abc import Collection
from operator import attrgetter

from drco_ros.model.settings import EARLY, SLOT
from drco_ros.protocol.messages import Termination

PATIENCE = 0.03  # seconds; a message that takes longer counts as a dropped link
_KEPT = 1024  # messages for each neighbour

Key = tuple[int, int, int]  # run, round, slot

_NEVER = (0,)
_key = attrgetter("run", "round", "slot")


class Slots:
    """Keeps the counters that come early, and says when the current slot is over."""

    def __init__(self, robots: int) -> None:
        self.deadline = math.inf
        self._grace = 0.1 + robots * SLOT  # robots end a round, and their solves, at different times
        self._held: dict[str, dict[Key, Termination]] = {}  # by sender, in the order of their names
        self._latest: dict[str, Key] = {}
        self._key: Key = (0, 0, 0)
        self._began = self._first = 0.0

    def add(self, message: Termination) -> None:
        key, sender = _key(message), message.sender
        if (held := self._held.get(sender)) is None:
            held = self._held[sender] = {}
            self._held = dict(sorted(self._held.items()))
        latest = self._latest.get(sender, key)
        if key[:2] > latest[:2]:
            held.clear()  # it could not have gone on to another round without this robot's record
        if key >= self._key and key[:2] >= latest[:2] and len(held) < _KEPT:
            held[key] = message
        self._latest[sender] = max(key, latest)

    def begin(self, mine: Termination, now: float, drain_time: float = 0.0) -> None:
        """On a thin link, the slot lasts until the queues have drained."""
        self._key = _key(mine)
        self._began = now
        if mine.slot == 0:
            self._first = now
        self.deadline = max(now + PATIENCE + drain_time, self._first + self._grace)

    def end(self, neighbors: Collection[str], finished: Collection[str], now: float) -> list[Termination] | None:
        """The slot's messages, if it is over. `finished` robots have left their counters behind."""
        if not neighbors:
            self.deadline = min(self.deadline, self._began + SLOT)  # so that a changing graph can move on
        key = self._key
        if now + EARLY < self.deadline:
            if not neighbors:
                return None
            for name in neighbors:
                if self._latest.get(name, _NEVER) < key and name not in finished:
                    return None
        self.deadline = math.inf
        return [held.pop(key) for held in self._held.values() if key in held]
