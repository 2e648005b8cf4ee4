"""The one description of the wire: the dataclasses of `messages.py` as little-endian CDR, with no ROS.

The layout is read from the bundled `.msg` files. Nodes, bags and the count of bytes all use it. rclpy would build a
message object field by field, which costs several times as much, and relaying is most of what a node does.
"""

from __future__ import annotations

import itertools
import math
import operator
import struct
import typing
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from drco_ros import resources
from drco_ros.protocol.messages import TOPICS, Gossip, PeerError, Profile, Record, Termination

_HEADER = b"\0\1\0\0"
_START = len(_HEADER)  # alignment counts from here
_NUMBERS = {"bool": "?", "uint8": "B", "uint32": "I", "uint64": "Q", "float64": "d"}
_COUNT = struct.Struct("<I")
_PADDING = [bytes(length) for length in range(8)]

Write = Callable[[bytearray, Any], None]  # appends a value
Read = Callable[[bytes, int, list[Any]], int]  # appends to the list what starts at an offset, and returns where it ends


class _Coder(NamedTuple):
    """How one type is laid out."""

    write: Write
    read: Read
    size: Callable[[Any], int]  # without padding


def encode(message: object) -> bytes:
    data = bytearray(_HEADER)
    _of(type(message)).write(data, message)
    return bytes(data)


def decode(kind: type, data: bytes, spare: float = math.inf) -> Any:
    """Raises `PeerError` for bytes that are no such message, or that go on for more than `spare` bytes after it."""
    if data[:2] != _HEADER[:2]:
        raise PeerError("not little-endian CDR")
    found: list[Any] = []
    try:
        end = _of(kind).read(data, _START, found)
    except (struct.error, ValueError) as error:
        raise PeerError(str(error)) from None
    if len(data) - end > spare:
        raise PeerError("bytes are left over")
    return found[0]


def size(message: object) -> int:
    """Bytes on the wire, without padding and transport headers."""
    return _START + _of(type(message)).size(message)


@cache
def fields(name: str) -> dict[str, str]:
    """The fields of a `.msg` file, in order, with their types."""
    text = (resources.message_definitions() / f"{name}.msg").read_text(encoding="utf-8")
    lines = (line.partition("#")[0] for line in text.splitlines())
    declarations = (line.split() for line in lines if line.strip() and "=" not in line)
    return {field: type_name for type_name, field in declarations}


def _write_count(data: bytearray, count: int) -> None:
    data += _PADDING[-len(data) % 4] + _COUNT.pack(count)


def _read_count(data: bytes, at: int) -> tuple[int, int]:
    at += -at % 4 + 4
    (count,) = _COUNT.unpack_from(data, at - 4)
    if count > len(data) - at:
        raise ValueError("a length exceeds the message")
    return count, at


def _write_string(data: bytearray, text: str) -> None:
    raw = text.encode() + b"\0"
    data += _PADDING[-len(data) % 4] + _COUNT.pack(len(raw)) + raw


def _read_string(data: bytes, at: int, found: list[Any]) -> int:
    size, at = _read_count(data, at)
    found.append(data[at : at + size - 1].decode())
    return at + size


def _write_array(data: bytearray, values: Any) -> None:
    _write_count(data, len(values))
    if len(values):
        data += _PADDING[(_START - len(data)) % 8] + np.asarray(values, "<f8").tobytes()


def _read_array(data: bytes, at: int, found: list[Any]) -> int:
    count, at = _read_count(data, at)
    if count:
        at += (_START - at) % 8
    found.append(np.frombuffer(data, "<f8", count, at).copy())  # the copy is aligned, and lets go of the packet
    return at + 8 * count


def _numbers(codes: str) -> _Coder:
    """Several numbers in a row, at once. Their padding depends on where they start."""

    def layout(at: int) -> struct.Struct:
        text = "<"
        for code in codes:
            text += "x" * ((_START - at - struct.calcsize(text)) % struct.calcsize(f"<{code}")) + code
        return struct.Struct(text)

    layouts = [layout(at) for at in range(8)]
    unpadded = struct.calcsize(f"<{codes}")

    def write(data: bytearray, values: Any) -> None:
        pack = layouts[len(data) % 8].pack
        data += pack(*values) if len(codes) > 1 else pack(values)

    def read(data: bytes, at: int, found: list[Any]) -> int:
        found += layouts[at % 8].unpack_from(data, at)
        return at + layouts[at % 8].size

    return _Coder(write, read, lambda _: unpadded)


