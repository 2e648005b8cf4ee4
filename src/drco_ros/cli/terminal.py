"""A table of the robots that stays below the lines on a terminal, and is redrawn in place."""

from __future__ import annotations

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO

from drco_ros.model.errors import printable
from drco_ros.protocol.messages import Iterate, Message, Neighbors, Report, Termination
from drco_ros.protocol.status import Status

PERIOD = 0.1  # seconds between drawings


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM", "dumb") != "dumb"


@dataclass
class _Row:
    run: int = 0
    iteration: int = 0
    counters: Termination | None = None
    links: Neighbors | None = None
    report: Report | None = None

    def text(self) -> str:
        report, counters, links = self.report, self.counters, self.links
        final = report and report.run == self.run and not Status.of(report.status).provisional
        reached = report and (report.run, len(report.lower_history) + bool(report.missing))
        ended = final or (reached and reached >= (self.run, self.iteration))
        status = report.status if report and ended else "solving" if self.run else "waiting"
        slot, h, c, e = (counters.slot, counters.h, counters.c, f"{counters.e:.3g}") if counters else "----"
        hears = [name if name in links.delivering else f"({name})" for name in links.in_neighbors] if links else []
        return _columns(status, self.run, self.iteration, slot, h, c, e, " ".join(hears))


def _columns(*cells: object) -> str:
    return "{:<15} {:>4} {:>9} {:>5} {:>4} {:>4} {:>9}  {}".format(*cells)


class Board:
    def __init__(self, stream: TextIO, roster: Iterable[str]) -> None:
        self._stream = stream
        self._rows = defaultdict(_Row, {name: _Row() for name in roster})
        self._height, self._drawn, self._stale = 0, -PERIOD, False

    @property
    def is_shown(self) -> bool:
        return bool(self._height)

    def hear(self, robot: str, message: Message) -> None:
        row = self._rows[robot]
        self._stale = True
        if isinstance(message, Neighbors):
            row.links = message
        elif isinstance(message, Report):
            row.report = message
            row.run, row.iteration = max((row.run, row.iteration), (message.run, len(message.lower_history)))
        elif isinstance(message, Termination):
            row.counters, row.run, row.iteration = message, message.run, message.iteration
        elif isinstance(message, Iterate):
            row.run, row.iteration = max((row.run, row.iteration), (message.run, message.iteration))
        self.refresh()

    def refresh(self) -> None:
        if self._stale and time.monotonic() >= self._drawn + PERIOD:
            self.draw()

    def draw(self, above: str = "") -> None:
        """Lines are cut to the terminal's size, or they could not be taken back."""
        width, height = os.get_terminal_size(self._stream.fileno())
        lines = [printable(line)[: (width or 80) - 1] for line in self._lines(max((height or 24) - 5, 1))]
        table = "".join(f"{line}\n" for line in lines)
        # With wrapping off, wide characters cannot spill either.
        self._stream.write(f"{self._erasure()}{above}\x1b[?7l{table}\x1b[?7h")
        self._stream.flush()
        self._height = len(lines)
        self._drawn = time.monotonic()
        self._stale = False

    def erase(self) -> None:
        self._stream.write(self._erasure())
        self._stream.flush()
        self._height, self._stale = 0, True

    def close(self) -> None:
        if self._height:
            self.draw()
            print(file=self._stream, flush=True)
        self._stale = False

    def _erasure(self) -> str:
        return f"\r\x1b[{self._height}A\x1b[J" if self._height else ""

    def _lines(self, room: int) -> Iterator[str]:
        names = list(self._rows)
        width = min(max(5, *map(len, names), 0), 20)
        yield ""
        yield f"{'robot':<{width}} {_columns('status', 'run', 'iteration', 'slot', 'h', 'c', 'e', 'hears (losing)')}"
        for name in names[:room]:
            yield f"{name:<{width}.{width}} {self._rows[name].text()}"
        if len(names) > room:
            yield f"and {len(names) - room} more"
