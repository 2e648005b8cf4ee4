"""When a robot sends the pieces that it holds.

A new piece goes out at once. After a *quiet*, a time without news, the robot repeats what its listeners are not known
to hold, and says what it holds itself. At first it leaves out what it has just heard others repeat. The pause between
repeats grows with the quiet, and news ends that. On a thin link, a repeat also waits until the queues have drained, and
goes out no faster than the budget allows.

In a large fleet that relays, news puts a repeat off only while the round flows. After a stall or on a new link, news is
likely another robot's repeat, and says nothing of whether this robot's pieces came through. If each such repeat put off
all the others, a fleet that lost its records at once would send them again one robot at a time.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping

from drco_ros.network.budget import LEAST_RATE
from drco_ros.network.links import Links
from drco_ros.network.pace import HEARTBEAT, HEARTBEAT_BYTES
from drco_ros.protocol import holdings, pieces
from drco_ros.protocol.codec import piece_size
from drco_ros.protocol.holdings import Holdings, Load
from drco_ros.protocol.listeners import Listeners
from drco_ros.protocol.messages import Profile, Record
from drco_ros.protocol.reach import Reach
from drco_ros.protocol.rounds import NO_RUN, Key, Rounds

REPEAT = 0.02  # seconds of quiet before a small fleet repeats a few packets
SLOWEST = 0.5  # seconds between repeats after a long quiet, for a listener that is heard to wait
_SLOWEST_UNHEARD = 8.0  # and at most, for the others
_RESTING_RATE = LEAST_RATE / 4  # bytes a second for those, while this robot waits for nothing and no packet is lost
# The pause after a quiet, as a share of it: on links that can be trusted, on others that lose nothing, and under loss.
_TRUSTED_SHARE, _CLEAN_SHARE, _LOSSY_SHARE = 3 / 2, 1 / 4, 1 / 8
_TRIED = 20  # packets in a row, before links are trusted
_LEAST_ARRIVING = 0.25  # a smaller share of packets slows the back-off no further
_AUTHORS_TURN = 2.0  # seconds of quiet for which repeats are sparing, where packets are seldom lost or cost much
_ECHOES, _ECHOES_TURN = 2, 0.25  # so many stand in for this robot's repeat of a piece, for so many seconds of quiet
_SHORT_RUN = 0.25  # seconds for which the first piece after a rest puts a heartbeat off
_LATE = 0.1  # seconds that a packet is given to turn up, at most, on links that reorder
_SPREAD = 0.4  # a pause is longer or shorter by up to this share
_MANY, _TURN = 8, 0.003  # from so many listeners on, answers are spread over so many seconds for each

Packet = tuple[Record, ...]


class Repeats:
    """Call `due` after every change to `rounds`, and at `deadline`."""

    def __init__(self, rounds: Rounds, links: Links, index: Mapping[str, int], signature: Profile, seed: str) -> None:
        """`index` is each robot's place in the roster. `signature` has this robot's name, boot and fingerprint."""
        self.listeners = Listeners(signature.author, rounds, links, index)
        self.reach = Reach(links, self.listeners, index)
        self._rounds, self._links, self._pace, self._index = rounds, links, links.pace, index
        self._crowd = max(1.0, len(index) / 8)  # in a large fleet, a quiet is more often a slow neighbour than a loss
        # A small fleet saves bytes by taking turns. So does one in which all hear all, where a stall is often a queue.
        self._takes_turns = self._crowd == 1 or (links.steady and len(links.audience) == len(index) - 1)
        self._random = random.Random(seed)
        self._news = -math.inf  # when the quiet began
        self._flowed = -math.inf  # when the last new piece came
        self._sent = self._spoke = -math.inf  # when pieces last went out, and holdings
        self._next_repeat = self._next_heartbeat = math.inf
        self._rest: list[Record] = []  # what the budget had no room for in the last repeat
        self._packets, self._bytes = 1, 0  # of the last repeat
        self._waits = False  # in a round
        self._written: Key | None = None  # that round, once this robot's own record is in it
        self._firm = False  # since the last repeat, that round has stalled or a link has come up
        self._said: Holdings | None = None  # None where a listener may have missed it
        self._profile = signature  # that said it

    @property
    def deadline(self) -> float:
        return self._next_repeat if self._next_repeat < self._next_heartbeat else self._next_heartbeat

    def hear(self, profile: Profile, now: float) -> None:
        """Another robot's own holdings. Raises `PeerError`."""
        theirs, load = holdings.read(profile.text)
        self._pace.queueing.hear(load.wait, now)
        if load.overflows and self.listeners.hears_me(theirs):
            self._pace.budget.cut(now)
        if self.listeners.hear(profile, theirs, now):
            self._news = now
            self._rounds.forget_echoes(self.listeners.lacked(theirs))
            soonest = max(now, self._sent + self._pause(now))
            self._next_repeat = min(self._next_repeat, soonest + self._turn())

    def _turn(self) -> float:
        """Seconds to hold an answer back. Many robots hear the same holdings, and would all answer at once."""
        listeners = len(self._links.audience)
        return self._random.uniform(0.0, _TURN * listeners) if listeners >= _MANY else 0.0

    def heard_again(self) -> None:
        """A robot has repeated something that this one holds."""
        self._said = None

    def hurry(self, now: float) -> None:
        """A link has come up, so a new quiet begins."""
        self._news, self._firm = now, True
        self._next_repeat = min(self._next_repeat, self._later(now))

    def due(self, position: Key, now: float) -> tuple[list[Packet], Profile | None]:
        """The packets to send now, and this robot's holdings if it is time. `position` is as in those."""
        self._waits = position in self._rounds.held
        packets = list(pieces.packets(self._rounds.take_fresh())) if self._rounds.fresh else []
        if self._rounds.news > self._flowed:
            self._watch_flow(position)
        if self._rounds.news > self._news or packets:
            self._news = max(self._news, self._rounds.news)
            self._next_repeat = min(self._later(now), self._next_repeat if self._stands(now) else math.inf)
        if self._next_heartbeat == math.inf and position > NO_RUN:
            self._schedule_heartbeat(now)
        if packets and now > self._sent + _SHORT_RUN:  # new pieces show life too, and holdings would only slow the run
            self._next_heartbeat = max(self._next_heartbeat, now + _SHORT_RUN)
        speaks = now >= self._next_heartbeat
        if not packets and now >= self._next_repeat and not self._put_off(now):
            packets = self._repeat(now)
            speaks = speaks or (self._may_speak(now) and (bool(packets) or self._said != self._holdings(position, now)))
        if packets:
            self._sent = now
        return packets, self._speak(position, now) if speaks else None

    # Repeats.

    def _watch_flow(self, position: Key) -> None:
        """A new piece has come."""
        stalled = self._rounds.news - self._flowed >= (1 - _SPREAD) * self._fastest()
        self._firm = position == self._written and (self._firm or stalled)
        held = self._rounds.held.get(position)
        self._written = position if held and self._profile.author in held.whole else None
        self._flowed = self._rounds.news

    def _stands(self, now: float) -> bool:
        """Whether the next repeat keeps its time in spite of news.

        On a thin link, the others' repeats may bring news for long, and this robot's must go on beside them.
        """
        return (self._firm and not self._takes_turns) or self._pace.is_thin(now)

    def _put_off(self, now: float) -> bool:
        """Until the link has room. What went before may still be in a queue, and then it is not lost."""
        drained = -math.inf if self._rest else self._sent + self._pace.drain_time(now)
        allowed = max(drained, self._pace.budget.paid_until)
        if now < allowed:
            self._next_repeat = allowed + (allowed - now) * self._random.uniform(0.0, 0.4)
        return now < allowed

    def _repeat(self, now: float) -> list[Packet]:
        pace, self._firm = self._pace, False
        sparing = (self._links.clean or pace.is_thin(now)) and now < self._news + pace.stretched(_AUTHORS_TURN, now)
        wanted = self.listeners.wanted(filter(self._rounds.has, self._rest), sparing, now) if self._rest else []
        if not wanted:
            wanted = self.listeners.wanted(self._unechoed(now), sparing, now)
            self._bytes = pace.cost(sum(map(piece_size, wanted)))
        packets = list(pieces.packets(wanted))
        self._random.shuffle(packets)  # or a queue that overflows would lose the same ones each time
        self._packets = self._pay_for(packets, now)
        self._rest = [piece for packet in packets[self._packets :] for piece in packet]
        self._next_repeat = max(now, pace.budget.paid_until) if self._rest else self._later(now)
        return packets[: self._packets]

    def _pay_for(self, packets: list[Packet], now: float) -> int:
        """Charges the budget with as many as it has room for, and one more. Returns that number."""
        pace = self._pace
        room, cost, paid = pace.budget.room(now), 0, 0
        for packet in packets:
            cost += pace.cost(sum(map(piece_size, packet)))
            paid += 1
            if cost > room:
                break
        if paid:
            pace.budget.spend(cost, now)
        return paid

    def _unechoed(self, now: float) -> Iterator[Record]:
        """A listener seldom misses a piece three times, and a crowd whose robots all repeat it holds itself up."""
        held = self._rounds.pieces()
        if now >= self._news + _ECHOES_TURN:
            return held
        return (piece for piece in held if self._rounds.echoes(piece) < _ECHOES)

    def _later(self, now: float) -> float:
        # A fixed period could fall in step with a periodic graph, and meet a dead link every time.
        return now + self._pause(now) * self._random.uniform(1 - _SPREAD, 1 + _SPREAD)

    def _fastest(self) -> float:
        """While no packet is lost, a quiet is most likely a robot that computes."""
        load = self._crowd * max(3.0 if self._links.clean else 1.0, self._packets / 3)
        return min(REPEAT * load, max(2.0, self._packets / 1000))

    def _pause(self, now: float) -> float:
        overtaking = min(self._pace.queueing.jitter(now) / 2, _LATE)
        return max(self._fastest(), overtaking, self._backed_off(now), self._pace.drain_time(now))

    def _backed_off(self, now: float) -> float:
        """A share of the quiet. Where few packets arrive, more tries are needed, so it is a smaller share."""
        if self._rest or now == self._news:
            return 0.0
        if self._links.clean:
            # When a cut heals, a listener that can answer says so. Any other waits for the next repeat.
            trusted = self._links.unbroken >= _TRIED and not (self._waits and self.reach.one_way)
            arriving, share = 1.0, _TRUSTED_SHARE if trusted else _CLEAN_SHARE
        else:
            arriving = max(_LEAST_ARRIVING, self._links.arriving(now))
            share = _LOSSY_SHARE * arriving
        pause = share * (now - self._news)
        if pause <= SLOWEST or self.listeners.any_waiting(now):
            return min(pause, SLOWEST)
        rate = _RESTING_RATE if self._links.clean and not self._waits else LEAST_RATE
        return max(SLOWEST, min(pause, arriving * self._bytes / rate, _SLOWEST_UNHEARD))

    # Holdings.

    def _holdings(self, position: Key, now: float) -> Holdings:
        heard = self._links.heard_lately(now)
        return Holdings.of(self._rounds.held, position, sum(1 << self._index[name] for name in heard), self._index)

    def _may_speak(self, now: float) -> bool:
        """Between heartbeats. That is always, unless the link is thin."""
        return now >= self._spoke + max(self._pace.drain_time(now), self._pace.heartbeat(now) - HEARTBEAT)

    def _speak(self, position: Key, now: float) -> Profile:
        pace = self._pace
        self.reach.review(now)
        self._said = self._holdings(position, now)
        text = self._said.text(Load(pace.queueing.wait(now), pace.budget.overflowed > self._spoke))
        last = self._profile
        self._profile = Profile(last.author, last.boot, (last.serial + 1) % 2**32, last.fingerprint, text)
        self._spoke = now
        pace.budget.spend(pace.cost(HEARTBEAT_BYTES), now)
        self._schedule_heartbeat(now)
        return self._profile

    def _schedule_heartbeat(self, now: float) -> None:
        self._next_heartbeat = now + self._pace.heartbeat(now) * self._random.uniform(0.8, 1.2)
