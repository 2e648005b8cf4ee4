"""The threads in which searches run. They are used again, since SCIP crashes once 64 different ones have called it.

Those of `concurrent.futures` would keep the process alive through a search that nobody wants any more.
"""

from __future__ import annotations

import atexit
import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

T = TypeVar("T")
_Inbox = queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]]


class SearchThreads:
    """As many as have ever been at work together."""

    def __init__(self) -> None:
        self.exiting = False  # work must stop, as the process is about to end
        self.forget()

    def forget(self) -> None:
        """A forked process has none of its parent's threads."""
        self._idle: list[_Inbox] = []
        self.running: set[Future[Any]] = set()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        try:
            inbox = self._idle.pop()
        except IndexError:
            inbox = queue.SimpleQueue()
            threading.Thread(target=self._serve, args=(inbox,), name="drco search", daemon=True).start()
        answer: Future[T] = Future()
        self.running.add(answer)
        answer.add_done_callback(self.running.discard)
        inbox.put((work, answer))
        return answer

    def _serve(self, inbox: _Inbox) -> None:
        while True:
            self._do(inbox, *inbox.get())

    def _do(self, inbox: _Inbox, work: Callable[[], T], answer: Future[T]) -> None:
        """The thread is idle before the answer is out, so that the next search finds it."""
        try:
            value = work()
        except Exception as error:
            self._idle.append(inbox)
            answer.set_exception(error)
        else:
            self._idle.append(inbox)
            answer.set_result(value)

    def close(self) -> None:
        """A solver that calls back into an interpreter that has ended would abort the process."""
        self.exiting = True
        wait(self.running.copy())


THREADS = SearchThreads()
atexit.register(THREADS.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=THREADS.forget)
