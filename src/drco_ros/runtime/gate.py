"""Keeps a node's solving thread out of the conic solver once the node has closed.

Python ends a daemon thread that wakes while the interpreter exits. Inside Clarabel, that aborts the whole program.
"""

from __future__ import annotations

import atexit
import threading
from weakref import WeakSet

from drco_ros.solver.conic import Backend, Conic, RawSolution


class Gate:
    """A backend around another."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._open = True
        self._inside = threading.Lock()
        _GATES.add(self)

    def __call__(self, problem: Conic, retries: int) -> RawSolution:
        with self._inside:
            if not self._open:
                raise SystemExit  # which ends a thread quietly, and passes the handlers of a failed run
            return self._backend(problem, retries)

    def close(self) -> None:
        self._open = False

    def wait(self) -> None:
        """Until a solve that is under way has ended."""
        with self._inside:
            return


_GATES: WeakSet[Gate] = WeakSet()


@atexit.register
def _close_all() -> None:
    for gate in list(_GATES):
        gate.close()
        gate.wait()
