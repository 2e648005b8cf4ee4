"""One pass over one bag. Gossip and the slots of `inner: drfp` leave only their times behind."""

from __future__ import annotations

import itertools
import json
import posixpath
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from drco_ros.agent.result import plain
from drco_ros.analysis.format import FORMAT, NOTES, NOTES_TYPE, READING_TYPES, TYPES, UNREADABLE, decode, typestore
from drco_ros.analysis.storage import Bag
from drco_ros.model.fleet import NODE, namespace
from drco_ros.model.live import Reading
from drco_ros.protocol.holdings import is_holdings
from drco_ros.protocol.messages import (
    TOPICS,
    Beacon,
    Gossip,
    Iterate,
    Kind,
    Message,
    Neighbors,
    Record,
    Report,
    Termination,
    nothing,
)
from drco_ros.protocol.screening import speaker, well_formed
from drco_ros.protocol.status import Status
from drco_ros.ros import convert

Seat = tuple[str, str]  # the namespace that holds a fleet, and one of its robots
Life = tuple[int, int]  # the first and the last sign of a boot, counted through the bag
Slot = tuple[int, int]  # round, slot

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


@dataclass(eq=False)
class Part:
    """One robot in one run. Times are seconds on the bag's clock."""

    robot: str
    first: float
    last: float
    boot: int | None = None
    reports: list[tuple[float, Report]] = field(default_factory=list)
    iterates: dict[int, tuple[float, Iterate]] = field(default_factory=dict)
    counters: dict[Slot, Termination] = field(default_factory=dict)
    slots: dict[int, tuple[float, float]] = field(default_factory=dict)  # by round: its first slot and its last
    records: dict[int, tuple[float, Record]] = field(default_factory=dict)  # its own, by round, without the payload
    held: dict[int, dict[str, float]] = field(default_factory=dict)  # when it had sent all of a round's author's record
    contradictions: list[str] = field(default_factory=list)

    @property
    def report(self) -> Report | None:
        return self.reports[-1][1] if self.reports else None

    @property
    def history(self) -> int | None:
        """The digest of the run, if it has ended. It is 0 for one that ended in its opening round."""
        return report.history if (report := self.report) and not Status.of(report.status).provisional else None

    def differences(self, other: Part) -> list[str]:
        """Where two accounts of this robot disagree."""
        pairs: list[tuple[str, object, object]] = []
        for key in self.iterates.keys() & other.iterates.keys():
            pairs.append((f"iteration {key}", self.iterates[key][1], other.iterates[key][1]))
        for slot in self.counters.keys() & other.counters.keys():
            pairs.append((f"round {slot[0]}, slot {slot[1]}", self.counters[slot], other.counters[slot]))
        if self.history is not None and other.history is not None:
            pairs.append(("its result", self.report, other.report))
        return [what for what, mine, theirs in pairs if plain(mine) != plain(theirs)]

    def join(self, other: Part) -> bool:
        """Take in another account of the same robot and run number, unless that is of another life of the fleet."""
        differences = self.differences(other)
        if self.boot is not None and other.boot is not None:
            same = self.boot == other.boot
        elif self.history and other.history:
            same = self.history == other.history
        else:
            same = not differences and not (self.history is not None and other.boot is not None and _apart(self, other))
        if not same:
            return False
        self.contradictions += [*other.contradictions, *sorted(differences)]
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        self.boot = other.boot if self.boot is None else self.boot
        known = [plain(report) for _, report in self.reports]
        self.reports += [entry for entry in other.reports if plain(entry[1]) not in known]
        self.reports.sort(key=lambda entry: (not Status.of(entry[1].status).provisional, entry[1].seconds))
        self.iterates, self.counters = other.iterates | self.iterates, other.counters | self.counters
        self.slots, self.records = other.slots | self.slots, other.records | self.records
        for number, authors in other.held.items():
            self.held[number] = authors | self.held.get(number, {})
        return True


def _apart(one: Part, other: Part) -> bool:
    return one.last < other.first or other.last < one.first


def _beside_a_twin(parts: Sequence[Part], lives: Mapping[int, Life]) -> Iterator[Part]:
    """Of one robot and run number, those that two live nodes may have filled. An ended boot never speaks again."""
    earlier: set[int] = set()
    twins: set[int] = set()
    for part in parts:
        if part.boot is not None:
            first, last = lives[part.boot]
            if beside := {boot for boot in earlier - {part.boot} if lives[boot][0] < last and first < lives[boot][1]}:
                twins |= beside | {part.boot}
            earlier.add(part.boot)
        if twins and (part.boot is None or part.boot in twins):
            yield part


