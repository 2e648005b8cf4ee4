"""Rounds of flooding: the pieces that a robot holds."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from drco_ros.protocol import pieces
from drco_ros.protocol.messages import Record
from drco_ros.protocol.payload import digest

Key = tuple[int, int]  # run, round
NO_RUN: Key = (0, 0)


@dataclass(slots=True)
class Round:
    """All records of a round must tell the same history and leave out the same robots."""

    history: int
    excluded: tuple[str, ...]
    held: dict[str, dict[int, Record]] = field(default_factory=dict)  # by author and piece
    whole: set[str] = field(default_factory=set)  # authors whose every piece is here
    authors: int = 0  # the same, with a bit for each robot of the roster
    begun: int = 0  # and those of whom any piece is here
    echoes: dict[tuple[str, int], int] = field(default_factory=dict)  # by author and piece

    def add(self, piece: Record, bit: int) -> bool:
        """False if the piece contradicts what is held. `bit` is its author's."""
        if piece.history != self.history or piece.excluded != self.excluded:
            return False
        if held := self.held.setdefault(piece.author, {}):
            first = next(iter(held.values()))
            if piece.piece in held or (first.boot, first.pieces) != (piece.boot, piece.pieces):
                return False
        held[piece.piece] = piece
        self.begun |= bit
        if len(held) == piece.pieces:
            self.whole.add(piece.author)
            self.authors |= bit
        return True

    def close(self, members: Sequence[str]) -> tuple[list[Record], int]:
        """The members' records, and the history that the next round must tell."""
        ordered = [[held[piece] for piece in range(len(held))] for held in map(self.held.__getitem__, members)]
        seals = [number for record in ordered for piece in record for number in (piece.boot, piece.checksum)]
        return list(map(pieces.join, ordered)), digest(struct.pack(f"<{len(seals)}Q", *seals))


class Rounds:
    """`Repeats` decides when they are sent. An *echo* is another robot's repeat to all of this robot's listeners."""

    def __init__(self, index: Mapping[str, int]) -> None:
        """`index` is each robot's place in the roster."""
        self._index = index
        self.held: dict[Key, Round] = {}
        self.news = -math.inf  # when the last new piece came
        self.fresh: list[Record] = []  # the new pieces to pass on

    def has(self, piece: Record) -> bool:
        held = self.held.get((piece.run, piece.round))
        if held is None or (record := held.held.get(piece.author)) is None:
            return False
        known = record.get(piece.piece)
        return known is not None and known.checksum == piece.checksum and known.boot == piece.boot

    def add(self, piece: Record, now: float, relay: bool = True) -> bool:
        """False if the piece contradicts its round."""
        key = (piece.run, piece.round)
        if (held := self.held.get(key)) is None:
            held = self.held[key] = Round(piece.history, piece.excluded)
        if not held.add(piece, 1 << self._index[piece.author]):
            return False
        if relay:
            self.fresh.append(piece)
        self.news = now
        return True

    def pieces(self, since: Key = NO_RUN) -> Iterator[Record]:
        for key in sorted(self.held):
            for record in self.held[key].held.values() if key >= since else ():
                yield from record.values()

    def note_echo(self, piece: Record) -> None:
        """Of a piece that is held, as in the next two."""
        echoes, key = self.held[piece.run, piece.round].echoes, (piece.author, piece.piece)
        echoes[key] = echoes.get(key, 0) + 1

    def echoes(self, piece: Record) -> int:
        return self.held[piece.run, piece.round].echoes.get((piece.author, piece.piece), 0)

    def forget_echoes(self, lacked: Iterable[Record]) -> None:
        for piece in lacked if any(each.echoes for each in self.held.values()) else ():
            self.held[piece.run, piece.round].echoes.pop((piece.author, piece.piece), None)

    def take_fresh(self) -> list[Record]:
        fresh, self.fresh = self.fresh, []
        return fresh

    def forget_before(self, key: Key) -> None:
        self.held = {each: held for each, held in self.held.items() if each >= key}
