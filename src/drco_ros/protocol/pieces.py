"""Records on the wire: cut into pieces that fit a datagram, sealed, checked, and put together again."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from functools import lru_cache
from itertools import takewhile
from operator import attrgetter

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.protocol.codec import piece_size, profile_size
from drco_ros.protocol.messages import Gossip, Kind, Profile, Record, Verdict

NUMBERS = 140  # in one piece
PIECES = 32_768  # in one record: 36 MB
HALF = PIECES * NUMBERS // 2 - 2  # numbers for each of the two parts of a verdict: the iterates and the new surfaces
PACKET = 1300  # bytes, which with the headers of DDS, UDP and IP stay below a common MTU
CANCEL_ROUND = 2**32 - 1
LAST_RUN = 2**62

_AROUND, _AROUND_PIECE = 45, 100  # bytes of a packet or a profile, and of a piece, beside their contents
_SHORT = 64  # numbers
_LAST_KIND = max(Kind)
_BEFORE_PIECE = attrgetter(*takewhile("piece".__ne__, (each.name for each in fields(Record))))
_HEAD = struct.Struct("<QQIBQB?dddIQII")  # what the checksum covers of the numbers


def checksum(r: Record) -> int:
    verdict = (r.verdict, r.vote, r.cost, r.restriction, r.violation, r.surfaces, r.digest)
    head = _HEAD.pack(r.boot, r.run, r.round, r.kind, r.history, *verdict, r.piece, r.pieces)
    names = "\0".join((r.author, *r.excluded)).encode()
    return zlib.crc32(head + names + r.payload.astype("<f8", copy=False).tobytes())


def split(record: Record) -> list[Record]:
    """The pieces' numbers can no longer be changed."""
    record.payload.setflags(write=False)
    count = max(1, math.ceil(len(record.payload) / NUMBERS))
    alike = _BEFORE_PIECE(record)
    sealed = []
    for piece in range(count):
        part = record.payload[piece * NUMBERS : (piece + 1) * NUMBERS]
        sealed.append(Record(*alike, piece, count, checksum(Record(*alike, piece, count, 0, part)), part))  # type: ignore[call-arg]
    return sealed


def join(pieces: Sequence[Record]) -> Record:
    return pieces[0] if len(pieces) == 1 else replace(pieces[0], payload=np.concatenate([p.payload for p in pieces]))


def all_finite(values: Array) -> bool:
    """Most arrays that peers send are short, and NumPy takes long over those. A finite sum has finite terms."""
    return (len(values) < _SHORT and math.isfinite(sum(values.tolist()))) or bool(np.isfinite(values).all())


def fault(r: Record, roster: Container[str]) -> str | None:
    """Why a piece must be dropped, if it must."""
    if r.author not in roster or (r.excluded and not all(name in roster for name in r.excluded)):
        return "stranger"
    if len(r.payload) > NUMBERS or r.pieces > PIECES:
        return "oversized"
    return _flaw(r) if r.excluded else _known_flaw(r)


def _flaw(r: Record) -> str | None:
    cost_fits = math.isfinite(r.cost) or (r.cost > 0 and r.verdict != Verdict.PROVEN)
    if not (cost_fits and math.isfinite(r.restriction + r.violation) and all_finite(r.payload)):
        return "non-finite"
    kind_fits = (r.kind <= Kind.FOLLOW) == (r.round == 0) and (r.kind == Kind.CANCEL) == (r.round == CANCEL_ROUND)
    in_range = 0 <= r.piece < r.pieces and 0 < r.run < LAST_RUN and r.kind <= _LAST_KIND and r.verdict <= 3
    try:
        intact = kind_fits and in_range and r.author not in r.excluded and r.checksum == checksum(r)
    except struct.error:
        intact = False
    return None if intact else "malformed"


# Simulated robots are all handed the same piece, which is checked once. Only pieces of a bounded size are kept.
_known_flaw = lru_cache(maxsize=1024)(_flaw)


def rough_size(packet: Gossip) -> int:
    """Bytes, for names of usual length. It is taken of every packet that comes, where `codec.size` costs too much."""
    size = _AROUND
    for piece in packet.records:
        size += _AROUND_PIECE + piece.payload.nbytes
    for profile in packet.profiles:
        size += _AROUND + len(profile.text)
    return size


def packets(pieces: Iterable[Record]) -> Iterator[tuple[Record, ...]]:
    packet: list[Record] = []
    room = PACKET
    for piece in pieces:
        if (needed := piece_size(piece)) > room and packet:
            yield tuple(packet)
            packet, room = [], PACKET
        packet.append(piece)
        room -= needed
    if packet:
        yield tuple(packet)


def bundled(
    records: Iterable[tuple[Record, ...]], profiles: Iterable[tuple[Profile, ...]], rider: Profile | None
) -> list[tuple[tuple[Record, ...], tuple[Profile, ...]]]:
    """The contents of some packets, with the `rider` in the first if that has room: a full queue loses the last."""
    bundles: list[tuple[tuple[Record, ...], tuple[Profile, ...]]] = [(each, ()) for each in records]
    bundles += [((), each) for each in profiles]
    if rider:
        first_records, first_profiles = bundles[0] if bundles else ((), ())
        needed = sum(map(piece_size, first_records)) + sum(map(profile_size, (*first_profiles, rider)))
        if bundles and needed <= PACKET:
            bundles[0] = (first_records, (*first_profiles, rider))
        else:
            bundles.insert(0, ((), (rider,)))
    return bundles