class Trace:
    """`followed` are the live topics to keep, as a fleet file names them. `origin` is time 0, in nanoseconds."""

    def __init__(self, bag: Bag, followed: Collection[str] = (), origin: int | None = None) -> None:
        self.bag, self.origin = bag, origin
        self.notes = Notes()
        self._format: object = FORMAT
        self.parts: dict[tuple[str, int, str], list[Part]] = defaultdict(list)  # by namespace, run number and robot
        self.links: dict[Seat, list[tuple[float, Neighbors]]] = defaultdict(list)
        self.beacons: dict[Seat, list[tuple[float, Beacon]]] = defaultdict(list)
        self.readings: dict[str, list[tuple[float, Reading]]] = defaultdict(list)
        self.heard: dict[Seat, set[type]] = defaultdict(set)
        self._pieces: dict[tuple[Part, int, str], set[int]] = defaultdict(set)
        self._lives: dict[Seat, dict[int, Life]] = defaultdict(dict)  # by boot
        self._signs = itertools.count()
        self._seats: dict[tuple[str, str], Seat] = {}
        # How their `full_topic` ends, whatever the root and the robot.
        self._followed = tuple(f"/{topic.replace('~', NODE).lstrip('/')}" for topic in followed)

        unreadable: Counter[str] = Counter()
        for topic, kind, stamp, data in bag.messages(self._wanted):
            self.origin = stamp if self.origin is None else self.origin
            try:
                self._take(topic, kind, (stamp - self.origin) / 1e9, data)
            except UNREADABLE:
                unreadable[topic] += 1
        for topic, count in unreadable.items():
            bag.note(f"{count} of the messages on {topic} cannot be read")
        bag.check_format(self._format)
        self._forget_twins()

    def _forget_twins(self) -> None:
        """Only gossip names its boot, so twins would read as one robot that contradicts itself."""
        for (root, _, robot), parts in self.parts.items():
            mixed = list(_beside_a_twin(parts, self._lives[root, robot]))
            twins = {part.boot for part in mixed}
            if mixed:
                self.bag.note(f"two nodes ran as {robot}; the counters and iterates of runs with both are left out")
            if any(part.counters or part.iterates for part in mixed):
                for part in (part for part in parts if part.boot in twins):
                    part.counters.clear()
                    part.iterates.clear()
            for part in (part for part in mixed if part.reports):
                part.boot = None  # its result may be either's, so `Part.join` must go by its history

    def _wanted(self, topic: str, kind: str) -> bool:
        if kind in _KINDS:
            return topic.endswith(f"/{TOPICS[_KINDS[kind]][0]}")
        return (
            topic.endswith(f"/{NOTES}") if kind == NOTES_TYPE else kind in _READINGS and topic.endswith(self._followed)
        )

    def _take(self, topic: str, kind: str, time: float, data: bytes) -> None:
        if kind in _KINDS:
            self._place(topic, decode(_KINDS[kind], data), time)
            return
        message: Any = typestore().deserialize_cdr(data, kind)
        if kind == NOTES_TYPE:
            self._read_notes(dict(json.loads(message.data)))
        else:
            self.readings[topic].append((time, convert.reading(_READINGS[kind], message)))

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

    def _place(self, topic: str, message: Message, time: float) -> None:
        if not well_formed(message):
            raise ValueError("no robot sends this")
        robot = speaker(message)
        if (seat := self._seats.get((topic, robot))) is None:
            root, space = posixpath.split(topic.removesuffix(f"/{TOPICS[type(message)][0]}"))
            if space != namespace(robot):
                raise ValueError("it is on another robot's topic")
            seat = self._seats[topic, robot] = (root, robot)
        if isinstance(message, Gossip):
            for piece in message.records:
                if piece.kind != Kind.CANCEL:  # which a robot passes on even from its own earlier life
                    self._relay(seat, piece, time)
                    if piece.author == robot:
                        self._sign_of_life(seat, piece.boot)
            for boot in (each.boot for each in filter(is_holdings, message.profiles)):
                self._sign_of_life(seat, boot)
        elif isinstance(message, Termination):
            slot = (message.round, message.slot)
            part = self._part(seat, message.run, time)
            if not len(message.state):
                part = self._part(seat, message.run, time, anew=slot in part.counters)
                part.counters[slot] = message
            part.slots[message.round] = (part.slots.get(message.round, (time,))[0], time)
        elif isinstance(message, Iterate):
            again = message.iteration in self._part(seat, message.run, time).iterates
            self._part(seat, message.run, time, anew=again).iterates[message.iteration] = (time, message)
        elif isinstance(message, Report):
            part = self._part(seat, message.run, time)
            again = part.report is not None and (part.history is not None or part.report.started != message.started)
            self._part(seat, message.run, time, anew=again).reports.append((time, message))
        elif isinstance(message, Neighbors):
            self.links[seat].append((time, message))
        else:
            self.beacons[seat].append((time, message))
        self.heard[seat].add(type(message))

    def _part(self, seat: Seat, run: int, time: float, anew: bool = False) -> Part:
        """Whatever a robot says twice begins a new part: the fleet has restarted, or else `Part.join` mends the cut."""
        parts = self.parts[seat[0], run, seat[1]]
        if anew or not parts:
            parts.append(Part(seat[1], time, time))
        parts[-1].last = max(parts[-1].last, time)
        return parts[-1]

    def _sign_of_life(self, seat: Seat, boot: int) -> None:
        sign = next(self._signs)
        self._lives[seat][boot] = (self._lives[seat].get(boot, (sign,))[0], sign)

    def _relay(self, seat: Seat, piece: Record, time: float) -> None:
        parts = self.parts[seat[0], piece.run, seat[1]]
        own = piece.author == seat[1]
        part = self._part(seat, piece.run, time, anew=own and bool(parts) and parts[-1].boot not in (None, piece.boot))
        held = part.held.setdefault(piece.round, {})
        if own and piece.round not in part.records:
            part.boot, part.records[piece.round] = piece.boot, (time, replace(piece, payload=nothing()))
        if piece.author not in held:
            key = (part, piece.round, piece.author)
            self._pieces[key].add(piece.piece)
            if len(self._pieces[key]) >= piece.pieces:
                del self._pieces[key]
                held[piece.author] = time
