"""When each record of a round reached each robot, as far as the bag tells.

A robot shows that it holds a record by relaying it, by its holdings, or by whatever it does after the round. Only a
relay is prompt. Before the other signs a real robot may have been solving, so they date an arrival only if something
shows that the robot was still waiting: its holdings, or a link that did not deliver.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drco_ros.analysis.part import Part
from drco_ros.analysis.recorded_run import LONG, RecordedRun
from drco_ros.analysis.shelf import between
from drco_ros.model.arrays import Array
from drco_ros.model.settings import SLOT

_RELAYING = 0.75  # the share of the others' records that a robot must pass on, to count as one that relays


@dataclass(frozen=True, eq=False)
class Flood:
    """One round. Robots are numbered as in `Arrivals.names`, and a time is infinite if it never came."""

    number: int
    written: Array  # by author
    arrived: Array  # by receiver and author; the diagonal is `written`
    ended: bool  # at any robot


def _leaving(part: Part) -> dict[int, float]:
    """By round, the first sign that the robot was past it."""
    signs = [(number - 1, time) for number, (time, _) in part.records.items()]
    signs += [(number - 1, first) for number, (first, _) in part.slots.items()]
    signs += [(number - 1, said[0][1]) for number, said in part.holdings.items()]
    signs += [(report.rounds - 1, time) for time, report in part.reports]
    return dict(sorted(signs, key=lambda sign: -sign[1]))


class Arrivals:
    """Iterate over it for the rounds whose records the bag has. `names` are the members that wrote any."""

    def __init__(self, run: RecordedRun) -> None:
        self.parts = [part for name in run.members if (part := run.parts.get(name)) and part.records]
        self.names = [part.robot for part in self.parts]
        self.index = {name: place for place, name in enumerate(self.names)}
        self._scene = run.scene
        self._left = list(map(_leaving, self.parts))
        self._bits = [run.lead.roster.index(name) for name in self.names]
        self._relays = [self._is_relay(part) for part in self.parts]

    def _is_relay(self, part: Part) -> bool:
        passed_on = sum(len(held) - (part.robot in held) for held in part.held.values())
        return passed_on >= _RELAYING * len(part.records) * (len(self.parts) - 1)

    def __iter__(self) -> Iterator[Flood]:
        return map(self._flood, sorted({number for part in self.parts for number in part.records}))

    def reported(self, rounds: int) -> Array:
        """When each robot ended the run after so many rounds."""
        ends = (part.reports[-1] if part.history is not None else None for part in self.parts)
        return np.array([end[0] if end and end[1].rounds == rounds else math.inf for end in ends])

    def _flood(self, number: int) -> Flood:
        written = np.array([part.records.get(number, (math.inf,))[0] for part in self.parts])
        left = [each.get(number, math.inf) for each in self._left]
        arrived = np.repeat(left, len(left)).reshape(len(left), len(left))
        for place, part in enumerate(self.parts):
            row = arrived[place]
            relayed = [self.index[author] for author in part.held.get(number, ()) if author in self.index]
            row[relayed] = [min(part.held[number][self.names[author]], left[place]) for author in relayed]
            if self._scene.notes.source != "simulate":  # where solving takes no time
                trusted = [author for author in relayed if row[author] < left[place]] if self._relays[place] else []
                self._discount_solving(part, number, written, row, trusted)
        arrived = np.maximum(arrived, written)
        np.fill_diagonal(arrived, written)
        return Flood(number, written, arrived, min(left) < math.inf)

    def _discount_solving(self, part: Part, number: int, written: Array, row: Array, trusted: list[int]) -> None:
        """Bring forward the arrivals in `row` that nothing shows to have been late."""
        doubtful = (row > written + SLOT) & (row < math.inf)
        doubtful[trusted] = False
        for author in np.flatnonzero(doubtful).tolist():
            since, bit = written[author], self._bits[author]
            said = part.holdings.get(number, ())
            lacked = max((last for whole, _, last in said if not whole >> bit & 1), default=-math.inf)
            had = min((first for whole, first, _ in said if whole >> bit & 1), default=math.inf)
            if lacked > since + SLOT:
                row[author] = min(row[author], had)
            elif row[author] - since < LONG:
                # After the last round, there is none that could take the time as its solving.
                row[author] = since + SLOT if number + 1 in part.records else row[author]
            else:
                row[author] = min(max(since, self._deaf_until(part.robot, author, since, row[author])) + SLOT, had)

    def _deaf_until(self, name: str, author: int, start: float, end: float) -> float:
        """When, before `end`, the robot last began to hear that author again, or anyone at all."""
        until, was_deaf = -math.inf, False
        for time, links in between(self._scene.links.get(name, ()), start, end):
            until = time if was_deaf else until
            source = self.names[author]
            was_deaf = not links.delivering or (source in links.in_neighbors and source not in links.delivering)
        return end - SLOT if was_deaf else min(until, end - SLOT)
