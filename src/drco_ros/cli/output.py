"""Prints progress and results."""

from __future__ import annotations

import argparse
import json
import shutil
import sys
import textwrap
from collections.abc import Iterator

from drco_ros.agent.result import Result
from drco_ros.cli.plain import steerable
from drco_ros.cli.terminal import Board, is_terminal
from drco_ros.explain.listing import number as number
from drco_ros.explain.listing import particulars
from drco_ros.explain.story import ITEM, Story, tell
from drco_ros.model.errors import printable
from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Iterate, Message, Termination

_LABEL = 6  # columns before a story's words


class Progress:
    """A listener that prints the bounds once for each iteration, on standard error.

    On a terminal, a table of the robots stays below those lines until `close`.
    """

    def __init__(self, fleet: Fleet | None, args: argparse.Namespace) -> None:
        self._quiet = args.json
        self._shown = (0, 0)
        self._reached: dict[str, tuple[int, int]] = {}
        live = not self._quiet and is_terminal(sys.stderr)
        self.board = Board(steerable(sys.stderr), fleet.roster if fleet else ()) if live else None
        self.kinds = (Termination,) if live else ()

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        if self.board:
            self.board.hear(robot, message)
        if self._quiet or not isinstance(message, Iterate):
            return
        step, lines = (message.run, message.iteration), ""
        if step <= self._reached.get(robot, (0, 0)):  # the fleet has restarted
            self._reached, self._shown = {}, (0, 0)
        self._reached[robot] = step
        if step <= self._shown:
            return
        if self._shown == (0, 0):
            lines = f"{'run':>4} {'iteration':>9} {'lower':>16} {'upper':>16} {'gap':>10}\n"
        self._shown, lower, upper = step, message.lower_bound, message.upper_bound
        bounds = f"{number(lower):>16} {number(upper):>16} {number(upper - lower, 3):>10}"
        lines += f"{message.run:>4} {message.iteration:>9} {bounds}\n"
        if self.board:
            self.board.draw(above=lines)
        else:
            print(lines, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Leave the table as it stands, and print no more."""
        if self.board:
            self.board.close()
        self._quiet, self.board = True, None


def told(story: Story) -> Iterator[str]:
    """Folded only on a terminal, so that a search in a log finds a whole sentence."""
    width = shutil.get_terminal_size().columns if is_terminal(sys.stdout) else 0
    for label, lines in (("what:", [story.what]), ("why:", story.why), ("next:", [story.next])):
        for place, words in enumerate(map(printable, lines)):
            margin = f"{'' if place else label:<{_LABEL}}"
            indent = " " * (_LABEL + len(ITEM) * words.startswith(ITEM))
            folds = {"initial_indent": margin, "subsequent_indent": indent, "break_on_hyphens": False}
            yield from textwrap.wrap(words, width - 1, **folds) if width > 40 else [margin + words]  # type: ignore[arg-type]


def describe(result: Result, story: Story | None = None) -> Iterator[str]:
    """The status, the story, and the numbers. By default the story is what the result alone tells."""
    first, *rest = map(printable, f"{result.status}: {result.reason}".removesuffix(": ").split("\n"))
    yield from (first, *(f"  {line}" for line in rest))
    yield from told(story or tell(result))
    yield ""
    yield from particulars(result)


def finish(result: Result, args: argparse.Namespace, story: Story | None = None) -> int:
    """Print the result, and return the exit status."""
    print(json.dumps(result.to_json()) if args.json else "\n".join(describe(result, story)), flush=True)
    return 0 if result.safe else 1
