"""What a robot says of its radio, outside any run: where it is, and which of its links are up."""

from __future__ import annotations

import math

from drco_ros.model.fleet import Fleet
from drco_ros.model.settings import EARLY
from drco_ros.network.links import Links
from drco_ros.protocol.messages import Beacon, Neighbors
from drco_ros.protocol.repeats import Repeats

BEACON_PERIOD = 0.05
_SLOWEST_BEACON = 1.0  # seconds, on a thin link
_LOOK_PERIOD = 0.5  # seconds between looks at links that only silence can change


class Lookout:
    """It hurries the `repeats` when a link comes up."""

    def __init__(self, fleet: Fleet, name: str, links: Links, repeats: Repeats, now: float) -> None:
        self._fleet_name, self._name, self._links, self._repeats = fleet.name, name, links, repeats
        self._next_beacon = now if fleet.network.graph == "range" else math.inf
        self._next_look = now
        self.watched = True  # somebody may read what `look` gives
        self._seen: tuple[frozenset[str], frozenset[str]] | None = None  # up and delivering, as last published

    @property
    def deadline(self) -> float:
        return self._next_beacon if self._next_beacon < self._next_look else self._next_look

    def begin(self, now: float) -> None:
        """The links are published anew, changed or not."""
        self._seen, self._next_look = None, now

    def beacon(self, now: float) -> Beacon | None:
        """If it is time for one."""
        if now + EARLY < self._next_beacon:
            return None
        links = self._links
        self._next_beacon = now + min(max(BEACON_PERIOD, 2 * links.pace.drain_time(now)), _SLOWEST_BEACON)
        if not links.radio or (position := links.position(now)) is None:
            return None
        return Beacon(self._fleet_name, self._name, position, links.radio.range)

    def look(self, now: float, in_slot: bool = False) -> Neighbors | None:
        """The links, if they have changed. A robot that is `in_slot` waits for its neighbours of the moment."""
        links, before = self._links, self._seen
        if not (self.watched or links.wandering):
            self._next_look = links.next_change(now) if in_slot else math.inf
            return None
        some_are_silent = before and before[0] != before[1]
        if now + EARLY < self._next_look and links.quiet and not some_are_silent:
            return None
        self._next_look = min(now + _LOOK_PERIOD, links.next_change(now))
        up = links.neighbors(now)
        self._seen = seen = (up, links.delivering(up, now))
        if seen == before:
            return None
        if before and links.wandering and up - before[0]:
            self._repeats.hurry(now)
        listed = (tuple(name for name in links.sources if name in names) for names in seen)
        return Neighbors(self._name, now - links.epoch, *listed)
