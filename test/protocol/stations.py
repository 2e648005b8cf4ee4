"""Stations that have been introduced to each other, for the tests of keys and of the decoder."""

from collections import Counter

from drco_ros.protocol.messages import Gossip
from drco_ros.protocol.station import Station

KEY = bytes(range(32))


class End(Station):
    def __init__(self, key=KEY, now=0.0, whole=False):
        self.drops = Counter()
        super().__init__(key, self.drops, now, whole)

    def say(self, serial, now):
        (datagram,) = self.pack(Gossip("fleet", 1, "robot", serial), now)
        return datagram

    def hear(self, datagram, now):
        """The serial that `say` was given, or None."""
        arrival = self.unpack(datagram, now)
        return arrival and arrival.message.serial


def talk(ring, start, seconds=1.0, clocks=None):
    """Each end hears only the one before it. `clocks` are added to their time. Returns all that was sent."""
    clocks, sent = clocks or [0.0] * len(ring), []
    for step in range(round(100 * seconds)):
        for place, end in enumerate(ring):
            following = (place + 1) % len(ring)
            for datagram in end.due(start + step / 100 + clocks[place]):
                sent.append(datagram)
                ring[following].unpack(datagram, start + step / 100 + clocks[following])
    return sent


def introduced(key=KEY, whole=False):
    """A sender and a receiver, at time 1."""
    pair = [End(key, whole=whole), End(key, whole=whole)]
    talk(pair, 0.0)
    return pair
