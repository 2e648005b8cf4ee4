"""Turns the peers' addresses into those of sockets. A name may take long, or be known only once its robot is up."""

from __future__ import annotations

import socket
import threading
from collections.abc import Mapping
from typing import Any

from drco_ros.model.address import Address

RETRY = 2.0  # seconds between tries of the names that are still unknown


class Resolver:
    """A thread of its own looks host names up. `found` and `failures` are by robot, and are replaced, never changed."""

    def __init__(self, addresses: Mapping[str, Address], family: socket.AddressFamily) -> None:
        self.found: dict[str, tuple[Any, ...]] = {}
        self.failures: dict[str, str] = {}
        self._addresses, self._family = addresses, family
        self._closed = threading.Event()
        for robot, address in addresses.items():
            if address.ip:
                self._look_up(robot)
        if len(self.found) < len(addresses):
            threading.Thread(target=self._search, name="drco names", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _search(self) -> None:
        while unknown := [robot for robot in self._addresses if robot not in self.found]:
            for robot in unknown:
                self._look_up(robot)
            if self._closed.wait(RETRY):
                return

    def _look_up(self, robot: str) -> None:
        address = self._addresses[robot]
        try:
            (*_, place), *_ = socket.getaddrinfo(address.host, address.port, self._family, socket.SOCK_DGRAM)
        except OSError as error:
            self.failures = self.failures | {robot: str(error.strerror)}
        else:
            self.found = self.found | {robot: place}
            self.failures = {other: cause for other, cause in self.failures.items() if other != robot}
