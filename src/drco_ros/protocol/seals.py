"""A station's datagrams as `Gossip`, for a key on DDS. Messages gain no field, so the seal is one more `Profile`.

Gossip keeps its records where recorders read them, and its seal has only the datagram's head and tag. Any other
datagram travels whole in the seal of an empty packet. So robots with a key read one topic of each other, and no more.
"""

from __future__ import annotations

import base64
from dataclasses import replace

from drco_ros.protocol import codec, datagrams
from drco_ros.protocol.messages import Gossip, Profile

_MARK = "seal:"  # how its text begins, and JSON never does


def is_sealed(packet: Gossip) -> bool:
    return bool(packet.profiles) and packet.profiles[-1].text.startswith(_MARK)


def sealed(packet: Gossip, datagram: bytes) -> Gossip:
    """`datagram` is that of the packet."""
    return enclosing(packet, datagram[: datagrams.SEAL])


def enclosing(packet: Gossip, datagram: bytes) -> Gossip:
    seal = Profile("", 0, 0, 0, _MARK + base64.b64encode(datagram).decode())
    return replace(packet, profiles=(*packet.profiles, seal))


def datagram_of(packet: Gossip) -> bytes:
    """Of a packet that `is_sealed`. A seal that cannot be read gives no bytes, which a station refuses."""
    *profiles, seal = packet.profiles
    try:
        data = base64.b64decode(seal.text.removeprefix(_MARK), validate=True)
    except ValueError:
        return b""
    return data + codec.encode(replace(packet, profiles=tuple(profiles))) if len(data) == datagrams.SEAL else data
