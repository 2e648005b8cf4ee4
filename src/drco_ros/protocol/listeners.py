"""What the robots that can hear this one still lack, as far as it knows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from drco_ros.network.links import SILENCE, Links
from drco_ros.protocol.holdings import Holdings
from drco_ros.protocol.messages import Profile, Record
from drco_ros.protocol.pieces import CANCEL_ROUND
from drco_ros.protocol.rounds import NO_RUN, Rounds

_BELIEVED = 2 * SILENCE  # seconds for which holdings count; a listener may have restarted where it cannot be heard
_BOOTS = 4  # that are kept for one listener


@dataclass(frozen=True)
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
        return all(any(self._recent(listener, SILENCE, now)) for listener in self._said)

    def heard_by_all(self, listeners: Iterable[str], now: float) -> int:
        """The robots, as bits, that none of these has lately said it does not hear."""
        robots = -1  # every bit
        for listener in listeners:
            for each in self._recent(listener, SILENCE, now):
                robots &= each.hears | 1 << self._index[listener]
        return robots

    def any_waiting(self, now: float) -> bool:
        """Whether a listener is known to hear this robot, and to lack something that it holds."""
        recent = (each for listener in self._said for each in self._recent(listener, SILENCE, now))
        return any(self.hears_me(each) and self._lacks_any(each) for each in recent)

    def lacked(self, holdings: Holdings) -> Iterator[Record]:
        """The pieces that this robot holds, and a listener with those holdings does not."""
        held = self._rounds.pieces(holdings.position)
        return (piece for piece in held if holdings.lacks(piece, self._index[piece.author]))

    def wanted(self, pieces: Iterable[Record], sparing: bool, now: float) -> list[Record]:
        """Those that a listener may lack. With `sparing`, one that hears a piece's author is left to that author."""
        known = [each for listener in self._said for each in self._known(listener, now)]

        def is_wanted(piece: Record) -> bool:
            author = self._index[piece.author]
            spared = sparing and author != self._me
            return any(each.lacks(piece, author) and not (spared and each.hears >> author & 1) for each in known)

        return list(filter(is_wanted, pieces))

    def _known(self, listener: str, now: float) -> Iterator[Holdings]:
        """Of each node of that name. Whoever has written in a round needs the rounds before it no more."""
        run, number = max((key for key, each in self._rounds.held.items() if listener in each.held), default=NO_RUN)
        written = (run, 0 if number == CANCEL_ROUND else number)
        itself = 1 << self._index[listener]
        for each in list(self._recent(listener, _BELIEVED, now)) or [Holdings(NO_RUN, 0)]:
            yield replace(each, position=max(each.position, written), hears=each.hears | itself)

    def _recent(self, listener: str, seconds: float, now: float) -> Iterator[Holdings]:
        for said in self._said[listener].values():
            if now - said.when < self._pace.stretched(seconds, now):
                yield said.holdings

    def _lacks_any(self, holdings: Holdings) -> bool:
        return next(self.lacked(holdings), None) is not None
