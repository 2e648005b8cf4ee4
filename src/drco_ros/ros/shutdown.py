"""Ends a node soon after SIGINT or SIGTERM, whatever it is doing, and with DDS's own clean-up if that can be had.

Only that clean-up frees Fast DDS's shared memory and tells the peers at once. So there are three steps:

1. The signal sets a flag, and the node's loop ends at its next turn.
2. Work that keeps the loop from turning for `GRACE`, such as reading a large file, is cut short by an exception.
3. If the process is still there after `LIMIT`, it exits with no more clean-up.
"""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from drco_ros.ros import signals

GRACE = 0.25  # seconds; well above the longest wait of a loop
LIMIT = 8  # seconds; `ros2 launch` and Docker kill after 10

_CLOCK_MONOTONIC, _SIGEV_THREAD = 1, 2


class Interrupted(BaseException):
    """No `except Exception` on its way may stop it."""


class Shutdown(ExitStack):
    """A context manager around all of a node's life. It sets no timer until a signal comes."""

    def __init__(self) -> None:
        super().__init__()
        self._received: list[int] = []
        self._timers = ExitStack()
        self._armed = self._interruptible = False

    def __enter__(self) -> Shutdown:
        self.enter_context(self._timers)  # first, so that no signal can add to it once it has closed
        self._received = self.enter_context(signals.caught(react=self._arm))
        return self

    @property
    def asked(self) -> bool:
        return bool(self._received)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Around work that may be dropped halfway. The program then goes on after the block."""
        try:
            try:
                self._interruptible = True
                yield
            finally:
                self._interruptible = False
        except Interrupted:
            pass
        except Exception:
            if not self.asked:  # otherwise it may be `Interrupted`, as an import or a C library has passed it on
                raise

    def _arm(self) -> None:
        if self._armed:
            return
        self._armed = True
        self._timers.callback(_exit_after(LIMIT))
        self._timers.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, self._interrupt))
        self._timers.callback(signal.setitimer, signal.ITIMER_REAL, 0)
        signal.setitimer(signal.ITIMER_REAL, GRACE, GRACE)  # again and again, since a finalizer swallows exceptions

    def _interrupt(self, *_: object) -> None:
        if self._interruptible:
            raise Interrupted


class _SignalEvent(ctypes.Structure):
    """Linux's `struct sigevent`, with room to spare."""

    _fields_ = (
        ("argument", ctypes.c_void_p),
        ("number", ctypes.c_int),
        ("how", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_char * 64),
    )


def _exit_after(seconds: int) -> Callable[[], object]:
    """End the process with status 0 then, unless the returned function is called first.

    rclpy keeps Python's lock while it is inside DDS, so a Python thread could not end a wait there. The C library can:
    its timer calls `_exit(0)` in a thread of its own.
    """
    libc = ctypes.CDLL(None)
    if sys.platform == "linux" and hasattr(libc, "timer_create"):
        event = _SignalEvent(how=_SIGEV_THREAD, function=ctypes.cast(libc._exit, ctypes.c_void_p))
        timer = ctypes.c_void_p()
        if libc.timer_create(_CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
            once = (ctypes.c_long * 4)(0, 0, seconds, 0)  # `struct itimerspec`: an interval, and a delay
            libc.timer_settime(timer, 0, once, None)
            return lambda: libc.timer_delete(timer)
    thread = threading.Timer(seconds, os._exit, [0])
    thread.start()
    return thread.cancel
