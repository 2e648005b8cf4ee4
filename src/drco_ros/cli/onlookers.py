"""What follows a live fleet for `run`, `simulate` and `watch`: the terminal, a bag, markers, and pictures."""

from __future__ import annotations

import argparse
import logging
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drco_ros.agent.decision import Decision
from drco_ros.agent.result import Result
from drco_ros.cli import output, pictures, terminal
from drco_ros.explain import unrecorded
from drco_ros.explain.story import Story
from drco_ros.model.fleet import Fleet
from drco_ros.model.live import Reading
from drco_ros.protocol.messages import Beacon, Message
from drco_ros.ros.delivery import LATCHED

if TYPE_CHECKING:
    from drco_ros.analysis.recorder import Recorder
    from drco_ros.ros.session import Session


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--record", metavar="DIR", type=Path, help="write a bag into this new folder")
    pictures.configure(parser)


class Onlookers(ExitStack):
    """A listener, and a context manager. However the command ends, the bag is closed and can be read."""

    def __init__(self, fleet: Fleet | None, args: argparse.Namespace, markers: bool = False) -> None:
        super().__init__()
        self._fleet, self._args, self._markers = fleet, args, markers
        self._fed = args.command != "simulate"  # whether readings may have reached the robots
        self._drawing = pictures.wanted(args)
        self._progress = output.Progress(fleet, args)
        self._recorder: Recorder | None = None
        self._listeners: list[Any] = [self._progress]
        if args.record or self._drawing:
            from drco_ros.analysis import recorder  # late: rosbags is slow to import

            path = args.record or Path(self.enter_context(tempfile.TemporaryDirectory()), "bag")
            self._recorder = self.enter_context(recorder.Recorder(path, fleet, args.command))
            self._listeners.append(self._recorder)
        self.kinds = {kind for each in self._listeners for kind in each.kinds} | ({Beacon} if markers else set())
        self.thorough = self._recorder is not None

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        for listener in self._listeners:
            listener(robot, message, seconds)

    @property
    def has_table(self) -> bool:
        """Whether the terminal shows the robots as they go."""
        return bool(self._progress.board and self._progress.board.is_shown)

    def observe(self, robot: str, topic: str, reading: Reading, seconds: float) -> None:
        self._fed = True
        if self._recorder:
            self._recorder.observe(robot, topic, reading, seconds)

    def decide(self, robot: str, decision: Decision, seconds: float) -> None:
        if self._recorder:
            self._recorder.decide(robot, decision, seconds)

    def attach(self, session: Session) -> None:
        from drco_ros.ros import markers, recorded, watch  # late: they import rclpy

        if self._recorder:
            self._recorder.root, self._recorder.offers = session.root, session.offers
            live = recorded.LiveData(session, self._fleet, self._recorder.write_reading)
            watch.every(session, recorded.SEARCH_PERIOD, live.search)
            self._listeners.append(
                recorded.Decisions(session, self._fleet, partial(self._recorder.write, delivery=LATCHED))
            )
        if self._markers:
            self._listeners.append(markers.Markers(session, self._fleet))
        if board := self._progress.board:  # a fleet that falls silent must not leave an old table behind
            watch.every(session, terminal.PERIOD, board.refresh)

    def show(self, result: Result) -> None:
        """Print one of many results."""
        if self._progress.board:
            self._progress.board.erase()
        output.finish(result, self._args)

    def finish(self, result: Result | None) -> int:
        """Close the bag, print the last result, draw, and return the exit status."""
        self._progress.close()
        if recorder := self._recorder:
            if result:
                recorder.conclude(result)
            recorder.close()  # first, so that whoever sees the result finds the bag whole
        status = self._print(result) if result else 0
        if recorder and recorder.error:
            print(recorder.error, file=sys.stderr)
            return 1
        if recorder and self._drawing:
            from drco_ros.analysis.replay import replay

            pictures.write(replay([recorder.path], [self._fleet] if self._fleet else []), self._args)
        return status

    def _print(self, result: Result) -> int:
        """The result is the fleet's, so neither Ctrl-C nor a fault while it is explained may lose it."""
        story = None
        try:
            story = self._story(result)
        except Exception:
            logging.getLogger("drco").exception("the result stands, but a bug in drco_ros kept it from being explained")
        finally:
            status = output.finish(result, self._args, story)
        return status

    def _story(self, result: Result) -> Story | None:
        """With prices or amounts, which take one more solve, unless a solve of this problem is long."""
        fleet = self._fleet
        if self._args.json or not fleet:
            return None
        # Simulated robots take turns, but under `exchange` one of them solves for all.
        solvers = 1 if fleet.algorithm.inner == "exchange" else len(fleet.roster)
        in_turn = solvers * fleet.runs.count if self._args.command == "simulate" else 1
        solves = in_turn * max(1, len(result.conflict))  # a conflict takes some for each of its robots
        return unrecorded.explained(result, fleet, self._fed, result.solve_seconds / solves)
