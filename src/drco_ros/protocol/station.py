"""One robot's end of its links, with no socket: messages become datagrams, and only sound datagrams become messages."""

from __future__ import annotations

import math
import secrets
from collections import Counter
from dataclasses import dataclass

from drco_ros.protocol import codec, datagrams
from drco_ros.protocol.challenges import Challenges, stamp_of
from drco_ros.protocol.datagrams import Datagram, Parts, Refusal
from drco_ros.protocol.messages import Beacon, Gossip, Incoming, PeerError, Termination

RATE = 20_000  # datagrams a second that are read past their tag, and so many at once

_KINDS: tuple[type, ...] = (Gossip, Termination, Beacon)  # by their number on the wire
_CHALLENGES = len(_KINDS)


@dataclass(frozen=True, slots=True)
class Arrival:
    message: Incoming
    origin: int
    sent: float  # seconds on that origin's clock


class Station:
    """What it refuses, it counts in `drops`. A station that is `whole` leaves long messages to its carrier."""

    def __init__(self, key: bytes | None, drops: Counter[str], now: float, whole: bool = False) -> None:
        self._key, self._drops, self._whole = key, drops, whole
        self._origin = secrets.randbits(64)
        self._stamp = 0
        self._challenges = Challenges(self._origin, now) if key else None
        self._parts = Parts()
        self._allowance, self._allowed = float(RATE), now

    @property
    def deadline(self) -> float:
        """When `due` next has something."""
        return self._challenges.deadline if self._challenges else math.inf

    def due(self, now: float, drain_time: float = 0.0) -> list[bytes]:
        """The datagrams that the station has to send of its own."""
        body = self._challenges.due(now, drain_time) if self._challenges else b""
        return [datagrams.encode(self._datagram(_CHALLENGES, body, now), self._key)] if body else []

    def pack(self, message: Incoming, now: float) -> list[bytes]:
        whole = self._datagram(_KINDS.index(type(message)), codec.encode(message), now)
        if len(whole.body) > datagrams.LARGEST:
            self._drops["too long to send"] += 1
            return []
        return [datagrams.encode(each, self._key) for each in ([whole] if self._whole else datagrams.cut(whole))]

    def _datagram(self, kind: int, body: bytes, now: float) -> Datagram:
        self._stamp = max(self._stamp + 1, stamp_of(now))
        return Datagram(kind, self._origin, self._stamp, body)

    def unpack(self, data: bytes, now: float) -> Arrival | None:
        """The message that these bytes complete, if any."""
        try:
            return self._unpack(data, now)
        except Refusal as refusal:
            self._drops[str(refusal)] += 1
        except PeerError:
            self._drops["malformed"] += 1
        return None

    def _unpack(self, data: bytes, now: float) -> Arrival | None:
        datagram = datagrams.decode(data, self._key, datagrams.LARGEST if self._whole else datagrams.BODY)
        if datagram.origin == self._origin:
            return None
        if self._challenges and datagram.kind == _CHALLENGES:
            self._challenges.hear(datagram, now)
            return None
        if self._challenges:
            self._challenges.check(datagram, now)
        self._ration(now)  # after those checks, or strangers could use the members' share up
        if datagram.kind >= len(_KINDS):
            raise Refusal("malformed")
        if (whole := self._parts.add(datagram)) is None:
            return None
        if self._challenges:
            self._challenges.count(whole, now)
        message = codec.decode(_KINDS[whole.kind], datagrams.inflated(whole), spare=0)
        return Arrival(message, whole.origin, whole.stamp / 1e6)

    def _ration(self, now: float) -> None:
        self._allowance = min(RATE, self._allowance + RATE * (now - self._allowed))
        self._allowed = now
        if self._allowance < 1:
            raise Refusal("too fast")
        self._allowance -= 1
