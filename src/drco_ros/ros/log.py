"""A node's log: what it waits for, and how its runs end. Nothing is said again soon, however fast a fault recurs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from drco_ros.agent.health import Health
from drco_ros.model.errors import printable_lines
from drco_ros.protocol.messages import Report
from drco_ros.protocol.status import Status

QUIET = 30.0  # seconds before the same words are said again


class Log:
    """Its words may hold a peer's, or a frame's name, and rclpy writes them to the terminal itself."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._standing: set[str] = set()  # what held at the last look
        self._said: dict[str, float] = {}
        self._status = ""
        self._place: tuple[int, int] | None = None  # the run and the round at the last look

    def greet(self, words: str, warnings: Iterable[str] = ()) -> None:
        self._logger.info(printable_lines(words))
        for warning in warnings:
            self._logger.warning(printable_lines(warning))

    def look(self, health: Health, name: str, now: float) -> None:
        """Say what is new. A wait for others is news when it has lasted from the last look."""
        faults = list(health.warnings)
        if health.state == "waiting for data":
            faults.append(f"waiting for data: {health.note}")
        others = ", ".join(each for each in health.awaited if each != name)
        waits = [f"waiting for {others}"] if others and self._place == (health.run, health.round) else []
        self._place = (health.run, health.round)
        self._said = {words: when for words, when in self._said.items() if now - when < QUIET}
        for words in (*faults, *waits):
            if words in self._standing or words in self._said:
                continue
            self._said[words] = now
            if Status.of(self._status).safe_for_all:
                self._status = ""  # the next `solved` then says that this is over
            # rclpy allows one severity for each line that logs.
            if words in faults:
                self._logger.warning(printable_lines(words))
            else:
                self._logger.info(printable_lines(words))
        self._standing = {*faults, *waits}

    def result(self, report: Report) -> None:
        """Say how a run ended, if that is news."""
        if report.status == self._status:
            return
        self._status = report.status
        if Status.of(report.status).safe_for_all:
            self._logger.info(f"run {report.run}: {report.status}, cost {report.upper:.7g}")
        else:
            words = f"run {report.run}: {report.status}: {report.reason}".removesuffix(": ")
            self._logger.warning(printable_lines(words))
