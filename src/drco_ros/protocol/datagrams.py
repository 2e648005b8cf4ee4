"""Messages as datagrams: the layout, the key's tag, and the parts of a message that is too long for one.

    mark (2 bytes) | flags and kind (1) | origin (8) | stamp (8) | part (2) | parts (2) | tag (16, with a key) | body

Numbers are little-endian. The tag is the start of HMAC-SHA-256 over all the rest. Nothing of a body is read before it.
"""

from __future__ import annotations

import hmac
import math
import struct
import zlib
from dataclasses import dataclass, replace

from drco_ros.protocol.messages import PeerError

BODY = 1400  # bytes in a datagram, which with all headers stays below a common MTU
LARGEST = 2**21  # bytes of a whole message
INFLATED = 8192  # bytes that one datagram may unpack to, so that a small one cannot cost much
WAITING = 2**23  # bytes of unfinished messages that are kept

_MARK = b"\xd7\x01"  # ends with the layout's version
_HEAD = struct.Struct("<2sBQQHH")
_TAG = 16
SEAL = _HEAD.size + _TAG  # bytes before the body, with a key
_SIGNED, _DEFLATED, _KIND = 0x80, 0x40, 0x3F
_MOST_PARTS = math.ceil(LARGEST / BODY)
_OVERHEAD = 512  # bytes that Python needs to keep a part
_RAW_DEFLATE = -15


class Refusal(PeerError):
    """Its text is the cause under which the datagram is counted."""


@dataclass(frozen=True, slots=True)
class Datagram:
    kind: int
    origin: int  # random, and new each time that the sender starts
    stamp: int  # microseconds on the sender's steady clock; no two of its messages share one
    body: bytes
    deflated: bool = False
    part: int = 0
    parts: int = 1


def _tag(key: bytes, head: bytes, body: bytes) -> bytes:
    return hmac.digest(key, head + body, "sha256")[:_TAG]


def encode(datagram: Datagram, key: bytes | None) -> bytes:
    flags = datagram.kind | _SIGNED * bool(key) | _DEFLATED * datagram.deflated
    head = _HEAD.pack(_MARK, flags, datagram.origin, datagram.stamp, datagram.part, datagram.parts)
    return head + (_tag(key, head, datagram.body) if key else b"") + datagram.body


def decode(data: bytes, key: bytes | None, longest: int = BODY) -> Datagram:
    """Raises `Refusal`. `longest` is of the body."""
    if len(data) > SEAL + longest:
        raise Refusal("oversized")
    if len(data) < _HEAD.size or not data.startswith(_MARK):
        raise Refusal("malformed")
    _, flags, origin, stamp, part, parts = _HEAD.unpack_from(data)
    if bool(flags & _SIGNED) != bool(key):
        raise Refusal("no key" if key else "unexpected key")
    body = data[SEAL if key else _HEAD.size :]
    if key and not hmac.compare_digest(data[_HEAD.size : SEAL], _tag(key, data[: _HEAD.size], body)):
        raise Refusal("wrong key")
    if not part < parts <= _MOST_PARTS:
        raise Refusal("malformed" if part >= parts else "oversized")
    return Datagram(flags & _KIND, origin, stamp, body, bool(flags & _DEFLATED), part, parts)


def cut(whole: Datagram) -> list[Datagram]:
    """Deflated where that helps, and in parts that each fit. Records are mostly small whole numbers, and halve."""
    packer = zlib.compressobj(1, wbits=_RAW_DEFLATE)
    packed = packer.compress(whole.body) + packer.flush()
    body = min(whole.body, packed, key=len)
    parts = max(1, math.ceil(len(body) / BODY), math.ceil(len(whole.body) / INFLATED))
    size = math.ceil(len(body) / parts)
    bodies = (body[part * size : (part + 1) * size] for part in range(parts))
    return [
        Datagram(whole.kind, whole.origin, whole.stamp, each, body is packed, n, parts) for n, each in enumerate(bodies)
    ]


def inflated(whole: Datagram) -> bytes:
    """Raises `Refusal`."""
    if not whole.deflated:
        return whole.body
    unpacker = zlib.decompressobj(wbits=_RAW_DEFLATE)
    most = min(LARGEST, whole.parts * INFLATED)
    try:
        body = unpacker.decompress(whole.body, most + 1)
    except zlib.error:
        raise Refusal("malformed") from None
    if len(body) > most:
        raise Refusal("oversized")
    if not unpacker.eof or unpacker.unused_data:
        raise Refusal("malformed")
    return body


class Parts:
    """Puts messages together again. When it is full, it forgets the one that began first."""

    def __init__(self) -> None:
        self._waiting: dict[tuple[int, int, int], dict[int, bytes]] = {}  # by origin, stamp and count of parts
        self._bytes = 0

    def add(self, datagram: Datagram) -> Datagram | None:
        """With the whole body, if this was the last part."""
        if datagram.parts == 1:
            return datagram
        message = (datagram.origin, datagram.stamp, datagram.parts)
        bodies = self._waiting.setdefault(message, {})
        if datagram.part not in bodies:
            bodies[datagram.part] = datagram.body
            self._bytes += len(datagram.body) + _OVERHEAD
        if len(bodies) == datagram.parts:
            self._forget(message)
            return replace(datagram, body=b"".join(bodies[part] for part in range(datagram.parts)))
        while self._bytes > WAITING:
            self._forget(next(iter(self._waiting)))
        return None

    def _forget(self, message: tuple[int, int, int]) -> None:
        self._bytes -= sum(len(body) + _OVERHEAD for body in self._waiting.pop(message).values())
