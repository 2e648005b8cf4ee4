"""What a robot says that it holds, so that those who hear it need not repeat that.

Nothing waits for these words. A robot that is not heard is taken to lack everything, so no link must work both ways.
They travel as a `Profile`, since messages gain no field. A set of robots is a number, with a bit for each robot.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from drco_ros.protocol.messages import PeerError, Profile, Record
from drco_ros.protocol.rounds import Key, Round

_MARK = '{"holds":'  # how its text begins, and a description of a fleet file never does
_PIECE_BITS = 2048  # that it lists of unfinished records; later pieces count as lacking
_LEAST_BITS = 64  # that one such record counts as
_LONGEST = 4096  # characters


class Load(NamedTuple):
    """What a robot sees of its incoming links, which their senders cannot."""

    wait: float  # seconds in queues
    overflows: bool


@dataclass(slots=True)
class Holdings:
    position: Key  # it needs nothing of the rounds before this one
    hears: int  # the robots that it has lately heard itself
    whole: Mapping[Key, int] = field(default_factory=dict)  # by round: the authors whose every piece it has
    partial: Mapping[tuple[int, int, int], int] = field(default_factory=dict)  # by run, round and author: the pieces

    @classmethod
    def of(cls, held: Mapping[Key, Round], position: Key, hears: int, index: Mapping[str, int]) -> Holdings:
        whole = {key: each.authors for key, each in held.items() if key >= position}
        partial = {}
        room = _PIECE_BITS
        for key in sorted(whole):
            each = held[key]
            for author, pieces in each.held.items() if len(each.held) > len(each.whole) else ():
                if author not in each.whole and room > 0:
                    partial[(*key, index[author])] = bits = sum(1 << piece for piece in pieces if piece < room)
                    room -= max(_LEAST_BITS, bits.bit_length())
        return cls(position, hears, whole, partial)

    def lacks(self, piece: Record, author: int) -> bool:
        """`author` is the place of the piece's author in the roster."""
        key = (piece.run, piece.round)
        if key < self.position or self.whole.get(key, 0) >> author & 1:
            return False
        return not self.partial.get((*key, author), 0) >> piece.piece & 1

    def lacks_any(self, held: Mapping[Key, Round], index: Mapping[str, int]) -> bool:
        """Of the pieces of these rounds."""
        for key, each in held.items():
            if key >= self.position and each.begun & ~self.whole.get(key, 0):
                pieces = (piece for record in each.held.values() for piece in record.values())
                if not self.partial or any(self.lacks(piece, index[piece.author]) for piece in pieces):
                    return True
        return False

    def text(self, load: Load) -> str:
        """JSON, written out here because `json.dumps` takes several times as long."""
        whole = ",".join([f"[{run},{number},{authors}]" for (run, number), authors in self.whole.items()])
        partial = ",".join([f"[{run},{number},{by},{bits}]" for (run, number, by), bits in self.partial.items()])
        run, number = self.position
        milliseconds = round(1000 * load.wait)
        return f"{_MARK}[{run},{number},{self.hears},{milliseconds},{int(load.overflows)},[{whole}],[{partial}]]}}"


def is_holdings(profile: Profile) -> bool:
    return profile.text.startswith(_MARK)


@lru_cache(maxsize=256)
def read(text: str) -> tuple[Holdings, Load]:
    """Raises `PeerError`. Entries of a later release are ignored."""
    try:
        if len(text) > _LONGEST:
            raise ValueError("it is too long")
        run, number, hears, milliseconds, overflows, whole, partial, *_ = json.loads(text)["holds"]
        holdings = Holdings(
            (int(run), int(number)),
            int(hears),
            {(int(run), int(number)): int(authors) for run, number, authors in whole},
            {(int(run), int(number), int(author)): int(pieces) for run, number, author, pieces in partial},
        )
        return holdings, Load(int(milliseconds) / 1000, bool(overflows))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise PeerError(f"a robot's holdings cannot be read: {error}") from None
