"""Where a robot listens, under `network.addresses`."""

from __future__ import annotations

import ipaddress
import re
from dataclasses import dataclass

from drco_ros.model.errors import InputError, quoted

_FORM = re.compile(r"(?:\[(?P<bracketed>[^\]]+)\]|(?P<host>[^:\[\]]+)):(?P<port>[0-9]{1,9})")
_LABEL = re.compile(r"(?!-)[a-z0-9_-]{1,63}(?<!-)")
_NUMBER = re.compile(r"[0-9]+|0x[0-9a-f]*")  # the resolver would read a name that ends so as an address
_INTERFACE = re.compile(r"(?=.{1,15}$)[\w-]+(\.[\w-]+)*", re.ASCII)  # after the `%` of an IPv6 address
_LAST_PORT = 65535


@dataclass(frozen=True)
class Address:
    host: str  # an IP address or a name
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        """None for a name."""
        try:
            return ipaddress.ip_address(self.host)
        except ValueError:
            return None

    @property
    def is_loopback(self) -> bool:
        return self.ip.is_loopback if self.ip else self.host == "localhost"

    @classmethod
    def parse(cls, text: str) -> Address:
        if not (parts := _FORM.fullmatch(text)):
            raise InputError(f'{quoted(text)} is not a host and a port, such as "10.0.0.1:9100" or "[fd00::1]:9100"')
        address = cls(parts["bracketed"] or parts["host"].lower(), int(parts["port"]))
        if not 1 <= address.port <= _LAST_PORT:
            raise InputError(f"the port of {quoted(text)} must be from 1 to {_LAST_PORT}")
        if (ip := address.ip) is None:
            labels = address.host.removesuffix(".").split(".")
            if len(address.host) > 253 or not all(map(_LABEL.fullmatch, labels)) or _NUMBER.fullmatch(labels[-1]):
                raise InputError(f"{quoted(address.host)} is neither an IP address nor a host name")
            return address
        if (zone := getattr(ip, "scope_id", None)) and not _INTERFACE.fullmatch(zone):
            raise InputError(f'{quoted(zone)} is not the name of a network interface, as in "[fe80::1%wlan0]:9100"')
        ip = getattr(ip, "ipv4_mapped", None) or ip
        if ip.is_unspecified or ip.is_multicast or str(ip) == "255.255.255.255":
            raise InputError(f"{quoted(address.host)} stands for many hosts; give the robot's own address")
        return cls(str(ip), address.port)
