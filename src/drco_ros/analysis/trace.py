"""One pass over one bag. Gossip and the slots of `inner: drfp` leave only their times behind."""

from __future__ import annotations

import itertools
import json
import math
import posixpath
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from drco_ros.analysis.decisions import DecisionLog
from drco_ros.analysis.format import (
    DECISION_TYPE,
    FORMAT,
    NOTES,
    NOTES_TYPE,
    READING_TYPES,
    TYPES,
    UNREADABLE,
    decode,
    typestore,
)
from drco_ros.analysis.holdups import HoldupLog
from drco_ros.analysis.part import Life, Part, Slot
from drco_ros.analysis.shelf import Shelf, Shelved
from drco_ros.analysis.storage import Bag
from drco_ros.analysis.stowage import PartLog
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import NODE, namespace
from drco_ros.model.live import Reading
from drco_ros.protocol import holdings, notices
from drco_ros.protocol.messages import (
    TOPICS,
    Beacon,
    Gossip,
    Iterate,
    Kind,
    Message,
    Neighbors,
    Profile,
    Record,
    Report,
    Termination,
    nothing,
)
from drco_ros.protocol.screening import speaker, well_formed
from drco_ros.ros import convert
from drco_ros.ros.plan import DECISION

__all__ = ["Notes", "Part", "Seat", "Slot", "Trace"]

Seat = tuple[str, str]  # the namespace that holds a fleet, and one of its robots

_KINDS = {name: kind for kind, name in TYPES.items()}
_READINGS = {name: kind for kind, name in READING_TYPES.items()}


@dataclass(frozen=True)
class Notes:
    """What our recorder says beside the robots. Other recorders say none of it."""

    source: str = ""
    roster: tuple[str, ...] = ()
    variables: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    stop: str = ""
    tolerance: float | None = None
    window: int = 0
    run: int | None = None
    solve_seconds: float | None = None


def _message(kind: type, _: float, data: bytes) -> Any:
    return decode(kind, data)


def _reading(_: float, typed: bytes) -> Reading:
    name, _end, data = typed.partition(b"\n")
    kind = name.decode()
    return convert.reading(_READINGS[kind], typestore().deserialize_cdr(data, kind))


