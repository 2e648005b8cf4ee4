"""Arrays as the payload of a record, and digests."""

from __future__ import annotations

import hashlib

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.protocol.messages import PeerError


def digest(data: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest(), "little")


def pack(*parts: Array) -> Array:
    """Several arrays as one payload."""
    return np.concatenate(([len(parts), *map(len, parts)], *parts), dtype=float)


def unpack(payload: Array) -> list[Array]:
    count = int(payload[0]) if len(payload) else -1
    parts = []
    start = 1 + count
    for length in map(int, payload[1:start].tolist()) if count > 0 else ():
        if length < 0:
            break
        parts.append(payload[start : start + length])
        start += length
    if len(parts) != count or start != len(payload):
        raise PeerError("its parts' lengths do not add up")
    return parts
