"""Tells whoever waits for a command what it is doing."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Callable

from drco_ros.agent.inputs import PROGRESS
from drco_ros.model.errors import printable
from drco_ros.protocol.messages import Gossip, Message, Report, Termination

PERIOD = 5.0  # seconds between lines


class Ticker(logging.Handler):
    """A context manager, and a listener. It prints the latest of `PROGRESS` or of the messages, on standard error.

    It has a thread, so that it also speaks during one long solve. Leave it before a fork.
    """

    def __init__(self, quiet: Callable[[], object]) -> None:
        super().__init__()
        self._quiet = quiet
        self._latest: logging.LogRecord | Message | None = None
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Ticker:
        self._before = PROGRESS.level, PROGRESS.propagate
        PROGRESS.setLevel(logging.DEBUG)
        PROGRESS.propagate = False
        PROGRESS.addHandler(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()
        PROGRESS.removeHandler(self)
        PROGRESS.setLevel(self._before[0])
        PROGRESS.propagate = self._before[1]

    def emit(self, record: logging.LogRecord) -> None:
        self._latest = record

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        if isinstance(message, (Termination, Report)) or (isinstance(message, Gossip) and message.records):
            self._latest = message

    def _tick(self) -> None:
        began = time.monotonic()
        while not self._over.wait(PERIOD):
            if not self._quiet():
                print(
                    printable(f"after {time.monotonic() - began:.0f} s: {self._words()}"), file=sys.stderr, flush=True
                )

    def _words(self) -> str:
        match self._latest:
            case logging.LogRecord() as record:
                return record.getMessage()
            case Gossip(sender=robot, records=[*_, last]):
                return f"run {last.run}, round {last.round}, at {robot}"
            case Termination(run=run, iteration=iteration, round=number):
                return f"run {run}, iteration {iteration}, round {number}"
            case Report(run=run, robot=robot):
                return f"run {run} has ended at {robot}"
        return "reading the file"
