"""Calls the user's `on_result` in a thread of its own, so that a slow callback holds up no other robot."""

from __future__ import annotations

import copy
import logging
import threading
from collections import deque
from collections.abc import Callable

from drco_ros.agent.result import Result, merge
from drco_ros.protocol.messages import Report

BACKLOG = 100  # results that may wait; beyond that the oldest are dropped


class ResultThread:
    def __init__(self, callback: Callable[[Result], object]) -> None:
        self._callback = callback
        self._waiting: deque[Report] = deque(maxlen=BACKLOG)
        self._news = threading.Condition()
        self._open = True
        self._thread = threading.Thread(target=self._deliver, name="drco results", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def put(self, report: Report) -> None:
        with self._news:
            self._waiting.append(report)
            self._news.notify()

    def end(self) -> None:
        """No more will come."""
        with self._news:
            self._open = False
            self._news.notify()

    def close(self, seconds: float) -> None:
        """Wait so long for those that have come, and drop the rest."""
        self.end()
        if threading.current_thread() is not self._thread:
            self._thread.join(seconds)
        with self._news:
            self._waiting.clear()

    def _deliver(self) -> None:
        while report := self._next():
            try:
                self._callback(own_result(report))
            except Exception:
                logging.getLogger("drco").exception("on_result failed for run %d", report.run)

    def _next(self) -> Report | None:
        with self._news:
            self._news.wait_for(lambda: self._waiting or not self._open)
            return self._waiting.popleft() if self._waiting else None


def own_result(report: Report) -> Result:
    """With arrays of its own, so that a program which changes them cannot change the decision."""
    return merge([copy.deepcopy(report)])
