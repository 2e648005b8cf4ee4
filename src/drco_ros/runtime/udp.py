"""The `Transport` of direct links: datagrams from the robot's own address to its audience. Nothing needs a reply."""

from __future__ import annotations

import errno
import math
import select
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from drco_ros.agent.agent import StateMachine
from drco_ros.model.address import Address
from drco_ros.model.errors import InputError
from drco_ros.protocol import datagrams
from drco_ros.protocol.messages import Incoming, Message, carried
from drco_ros.protocol.station import Station
from drco_ros.runtime.resolver import Resolver

_BUFFER = 1 << 22  # bytes that are asked of the kernel in each direction; it may give fewer
_TURN = 0.02  # seconds of reading before the owner's next turn, however much has come
_REMEMBERED = 10.0  # seconds for which a failure to send is told of
_ROOM = datagrams.SEAL + datagrams.BODY + 1  # a longer datagram is cut here, and is still too long

# Linux's numbers, which Python does not name.
_SO_TIMESTAMPNS, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT = 35, 10, 0
_TIMESPEC = struct.Struct("@ll")

_BINDING = {
    errno.EADDRINUSE: "the port is in use; is this robot's node running already?",
    errno.EADDRNOTAVAIL: "this computer has no such address; is the radio up, and is this the right robot?",
    errno.EACCES: "a port below 1024 needs privileges; choose a higher one",
    errno.EINVAL: 'a link-local address needs its interface, as in "[fe80::1%wlan0]:9100"',
}
_SENDING = {
    errno.EPERM: "a firewall forbids it",
    errno.EACCES: "that is a broadcast address, or a route forbids it",
}


class DirectTransport:
    """Raises `InputError` if the robot cannot listen on its address. After that, a link's failure is only a warning."""

    def __init__(self, agent: StateMachine, key: bytes | None) -> None:
        self._agent, self._has_key = agent, bool(key)
        self._addresses = agent.fleet.network.addresses
        self._carried = carried(agent.fleet)
        self._audience = deque(sorted(agent.links.audience))
        self._station = Station(key, agent.drops, time.monotonic())
        self._failures: dict[str, tuple[str, float]] = {}  # by robot: why nothing could be sent, and when
        try:
            self.socket = _bound(self._addresses[agent.name])
        except OSError as error:
            cause = _BINDING.get(error.errno or 0, error.strerror)
            place = agent.fleet.place.within("network").within("addresses")
            raise InputError(f"{agent.name} cannot listen on {self._addresses[agent.name]}: {cause}", place) from None
        peers = {*self._audience, *agent.links.sources}
        self._resolver = Resolver({name: self._addresses[name] for name in peers}, self.socket.family)
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)

    def close(self) -> None:
        self._resolver.close()
        for each in (self.socket, self._bell, self._bell_push):
            each.close()

    def send(self, message: Message) -> None:
        if isinstance(message, Incoming) and type(message) in self._carried:
            self._broadcast(self._station.pack(message, time.monotonic()))

    def _broadcast(self, data: Sequence[bytes]) -> None:
        if not data:
            return
        self._audience.rotate()  # or a queue that overflows would lose the same robot's copy each time
        for name in self._audience:
            if (target := self._resolver.found.get(name)) is None:
                continue
            try:
                for datagram in data:
                    self.socket.sendto(datagram, target)
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.ENOBUFS):  # a full queue is a loss like any other
                    self._failures[name] = (self._cause(error, name), time.monotonic())

    def _cause(self, error: OSError, name: str) -> str:
        if Address(*self.socket.getsockname()[:2]).is_loopback and not self._addresses[name].is_loopback:
            return "this robot's own address is on loopback"
        return _SENDING.get(error.errno or 0, str(error.strerror or error))

    @property
    def deadline(self) -> float:
        """When `take` must next be called, even if nothing comes."""
        return self._station.deadline

    def poll(self, deadline: float) -> list[Incoming]:
        left = min(deadline, self.deadline) - time.monotonic()
        if self._bell in readable([self.socket, self._bell], left):
            self._bell.recv(4096)
        return self.take()

    def wake(self) -> None:
        with suppress(OSError):  # it rings already, or it is closed
            self._bell_push.send(b"\0")

    def take(self) -> list[Incoming]:
        """What has come, without waiting."""
        arrived = []
        end = time.monotonic() + _TURN
        while (now := time.monotonic()) < end:
            try:
                data, notes, _, (host, *_) = self.socket.recvmsg(_ROOM, socket.CMSG_SPACE(_TIMESPEC.size))
            except OSError:
                break
            if message := self._read(data, host, now, now - _waited(notes)):
                arrived.append(message)
        self._broadcast(self._station.due(time.monotonic(), self._agent.links.pace.drain_time(now)))
        return arrived

    def _read(self, data: bytes, host: str, now: float, came: float) -> Incoming | None:
        """A key shows who is a member. Without one, a message must at least come from its sender's host."""
        if (arrival := self._station.unpack(data, now)) is None:
            return None
        expected = self._resolver.found.get(arrival.message.sender)
        if not self._has_key and (expected is None or expected[0] != host):
            self._agent.drops["stranger"] += 1
            return None
        self._agent.links.pace.queueing.measure(arrival.origin, arrival.sent, came, now)
        return arrival.message

    def warnings(self, now: float) -> list[str]:
        failures = {name: cause for name, (cause, when) in self._failures.items() if now - when < _REMEMBERED}
        causes = sorted((failures | self._resolver.failures).items())
        return [f"{name} cannot be reached at {self._addresses[name]}: {cause}" for name, cause in causes]


def readable(sockets: Sequence[socket.socket], seconds: float) -> list[socket.socket]:
    """`select` itself fails in a program that has over a thousand files open."""
    poller = select.poll()
    for each in sockets:
        poller.register(each, select.POLLIN)
    ready = dict(poller.poll(None if seconds == math.inf else 1000 * max(0.0, seconds)))
    return [each for each in sockets if each.fileno() in ready]


def _bound(address: Address) -> socket.socket:
    found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)
    family, _, _, _, place = min(found, key=lambda each: each[0] != socket.AF_INET)  # so that all robots choose alike
    own = socket.socket(family, socket.SOCK_DGRAM)
    try:
        own.setblocking(False)
        for direction in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            own.setsockopt(socket.SOL_SOCKET, direction, _BUFFER)
        if sys.platform == "linux":
            own.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            # A router with a smaller MTU must cut a datagram up, since its complaint might never come back.
            own.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT)
        own.bind(place)
    except OSError:
        own.close()
        raise
    return own


def _waited(notes: Sequence[tuple[int, int, Any]]) -> float:
    """Seconds for which a datagram lay in the kernel. A busy robot must not take those for a queue on the link."""
    for _, kind, data in notes:
        if kind == _SO_TIMESTAMPNS and len(data) == _TIMESPEC.size:
            seconds, nanoseconds = _TIMESPEC.unpack(data)
            return max(0.0, float(time.time() - seconds - nanoseconds / 1e9))
    return 0.0
