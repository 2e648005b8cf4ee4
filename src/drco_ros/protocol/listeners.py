"""What the robots that can hear this one still lack, as far as it knows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter

from drco_ros.network.links import SILENCE, Links
from drco_ros.protocol.holdings import Holdings
from drco_ros.protocol.messages import Profile, Record
from drco_ros.protocol.pieces import CANCEL_ROUND
from drco_ros.protocol.rounds import NO_RUN, Key, Rounds

_BELIEVED = 2 * SILENCE  # seconds for which holdings count; a listener may have restarted where it cannot be heard
_BOOTS = 4  # that are kept for one listener
_NOTHING_HELD = Holdings(NO_RUN, 0)
_ROUND_OF = attrgetter("run", "round")


@dataclass(slots=True)
class _Said:
    holdings: Holdings
    serial: int
    when: float


class Listeners:
    """`index` is each robot's place in the roster."""

    def __init__(self, name: str, rounds: Rounds, links: Links, index: Mapping[str, int]) -> None:
        self._me, self._rounds, self._pace, self._index = index[name], rounds, links.pace, index
        self._said: dict[str, dict[int, _Said]] = {listener: {} for listener in links.audience}  # by boot

    def hear(self, profile: Profile, holdings: Holdings, now: float) -> bool:
        """Whether that is news of a listener that lacks something: it has come back, or it hears this robot."""
        if (boots := self._said.get(profile.author)) is None:
            return False
        known = boots.get(profile.boot)
        if known and known.serial >= profile.serial:
            return False
        boots.pop(profile.boot, None)
        boots[profile.boot] = _Said(holdings, profile.serial, now)
        if len(boots) > _BOOTS:
            del boots[next(iter(boots))]
        if known and now - known.when < self._pace.stretched(SILENCE, now):
            return known.holdings != holdings and self.hears_me(holdings) and self._lacks_any(holdings)
        return self._lacks_any(holdings)

    def hears_me(self, holdings: Holdings) -> bool:
        return bool(holdings.hears >> self._me & 1)

    def all_heard(self, now: float) -> bool:
        return len(dict(self._recent(self._said, now))) == len(self._said)

    def heard_by_all(self, listeners: Iterable[str], now: float) -> int:
        """The robots, as bits, that none of these has lately said it does not hear."""
        robots = -1  # every bit
        for listener, each in self._recent(listeners, now):
            robots &= each.hears | 1 << self._index[listener]
        return robots

    def any_waiting(self, now: float) -> bool:
        """Whether a listener is known to hear this robot, and to lack something that it holds."""
        return any(self.hears_me(each) and self._lacks_any(each) for _, each in self._recent(self._said, now))

    def lacked(self, holdings: Holdings) -> Iterator[Record]:
        """The pieces that this robot holds, and a listener with those holdings does not."""
        held = self._rounds.pieces(holdings.position)
        return (piece for piece in held if holdings.lacks(piece, self._index[piece.author]))

    def wanted(self, pieces: Iterable[Record], sparing: bool, now: float) -> list[Record]:
        """Those that a listener may lack. With `sparing`, one that hears a piece's author is left to that author."""
        known = self._known(sparing, now)
        wanted = []
        for key, of_round in itertools.groupby(pieces, _ROUND_OF):
            authors = 0  # of whom some listener has no piece
            in_part = []
            for position, left_to_me, holdings in known:
                if key >= position:
                    lacking = left_to_me & ~holdings.whole.get(key, 0)
                    if holdings.partial:
                        in_part.append((lacking, holdings))
                    else:
                        authors |= lacking
            for piece in of_round if authors or in_part else ():
                author = self._index[piece.author]
                if authors >> author & 1 or any(
                    bits >> author & 1 and its.lacks(piece, author) for bits, its in in_part
                ):
                    wanted.append(piece)
        return wanted

    def _known(self, sparing: bool, now: float) -> list[tuple[Key, int, Holdings]]:
        """For each node that listens: the first round that it needs, the authors to repeat for it, and its holdings.

        Whoever has written in a round needs the rounds before it no more.
        """
        newest_first = sorted(self._rounds.held.items(), reverse=True)
        since = now - self._pace.stretched(_BELIEVED, now)
        known = []
        for listener, boots in self._said.items():
            written = NO_RUN
            for (run, number), each in newest_first:
                if listener in each.held:
                    written = (run, 0 if number == CANCEL_ROUND else number)
                    break
            for holdings in [said.holdings for said in boots.values() if said.when > since] or [_NOTHING_HELD]:
                spared = (holdings.hears | 1 << self._index[listener]) & ~(1 << self._me) if sparing else 0
                known.append((max(holdings.position, written), ~spared, holdings))
        return known

    def _recent(self, listeners: Iterable[str], now: float) -> list[tuple[str, Holdings]]:
        since = now - self._pace.stretched(SILENCE, now)
        return [(name, said.holdings) for name in listeners for said in self._said[name].values() if said.when > since]

    def _lacks_any(self, holdings: Holdings) -> bool:
        return holdings.lacks_any(self._rounds.held, self._index)