class Trace:
    """`followed` are the live topics to keep, as a fleet file names them. `origin` is time 0, in nanoseconds."""

    def __init__(
        self, bag: Bag, followed: Collection[str] = (), origin: int | None = None, shelf: Shelf | None = None
    ) -> None:
        self.bag, self.origin = bag, origin
        self.notes = Notes()
        self.end = -math.inf  # the time of the last message
        self._format: object = FORMAT
        self._shelf = kept = shelf or Shelf()
        self.parts: dict[Seat, PartLog] = {}
        self.links: dict[Seat, Shelved[Neighbors]] = defaultdict(lambda: Shelved(kept, partial(_message, Neighbors)))
        self.beacons: dict[Seat, Shelved[Beacon]] = defaultdict(lambda: Shelved(kept, partial(_message, Beacon)))
        self.results: dict[Seat, Shelved[Report]] = defaultdict(lambda: Shelved(kept, partial(_message, Report)))
        self.readings: dict[str, Shelved[Reading]] = defaultdict(lambda: Shelved(kept, _reading))
        self.decisions: dict[Seat, DecisionLog] = defaultdict(lambda: DecisionLog(kept))  # by the robot's namespace
        self.holdups: dict[Seat, HoldupLog] = defaultdict(lambda: HoldupLog(kept))
        self.heard: dict[Seat, set[type]] = defaultdict(set)
        self.lives: dict[Seat, dict[int, Life]] = defaultdict(dict)  # by boot
        self._signs = itertools.count()
        self._seats: dict[tuple[str, str], Seat] = {}
        # How their `full_topic` ends, whatever the root and the robot.
        self._followed = tuple(f"/{topic.replace('~', NODE).lstrip('/')}" for topic in followed)

        unreadable: Counter[str] = Counter()
        for topic, kind, stamp, data in bag.messages(self._wanted):
            self.origin = stamp if self.origin is None else self.origin
            time = (stamp - self.origin) / 1e9
            try:
                self._take(topic, kind, time, stamp, data)
            except InputError:  # the shelf's, and no fault of the message
                raise
            except UNREADABLE:
                unreadable[topic] += 1
            else:
                self.end = max(self.end, time)
        for topic, count in unreadable.items():
            bag.note(f"{count} of the messages on {topic} cannot be read")
        bag.check_format(self._format)
        for decisions in self.decisions.values():
            decisions.close()
        for holdups in self.holdups.values():
            holdups.lapse(self.end)

    def _wanted(self, topic: str, kind: str) -> bool:
        if kind in _KINDS:
            return topic.endswith(f"/{TOPICS[_KINDS[kind]][0]}")
        if kind in (NOTES_TYPE, DECISION_TYPE):
            return topic.endswith(f"/{NOTES if kind == NOTES_TYPE else DECISION}")
        return kind in _READINGS and topic.endswith(self._followed)

    def _take(self, topic: str, kind: str, time: float, stamp: int, data: bytes) -> None:
        if kind in _KINDS:
            self._place(topic, decode(_KINDS[kind], data), time, data)
        elif kind == DECISION_TYPE:
            self.decisions[posixpath.split(topic.removesuffix(f"/{DECISION}"))].add(time, stamp, data)
        elif kind == NOTES_TYPE:
            message: Any = typestore().deserialize_cdr(data, kind)
            self._read_notes(dict(json.loads(message.data)))
        else:
            typed = f"{kind}\n".encode() + data
            _reading(time, typed)  # so that only what can be read is kept
            self.readings[topic].add(time, typed)

    def _read_notes(self, said: dict[str, Any]) -> None:
        self._format = said.get("format", self._format)
        readers: dict[str, Any] = {
            "source": str,
            "roster": lambda names: tuple(map(str, names)),
            "variables": lambda shapes: {name: tuple(map(int, shape)) for name, shape in dict(shapes).items()},
            "stop": str,
            "tolerance": float,
            "window": int,
            "run": int,
            "solve_seconds": float,
        }
        known = {key: read(said[key]) for key, read in readers.items() if said.get(key) is not None}
        self.notes = replace(self.notes, **known)

    def _place(self, topic: str, message: Message, time: float, data: bytes) -> None:
        if not well_formed(message):
            raise ValueError("no robot sends this")
        robot = speaker(message)
        if (seat := self._seats.get((topic, robot))) is None:
            root, space = posixpath.split(topic.removesuffix(f"/{TOPICS[type(message)][0]}"))
            if space != namespace(robot):
                raise ValueError("it is on another robot's topic")
            seat = self._seats[topic, robot] = (root, robot)
            self.parts.setdefault(seat, PartLog(robot, self._shelf))
        parts = self.parts[seat]
        if isinstance(message, Gossip):
            self._take_gossip(seat, message, time)
        elif isinstance(message, Termination):
            slot = (message.round, message.slot)
            part = parts.part(message.run, time)
            if not len(message.state):
                part = parts.part(message.run, time, anew=slot in part.counters)
                part.counters[slot] = message
            part.slots[message.round] = (part.slots.get(message.round, (time,))[0], time)
        elif isinstance(message, Iterate):
            again = message.iteration in parts.part(message.run, time).iterates
            parts.part(message.run, time, anew=again).iterates[message.iteration] = (time, message)
        elif isinstance(message, Report):
            part = parts.part(message.run, time)
            again = part.report is not None and (part.history is not None or part.report.started != message.started)
            parts.part(message.run, time, anew=again).reports.append((time, message))
            self.results[seat].add(time, data)
        elif isinstance(message, Neighbors):
            self.links[seat].add(time, data)
        else:
            self.beacons[seat].add(time, data)
        self.heard[seat].add(type(message))

    def _take_gossip(self, seat: Seat, packet: Gossip, time: float) -> None:
        for piece in packet.records:
            if piece.kind != Kind.CANCEL:  # which a robot passes on even from its own earlier life
                self._relay(seat, piece, time)
                if piece.author == packet.sender:
                    self._sign_of_life(seat, piece.boot)
        for profile in packet.profiles:
            if holdings.is_holdings(profile):
                self._sign_of_life(seat, profile.boot)
                self._take_holdings(seat, profile, time)
            elif profile.author == packet.sender and notices.is_notice(profile):
                self.holdups[seat].hear(profile, time)

    def _sign_of_life(self, seat: Seat, boot: int) -> None:
        sign = next(self._signs)
        self.lives[seat][boot] = (self.lives[seat].get(boot, (sign,))[0], sign)

    def _take_holdings(self, seat: Seat, profile: Profile, time: float) -> None:
        said, _ = holdings.read(profile.text)
        run, number = said.position
        part = self.parts[seat].latest(run)
        if part and part.boot == profile.boot:
            authors, known = said.whole.get(said.position, 0), part.holdings.setdefault(number, [])
            first = known.pop()[1] if known and known[-1][0] == authors else time
            known.append((authors, first, time))

    def _relay(self, seat: Seat, piece: Record, time: float) -> None:
        parts = self.parts[seat]
        own = piece.author == seat[1]
        latest = parts.latest(piece.run) if own else None
        part = parts.part(piece.run, time, anew=latest is not None and latest.boot not in (None, piece.boot))
        held = part.held.setdefault(piece.round, {})
        if own and piece.round not in part.records:
            part.boot, part.records[piece.round] = piece.boot, (time, replace(piece, payload=nothing()))
            if seat in self.holdups:
                self.holdups[seat].take_part(piece.run, time)
        if piece.author not in held and (piece.pieces <= 1 or parts.completes(part, piece)):
            held[piece.author] = time
