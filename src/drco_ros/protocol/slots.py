"""Counter slots: which neighbours' messages a robot has, and how long it waits for the others."""

from __future__ import annotations

import math
from collections.abc import Collection

from drco_ros.model.settings import EARLY, SLOT
from drco_ros.protocol.messages import Termination

PATIENCE = 0.03  # seconds; a message that takes longer counts as a dropped link
_KEPT = 1024  # messages for each neighbour

Key = tuple[int, int, int]  # run, round, slot

_NEVER = (0,)


class Slots:
    """Keeps the counters that come early, and says when the current slot is over."""

    def __init__(self, robots: int) -> None:
        self.deadline = math.inf
        self._grace = 0.1 + robots * SLOT  # robots end a round, and their solves, at different times
        self._held: dict[str, dict[Key, Termination]] = {}  # by sender, in the order of their names
        self._latest: dict[str, Key] = {}
        self._key: Key = (0, 0, 0)
        self._began = self._first = 0.0
        self.awaited: str | None = None  # a neighbour that holds up the current slot, as `end` last saw it

    def add(self, message: Termination) -> None:
        key, sender = (message.run, message.round, message.slot), message.sender
        if (held := self._held.get(sender)) is None:
            held = self._held[sender] = {}
            self._held = dict(sorted(self._held.items()))
        latest = self._latest.get(sender, key)
        in_latest_round = key[0] == latest[0] and key[1] == latest[1]
        if key >= latest:
            self._latest[sender] = key
            if not in_latest_round:
                held.clear()  # it could not have gone on to another round without this robot's record
        elif not in_latest_round:
            return
        if key >= self._key and len(held) < _KEPT:
            held[key] = message

    def begin(self, mine: Termination, now: float, drain_time: float = 0.0) -> None:
        """On a thin link, the slot lasts until the queues have drained."""
        self._key = (mine.run, mine.round, mine.slot)
        self._began = now
        if mine.slot == 0:
            self._first = now
        self.deadline = now + PATIENCE + drain_time
        if self.deadline < self._first + self._grace:
            self.deadline = self._first + self._grace

    def end(self, neighbors: Collection[str], finished: Collection[str], now: float) -> list[Termination] | None:
        """The slot's messages, if it is over. `finished` robots have left their counters behind."""
        if not neighbors:
            self.deadline = min(self.deadline, self._began + SLOT)  # so that a changing graph can move on
        key = self._key
        if now + EARLY < self.deadline:
            if not neighbors:
                return None
            for name in sorted(neighbors, reverse=True):  # a set's own order differs from process to process
                if self._latest.get(name, _NEVER) < key and name not in finished:
                    self.awaited = name
                    return None
        self.deadline, self.awaited = math.inf, None
        return [held.pop(key) for held in self._held.values() if key in held]
