"""SIGINT and SIGTERM as a flag that a loop reads, so that no exception can land in the middle of a clean-up."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

STOPPING = (signal.SIGINT, signal.SIGTERM)

_received: list[int] = []
_reactions: list[Callable[[], None]] = []


def _note(number: int, _: object) -> None:
    _received.append(number)
    for react in _reactions:
        react()


def _catchable(numbers: Sequence[signal.Signals]) -> Sequence[signal.Signals]:
    return numbers if threading.current_thread() is threading.main_thread() else ()


@contextmanager
def caught(afterwards: signal.Handlers | None = None, react: Callable[[], None] | None = None) -> Iterator[list[int]]:
    """The signals that have come since the outermost `caught` began. Only the main thread can catch them.

    `react` is called in the handler, for each signal.
    """
    numbers = _catchable(STOPPING)
    if numbers and signal.getsignal(signal.SIGTERM) is not _note:
        _received.clear()
    outer = len(_reactions)
    if numbers and react:
        _reactions.append(react)
    before = {number: signal.signal(number, _note) for number in numbers}
    try:
        yield _received
    finally:
        for number, handler in before.items():
            signal.signal(number, afterwards or handler)
        if numbers:
            del _reactions[outer:]


@contextmanager
def exiting(status: int, numbers: Sequence[signal.Signals] = STOPPING) -> Iterator[None]:
    """While there is nothing to clean up, a signal ends the process on the spot."""
    before = {number: signal.signal(number, lambda *_: os._exit(status)) for number in _catchable(numbers)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
