"""Tells a live sender from a recording of one, with no shared clock, no storage and no link in both directions.

A tag shows that a member made a datagram, but not when. So a node believes an origin only after that has repeated the
node's own *challenge*: its random origin, and its time of asking. Everybody passes on the challenges that it hears, so
on one-way links they come round through the fleet. No recording can hold a challenge that did not yet exist.

From that datagram on, each later stamp of the origin counts once, and only while it is not long overdue.
"""

from __future__ import annotations

import heapq
import math
import random
import struct
from dataclasses import dataclass, field

from drco_ros.protocol.datagrams import BODY, Datagram, Refusal

OVERDUE = 10.0  # seconds that a datagram may take longer than the quickest of its origin
_ANSWER = 30.0  # seconds within which a challenge must come back
_ASKING = 3.0  # seconds for which a node asks, after its start or a datagram that it could not believe
_RELAYED_FOR = 3.0  # seconds after a challenge came
_FASTEST, _SLOWEST, _GROWTH = 0.02, 0.5, 1.5  # of the pause between a node's challenges
_DRIFT = 1e-3  # seconds a second that two clocks may part by
_STAMPS = 4096  # of one origin that are kept; older ones count as seen
_ORIGINS = 4096  # that are believed, and whose challenges are remembered
_MICROSECOND = 1e-6

_CHALLENGE = struct.Struct("<QQ")  # an origin, and its stamp when it asked


def stamp_of(seconds: float) -> int:
    return round(seconds / _MICROSECOND)


@dataclass
class _Believed:
    floor: int  # no stamp up to this one counts
    transit: float  # the least: from a stamp to its arrival, the clocks' offset included
    heard: float
    seen: set[int] = field(default_factory=set)
    by_age: list[int] = field(default_factory=list)  # the same stamps, as a heap

    def least_transit(self, now: float) -> float:
        return self.transit + _DRIFT * (now - self.heard)


@dataclass
class _Relayed:
    came: float
    sent: int = 0  # how often it was passed on


class Challenges:
    """For one node. It must be given only datagrams whose tag is right."""

    def __init__(self, origin: int, now: float) -> None:
        self.deadline = now
        self._origin = origin
        self._random = random.Random(origin)
        self._believed: dict[int, _Believed] = {}
        self._asked: dict[int, int] = {}  # by origin: the stamp of its latest challenge
        self._relayed: dict[int, _Relayed] = {}  # by origin, while that challenge is passed on
        self._asking_until = now + _ASKING
        self._answers_from = -math.inf  # earlier challenges of this node count no more
        self._pause, self._sent = _FASTEST, -math.inf

    def check(self, datagram: Datagram, now: float) -> None:
        """Raises `Refusal` unless it is new and recent."""
        if doubt := self._doubt(datagram, now):
            raise Refusal(doubt)

    def _doubt(self, datagram: Datagram, now: float) -> str:
        known = self._believed.get(datagram.origin)
        if known and (datagram.stamp <= known.floor or datagram.stamp in known.seen):
            return "replayed"
        if known and now - datagram.stamp * _MICROSECOND <= known.least_transit(now) + OVERDUE:
            return ""
        # It may be a robot that has started, or whose clock stood still while it slept.
        if now >= self._asking_until:
            self._hurry(now)
        self._asking_until = now + _ASKING
        return "unconfirmed"

    def count(self, datagram: Datagram, now: float) -> None:
        """A checked message has come whole, so its stamp is used up."""
        known = self._believed[datagram.origin]
        known.transit = min(known.least_transit(now), now - datagram.stamp * _MICROSECOND)
        known.heard = now
        known.seen.add(datagram.stamp)
        heapq.heappush(known.by_age, datagram.stamp)
        if len(known.seen) > _STAMPS:
            known.floor = max(known.floor, oldest := heapq.heappop(known.by_age))
            known.seen.remove(oldest)

    def hear(self, datagram: Datagram, now: float) -> None:
        """A datagram of challenges. They are passed on from any origin, or nobody would ever be believed."""
        if len(datagram.body) % _CHALLENGE.size or len(datagram.body) > BODY:
            raise Refusal("malformed")
        if (doubt := self._doubt(datagram, now)) == "replayed":
            raise Refusal(doubt)
        for origin, stamp in _CHALLENGE.iter_unpack(datagram.body):
            if origin != self._origin:
                self._relay(origin, stamp, now)
            elif doubt and stamp * _MICROSECOND > max(now - _ANSWER, self._answers_from):
                self._believe(datagram, now)
                doubt = ""
        if not doubt:
            self.count(datagram, now)

    def _believe(self, datagram: Datagram, now: float) -> None:
        earlier = self._believed.get(datagram.origin)
        floor = max([datagram.stamp, *(earlier.seen if earlier else ())])
        self._believed[datagram.origin] = _Believed(floor, now - datagram.stamp * _MICROSECOND, now)
        if len(self._believed) > _ORIGINS:
            del self._believed[min(self._believed, key=lambda origin: self._believed[origin].heard)]
            self._answers_from = now  # or the forgotten origin's answer could be played again

    def _relay(self, origin: int, stamp: int, now: float) -> None:
        if stamp <= self._asked.get(origin, -1):
            return
        earlier = self._relayed.get(origin)
        if earlier is None or now >= earlier.came + _RELAYED_FOR:
            self._hurry(now)
        self._asked.pop(origin, None)
        self._asked[origin], self._relayed[origin] = stamp, _Relayed(now)
        if len(self._asked) > _ORIGINS:
            del self._asked[oldest := next(iter(self._asked))]
            self._relayed.pop(oldest, None)

    def _hurry(self, now: float) -> None:
        self.deadline = min(self.deadline, max(now, self._sent + _FASTEST))
        self._pause = _FASTEST

    def due(self, now: float, drain_time: float = 0.0) -> bytes:
        """The body of a datagram of challenges, if it is time for one."""
        if now < self.deadline:
            return b""
        challenges = [(origin, self._asked[origin]) for origin in self._take_turns(now)]
        if now < self._asking_until:
            challenges.append((self._origin, stamp_of(now)))
        pause = max(self._pause, min(drain_time, _RELAYED_FOR / 2))
        self.deadline = now + pause * self._random.uniform(0.6, 1.4) if challenges else math.inf
        self._pause, self._sent = min(_GROWTH * self._pause, _SLOWEST), now
        return b"".join(_CHALLENGE.pack(*each) for each in challenges)

    def _take_turns(self, now: float) -> list[int]:
        """The origins to pass on: the least sent, then the newest, so that recordings crowd no live one out."""
        relayed = {origin: each for origin, each in self._relayed.items() if now < each.came + _RELAYED_FOR}
        self._relayed = relayed
        room = BODY // _CHALLENGE.size - 1  # one place is for the node's own
        chosen = heapq.nsmallest(room, relayed, key=lambda origin: (relayed[origin].sent, -relayed[origin].came))
        for origin in chosen:
            relayed[origin].sent += 1
        return chosen
