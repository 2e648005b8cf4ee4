"""What a robot has to say, and the order in which it goes out."""

from __future__ import annotations

from drco_ros.agent.run import Run
from drco_ros.protocol import codec
from drco_ros.protocol.messages import Beacon, Gossip, Message, Profile, Record, Termination


class Outbox:
    """Beacons go first: on a range graph, whatever comes before a robot's first one is dropped as out of range.

    Packets go next, since other robots wait for them. Each run is charged with what is sent during it.
    """

    def __init__(self, fleet: str, fingerprint: int, name: str) -> None:
        self._heading = fleet, fingerprint, name
        self._serial = 0
        self._beacons: list[Message] = []
        self._packets: list[Message] = []
        self._rest: list[Message] = []

    def add(self, message: Message, run: Run) -> None:
        (self._beacons if isinstance(message, Beacon) else self._rest).append(message)
        if isinstance(message, Termination):
            _charge(run, message)

    def gossip(self, records: tuple[Record, ...], profiles: tuple[Profile, ...], run: Run) -> None:
        self._serial = (self._serial + 1) % 2**32
        packet = Gossip(*self._heading, self._serial, records, profiles)
        self._packets.append(packet)
        _charge(run, packet)

    def take(self) -> list[Message]:
        messages, self._rest = self._rest, []
        if self._beacons or self._packets:
            messages = self._beacons + self._packets + messages
            self._beacons, self._packets = [], []
        return messages


def _charge(run: Run, message: Gossip | Termination) -> None:
    run.messages += 1
    run.bytes += codec.carried_size(message)
