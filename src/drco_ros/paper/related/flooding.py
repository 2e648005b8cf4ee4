"""Rounds for the related algorithms, flooded and repeated exactly as an agent's are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from drco_ros.model.settings import EARLY
from drco_ros.paper.related.trial import Packet, Seat
from drco_ros.protocol import pieces
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import Gossip, Profile, Record
from drco_ros.protocol.repeats import Repeats
from drco_ros.protocol.rounds import Rounds


class Flooding:
    """Drives `steps`, which only gathers rounds. No robot restarts here, so there is one run and one history."""

    def __init__(self, seat: Seat, steps: Steps[str]) -> None:
        self.outcome: str | None = None
        self._context, self._links, self._steps = seat.context, seat.links, steps
        me, index = seat.context.me, {name: place for place, name in enumerate(seat.context.members)}
        self._rounds = Rounds(index)
        self._repeats = Repeats(self._rounds, seat.links, index, Profile(me, 0, 0, 0, ""), f"{seat.context.seed} {me}")
        self._round = -1

    def step(self, heard: Sequence[Packet], now: float) -> list[Packet]:
        context, rounds = self._context, self._rounds
        for packet in (each for each in heard if isinstance(each, Gossip)):
            relay = self._links.adds_reach(packet.sender)
            for piece in packet.records:
                if piece.round >= self._round and not rounds.has(piece):
                    rounds.add(piece, now, relay)
                    continue
                self._repeats.heard_again()
                if not relay and rounds.has(piece):
                    rounds.note_echo(piece)
            for holdings in packet.profiles:
                self._repeats.hear(holdings, now)
        if self._round < 0:
            self._resume(None, now)
        for _ in range(2):  # the others are at most one round ahead, and a lone robot must not stop the clock
            held = rounds.held[context.run, self._round]
            if self.outcome is None and len(held.whole) == len(context.members):
                rounds.forget_before((context.run, self._round))
                self._resume(held.close(context.members)[0], now)
        packets, mine = self._repeats.due((context.run, self._round), now + EARLY)
        return [Gossip(context.fleet, 0, context.me, 0, *each) for each in pieces.bundled(packets, (), mine)]

    def _resume(self, records: list[Record] | None, now: float) -> None:
        try:
            record = self._steps.send(records)
        except StopIteration as end:
            self.outcome = end.value
            return
        assert isinstance(record, Record)
        self._round += 1
        placed = replace(record, author=self._context.me, run=self._context.run, round=self._round)
        for piece in pieces.split(placed):
            self._rounds.add(piece, now)