def _sequence(item: _Coder) -> _Coder:
    write_item, read_item, size_item = item

    def write(data: bytearray, items: Any) -> None:
        _write_count(data, len(items))
        for each in items:
            write_item(data, each)

    def read(data: bytes, at: int, found: list[Any]) -> int:
        count, at = _read_count(data, at)
        items: list[Any] = []
        for _ in range(count):
            at = read_item(data, at, items)
        found.append(tuple(items))
        return at

    return _Coder(write, read, lambda items: 4 + sum(map(size_item, items)) if items else 4)


def _coder(type_name: str, hint: Any) -> _Coder:
    """For a type of a `.msg` file, and the Python type that holds it."""
    if type_name == "float64[]":
        return _Coder(_write_array, _read_array, lambda values: 4 + 8 * len(values))
    if type_name.endswith("[]"):
        return _sequence(_coder(type_name.removesuffix("[]"), typing.get_args(hint)[0]))
    if type_name == "string":
        return _Coder(_write_string, _read_string, lambda text: 5 + len(text.encode()))
    return _numbers(_NUMBERS[type_name]) if type_name in _NUMBERS else _message(type_name, hint)


def _parts(name: str, kind: type) -> Iterator[tuple[Callable[[Any], Any], _Coder, bool]]:
    """Each stretch of a message: what gets it from the dataclass, its coder, and whether it is all numbers."""
    declared = fields(name)
    hints = typing.get_type_hints(kind)
    if list(declared) != list(hints):
        raise ImportError(f"{name}.msg is of another version than drco_ros; install drco_ros again")
    for numeric, group in itertools.groupby(declared, lambda field: declared[field] in _NUMBERS):
        names = list(group)
        if numeric:
            yield operator.attrgetter(*names), _numbers("".join(_NUMBERS[declared[each]] for each in names)), True
        else:
            yield from ((operator.attrgetter(each), _coder(declared[each], hints[each]), False) for each in names)


@cache
def _message(name: str, kind: type) -> _Coder:
    parts = list(_parts(name, kind))
    writers = [(get, coder.write) for get, coder, _ in parts]
    readers = [coder.read for _, coder, _ in parts]
    fixed = sum(coder.size(None) for _, coder, numeric in parts if numeric)
    varying = [(get, coder.size) for get, coder, numeric in parts if not numeric]

    def write(data: bytearray, message: Any) -> None:
        for get, write_part in writers:
            write_part(data, get(message))

    def read(data: bytes, at: int, found: list[Any]) -> int:
        values: list[Any] = []
        for read_part in readers:
            at = read_part(data, at, values)
        found.append(kind(*values))
        return at

    def size(message: object) -> int:
        total = fixed
        for get, size_part in varying:
            total += size_part(get(message))
        return total

    return _Coder(write, read, size)


def _of(kind: type) -> _Coder:
    return _message(TOPICS[kind][1], kind)


_PIECE = _message("Record", Record)
_EMPTY_PIECE = _PIECE.size(Record())
_EMPTY_PROFILE = _message("Profile", Profile).size(Profile("", 0, 0, 0, ""))
_EMPTY_PACKET = size(Gossip("", 0, "", 0))
_EMPTY_COUNTERS = size(Termination("", "", 0, 0, 0, 0, 0, 0, 0.0))
_EMPTY_STRING = _coder("string", str).size("")


def piece_size(piece: Record) -> int:
    """Of one record inside a packet. It is taken of every piece that is sent, so the usual one has a short cut."""
    if piece.excluded:
        return _PIECE.size(piece)
    return _EMPTY_PIECE + len(piece.author.encode()) + 8 * len(piece.payload)


def profile_size(profile: Profile) -> int:
    return _EMPTY_PROFILE + len((profile.author + profile.text).encode())


def carried_size(message: Gossip | Termination) -> int:
    """As `size`."""
    if isinstance(message, Termination):
        names = len("".join((message.fleet, message.sender, *message.heard)).encode())
        return _EMPTY_COUNTERS + names + _EMPTY_STRING * len(message.heard) + message.state.nbytes
    names = len((message.fleet + message.sender).encode())
    return _EMPTY_PACKET + names + sum(map(piece_size, message.records)) + sum(map(profile_size, message.profiles))
