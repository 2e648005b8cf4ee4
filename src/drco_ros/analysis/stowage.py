"""Puts the parts of old runs on the shelf, and brings them back. Messages are stored as CDR, and the rest as JSON."""

from __future__ import annotations

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from weakref import WeakKeyDictionary

from drco_ros.analysis.part import Part
from drco_ros.analysis.shelf import Shelf
from drco_ros.protocol import codec
from drco_ros.protocol.messages import Gossip, Iterate, Record, Report, Termination

Kept = Part | int  # a part itself, or its place on the shelf

_OPEN = 3  # runs of one robot whose parts stay in memory while a bag is read; a robot speaks of two at a time


def stow(shelf: Shelf, part: Part) -> int:
    records = Gossip("", 0, "", 0, tuple(record for _, record in part.records.values()))
    timed = (part.reports, part.iterates.values(), part.records.values())
    messages = [*(each for _, each in part.reports), *(each for _, each in part.iterates.values())]
    encoded = list(map(codec.encode, [records, *messages, *part.counters.values()]))
    head = [
        [part.robot, part.first, part.last, part.boot],
        list(map(len, encoded)),
        [[time for time, _ in entries] for entries in timed],
        [list(each.items()) for each in (part.slots, part.held, part.holdings)],
        part.contradictions,
    ]
    return shelf.put(b"".join([json.dumps(head, separators=(",", ":")).encode(), b"\n", *encoded]))


def fetch(shelf: Shelf, kept: Kept) -> Part:
    if isinstance(kept, Part):
        return kept
    head, _, body = shelf.get(kept).partition(b"\n")
    fields, sizes, (reported, iterated, written), (slots, held, holdings), contradictions = json.loads(head)
    encoded = (body[start:end] for start, end in itertools.pairwise(itertools.accumulate(sizes, initial=0)))
    part = Part(*fields)
    records = codec.decode(Gossip, next(encoded)).records
    part.records = {record.round: (time, record) for time, record in zip(written, records, strict=True)}
    part.reports = [(time, codec.decode(Report, next(encoded))) for time in reported]
    iterates = ((time, codec.decode(Iterate, next(encoded))) for time in iterated)
    part.iterates = {each.iteration: (time, each) for time, each in iterates}
    part.counters = {(each.round, each.slot): each for each in (codec.decode(Termination, data) for data in encoded)}
    part.slots = {number: tuple(times) for number, times in slots}
    part.held, part.contradictions = dict(held), contradictions
    part.holdings = {number: list(map(tuple, said)) for number, said in holdings}
    return part


class PartLog:
    """One robot's parts in one bag, by run number. Only those of the runs that it last spoke of are in memory."""

    def __init__(self, robot: str, shelf: Shelf) -> None:
        self.robot = robot
        self.first = math.inf  # when its first part began
        self._shelf = shelf
        self._stowed: dict[int, tuple[int, ...]] = {}
        self._open: dict[int, Part] = {}  # a number's last part; the one that was used last comes last
        self._pieces: WeakKeyDictionary[Part, dict[tuple[int, str], set[int]]] = WeakKeyDictionary()

    @property
    def numbers(self) -> Collection[int]:
        return self._stowed.keys()

    def kept(self, run: int) -> list[Kept]:
        return [*self._stowed.get(run, ()), *([self._open[run]] if run in self._open else [])]

    def __iter__(self) -> Iterator[Part]:
        return (fetch(self._shelf, each) for run in self.numbers for each in self.kept(run))

    def latest(self, run: int) -> Part | None:
        """The last part with that number, which may be changed until the next call."""
        if (part := self._open.pop(run, None)) is None:
            if not (stowed := self._stowed.get(run)):
                return None
            part, self._stowed[run] = fetch(self._shelf, stowed[-1]), stowed[:-1]
        return self._keep_open(run, part)

    def part(self, run: int, time: float, anew: bool = False) -> Part:
        """Whatever a robot says twice begins a new part: the fleet has restarted, or else `Part.join` mends the cut."""
        if anew or (part := self.latest(run)) is None:
            self._stowed.setdefault(run, ())
            if run in self._open:
                self._close(run)
            self.first = min(self.first, time)
            return self._keep_open(run, Part(self.robot, time, time))
        if time > part.last:
            part.last = time
        return part

    def completes(self, part: Part, piece: Record) -> bool:
        """Note that the robot has sent this piece. True if it has now sent the whole record."""
        records = self._pieces.setdefault(part, defaultdict(set))
        sent = records[piece.round, piece.author]
        sent.add(piece.piece)
        if len(sent) >= piece.pieces:
            del records[piece.round, piece.author]
        return len(sent) >= piece.pieces

    def _keep_open(self, run: int, part: Part) -> Part:
        self._open[run] = part
        if len(self._open) > _OPEN:
            self._close(next(iter(self._open)))
        return part

    def _close(self, run: int) -> None:
        self._stowed[run] += (stow(self._shelf, self._open.pop(run)),)
