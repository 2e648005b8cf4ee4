"""Rounds of flooding: the pieces that a robot holds."""

from __future__ import annotations

import math
import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from drco_ros.protocol import pieces
from drco_ros.protocol.messages import Record
from drco_ros.protocol.payload import digest

Key = tuple[int, int]  # run, round
NO_RUN: Key = (0, 0)


@dataclass
class Round:
    """All records of a round must tell the same history and leave out the same robots."""

    history: int
    excluded: tuple[str, ...]
    held: dict[str, dict[int, Record]] = field(default_factory=dict)  # by author and piece
    whole: set[str] = field(default_factory=set)  # authors whose every piece is here
    echoes: Counter[tuple[str, int]] = field(default_factory=Counter)  # by author and piece

    def add(self, piece: Record) -> bool:
        """False if the piece contradicts what is held."""
        if piece.history != self.history or piece.excluded != self.excluded:
            return False
        if held := self.held.setdefault(piece.author, {}):
            first = next(iter(held.values()))
            if piece.piece in held or (first.boot, first.pieces) != (piece.boot, piece.pieces):
                return False
        held[piece.piece] = piece
        if len(held) == piece.pieces:
            self.whole.add(piece.author)
        return True

    def close(self, members: Sequence[str]) -> tuple[list[Record], int]:
        """The members' records, and the history that the next round must tell."""
        ordered = [[held[piece] for piece in range(len(held))] for held in map(self.held.__getitem__, members)]
        seals = [number for record in ordered for piece in record for number in (piece.boot, piece.checksum)]
        return list(map(pieces.join, ordered)), digest(struct.pack(f"<{len(seals)}Q", *seals))


class Rounds:
    """`Repeats` decides when they are sent. An *echo* is another robot's repeat to all of this robot's listeners."""

    def __init__(self) -> None:
        self.held: dict[Key, Round] = {}
        self.news = -math.inf  # when the last new piece came
        self._fresh: list[Record] = []

    def has(self, piece: Record) -> bool:
        held = self.held.get((piece.run, piece.round))
        known = held and held.held.get(piece.author, {}).get(piece.piece)
        return bool(known and known.checksum == piece.checksum and known.boot == piece.boot)

    def add(self, piece: Record, now: float, relay: bool = True) -> bool:
        """False if the piece contradicts its round."""
        key = (piece.run, piece.round)
        if (held := self.held.get(key)) is None:
            held = self.held[key] = Round(piece.history, piece.excluded)
        if not held.add(piece):
            return False
        if relay:
            self._fresh.append(piece)
        self.news = now
        return True

    def pieces(self, since: Key = NO_RUN) -> Iterator[Record]:
        for key in sorted(key for key in self.held if key >= since):
            for record in self.held[key].held.values():
                yield from record.values()

    def note_echo(self, piece: Record) -> None:
        """Of a piece that is held, as in the next two."""
        self.held[piece.run, piece.round].echoes[piece.author, piece.piece] += 1

    def echoes(self, piece: Record) -> int:
        return self.held[piece.run, piece.round].echoes[piece.author, piece.piece]

    def forget_echoes(self, lacked: Iterable[Record]) -> None:
        for piece in lacked:
            del self.held[piece.run, piece.round].echoes[piece.author, piece.piece]

    def take_fresh(self) -> list[Record]:
        """The new pieces to pass on."""
        fresh, self._fresh = self._fresh, []
        return fresh

    def forget_before(self, key: Key) -> None:
        self.held = {each: held for each, held in self.held.items() if each >= key}
